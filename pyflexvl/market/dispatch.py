"""Minimises a market's cost: HiGHS for linear costs, Clarabel for curved ones."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse
from scipy.optimize import minimize_scalar

from pyflexvl.errors import InputError, SolverError
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.deadline import NEVER, Deadline
from pyflexvl.flexibility.points.nominal import feasible_controls
from pyflexvl.flexibility.solvers.clarabel import minimise_quadratic
from pyflexvl.flexibility.solvers.highs import LP
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.flexibility.system.reduction import Reduction
from pyflexvl.market.model import Market

_NEWTON_STEPS = 100
"""Only a guard against looping: Newton's method converges quadratically."""


def least_cost(market: Market, deadline: Deadline = NEVER) -> tuple[Vector, Vector, float]:
    """The optimal variables, the rows' multipliers (positive at an upper side), and the cost."""
    system, offers = market.system, market.offers
    reduction = Reduction(system)
    start = reduction.variables(feasible_controls(reduction, deadline, "MW"))
    if not offers.curve.any():
        x, duals = _linear(system, market.cost, deadline)
        return x, duals, float(market.cost @ x + offers.constant)

    terms = np.zeros((offers.curve.shape[1] + 2, len(start)))
    terms[1], terms[2:, market.output] = market.cost, offers.curve.T
    x, duals = _polynomial(system, terms, start)
    return x, duals, _value(terms, x) + offers.constant


def _value(terms: Vector, x: Vector) -> float:
    return float(polynomial.polyval(x, terms, tensor=False).sum())


def _polynomial(system: LinearSystem, terms: Vector, x: Vector) -> tuple[Vector, Vector]:
    """Newton's method on convex polynomials. One step solves a quadratic."""
    for _ in range(_NEWTON_STEPS):
        slope, bend = (polynomial.polyval(x, polynomial.polyder(terms, k), False) for k in (1, 2))
        target, duals = _quadratic(system, slope - bend * x, np.maximum(bend, 0.0))
        if not terms[3:].any() or slope @ (x - target) <= 1e-9 * (1 + abs(_value(terms, x))):
            return target, duals
        step = minimize_scalar(
            lambda t, x=x, target=target: _value(terms, x + t * (target - x)), bounds=(0, 1)
        )
        x = x + step.x * (target - x)
    raise SolverError("The polynomial costs did not converge. Give them as piecewise curves.")


def _linear(system: LinearSystem, cost: Vector, deadline: Deadline) -> tuple[Vector, Vector]:
    offset = system.E @ system.nominal
    if not len(cost):
        return cost, np.zeros(len(offset))
    lp = LP(deadline, presolve="on")
    lp.add_columns(cost, system.x_lower, system.x_upper)
    lp.add_rows(system.lower - offset, system.upper - offset, system.A)
    outcome = lp.solve()
    if outcome == "unbounded":
        raise _unbounded()
    if outcome != "optimal":
        raise SolverError("The market is feasible only to within rounding. Relax a limit a little.")
    x, duals, _ = lp.solution()
    return x, duals


def _quadratic(system: LinearSystem, slope: Vector, bend: Vector) -> tuple[Vector, Vector]:
    matrix = sparse.vstack([system.A, sparse.eye_array(len(slope))], format="csr")
    offset = np.concatenate([system.E @ system.nominal, np.zeros(len(slope))])
    lower, upper = (side - offset for side in system.limits())
    equal = lower == upper
    groups = [np.flatnonzero(rows) for rows in (equal, *(~equal & np.isfinite([upper, lower])))]
    limit = np.concatenate(groups)
    sign = np.repeat([1.0, 1.0, -1.0], [len(group) for group in groups])
    # An interior-point method wants variables near 1, as in per-unit.
    unit = max(np.abs(system.nominal).max(initial=0.0) / 10, 1e-9)
    money = max(np.abs(slope).max(), bend.max() * unit)
    found = minimise_quadratic(
        bend * unit / money,
        slope / money,
        matrix[limit] * sign[:, None],
        np.where(sign > 0, upper[limit], -lower[limit]) / unit,
        equalities=len(groups[0]),
    )
    if found is None:
        raise _unbounded()
    duals = np.bincount(limit, sign * found[1] * money, len(lower))
    x = np.clip(found[0] * unit, system.x_lower, system.x_upper)
    return x, duals[: len(system.upper)].astype(float)


def _unbounded() -> InputError:
    return InputError(
        "The cost has no minimum: units without limits can trade with each other for ever. "
        "Give them finite limits."
    )
