"""The longest step that the limits allow, along a nonnegative mix of given usages.

With one column, a ray from the nominal point, this is the distance to the boundary along it.
With columns that are dispatch rules, it is a lower bound on the index.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyflexvl.errors import SolverError
from pyflexvl.flexibility.arrays import Indices, Vector, least_move
from pyflexvl.flexibility.deadline import NEVER, Deadline
from pyflexvl.flexibility.system.interior import estimate_step
from pyflexvl.flexibility.system.lazy_lp import LazyLP
from pyflexvl.flexibility.system.reduction import Limits
from pyflexvl.flexibility.system.sides import NO_SIDES, both_sides, priced_sides

REWARD = 1000.0
"""The objective's scale, which brings multipliers to about 1."""

_REACHES = (1e-4, 1e-2, 1.0, math.inf)
"""How far each control may stray from an estimate, in units. The nearer, the fewer sides matter."""

_EXACT = 1e-9
"""A step that could be longer by only this share is optimal, to the LPs' tolerance."""

_ITERATIONS = 60
"""Some thirty find eight digits of a ray. More than twice that only chase the last of them."""

_MOST_FAILURES = 2
"""Where so many estimates in a row have failed, the next would only waste its time too."""

_ROUNDING = 1e-11
"""A side passed by so many units is held, far within the allowance of the proof's check."""


@dataclass(frozen=True)
class Step:
    """An optimum: the columns' weights, the controls, and multipliers on the limits."""

    total: float
    weights: Vector
    z: Vector
    multipliers: Vector
    is_estimate: bool = False


