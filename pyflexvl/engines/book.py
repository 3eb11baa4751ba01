"""The bounds of a sweep's candidates as they come in, and their order."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.io.results.checkpoint import Checkpoint


class Row(NamedTuple):
    """A candidate's position, the bounds on its radius, and whether their certificate passed."""

    position: int
    lower: float
    upper: float
    certified: bool = False


Progress = Callable[[int, int], None]
"""Takes how many are done, and of how many."""


def rounded(values: Any, digits: int) -> Any:
    """``values`` to so many significant digits, which hides the solver's last ones."""
    size = np.abs(np.where(np.isfinite(values) & (values != 0), values, 1.0)).clip(min=1e-100)
    scale = 10.0 ** (digits - 1 - np.floor(np.log10(size)))
    return np.round(values * scale) / scale


def best_first(values: Vector) -> Indices:
    """Positions by falling value. Ties keep their order."""
    return np.argsort(-rounded(values, 7), stable=True)


class Book:
    """Every candidate's bounds so far. A finished one is saved and counted."""

    def __init__(self, count: int, saved: Checkpoint | None, progress: Progress | None) -> None:
        self.lower, self.upper = np.zeros(count), np.full(count, np.inf)
        self.finished, self.certified = np.zeros((2, count), dtype=bool)
        self.progress: Progress = progress or (lambda done, total: None)
        self.counting, self._saved = True, None
        self.enter(saved.read(self._parsed) if saved else [])
        self._saved = saved

    def _parsed(self, position: int, lower: str, upper: str, certified: bool = False) -> Row:
        # Rounding may leave a radius of 0 just below it.
        if position not in range(len(self.finished)) or not -1e-6 <= float(lower) <= float(upper):
            raise ValueError(position)
        return Row(int(position), float(lower), float(upper), certified is True)

    def waiting(self) -> Indices:
        return np.flatnonzero(~self.finished)

    def enter(self, found: Iterable[tuple[Any, ...]]) -> None:
        """Finish candidates, each given by the fields of a Row."""
        rows = [Row(*row) for row in found]
        for position, lower, upper, certified in rows:
            self.lower[position], self.upper[position] = lower, upper
            self.finished[position], self.certified[position] = True, certified
        if self._saved:
            self._saved.add(
                [int(k), repr(float(a)), repr(float(b)), bool(c)] for k, a, b, c in rows
            )
        if self.counting:
            self.progress(int(self.finished.sum()), len(self.finished))
