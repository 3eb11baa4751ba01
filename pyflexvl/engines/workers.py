"""Runs many like tasks: in this process, on all cores, or on a Dask cluster."""

from __future__ import annotations

import os
import pickle
import signal
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from pyflexvl.errors import InputError, SolverError

Task = TypeVar("Task")
Result = TypeVar("Result")

_BATCH_SECONDS = 0.5  # Long beside the cost of a message, and short enough to lose at a kill.
_LARGEST_BATCH = 100  # The first tasks may be far quicker than the rest.
_WORTH_PROCESSES = 5.0  # Seconds of work left. A process takes one or two to start.
_LARGEST_MESSAGE = 5_000_000  # Bytes. A larger solver is written once, not sent with each batch.
_local = threading.local()


@dataclass(frozen=True)
class _Parcel:
    """A solver on its way to the workers. Each unpacks it once, and keeps what it then learns."""

    pickled: Any  # Bytes in an array, which joblib can share as a file.
    key: str = field(default_factory=lambda: uuid.uuid4().hex)


def _solve_remotely(parcel: _Parcel, tasks: Sequence[Any]) -> list[Any]:
    if getattr(_local, "key", None) != parcel.key:
        threadpool_limits(1)
        _local.solve, _local.key = pickle.loads(parcel.pickled), parcel.key
    return [_local.solve(task) for task in tasks]


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


class Workers(ExitStack):
    """With ``jobs`` None, processes start only if the first tasks show that they would pay."""

    def __init__(self, jobs: int | None, scheduler: str | None) -> None:
        super().__init__()
        self.jobs = jobs
        self._client = None if scheduler is None else self.enter_context(_connect(scheduler))
        self._seconds, self._timed = 0.0, 0

    def run(self, solve: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[list[Result]]:
        """Batches of ``solve(task)``, in any order. ``solve`` must be able to be pickled."""
        done = 0
        while done < len(tasks) and not self._worth_spreading(len(tasks) - done):
            started = time.perf_counter()
            result = solve(tasks[done])
            self._seconds += time.perf_counter() - started
            self._timed, done = self._timed + 1, done + 1
            yield [result]
        if done < len(tasks):
            size = min(max(int(_BATCH_SECONDS * self._timed / self._seconds), 1), _LARGEST_BATCH)
            batches = (tasks[start : start + size] for start in range(done, len(tasks), size))
            spread = self._on_cores if self._client is None else self._on_dask
            yield from spread(_Parcel(np.frombuffer(pickle.dumps(solve, 5), np.uint8)), batches)

    def _worth_spreading(self, left: int) -> bool:
        if self._client is None and self.jobs is None:
            seconds_left = left * self._seconds / max(self._timed, 1)
            return self._seconds > _BATCH_SECONDS and seconds_left > _WORTH_PROCESSES
        return self._timed > 0 and (self._client is not None or self.jobs != 1)

    def _on_cores(self, parcel: _Parcel, batches: Iterator[Any]) -> Iterator[Any]:
        from joblib import Parallel, delayed

        pool = Parallel(
            self.jobs or -1,
            backend="loky",
            return_as="generator_unordered",
            batch_size=1,
            max_nbytes=_LARGEST_MESSAGE,
            initializer=_follow,
            initargs=(os.getpid(),),
        )
        try:
            yield from pool(delayed(_solve_remotely)(parcel, batch) for batch in batches)
        except BrokenProcessPool:
            raise _lost_worker() from None

    def _on_dask(self, parcel: _Parcel, batches: Iterator[Any]) -> Iterator[Any]:
        from distributed import KilledWorker, as_completed

        client: Any = self._client
        # As a task's result, the parcel is sent once, and is recomputed if its worker is lost.
        sent = client.submit(_same, parcel, pure=False)
        running = as_completed(loop=client.loop)
        try:
            for batch in batches:
                running.add(client.submit(_solve_remotely, sent, batch, pure=False))
                while running.has_ready() or running.count() > 4 * len(client.nthreads()) + 64:
                    yield next(running).result()
            yield from (future.result() for future in running)
        except (KilledWorker, CancelledError, OSError):
            raise _lost_worker() from None


def _same(parcel: _Parcel) -> _Parcel:
    return parcel


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs the dask extra. In the clone, run: pip install ".[dask]"'
        ) from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check the address."
        ) from None


def _lost_worker() -> SolverError:
    return SolverError(
        "A worker was lost, perhaps for lack of memory. Run the command again, with fewer jobs if "
        "need be: it resumes from its checkpoint."
    )
