"""Threads: for work on several cores, and so that Ctrl-C does not have to wait for a solver."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_NAME = "pyflexvl solver"

_LOOK_SECONDS = 0.1
"""Windows delivers Ctrl-C only between waits."""


_MOST_THREADS = 8
"""Each holds a few blocks of 32 MB, and more would only wait for memory."""

_FEWEST_EACH = 3
"""With fewer items for each thread, starting the threads costs more than they save."""


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


def side_by_side(work: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
    """The answers in order, from as many threads as NumPy may use, which is one in a sweep.

    ``work`` must release the GIL, and change nothing that another item reads.
    """
    items = list(items)
    threads = min(len(items) // _FEWEST_EACH, _MOST_THREADS)
    if threads > 1:
        threads = min(threads, min((blas["num_threads"] for blas in _blas().info()), default=1))
    if threads <= 1:
        yield from map(work, items)
        return
    with _blas().limit(limits=1), ThreadPoolExecutor(threads) as pool:
        running: deque[Future[Answer]] = deque()
        for item in items:
            running.append(pool.submit(work, item))
            if len(running) > threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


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
