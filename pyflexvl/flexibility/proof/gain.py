"""A rule's gain that is too large to write out, and whose columns repeat a few patterns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Vector

_MOST_WRITTEN = 2_000_000
"""Up to so many entries, 24 MB, a gain is an ordinary sparse matrix."""


@dataclass(frozen=True, eq=False)
class RepeatedGain:
    """Column ``j`` is ``scale[j]`` times column ``pattern[j]`` of the sparse ``patterns``.

    Row ``i`` of that pattern stands for the variable ``variables[start[j] + i]``. So one pattern
    can serve the same load in many periods, or many loads in one.
    """

    patterns: sparse.csc_array
    pattern: Indices
    scale: Vector
    variables: Indices
    start: Indices
    height: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, len(self.pattern)

    def __rmul__(self, share: float) -> RepeatedGain:
        return replace(self, scale=share * self.scale)

    def __getitem__(self, at: tuple[slice, Any]) -> sparse.csc_array:
        """``gain[:, columns]``, written out."""
        columns = at[1]
        taken = self.patterns[:, self.pattern[columns]]
        lengths = np.diff(taken.indptr)
        rows = self.variables[taken.indices + np.repeat(self.start[columns], lengths)]
        values = taken.data * np.repeat(self.scale[columns], lengths)
        return sparse.csc_array((values, rows, taken.indptr), shape=(self.height, len(lengths)))

    def tocsc(self) -> sparse.csc_array:
        return self[:, :]

    def written_if_small(self) -> Any:
        entries = np.diff(self.patterns.indptr)[self.pattern].sum()
        return self.tocsc() if entries <= _MOST_WRITTEN else self


def by_columns(gain: Any) -> Any:
    """A gain in a form from which ``[:, columns]`` is quick."""
    return gain if isinstance(gain, RepeatedGain) else sparse.csc_array(gain)
