"""Thousands of LPs that differ only in their limits, and whose rows come as they are broken.

A few LPs are solved from nothing. Each of the others starts from the basis, among those found so
far, whose multipliers bound it best: that is its optimal one, if any of them is.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Mask, Vector
from pyflexvl.flexibility.solvers.batch import Bases, Bounds, DualSimplex
from pyflexvl.flexibility.solvers.highs import LP

TOLERANCE = 2e-8
"""How far a limit may be passed, where the largest figures are about a thousand."""

_TIE_BREAK = 1e-8
"""The most that a column is made to cost so that no two bases tie. It is well above rounding,
and can lower an optimum by no more than this share of the columns' ranges."""

_FAR = 1e6  # Stands in for no bound. An LP that reaches it is left to HiGHS.
_GROWTH = 8  # Each batch is this much larger than the last, whose bases it starts from.
_BATCH_CELLS = 100_000  # LPs times columns: the arrays of one round then stay in the cache.
_POOL = 256  # Bases kept as starts. More save fewer pivots than comparing them costs.


class Programs(Protocol):
    """Numbered LPs: maximise ``value @ x`` within bounds on ``x`` and on ``matrix @ x``."""

    value: Vector
    matrix: Vector

    def bounds(self, numbers: Indices) -> Bounds:
        """The limits of these LPs, on the columns and on the rows so far."""

    def add_broken(self, numbers: Indices, x: Vector) -> Mask:
        """Mark each ``x`` that breaks a row not yet in ``matrix``, and append some such rows."""


@dataclass(frozen=True)
class Optima:
    """The solutions of some LPs, with the multiplier of each row and each column's reduced value.

    Multipliers are positive at an upper limit. Where ``feasible`` or ``bounded`` is False, the
    arrays hold zeros.
    """

    numbers: Indices
    feasible: Mask
    bounded: Mask
    x: Vector
    multipliers: Vector
    reduced: Vector


