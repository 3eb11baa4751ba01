"""The dual simplex method on many LPs at once, which differ only in their limits.

Each LP maximises ``value @ x`` with ``row_lower <= matrix @ x <= row_upper`` and finite bounds on
``x``. A solver such as HiGHS spends far longer on being called than on the two or three pivots
that such an LP needs. Here one round of array arithmetic pivots all of them.

A *basis* is a few *tight* rows, held at one of their sides, and as many *basic* columns, which
those rows determine. Every other column stands at the bound that its reduced value points to. The
limits play no part in reduced values, so a basis that is optimal for one LP is a valid start for
all. Bases are padded to one size with empty slots, which point at a last row or column of zeros.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Mask, Vector

EMPTY = -1

_SMALLEST_PIVOT = 1e-9  # Anything less is taken for rounding.
_DUAL_TOLERANCE = 1e-9  # As for HiGHS.


class _PerProgram:
    """Arrays whose first axis runs over LPs."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, chosen: Any) -> Self:
        return type(self)(*(array[chosen] for array in vars(self).values()))


@dataclass
class Bounds(_PerProgram):
    """The limits of each LP."""

    lower: Vector
    upper: Vector
    row_lower: Vector
    row_upper: Vector


@dataclass
class Bases(_PerProgram):
    """A basis for each LP. ``sides`` is 1 where a tight row is at its upper side, else -1.

    ``inverse[lp, c, r]`` is the change in basic column ``c`` for each unit of tight row ``r``.
    """

    rows: Indices
    sides: Vector
    columns: Indices
    inverse: Vector

    @classmethod
    def empty(cls, count: int, slots: int = 1) -> Bases:
        rows, columns = np.full((2, count, slots), EMPTY)
        return cls(rows, np.zeros((count, slots)), columns, np.zeros((count, slots, slots)))

    @property
    def slots(self) -> int:
        return self.rows.shape[1]

    def widen(self, slots: int) -> None:
        """Have at least so many slots."""
        if slots > self.slots:
            wider = Bases.empty(len(self), slots)
            wider[:] = self
            vars(self).update(vars(wider))

    def __setitem__(self, chosen: Any, other: Bases) -> None:
        self.widen(other.slots)
        used = slice(other.slots)
        if other.slots < self.slots:
            self.rows[chosen] = self.columns[chosen] = EMPTY
            self.sides[chosen] = self.inverse[chosen] = 0.0
        self.rows[chosen, used], self.sides[chosen, used] = other.rows, other.sides
        self.columns[chosen, used], self.inverse[chosen, used, used] = other.columns, other.inverse


