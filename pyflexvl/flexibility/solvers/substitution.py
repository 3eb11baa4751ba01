"""Solves with sparse LU factors for many right-hand sides at once.

SuperLU substitutes one column after another. Here, all rows of a factor that wait only for rows
already solved form a *level*, and a level is one sparse product for all columns together.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg, sparse

from pyflexvl.flexibility.arrays import Indices, Vector

_MOST_DENSE = 1000
"""The last pivots, up to so many, depend on one another in long chains, and are solved densely."""


class _Levels:
    """Substitution in a triangular matrix with a unit diagonal, whose other entries are given.

    Only the first ``count`` unknowns are solved for. Any others are known.
    """

    def __init__(self, entries: Any, count: int) -> None:
        rows, dependents = sparse.csr_array(entries), sparse.csc_array(entries[:count, :count])
        waiting = np.bincount(dependents.indices, minlength=count)
        ready = np.flatnonzero(waiting == 0)
        self._levels: list[tuple[Indices, Any]] = []
        while len(ready):
            if len(busy := ready[np.diff(rows.indptr)[ready] > 0]):
                self._levels.append((busy, rows[busy]))
            freed, times = np.unique(dependents[:, ready].indices, return_counts=True)
            waiting[freed] -= times
            ready = freed[waiting[freed] == 0]

    def substitute(self, values: Vector) -> None:
        for rows, entries in self._levels:
            values[rows] -= entries @ values


class Substitution:
    """``solve`` gives what SuperLU's ``factors.solve`` does, several times as fast for a block."""

    def __init__(self, factors: Any) -> None:
        size = factors.shape[0]
        self._first_dense = head = size - min(_MOST_DENSE, round(3 * size**0.5), size)
        self._pivots = factors.U.diagonal()[:, None]
        lower = sparse.csr_array(sparse.tril(factors.L, -1))
        upper = sparse.csr_array(sparse.csr_array(sparse.triu(factors.U, 1)) / self._pivots)
        self._forward, self._backward = _Levels(lower, head), _Levels(upper, head)
        self._into_dense = lower[head:, :head]
        corner = (factors.L[head:, head:] @ factors.U[head:, head:]).toarray()
        self._corner = linalg.lu_factor(corner, check_finite=False)
        self._row_order, self._column_order = np.argsort(factors.perm_r), factors.perm_c

    def solve(self, right: Vector) -> Vector:
        values, head = np.ascontiguousarray(right[self._row_order]), self._first_dense
        self._forward.substitute(values)
        corner = values[head:] - self._into_dense @ values[:head]
        # SciPy renumbers the pivots in place while it solves, so each thread needs its own.
        factors, pivots = self._corner
        values[head:] = linalg.lu_solve((factors, pivots.copy()), corner, check_finite=False)
        values[:head] /= self._pivots[:head]
        self._backward.substitute(values)
        return values[self._column_order]