class StepLP(LazyLP):
    """Maximises the total weight of ``usages``, an array of sides by columns.

    The ``first`` sides are included from the start.
    """

    def __init__(
        self, limits: Limits, usages: Vector, sides: Indices, deadline: Deadline = NEVER
    ) -> None:
        super().__init__(limits, deadline)
        self.usages = usages
        self.lp.add_columns(np.full(usages.shape[1], -REWARD), 0.0, np.inf)
        self.first = sides
        self._failures = 0

    def entries(self, sides: Indices) -> Vector:
        return self.usages[sides]

    def replace(self, column: int, usage: Vector) -> None:
        """Swap a column for another, keeping the basis."""
        self.usages[:, column] = usage
        self.lp.set_column(self.limits.size + column, usage[self.sides])

    def append(self, usage: Vector) -> None:
        """Add a column, keeping the basis."""
        self.usages = np.column_stack([self.usages, usage])
        self.lp.add_columns([-REWARD], 0.0, np.inf, usage[self.sides, None])

    def solve(self) -> Step:
        """The best mix; its total is infinite if nothing limits it."""
        return self.exact(self.rough())

    def rough(self) -> Step:
        """The best mix, or only an estimate of it where that is much quicker."""
        if not len(self.sides):
            self.include(self.first)
        step = self._pivot(until_crowded=True) or self.estimate()
        return step or self.by_simplex()

    def estimate(self, iterations: int = _ITERATIONS) -> Step | None:
        """The best mix to some digits, with no guarantee. None if the method fails."""
        if self._failures == _MOST_FAILURES:
            return None
        found = estimate_step(self.limits, self.usages, REWARD, iterations, self.lp.deadline)
        self._failures = self._failures + 1 if found is None else 0
        if found is None:
            return None
        total = float(found.weights.sum())
        return Step(total, found.weights, found.z, found.multipliers, is_estimate=True)

    def exact(self, step: Step, shortfall: float = _EXACT) -> Step:
        """A step that holds, and is within this share of the longest, from a rough one."""
        return (self.near(step, shortfall) or self.by_simplex()) if step.is_estimate else step

    def shortened(self, estimate: Step, shortfall: float) -> Step | None:
        """An estimate less this share, if that holds once its equalities are made exact.

        An interior point keeps clear of all sides that it can, so this mostly spares an LP.
        """
        limits, weights = self.limits, estimate.weights * (1 - shortfall)
        room = self.room - self.usages @ weights
        high, low = room[::2][limits.bounds], -room[1::2][limits.bounds]
        z, rows = np.clip(estimate.z, low, high), np.flatnonzero(self.equal[::2])
        C = sparse.csr_array(limits.C(rows, self.lp.deadline))
        slack = np.clip(np.minimum(high - z, z - low), 0.0, 1.0)
        z += least_move(C, slack, room[2 * rows] - C @ z)
        if not (both_sides(limits.effect(z)) - room).max() <= _ROUNDING:
            return None
        return Step(float(weights.sum()), weights, z, estimate.multipliers)

    def near(self, estimate: Step, shortfall: float) -> Step | None:
        """A step that holds, by a small LP whose controls stay near those of an estimate."""
        limits = self.limits
        small = StepLP(limits, self.usages, NO_SIDES, self.lp.deadline)
        sides = priced_sides(estimate.multipliers)
        is_bound = (sides >= 2 * limits.bounds.start) & (sides < 2 * limits.bounds.stop)
        small.include(sides[~is_bound | self.usages[sides].any(axis=1)])
        lower, upper = limits.lower[limits.bounds], limits.upper[limits.bounds]
        for reach in _REACHES:
            low, high = np.maximum(lower, estimate.z - reach), np.minimum(upper, estimate.z + reach)
            small.lp.set_bounds(np.arange(limits.size), low, high)
            if small.lp.solve() != "optimal":
                continue
            with suppress(SolverError):
                step = small.by_simplex()
                if math.isinf(step.total):
                    return step
                # What the controls' own bounds would add, by the multipliers on these narrow ones.
                on_bounds = -small.lp.solution()[2][: limits.size] / REWARD
                held = np.abs(on_bounds) > 1e-13
                left = np.where(on_bounds < 0, upper - high, low - lower)[held]
                if np.abs(on_bounds[held]) @ left <= shortfall * step.total:
                    return step
        return None

    def by_simplex(self) -> Step:
        """The best mix, in this LP however crowded. It heeds any changes to ``room`` and ``lp``."""
        if not len(self.sides):
            self.include(self.first)
        step = self._pivot(until_crowded=False)
        assert step is not None
        return step

    def _pivot(self, until_crowded: bool) -> Step | None:
        """The optimum, or None if the LP has become crowded and that is a reason to stop."""
        while True:
            if until_crowded and self.is_crowded:
                return None
            outcome = self.lp.solve(doubt=("infeasible",))
            if outcome == "infeasible":
                raise SolverError(
                    "The nominal point is feasible only to within rounding. Relax the limit that "
                    "it touches (a budget of epsilon 0, say) by a little."
                )
            if outcome == "optimal":
                values, *duals = self.lp.solution()
                violated = self.violated(self._usage(values))
            else:
                values = self._endless_direction()
                violated = self.violated(self._usage(values), 0.0)
            if not len(violated):
                break
            self.include(violated)
        z, weights = np.split(values, [self.limits.size])
        if outcome == "unbounded":
            return Step(math.inf, weights, z, np.zeros(len(self.limits.upper)))
        weights = np.maximum(weights, 0.0)
        return Step(float(weights.sum()), weights, z, self.multipliers(*duals) / REWARD)

    def _endless_direction(self) -> Vector:
        """Controls and weights along which the included sides never break."""
        size = self.limits.size
        # HiGHS gives no ray when the matrix is empty.
        idle = ~(np.abs(self.usages[self.sides]) > 1e-12).any(axis=0)
        if idle.any():
            return np.concatenate([np.zeros(size), idle])
        ray = self.lp.primal_ray()
        if ray is None or not ray[size:].sum() > 0:
            raise SolverError("HiGHS found an LP unbounded but gave no ray. Bound the variables.")
        return ray / ray[size:].sum()

    def _usage(self, values: Vector) -> Vector:
        z, weights = values[: self.limits.size], values[self.limits.size :]
        return both_sides(self.limits.effect(z)) + self.usages @ weights


class RayLP(StepLP):
    """The distance from the nominal point to the boundary, along one direction after another."""

    def __init__(self, limits: Limits, sides: Indices, deadline: Deadline = NEVER) -> None:
        super().__init__(limits, np.zeros((2 * len(limits.upper), 1)), sides, deadline)

    def along(self, direction: Vector) -> Step:
        """``total`` is the most by which ``direction``, in the parameters' units, can be scaled."""
        self.aim(direction)
        return self.solve()

    def aim(self, direction: Vector) -> None:
        self.replace(0, both_sides(self.limits.effect(d=direction / self.limits.unit)))
