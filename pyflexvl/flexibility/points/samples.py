"""Whether each of many points is feasible.

One LP settles one point, and leaves something that may settle others by arithmetic alone. A
feasible point's basis is a dispatch rule, which is checked on every limit wherever it is used.
An infeasible point's multipliers are an inequality that all feasible points meet.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Mask, Vector, dense, hstack
from pyflexvl.flexibility.system.deferred import NO_KEYS
from pyflexvl.flexibility.system.lazy_lp import LazyLP
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.flexibility.system.reduction import TOLERANCE, Reduction
from pyflexvl.flexibility.system.sides import NO_SIDES, both_sides, signs

Test = Callable[[Vector], Mask]
"""Marks the rows of an array of departures that it settles."""

_PILOT = 128
"""A test that settles none of this many points, under 1%, is not worth trying on the rest."""

_CELLS = 2_000_000
"""Points are tested in blocks of 16 MB."""

_LONGEST_REST = 64
"""A test that never helps then costs at most one try in so many LPs."""


def feasible_points(system: LinearSystem, points: Vector) -> Mask:
    """For each row of ``points``, whether the system has a solution there."""
    reduction = Reduction(system)
    departures = (points - system.nominal) / reduction.unit
    lp = _RoomiestLP(reduction)
    feasible, pending = np.zeros((2, len(points)), dtype=bool)
    pending[:] = True
    # A kind of test that settles nothing is rested, for twice as long each time.
    rest, wait = [0, 0], [0, 0]
    for point in range(len(points)):
        if not pending[point]:
            continue
        while (verdict := lp.is_feasible(departures[point])) and len(keys := lp.missing()):
            earlier, reduction = reduction, reduction.with_written(keys)
            lp = _RoomiestLP(reduction, reduction.sides_from(earlier, lp.sides))
        feasible[point] = verdict
        pending[point] = False
        wait[verdict] -= 1
        if wait[verdict] >= 0 or not pending[point:].any():
            continue
        test = lp.rule() if verdict else lp.cut()
        others = np.flatnonzero(pending)
        if test is not None and test(departures[others[:_PILOT]]).any():
            step = max(_PILOT, _CELLS // (len(reduction.upper) + departures.shape[1]))
            for start in range(0, len(others), step):
                part = others[start : start + step]
                settled = part[test(departures[part])]
                feasible[settled], pending[settled] = verdict, False
            rest[verdict] = 0
        else:
            rest[verdict] = wait[verdict] = min(2 * rest[verdict] + 1, _LONGEST_REST)
    return feasible


class _RoomiestLP(LazyLP):
    """Leaves every side as much room as it can, as a share of its limit's width.

    After the controls, the columns are the room, and the departure as fixed variables.
    """

    def __init__(self, limits: Reduction, sides: Indices = NO_SIDES) -> None:
        super().__init__(limits)
        self.reduction = limits
        count = limits.shape[1]
        width = np.clip((limits.upper - limits.lower) / 2, 1e-3, 30.0)
        self.width = np.repeat(width, 2) * ~self.equal
        self.lp.add_columns([-1.0], -np.inf, 1.0)
        self.lp.add_columns(np.zeros(count), 0.0, 0.0)
        self._fixed = limits.size + 1 + np.arange(count, dtype=np.int32)
        self._solved = False
        self.include(sides)

    def entries(self, sides: Indices) -> Any:
        return hstack([self.width[sides, None], self.limits.W(sides // 2) * signs(sides)[:, None]])

    def is_feasible(self, departure: Vector) -> bool:
        """Solve at ``departure``, in reduced units."""
        self.departure = departure
        self.lp.set_bounds(self._fixed, departure, departure)
        while True:
            # That the equalities cannot hold is believed once it is proved, or found afresh.
            self._solved = self.lp.solve() == "optimal"
            if not self._solved and not ((test := self.cut()) and test(departure)):
                self._solved = self.lp.optimise()
            if not self._solved:
                return False
            self.values = self.lp.primal()[: self.limits.size + 1]
            usage = both_sides(self.limits.effect(self.values[:-1], departure))
            if np.any(usage[self.sides] > self.room[self.sides] + TOLERANCE):
                return False
            if not len(violated := self.violated(usage)):
                return True
            self.include(violated)

    def missing(self) -> Indices:
        """The deferred limits that the last solution passes."""
        system = self.reduction.system
        if system.deferred is None:
            return NO_KEYS
        return system.missing_at(self.reduction.variables(self.values[:-1], self.departure))

    def cut(self) -> Test | None:
        """The inequality that the last point broke."""
        limits = self.limits
        if self._solved:
            weights = self.multipliers(*self.lp.solution()[1:])
        else:
            weights = self.multipliers(self.lp.dual_ray(), np.zeros(limits.size))
            rows = np.flatnonzero(weights)
            weights[limits.bounds] -= limits.C(rows).T @ weights[rows]
        weights[np.abs(weights) <= 1e-13 * np.abs(weights).max()] = 0.0
        used = np.flatnonzero(weights)
        room = weights[used] @ np.where(weights > 0, limits.upper, limits.lower)[used]
        if not np.isfinite(room):
            return None
        prices, allowance = limits.prices(weights), TOLERANCE * np.abs(weights).sum()
        return lambda departures: departures @ prices > room + allowance

    def rule(self) -> Test | None:
        """The controls that keep the last basis's sides tight as the departure moves."""
        limits, size, sides = self.limits, self.limits.size, self.sides
        basic = self.lp.basic_variables()
        columns = basic[(basic >= 0) & (basic <= size)]
        tight = np.delete(sides, -1 - basic[basic < 0])
        flip = signs(tight)[:, None]
        matrix = np.column_stack([dense(limits.C(tight // 2)) * flip, self.width[tight]])
        responses = np.zeros((size + 1, len(self.departure)))
        if len(columns) and len(tight):
            exposure = dense(limits.W(tight // 2)) * flip
            responses[columns] = -np.linalg.lstsq(matrix[:, columns], exposure)[0]
        responses = responses[:size]
        start = self.values[:size] - responses @ self.departure
        lower, upper = limits.lower[:, None] - TOLERANCE, limits.upper[:, None] + TOLERANCE

        def serves(departures: Vector) -> Mask:
            z = start[:, None] + responses @ departures.T
            served = np.all((lower[limits.bounds] <= z) & (z <= upper[limits.bounds]), axis=0)
            effect = limits.effect(z[:, served], departures[served].T)
            served[served] = np.all((lower <= effect) & (effect <= upper), axis=0)
            if (system := self.reduction.system).deferred is not None:
                x = self.reduction.variables(z[:, served], departures[served].T)
                served[served] = system.keeps_deferred(x)
            return served

        return serves
