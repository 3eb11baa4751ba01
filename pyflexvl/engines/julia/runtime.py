"""Calls Julia: in this process where that is safe, and else in one of its own."""

from __future__ import annotations

import os
import sys
import threading
from functools import cache

from pyflexvl.engines.julia import embedded, environment, libstdcxx
from pyflexvl.engines.julia.embedded import Ask, Listener
from pyflexvl.engines.julia.relay import Relay

_relay = Relay()
_process = os.getpid()


def ask(request: str, listen: Listener) -> str:
    """Julia's reply to ``request``. ``listen`` is called as it works, and may raise to stop it."""
    return _connection(install=True)(request, listen)


def start(install: bool = True, apart: bool = False) -> None:
    """Make sure that Julia runs, or raise EngineUnavailableError. ``install`` allows downloads.

    ``apart`` asks for a process of its own, unless Julia already runs in this one.
    """
    _connection(install, apart)


def _connection(install: bool, apart: bool = False) -> Ask:
    """Julia in this process where that is safe, and else in one of its own.

    Julia deadlocks when it is called from a second thread, and does not survive a fork. A Julia
    that other code has started may not have our packages. In a process of its own, Julia also
    loads before anything can bring in a C++ runtime that is too old for it.
    """
    safe = threading.current_thread() is threading.main_thread() and os.getpid() == _process
    elsewhere = apart or _relay.is_running() or "juliacall" in sys.modules
    if safe and (embedded.was_started() or (not elsewhere and _fits(install))):
        return embedded.connect(install)
    _relay.start(install)
    return _relay.ask


@cache
def _fits(install: bool) -> bool:
    executable = environment.executable(install)
    return executable is None or not libstdcxx.is_too_old_for(executable)
