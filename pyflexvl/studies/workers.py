"""Proves candidates in this process, on all cores, or on a Dask cluster."""

from __future__ import annotations

import os
import signal
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from threadpoolctl import threadpool_limits

from pyflexvl.engines.pairs import PairSolver
from pyflexvl.errors import InputError, SolverError
from pyflexvl.flexibility.cuts import Cut
from pyflexvl.flexibility.shape import Shape
from pyflexvl.grid.candidates import Candidates
from pyflexvl.grid.links import Link
from pyflexvl.grid.scenario import Scenario
from pyflexvl.io.checkpoint import Row

Batch = tuple[list[Row], list[Cut]]

_BATCH_SECONDS = 0.5
_WORTH_PROCESSES = 5.0
_local = threading.local()


@dataclass(frozen=True)
class Job:
    """What a worker needs to set up its solver, which it keeps from one batch to the next."""

    scenario: Scenario
    shape: Shape
    method: str
    time_limit: float | None
    key: str = field(default_factory=lambda: uuid.uuid4().hex)

    def solver(self) -> PairSolver:
        return PairSolver(self.scenario, self.shape, self.method, self.time_limit)


def _solve(solver: PairSolver, pairs: list[tuple[int, list[Link]]]) -> Batch:
    rows, cuts = [], []
    for position, links in pairs:
        found = solver.bounds(links)
        rows.append((position, found.lower, found.upper))
        cuts += found.cuts
    return rows, cuts


def _solve_remotely(job: Job, pairs: list[tuple[int, list[Link]]]) -> Batch:
    if getattr(_local, "key", None) != job.key:
        threadpool_limits(1)
        _local.solver, _local.key = job.solver(), job.key
    return _solve(_local.solver, pairs)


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
    """With ``jobs`` None, processes start only if the first pairs show that they would pay."""

    def __init__(
        self, job: Job, candidates: Candidates, jobs: int | None, scheduler: str | None
    ) -> None:
        super().__init__()
        self.job, self.candidates, self.jobs = job, candidates, jobs
        self._client = None if scheduler is None else self.enter_context(_connect(scheduler))
        self._seconds, self._timed = 0.0, 0

    @cached_property
    def local(self) -> PairSolver:
        return self.job.solver()

    def prove(self, positions: Sequence[int]) -> Iterator[Batch]:
        """Batches of results, in any order."""
        done = 0
        while done < len(positions) and not self._worth_spreading(len(positions) - done):
            solver, started = self.local, time.perf_counter()
            batch = _solve(solver, self._pairs(positions[done : done + 1]))
            self._seconds += time.perf_counter() - started
            self._timed, done = self._timed + 1, done + 1
            yield batch
        if done < len(positions):
            size = min(max(int(_BATCH_SECONDS * self._timed / self._seconds), 1), 100)
            starts = range(done, len(positions), size)
            batches = (self._pairs(positions[start : start + size]) for start in starts)
            yield from (self._on_cores if self._client is None else self._on_dask)(batches)

    def _pairs(self, positions: Sequence[int]) -> list[tuple[int, list[Link]]]:
        return [(int(position), self.candidates.links(position)) for position in positions]

    def _worth_spreading(self, left: int) -> bool:
        if self._client is None and self.jobs is None:
            return self._seconds > 0.5 and left * self._seconds / self._timed > _WORTH_PROCESSES
        return self._timed > 0 and (self._client is not None or self.jobs != 1)

    def _on_cores(self, batches: Iterator[Any]) -> Iterator[Batch]:
        from joblib import Parallel, delayed

        pool = Parallel(
            self.jobs or -1,
            backend="loky",
            return_as="generator_unordered",
            batch_size=1,
            max_nbytes=None,
            initializer=_follow,
            initargs=(os.getpid(),),
        )
        try:
            yield from pool(delayed(_solve_remotely)(self.job, batch) for batch in batches)
        except BrokenProcessPool:
            raise _lost_worker() from None

    def _on_dask(self, batches: Iterator[Any]) -> Iterator[Batch]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker, as_completed

        client: Any = self._client
        # As a task's result, the job is sent once, and is recomputed if its worker is lost.
        job = client.submit(_same, self.job, pure=False)
        running = as_completed(loop=client.loop)
        try:
            for batch in batches:
                running.add(client.submit(_solve_remotely, job, batch, pure=False))
                while running.has_ready() or running.count() > 4 * len(client.nthreads()) + 64:
                    yield next(running).result()
            yield from (future.result() for future in running)
        except (KilledWorker, CancelledError, OSError):
            raise _lost_worker() from None


def _same(job: Job) -> Job:
    return job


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
        "A worker was lost, perhaps for lack of memory. Run the sweep again, with fewer jobs if "
        "need be: it resumes from its checkpoint."
    )
