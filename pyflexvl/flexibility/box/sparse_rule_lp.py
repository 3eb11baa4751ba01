"""The best rule in which only some controls respond to each group of axes, as one sparse LP.

The axes of a group share a response, so it is to their total. A control's *swing* for a group is
how far it moves when that whole group is at its upper end. The LP starts small, and grows by
limits, by swings, and by the cuts that hold a margin for a group's axes moving apart.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Mask, Vector
from pyflexvl.flexibility.box.subbox import AffineRule, SubBox
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.solvers.highs import LP
from pyflexvl.flexibility.system.reduction import TOLERANCE
from pyflexvl.flexibility.system.step_lp import REWARD

_ABSENT = -1

_NEAR = 1.3
"""An LP whose rows have grown by more is solved afresh: it is too degenerate for many pivots."""


@dataclass(frozen=True)
class Optimum:
    """A rule that keeps the limits held, and the LP's multipliers.

    ``signed`` prices each limit's value at the centre, and ``weights`` its margin. A group's
    ``lean`` is 1 or -1 if the priced limits agree on its worst end, and else between. ``gains``
    has, as controls by groups, the reduced gain of each swing that the LP lacks.
    """

    rule: AffineRule
    signed: Vector
    weights: Vector
    lean: Vector
    gains: Vector


class SparseRuleLP:
    """Maximises the radius, up to ``most``. The equalities must not tell a group's axes apart.

    The columns begin with each control's *anchor* and the radius. An anchor is the least that the
    control reaches, so its lower bound needs no row. A swing is a rise less a fall, and so is the
    *move* of a limit with a group. Rise plus fall is then the margin to keep for it.
    """

    def __init__(self, subbox: SubBox, group: Indices, most: float, deadline: Deadline) -> None:
        self.subbox, self.group, self.deadline = subbox, group, deadline
        limits = self.limits = subbox.limits
        self._members = sparse.csr_array((subbox.half, (np.arange(len(group)), group)))
        self._half = self._members.sum(axis=0)
        lower, self._upper = limits.lower[limits.bounds], limits.upper[limits.bounds]
        # With no lower bound, the anchor is the most that a control reaches.
        self._inward = np.where(np.isfinite(lower), 1.0, -1.0)
        self._two_sided = np.isfinite(lower) & np.isfinite(self._upper)
        self._lp, self._rows_solved = LP(deadline), 0
        self._lp.add_columns(np.zeros(limits.size), lower, self._upper)
        self._lp.add_columns([-REWARD], 0.0, most)

        self.held: Indices = np.empty(0, np.int64)
        self._C = sparse.csr_array((0, limits.size))
        self._W = sparse.csr_array((0, len(group)))
        self._side_rows = np.empty((0, 2), np.int64)
        self._move_row = np.empty((0, len(self._half)), np.int64)
        self._move_column = self._move_row.copy()
        self._top_row = np.full(limits.size, _ABSENT)
        self._swing_column = np.full((limits.size, len(self._half)), _ABSENT)
        self.hold(np.flatnonzero(limits.lower == limits.upper))

    @property
    def swings(self) -> Mask:
        """Controls by groups: which respond to which."""
        return self._swing_column != _ABSENT

    def hold(self, limits: Indices) -> None:
        """Take in these limits."""
        lp, size, bounds = self._lp, self.limits.size, self.limits.bounds
        new = np.setdiff1d(limits, self.held)
        new = new[(new < bounds.start) | (new >= bounds.stop)]
        if not len(new):
            return
        C = sparse.csr_array(self.limits.C(new, self.deadline))
        W = sparse.csr_array(self.subbox.exposure(new, self.deadline))
        drift = self.subbox.fixed_usage[2 * new, None]
        control, group = np.nonzero(self.swings)
        rises = self._swing_column[control, group]
        inward = C[:, control] * self._inward[control]
        centre = _placed(sparse.hstack([C, drift]), np.arange(size + 1), lp.columns)
        centre += _placed(inward, rises, lp.columns) + _placed(inward, rises + 1, lp.columns)

        lower, upper = self.limits.lower[new], self.limits.upper[new]
        side_rows = np.full((len(new), 2), _ABSENT)
        for side, rows in enumerate((np.isfinite(upper), np.isfinite(lower) & (lower < upper))):
            side_rows[rows, side] = lp.rows + np.arange(rows.sum())
            floor = np.where(lower == upper, lower, -np.inf)[rows]
            room = -lower[rows] if side else upper[rows]
            lp.add_rows(floor, room, (1 - 2 * side) * centre[rows])

        first, nothing = len(self.held), np.full((len(new), len(self._half)), _ABSENT)
        self.held = np.append(self.held, new)
        self._C, self._W = (sparse.vstack(m, "csr") for m in ([self._C, C], [self._W, W]))
        self._side_rows = np.vstack([self._side_rows, side_rows])
        self._move_row = np.vstack([self._move_row, nothing])
        self._move_column = np.vstack([self._move_column, nothing])
        limit, group = (abs(C) @ sparse.csr_array(self.swings) + abs(W) @ self._members).nonzero()
        self._add_moves(first + limit, group)
        lp.choose_simplex(primal=False)

    def _add_moves(self, limit: Indices, group: Indices) -> None:
        """A row for each of these moves, and unless its limit is an equality, a rise and a fall."""
        if not len(limit):
            return
        lp, rows = self._lp, self._lp.rows + np.arange(len(limit))
        terms = sparse.coo_array(self._C[limit])
        rises = self._swing_column[terms.col, group[terms.row]]
        row, values, rises = (part[rises != _ABSENT] for part in (terms.row, terms.data, rises))
        exposure = (self._W @ self._members).toarray()[limit, group]
        shape = len(limit), lp.columns
        matrix = _entries(shape, (row, rises, values), (row, rises + 1, -values))
        matrix += _placed(exposure[:, None], np.array([self.limits.size]), lp.columns)
        lp.add_rows(0.0, 0.0, matrix)
        self._move_row[limit, group] = rows

        loose = (self.limits.lower < self.limits.upper)[self.held[limit]]
        limit, group, rows = limit[loose], group[loose], rows[loose]
        rises = 2 * np.arange(len(rows))
        self._move_column[limit, group] = lp.columns + rises
        on_sides = ((r, rises + k, 1.0) for r in self._side_rows[limit].T for k in (0, 1))
        self._add_pairs(len(rows), (rows, rises, -1.0), (rows, rises + 1, 1.0), *on_sides)

    def _add_pairs(self, count: int, *entries: tuple[Any, Any, Any]) -> None:
        matrix = _entries((self._lp.rows, 2 * count), *entries)
        self._lp.add_columns(np.zeros(2 * count), 0.0, np.inf, matrix)

    def allow(self, swings: Mask) -> None:
        """Let these controls respond to these groups."""
        lp, new = self._lp, swings & ~self.swings
        touched = (abs(self._C) @ sparse.csr_array(new)).toarray() > 0
        self._add_moves(*np.nonzero(touched & (self._move_row == _ABSENT)))
        topless = np.flatnonzero(new.any(axis=1) & self._two_sided & (self._top_row == _ABSENT))
        self._top_row[topless] = lp.rows + np.arange(len(topless))
        lp.add_rows(-np.inf, self._upper[topless], sparse.eye_array(len(new)).tocsr()[topless])

        control, group = np.nonzero(new)
        rises = 2 * np.arange(len(control))
        self._swing_column[control, group] = lp.columns + rises
        terms = sparse.coo_array(self._C[:, control])
        inward = terms.data * self._inward[control[terms.col]]
        entries = []
        for fall in (0, 1):
            columns = rises[terms.col] + fall
            entries += [
                (self._top_row[control], rises + fall, 2.0),
                (self._side_rows[terms.row, 0], columns, inward),
                (self._side_rows[terms.row, 1], columns, -inward),
                (self._move_row[terms.row, group[terms.col]], columns, (1 - 2 * fall) * terms.data),
            ]
        self._add_pairs(len(control), *entries)
        lp.choose_simplex(primal=True)

    def solve(self) -> Optimum | None:
        """The optimum, or None if the LP has none with a radius above 0."""
        lp, size = self._lp, self.limits.size
        while True:
            is_near, self._rows_solved = lp.rows <= _NEAR * self._rows_solved, lp.rows
            if (lp.solve() if is_near else lp.solve_afresh()) != "optimal":
                return None
            x, on_rows, on_columns = lp.solution()
            if (alpha := float(x[size])) <= TOLERANCE:
                return None
            rises, falls = (_picked(x, self._swing_column, k) for k in (0, 1))
            per_unit = sparse.csc_array((rises - falls) / (alpha * self._half))
            z = x[:size] + self._inward * (rises + falls).sum(axis=1)
            if not self._cut(x, z, per_unit):
                break
        responses = per_unit[:, self.group]
        usage = self.subbox.usage(responses, self.deadline)

        upper, lower = (_picked(on_rows, self._side_rows) / REWARD).T
        top, anchor = _picked(on_rows, self._top_row) / REWARD, on_columns[:size] / REWARD
        signed, weights = np.zeros((2, len(self.limits.upper)))
        signed[self.held], weights[self.held] = upper - lower, upper + lower
        signed[self.limits.bounds], weights[self.limits.bounds] = top + anchor, top + np.abs(anchor)
        weights *= self.limits.lower < self.limits.upper
        rule = AffineRule(alpha, self.subbox, z, responses, usage)
        return Optimum(rule, signed, weights, *self._priced(on_rows / REWARD, signed, weights))

    def _priced(self, on_rows: Vector, signed: Vector, weights: Vector) -> tuple[Vector, Vector]:
        """Each group's lean, and what each swing would gain."""
        on_centres, on_moves = signed[self.held], _picked(on_rows, self._move_row)
        present = self._move_row != _ABSENT
        # A limit has a say by its price and by how many controls it hears of.
        say = on_centres * np.diff(self._C.indptr) ** 2
        lean = say @ on_moves / np.maximum(say * on_centres @ present, 1e-30)
        # A move that has no row may take any multiplier up to its limit's weight. This one agrees
        # with the group's other moves, and so makes the fewest swings look good in vain.
        on_moves = np.where(present, on_moves, np.outer(on_centres, np.clip(lean, -1, 1)))
        gains = np.abs(self._C.T @ on_moves) - weights[self.limits.bounds, None]
        return lean, gains * ~self.swings

    def _cut(self, x: Vector, z: Vector, per_unit: Any) -> bool:
        """Hold each limit that is passed to the margins that the axes' worst signs need now."""
        alpha, members = x[self.limits.size], self._members
        moves = sparse.csr_array((self._C @ per_unit)[:, self.group] + self._W)
        kept = _picked(x, self._move_column) + _picked(x, self._move_column, 1)
        needed = alpha * (abs(moves) @ members).toarray()
        centre = self._C @ z + alpha * self.subbox.fixed_usage[2 * self.held]
        room = np.minimum(
            self.limits.upper[self.held] - centre, centre - self.limits.lower[self.held]
        )
        passed = needed.sum(axis=1) > room + TOLERANCE / 2
        short = (needed > kept + TOLERANCE / 10) & (self._move_column != _ABSENT)
        limit, group = np.nonzero(short & passed[:, None])
        if not len(limit):
            return False
        # With these signs, the margin is linear in the radius and in the group's move.
        lean, exposure, apart = (
            (part @ members).toarray()[limit, group]
            for part in (moves.sign(), self._W, moves.sign() * self._W)
        )
        lean /= self._half[group]
        rows, rises = np.arange(len(limit)), self._move_column[limit, group]
        matrix = _entries(
            (len(rows), self._lp.columns),
            (rows, rises, lean - 1),
            (rows, rises + 1, -lean - 1),
            (rows, self.limits.size, apart - lean * exposure),
        )
        self._lp.add_rows(-np.inf, 0.0, matrix)
        self._lp.choose_simplex(primal=False)
        return True


def _picked(values: Vector, positions: Indices, offset: int = 0) -> Vector:
    """The values at these positions plus ``offset``, and 0 for one that is absent."""
    return np.where(positions == _ABSENT, 0.0, values[positions + offset])


def _entries(shape: tuple[int, int], *parts: tuple[Any, Any, Any]) -> Any:
    """A matrix from lists of rows, columns and values. An absent row is left out."""
    whole = (np.broadcast_arrays(*part) for part in parts)
    rows, columns, values = map(np.concatenate, zip(*whole, strict=True))
    real = rows != _ABSENT
    return sparse.csr_array((values[real], (rows[real], columns[real])), shape)


def _placed(matrix: Any, columns: Indices, width: int) -> Any:
    """``matrix`` with its columns at these positions of a wider one."""
    cells = sparse.coo_array(matrix)
    return _entries((cells.shape[0], width), (cells.row, columns[cells.col], cells.data))
