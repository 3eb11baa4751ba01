"""A solution at the nominal point, or what conflicts when there is none."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from pyflexvl.errors import InfeasibleError, SolverError, listing
from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.deadline import NEVER, Deadline
from pyflexvl.flexibility.system.lazy_lp import LazyLP
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.flexibility.system.reduction import TOLERANCE, Limits, Reduction
from pyflexvl.flexibility.system.sides import NO_SIDES, both_sides, priced_sides
from pyflexvl.flexibility.system.step_lp import StepLP

_EQUALITY_PENALTY = 1e4
"""Far above any limit's cost of 1, so a conflict is told as limits passed, not as imbalance."""


class _Elastic(LazyLP):
    """Each included side may be passed, at a cost. Equalities give way last."""

    def __init__(self, limits: Limits, deadline: Deadline) -> None:
        super().__init__(limits, deadline)
        self.owner = NO_SIDES
        self.include(NO_SIDES)

    def include(self, sides: Indices) -> None:
        first = len(self.sides)
        super().include(sides)
        rows = np.arange(first, len(self.sides))
        equal = self.equal[self.sides]
        for chosen, sign in ((rows, -1.0), (rows[equal[rows]], 1.0)):
            at = (chosen, np.arange(len(chosen)))
            matrix = sparse.csc_array((np.full(len(chosen), sign), at), (self.lp.rows, len(chosen)))
            self.lp.add_columns(np.where(equal[chosen], _EQUALITY_PENALTY, 1.0), 0, np.inf, matrix)
            self.owner = np.concatenate([self.owner, self.sides[chosen] // 2])

    def solve(self) -> tuple[Vector, Vector, Vector]:
        """The controls, each limit's violation, and the multipliers."""
        tried_inside = False
        while True:
            if self.is_crowded and not tried_inside:
                tried_inside, nothing = True, np.zeros(len(self.limits.upper))
                if (z := _well_inside(self.limits, self.lp.deadline)) is not None:
                    return z, nothing, nothing
            if not self.lp.optimise():
                raise SolverError("The feasibility problem has no optimum. Check the data's scale.")
            values, *duals = self.lp.solution()
            z, excess = values[: self.limits.size], values[self.limits.size :]
            violated = self.violated(both_sides(self.limits.effect(z)))
            if not len(violated):
                passed = np.bincount(self.owner, excess, len(self.limits.upper)).astype(float)
                return z, passed, self.multipliers(*duals)
            self.include(violated)


def _well_inside(limits: Limits, deadline: Deadline) -> Vector | None:
    """Controls that meet every limit, by the step LP, which is quick however many sides matter."""
    margins = np.minimum(limits.upper - limits.lower, 1.0)
    margins[limits.bounds] = 0.0
    steps = StepLP(limits, np.repeat(margins, 2)[:, None], NO_SIDES, deadline)
    estimate = steps.estimate()
    step = None if estimate is None else steps.near(estimate, shortfall=math.inf)
    return None if step is None else step.z


def nominal_solution(
    system: LinearSystem, deadline: Deadline = NEVER, unit_name: str = "", zoom: float = 1.0
) -> tuple[Reduction, Vector]:
    """The system's reduction, and controls that meet every limit at the nominal point.

    The reduction's system has the deferred limits written out that this took.
    """
    while True:
        reduction = Reduction(system, zoom)
        z = _feasible_controls(reduction, deadline, unit_name)
        missing = system.missing_at(reduction.variables(z))
        if not len(missing):
            return reduction, z
        system = system.with_written(missing)


def _feasible_controls(reduction: Reduction, deadline: Deadline, unit_name: str) -> Vector:
    """Controls that meet every row at the nominal point, or an error that says why none do."""
    z, passed, multipliers = _Elastic(reduction, deadline).solve()
    over = np.flatnonzero(passed > TOLERANCE)
    if not len(over):
        return z
    numbers, name = reduction.system_limits(), reduction.system.limit_name
    amounts = passed * reduction.unit / reduction.scale
    violations = {name(numbers[k]): float(amounts[k]) for k in over[np.argsort(-amounts[over])]}
    conflict = [name(numbers[side // 2]) for side in priced_sides(multipliers)]
    gaps = [f"{limit} by {amount:.6g} {unit_name}".strip() for limit, amount in violations.items()]
    others = [limit for limit in conflict if limit not in violations]
    against = f" This conflicts with the limits of {listing(others)}." if others else ""
    raise InfeasibleError(
        f"The nominal point is infeasible. The closest solution misses: {listing(gaps)}.{against} "
        "Relax these limits, or change the nominal load.",
        violations,
        conflict,
        sides={name(numbers[k]): "upper" if multipliers[k] > 0 else "lower" for k in over},
    )
