"""Julia in a freshly started process, for callers that cannot hold it themselves.

Each line between the two is a word, a space, and text with no line break.
"""

from __future__ import annotations

import atexit
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from pyflexvl.engines.julia import embedded
from pyflexvl.errors import EngineUnavailableError, SolverError

_CHILD = "import sys; from pyflexvl.engines.julia.relay import serve; serve(sys.argv[1] == 'True')"


class Relay:
    """One child process, which threads take turns to use."""

    def __init__(self) -> None:
        self._forget()
        atexit.register(self._stop)
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._forget)

    def _forget(self) -> None:
        self._turn = threading.RLock()
        self._child: subprocess.Popen[str] | None = None

    def _stop(self) -> None:
        child, self._child = self._child, None
        if child is not None:
            child.kill()
            with suppress(OSError), child:  # Closes the pipes and waits.
                pass

    def is_running(self) -> bool:
        return self._child is not None

    def start(self, install: bool) -> None:
        with self._turn:
            if self._child is None:
                flags = [
                    f"-X{key}={value}" for key, value in sys._xoptions.items() if "julia" in key
                ]
                self._child = subprocess.Popen(
                    [sys.executable, *flags, "-c", _CHILD, str(install)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    encoding="utf-8",
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                )
                self._exchange(None, lambda text: None)

    def ask(self, request: str, listen: Callable[[str], None]) -> str:
        with self._turn:
            self.start(install=True)
            return self._exchange(request, listen)

    def _exchange(self, request: str | None, listen: Callable[[str], None]) -> str:
        child = self._child
        assert child is not None
        assert child.stdout is not None
        try:
            if request is not None:
                with suppress(BrokenPipeError):
                    print(request, file=child.stdin, flush=True)
            for line in child.stdout:
                word, _, text = line.rstrip("\n").partition(" ")
                if word == "reply":
                    return text
                if word != "rows":
                    raise (EngineUnavailableError if word == "unavailable" else SolverError)(text)
                listen(text)
            raise SolverError("Julia's process ended before it replied. Try the engine highs.")
        except BaseException:
            self._stop()
            raise


def serve(install: bool) -> None:
    """The child's loop. It ends when the parent does, since polls then meet a closed pipe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with open(os.dup(1), "w", encoding="utf-8") as pipe, suppress(BrokenPipeError):
        os.dup2(2, 1)  # A solver's log must not end up among the replies.

        def send(word: str, text: object) -> None:
            print(word, str(text).replace("\n", " "), file=pipe, flush=True)

        try:
            ask = embedded.connect(install)
            send("reply", "")
            for request in sys.stdin:
                send("reply", ask(request, lambda rows: send("rows", rows)))
        except EngineUnavailableError as error:
            send("unavailable", error)
        except SolverError as error:
            send("failed", error)
