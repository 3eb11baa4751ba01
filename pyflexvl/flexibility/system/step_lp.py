"""The longest step that the limits allow, along a nonnegative mix of given usages.

With one column, a ray from the nominal point, this is the distance to the boundary along it.
With columns that are dispatch rules, it is a lower bound on the index.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pyflexvl.errors import SolverError
from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.deadline import NEVER, Deadline
from pyflexvl.flexibility.system.lazy_lp import LazyLP
from pyflexvl.flexibility.system.reduction import Limits
from pyflexvl.flexibility.system.sides import both_sides

REWARD = 1000.0
"""The objective's scale, which brings multipliers to about 1."""


@dataclass(frozen=True)
class Step:
    """An optimum: the columns' weights, the controls, and multipliers on the limits."""

    total: float
    weights: Vector
    z: Vector
    multipliers: Vector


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

    def entries(self, sides: Indices) -> Vector:
        return self.usages[sides]

    def replace(self, column: int, usage: Vector) -> None:
        """Swap a column for another, keeping the basis."""
        self.usages[:, column] = usage
        self.lp.set_column(self.limits.size + column, usage[self.sides])

    def solve(self) -> Step:
        """The best mix; its total is infinite if nothing limits it."""
        if not len(self.sides):
            self.include(self.first)
        while True:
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
        self.replace(0, both_sides(self.limits.effect(d=direction / self.limits.unit)))
        return self.solve()
