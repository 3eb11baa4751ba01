"""Feasibility at one point: the function psi, and what conflicts when there is no solution."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pyflexvl.errors import InfeasibleError, SolverError, listing
from pyflexvl.flexibility.lp import LP, NEVER, Deadline, Indices, Vector
from pyflexvl.flexibility.reduction import TOLERANCE, Limits, Reduction
from pyflexvl.flexibility.system import LinearSystem, as_vector
from pyflexvl.flexibility.watch import NO_SIDES, WatchedLP, both_sides, priced_sides

_EQUALITY_PENALTY = 1e4


def psi(system: LinearSystem, point: ArrayLike | None = None) -> float:
    """The least ``t`` such that no inequality is passed by more than ``t`` at ``point``.

    A limit whose sides meet counts as an equality. The value is infinite if the equalities
    cannot hold.
    """
    xi = system.nominal if point is None else as_vector(point, "The point", len(system.nominal))
    width = system.A.shape[1]
    lower, upper = system.limits()
    matrix = sparse.vstack([system.A, sparse.diags_array(np.ones(width))], format="csr")
    offset = np.concatenate([system.E @ xi, np.zeros(width)])
    lp = LP(presolve="on")
    lp.add_columns(np.append(np.zeros(width), 1.0), -np.inf, np.inf)
    equal = lower == upper
    lp.add_rows((upper - offset)[equal], (upper - offset)[equal], matrix[equal])
    for sign, side in ((1.0, upper), (-1.0, lower)):
        rows = ~equal & np.isfinite(side)
        relaxed = sparse.hstack([sign * matrix[rows], sparse.csr_array(-np.ones((rows.sum(), 1)))])
        lp.add_rows(-np.inf, sign * (side - offset)[rows], relaxed)
    outcome = lp.solve()
    return {"infeasible": math.inf, "unbounded": -math.inf}.get(outcome, lp.objective())


class _Elastic(WatchedLP):
    """Each watched side may be passed, at a cost. Equalities give way last."""

    def __init__(self, limits: Limits, deadline: Deadline) -> None:
        super().__init__(limits, deadline)
        self.owner = NO_SIDES
        self.watch(NO_SIDES)

    def watch(self, sides: Indices) -> None:
        first = len(self.sides)
        super().watch(sides)
        rows = np.arange(first, len(self.sides))
        equal = self.equal[self.sides]
        for chosen, sign in ((rows, -1.0), (rows[equal[rows]], 1.0)):
            at = (chosen, np.arange(len(chosen)))
            matrix = sparse.csc_array((np.full(len(chosen), sign), at), (self.lp.rows, len(chosen)))
            self.lp.add_columns(np.where(equal[chosen], _EQUALITY_PENALTY, 1.0), 0, np.inf, matrix)
            self.owner = np.concatenate([self.owner, self.sides[chosen] // 2])

    def solve(self) -> tuple[Vector, Vector, Vector]:
        """The controls, each limit's violation, and the multipliers."""
        while True:
            if not self.lp.optimise():
                raise SolverError("The feasibility problem has no optimum. Check the data's scale.")
            values, *duals = self.lp.solution()
            z, excess = values[: self.limits.size], values[self.limits.size :]
            broken = self.broken(both_sides(self.limits.effect(z)))
            if not len(broken):
                passed = np.bincount(self.owner, excess, len(self.limits.upper)).astype(float)
                return z, passed, self.multipliers(*duals)
            self.watch(broken)


def feasible_controls(
    reduction: Reduction, deadline: Deadline = NEVER, unit_name: str = ""
) -> Vector:
    """Controls that meet every limit at the nominal point, or an error that says why none do."""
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
    )
