"""Solves with sparse LU factors for many right-hand sides at once.

SuperLU substitutes one column after another. Here, all rows of a factor that wait only for rows
already solved form a *level*, and a level is one sparse product for all columns together.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import linalg, sparse

from pyflexvl.flexibility.arrays import Indices, Vector

_MOST_DENSE = 1000
"""The last pivots, up to so many, depend on one another in long chains, and are solved densely."""


def _levels(ties: Any) -> list[Indices]:
    """The rows of a strictly lower triangle in sets, each with entries only in earlier sets."""
    dependents = sparse.csc_array(ties)
    waiting = np.bincount(dependents.indices, minlength=ties.shape[0])
    levels, ready = [], np.flatnonzero(waiting == 0)
    while len(ready):
        levels.append(ready)
        freed, times = np.unique(dependents[:, ready].indices, return_counts=True)
        waiting[freed] -= times
        ready = freed[waiting[freed] == 0]
    return levels


class Substitution:
    """``solve`` gives what SuperLU's ``factors.solve`` does, up to twice as fast for a block.

    The unknowns are renumbered by level, so that each level is one stretch of memory.
    """

    def __init__(self, factors: Any) -> None:
        size, L, U = factors.shape[0], factors.L, factors.U
        head = size - min(_MOST_DENSE, round(3 * size**0.5), size)
        lower, upper = sparse.csr_array(sparse.tril(L, -1)), sparse.csr_array(sparse.triu(U, 1))
        # The levels of both factors together serve L in their order, and U in reverse.
        levels = _levels((abs(lower) + abs(upper).T)[:head, :head])
        order = np.concatenate([*levels, np.arange(head, size)])
        lower, upper = lower[order][:, order], upper[order][:, order]
        ends = np.cumsum([0, *map(len, levels)]).tolist()
        stretches = [slice(*pair) for pair in pairwise(ends)]
        self._forward = [(rows, lower[rows]) for rows in stretches[1:]]
        self._backward = [(rows, upper[rows]) for rows in reversed(stretches)]
        self._pivots = U.diagonal()[order, None]
        self._first_dense, self._into_dense = head, lower[head:, :head]
        corner = (L[head:, head:] @ U[head:, head:]).toarray()
        self._corner = linalg.lu_factor(corner, check_finite=False)
        self._row_order = np.argsort(factors.perm_r)[order]
        self._column_order = np.argsort(order)[factors.perm_c]

    def solve(self, right: Vector, rows: Indices | None = None) -> Vector:
        """The solution for ``right``, or for ``right[rows]``, which then need not be copied."""
        order = self._row_order if rows is None else rows[self._row_order]
        values, head = np.ascontiguousarray(right[order]), self._first_dense
        for level, entries in self._forward:
            values[level] -= entries @ values
        corner = values[head:] - self._into_dense @ values[:head]
        # SciPy renumbers the pivots in place while it solves, so each thread needs its own.
        factors, pivots = self._corner
        values[head:] = linalg.lu_solve((factors, pivots.copy()), corner, check_finite=False)
        for level, entries in self._backward:
            values[level] -= entries @ values
            values[level] /= self._pivots[level]
        return values[self._column_order]
