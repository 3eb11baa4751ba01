"""Long calls into a solver, made so that Ctrl-C does not have to wait for them."""

from __future__ import annotations

import threading
from collections.abc import Callable

_NAME = "pyflexvl solver"

_LOOK_SECONDS = 0.1
"""Windows delivers Ctrl-C only between waits."""


def interruptible(work: Callable[[], object], stop: Callable[[], object]) -> None:
    """Do ``work``, which must release the GIL, in a thread of its own.

    Python handles signals only in its main thread, and only outside native code. On Ctrl-C this
    asks the solver to ``stop``, and leaves it to wind down.
    """
    if threading.current_thread() is not threading.main_thread():
        work()
        return
    errors: list[Exception] = []
    done = threading.Event()

    def guarded() -> None:
        try:
            work()
        except Exception as error:
            errors.append(error)
        finally:
            done.set()

    try:
        threading.Thread(target=guarded, name=_NAME).start()
        while not done.wait(_LOOK_SECONDS):
            pass
    except BaseException:
        stop()
        raise
    if errors:
        raise errors[0]


def still_running(patience: float) -> bool:
    """Whether an interrupted solver is still winding down, after waiting so many seconds."""
    threads = [thread for thread in threading.enumerate() if thread.name == _NAME]
    for thread in threads:
        thread.join(patience)
    return any(thread.is_alive() for thread in threads)