class Parametric:
    """Solves ``programs``, and keeps the bases for later calls, whose limits may differ."""

    def __init__(self, programs: Programs) -> None:
        self.programs = programs
        costs = 1.5 + np.cos(np.arange(len(programs.value)) ** 2.0) / 2  # Scattered, from 1 to 2.
        self._value = np.append(programs.value - _TIE_BREAK * costs / 2, 0.0)
        self._pool, self._size = Bases.empty(1), 2

    def solve(self, numbers: Indices) -> Iterator[Optima]:
        """The optima of these LPs, batch by batch and in any order."""
        # By the golden ratio, any first few LPs lie evenly among all.
        order = numbers[np.argsort(np.arange(len(numbers)) * 0.6180339887498949 % 1)]
        while len(order):
            batch, order = order[: self._size], order[self._size :]
            yield self._solve_batch(np.sort(batch))
            self._size = min(self._size * _GROWTH, max(_BATCH_CELLS // len(self._value), 16))

    def _simplex(self) -> DualSimplex:
        return DualSimplex(np.pad(self.programs.matrix, (0, 1)), self._value, TOLERANCE)

    def _bounds(self, numbers: Indices) -> Bounds:
        """The limits, finite and with the zeros of an empty slot."""
        padded = []
        for limits in vars(self.programs.bounds(numbers)).values():
            padded.append(np.zeros((len(numbers), limits.shape[1] + 1)))
            np.clip(limits, -_FAR, _FAR, out=padded[-1][:, :-1])
        return Bounds(*padded)

    def _solve_batch(self, numbers: Indices) -> Optima:
        simplex, bounds = self._simplex(), self._bounds(numbers)
        bases = self._pool[self._best_starts(simplex, bounds)]
        x, solved = np.zeros(bounds.lower.shape), np.zeros(len(numbers), dtype=bool)
        left = np.arange(len(numbers))
        while True:
            current = bases[left]
            x[left], optimal = simplex.solve(current, bounds, 50 + 4 * len(simplex.matrix))
            bases[left] = current
            solved[left] = optimal & (np.abs(x[left]).max(axis=1) < _FAR / 2)
            left = left[solved[left]]
            if len(left):
                left = left[self.programs.add_broken(numbers[left], x[left, :-1])]
            if not len(left):
                break
            simplex, bounds = self._simplex(), self._bounds(numbers[left])

        weights, reduced = simplex.multipliers(bases)
        self._remember(simplex, bases, np.flatnonzero(solved), reduced)
        multipliers = simplex.on_all_rows(bases, weights)[:, :-1]
        return self._completed(numbers, solved, x[:, :-1], multipliers, reduced[:, :-1])

    def _best_starts(self, simplex: DualSimplex, bounds: Bounds) -> Indices:
        """For each LP, the basis of the pool that gives the least upper bound."""
        weights, reduced = simplex.multipliers(self._pool)
        rows = simplex.on_all_rows(self._pool, weights)
        sides = np.minimum, np.maximum  # In the order of the fields of Bounds.
        prices = np.hstack([side(part, 0) for part in (reduced, rows) for side in sides])
        limits = np.hstack(list(vars(bounds).values()))
        varying = prices.any(axis=0) & (limits != limits[0]).any(axis=0)
        moved = (limits[:, varying] - limits[0, varying]) @ prices[:, varying].T
        return (moved + prices @ limits[0]).argmin(axis=1)

    def _remember(self, simplex: DualSimplex, bases: Bases, good: Indices, reduced: Vector) -> None:
        """Put the ``good`` bases in the pool: the commonest first, then those that were there."""
        _, first, counts = np.unique(_keys(bases)[good], return_index=True, return_counts=True)
        new = bases[good[first[np.argsort(-counts, stable=True)[:_POOL]]]]
        others = np.flatnonzero(~np.isin(_keys(self._pool), _keys(new)))
        old = self._pool[others[: _POOL - len(new)]]
        simplex.refresh(new)
        self._pool = Bases.empty(len(new) + len(old))
        self._pool[: len(new)], self._pool[len(new) :] = new, old

    def _completed(
        self, numbers: Indices, solved: Mask, x: Vector, multipliers: Vector, reduced: Vector
    ) -> Optima:
        """The optima, with HiGHS's word on the LPs that are not ``solved``."""
        feasible, bounded = np.ones((2, len(numbers)), dtype=bool)
        found = {k: _by_highs(self.programs, numbers[k : k + 1]) for k in np.flatnonzero(~solved)}
        if found:
            added = len(self.programs.matrix) - multipliers.shape[1]
            multipliers = np.pad(multipliers, ((0, 0), (0, added)))
        for k, answer in found.items():
            x[k] = multipliers[k] = reduced[k] = 0.0
            if isinstance(answer, str):
                feasible[k], bounded[k] = answer != "infeasible", answer != "unbounded"
            else:
                x[k], multipliers[k, : len(answer[1])], reduced[k] = answer
        return Optima(numbers, feasible, bounded, x, multipliers, reduced)


def _keys(bases: Bases) -> Indices:
    """A number that is the same for equal bases, whatever slots they use, and seldom else."""
    rows, columns = (bases.rows + 1) * (2 + bases.sides.astype(np.int64)), bases.columns + 1
    return (rows**3 * 1_000_003 + columns**5).sum(axis=1)


def _by_highs(programs: Programs, number: Indices) -> tuple[Vector, Vector, Vector] | str:
    """One LP's ``x``, multipliers and reduced values, or why it has no optimum."""
    lp, bounds = LP(), programs.bounds(number)
    lp.add_columns(-programs.value, bounds.lower[0], bounds.upper[0])
    while True:
        bounds, new = programs.bounds(number), slice(lp.rows, None)
        lp.add_rows(bounds.row_lower[0, new], bounds.row_upper[0, new], programs.matrix[new])
        outcome = lp.solve()
        if outcome == "infeasible":
            return outcome
        x = lp.primal()
        if outcome == "unbounded":
            ray = lp.primal_ray()
            x = x if ray is None else x + ray / np.abs(ray).max() * _FAR
        if not programs.add_broken(number, x[None])[0]:
            return outcome if outcome == "unbounded" else lp.solution()
