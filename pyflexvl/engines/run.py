"""A long run of like tasks: spread over workers, saved as they finish, and counted."""

from __future__ import annotations

import base64
import io
import zlib
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from pyflexvl.engines.book import Progress
from pyflexvl.engines.workers import Workers
from pyflexvl.grid.checks import whole
from pyflexvl.io.results.checkpoint import Checkpoint

Outcome = tuple[NDArray[np.float64], list[str]]
"""What a task gives: figures, and the words that go with them."""


class Run(ExitStack):
    """Use it in a ``with`` block. The ``checkpoint`` is for the inputs of this ``fingerprint``.

    A task is known by its ``repr``, which is how a second run finds what the first one finished.
    """

    def __init__(
        self,
        fingerprint: str,
        jobs: int | None,
        scheduler: str | None,
        checkpoint: str | PathLike[str] | None,
        progress: Progress | None,
    ) -> None:
        super().__init__()
        self._jobs = None if jobs in (None, -1) else whole(jobs, "The number of jobs", minimum=1)
        self._scheduler, self._progress = scheduler, progress or (lambda done, total: None)
        self._saved = None if checkpoint is None else Checkpoint(checkpoint, fingerprint)
        self._resumed: dict[str, Outcome] = {}
        self._done = 0

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if self._saved is not None:
                self._resumed = dict(stack.enter_context(self._saved).read(_parsed))
            stack.enter_context(threadpool_limits(1))
            self._workers = stack.enter_context(Workers(self._jobs, self._scheduler))
            self.push(stack.pop_all())
        return self

    def map(self, solve: Callable[[Any], Outcome], tasks: Sequence[Any]) -> list[Outcome]:
        """``solve(task)`` for each task, in order. ``solve`` must be able to be pickled."""
        keys, total = [repr(task) for task in tasks], self._done + len(tasks)
        found = {k: self._resumed.pop(key) for k, key in enumerate(keys) if key in self._resumed}
        waiting = [(k, task) for k, task in enumerate(tasks) if k not in found]
        self._progress(self._done + len(found), total)
        for batch in self._workers.run(_Numbered(solve), waiting):
            found.update(batch)
            if self._saved is not None:
                self._saved.add(
                    [self._done + k, keys[k], _packed(figures), words]
                    for k, (figures, words) in batch
                )
            self._progress(self._done + len(found), total)
        self._done = total
        return [found[k] for k in range(len(tasks))]


@dataclass(frozen=True)
class _Numbered:
    solve: Callable[[Any], Outcome]

    def __call__(self, task: tuple[int, Any]) -> tuple[int, Outcome]:
        return task[0], self.solve(task[1])


def _packed(figures: NDArray[np.float64]) -> str:
    """An array as text, to the last bit. The checksum of zlib shows any damage."""
    stream = io.BytesIO()
    np.save(stream, figures, allow_pickle=False)
    return base64.b64encode(zlib.compress(stream.getvalue(), 1)).decode()


def _parsed(_position: int, key: str, packed: str, words: list[str]) -> tuple[str, Outcome]:
    try:
        figures = np.load(io.BytesIO(zlib.decompress(base64.b64decode(packed))), allow_pickle=False)
    except (zlib.error, EOFError) as error:
        raise ValueError(key) from error
    return str(key), (figures, [str(word) for word in words])