class DualSimplex:
    """The shared part of the LPs. ``matrix``, ``value`` and bounds end in the empty slots' zeros.

    No two bases should be equally good, or the method may go round in circles.
    """

    def __init__(self, matrix: Vector, value: Vector, tolerance: float) -> None:
        self.matrix, self.value, self.tolerance = matrix, value, tolerance

    def multipliers(self, bases: Bases) -> tuple[Vector, Vector]:
        """The multiplier of each tight row, and the reduced value of each column."""
        weights = np.einsum("pc,pcr->pr", self.value[bases.columns], bases.inverse)
        return weights, self.value - self.on_all_rows(bases, weights) @ self.matrix

    def on_all_rows(self, bases: Bases, weights: Vector) -> Vector:
        """Weights on the tight rows, with zeros for the others."""
        spread = np.zeros((len(bases), len(self.matrix)))
        spread[_each(bases), bases.rows] = weights
        return spread

    def refresh(self, bases: Bases) -> None:
        """Clear the inverses of the rounding that pivots leave, by one step of Newton's method."""
        square = self.matrix[bases.rows[:, :, None], bases.columns[:, None, :]]
        bases.inverse = 2 * bases.inverse - bases.inverse @ square @ bases.inverse

    def solve(self, bases: Bases, bounds: Bounds, most_pivots: int) -> tuple[Vector, Mask]:
        """Pivot ``bases`` in place. Returns each LP's ``x``, and whether it is shown optimal.

        The check for that does not rely on the inverse. An LP that fails it may be infeasible.
        """
        points, optimal = np.zeros(bounds.lower.shape), np.zeros(len(bases), dtype=bool)
        left, current = np.arange(len(bases)), bases[np.arange(len(bases))]
        for _ in range(most_pivots + 1):
            weights, reduced = self.multipliers(current)
            x, activity, tight = self._point(current, bounds, reduced)
            excess, leaving = _worst(current, bounds, x, activity)
            done = np.abs(excess) <= self.tolerance
            if done.any():
                each = _each(current)
                slack = np.abs(activity[each, current.rows] - tight).max(axis=1)
                signed = current.sides * weights * ~_equalities(current, bounds)
                wrong = np.maximum(np.abs(reduced[each, current.columns]), -signed).max(axis=1)
                optimal[left] = done & (slack <= self.tolerance) & (wrong <= _DUAL_TOLERANCE)
                points[left[done]], bases[left[done]] = x[done], current[done]
                going = np.flatnonzero(~done)
                left, current, bounds = left[going], current[going], bounds[going]
                weights, reduced = weights[going], reduced[going]
                excess, leaving = excess[going], leaving[going]
            if not len(left):
                break
            stuck = self._pivot(current, bounds, weights, reduced, excess, leaving)
            if stuck.any():
                left, current, bounds = left[~stuck], current[~stuck], bounds[~stuck]
        return points, optimal

    def _point(self, bases: Bases, bounds: Bounds, reduced: Vector) -> tuple[Vector, ...]:
        """The bases' ``x``, its rows, and the sides at which the tight ones are held."""
        rows, columns = (_each(bases), bases.rows), (_each(bases), bases.columns)
        x = np.where(reduced > 0, bounds.upper, bounds.lower)
        x[columns] = 0.0
        tight = np.where(bases.sides > 0, bounds.row_upper[rows], bounds.row_lower[rows])
        x[columns] = np.einsum("pcr,pr->pc", bases.inverse, tight - (x @ self.matrix.T)[rows])
        return x, x @ self.matrix.T, tight

    def _pivot(
        self,
        bases: Bases,
        bounds: Bounds,
        weights: Vector,
        reduced: Vector,
        excess: Vector,
        leaving: Indices,
    ) -> Mask:
        """Make the limit ``leaving`` tight, as ``_worst`` gives it. Marks where that fails."""
        height, width = self.matrix.shape
        lp, side = np.arange(len(bases)), np.sign(excess)
        is_row = leaving < height
        row, slot = np.where(is_row, leaving, EMPTY), leaving - height

        # The broken limit, as a sum of the tight rows and of the columns that are not basic.
        normal = self.matrix[row]
        normal[lp[~is_row], bases.columns[lp[~is_row], slot[~is_row]]] = 1.0
        of_rows = np.einsum("pc,pcr->pr", normal[_each(bases), bases.columns], bases.inverse)
        of_columns = normal - self.on_all_rows(bases, of_rows) @ self.matrix
        of_columns[_each(bases), bases.columns] = 0.0
        signed = of_rows * side[:, None], of_columns * side[:, None]
        entering, stuck = _entering(bases, bounds, weights, reduced, *signed, np.abs(excess))

        # A row that becomes tight takes an empty slot, with its own slack as the basic column.
        if (is_row & (bases.rows != EMPTY).all(axis=1)).any():
            bases.widen(bases.slots + 1)
        new = lp[is_row]
        free = (bases.rows[new] == EMPTY).argmax(axis=1)
        slot[new] = (bases.columns[new] == EMPTY).argmax(axis=1)
        bases.rows[new, free], bases.sides[new, free] = row[new], side[new]
        bases.inverse[new, slot[new], : of_rows.shape[1]] = of_rows[new]
        bases.inverse[new, slot[new], free] = -1.0

        # The entering column, or the slack of a row that is let go, takes the leaving slot.
        released = lp[entering >= width]
        freed, column = entering[released] - width, np.where(entering < width, entering, EMPTY)
        entries = self.matrix[bases.rows, column[:, None]]
        entries[released, freed] = 1.0
        change = np.einsum("pcr,pr->pc", bases.inverse, entries)
        pivot = change[lp, slot]
        stuck |= np.abs(pivot) < _SMALLEST_PIVOT / 2
        scaled = bases.inverse[lp, slot] / np.where(stuck, 1.0, pivot)[:, None]
        bases.inverse -= np.einsum("pc,pr->pcr", change, scaled)
        bases.inverse[lp, slot], bases.columns[lp, slot] = scaled, column
        bases.inverse[released, slot[released]] = bases.inverse[released, :, freed] = 0.0
        bases.rows[released, freed], bases.sides[released, freed] = EMPTY, 0.0
        return stuck


def _each(bases: Bases) -> Indices:
    """The index that picks, from each LP's row of an array, that LP's own slots."""
    return np.arange(len(bases.rows))[:, None]


def _equalities(bases: Bases, bounds: Bounds) -> Mask:
    rows = _each(bases), bases.rows
    return bounds.row_lower[rows] == bounds.row_upper[rows]


def _worst(bases: Bases, bounds: Bounds, x: Vector, activity: Vector) -> tuple[Vector, Indices]:
    """By how much each LP passes its worst limit, negative below it, and which that is.

    The rows come first in the count, then the slots of the basic columns.
    """
    basic = _each(bases), bases.columns
    rows = activity - np.minimum(np.maximum(activity, bounds.row_lower), bounds.row_upper)
    rows[_each(bases), bases.rows] = 0.0
    columns = x[basic] - np.minimum(np.maximum(x[basic], bounds.lower[basic]), bounds.upper[basic])
    passed = np.hstack([rows, columns])
    worst = np.abs(passed).argmax(axis=1)
    return passed[np.arange(len(bases)), worst], worst


def _entering(
    bases: Bases,
    bounds: Bounds,
    weights: Vector,
    reduced: Vector,
    of_rows: Vector,
    of_columns: Vector,
    excess: Vector,
) -> tuple[Indices, Mask]:
    """The ratio test with long steps: the column, or after them the row's slot, that enters.

    In order of what they cost, columns move to their other bound until the excess is made good.
    Also marks the LPs in which it cannot be.
    """
    rates = np.hstack([of_columns * np.where(reduced > 0, 1.0, -1.0), of_rows * bases.sides])
    rates[:, reduced.shape[1] :] *= ~_equalities(bases, bounds)
    helps = rates > _SMALLEST_PIVOT
    ratios = np.abs(np.hstack([reduced, weights])) / np.maximum(rates, _SMALLEST_PIVOT)
    order = np.where(helps, ratios, np.inf).argsort(axis=1)
    # A row that is let go makes good any excess by itself.
    ranges = np.hstack([bounds.upper - bounds.lower, np.full(weights.shape, 1e30)])
    relief = (rates * helps * ranges)[_each(bases), order].cumsum(axis=1)
    enough = relief >= excess[:, None] * (1 - 1e-12)
    return order[np.arange(len(bases)), enough.argmax(axis=1)], ~enough[:, -1]
