"""Minimises a market's cost: HiGHS for linear costs, Clarabel for curved ones."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse

from pyflexvl.errors import InputError, SolverError
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.deadline import NEVER, Deadline
from pyflexvl.flexibility.points.nominal import nominal_solution
from pyflexvl.flexibility.points.whole_lp import WholeLP
from pyflexvl.flexibility.solvers.clarabel import minimise_quadratic
from pyflexvl.flexibility.system.deferred import NEARLY
from pyflexvl.flexibility.system.linear import LinearSystem, typical_size
from pyflexvl.flexibility.system.reduction import FAR
from pyflexvl.market.model import Market

_NEWTON_STEPS = 100
"""Only a guard against looping: Newton's method converges quadratically."""

_Optimum = tuple[Vector, Vector] | None
"""The variables and the rows' multipliers, or None if the cost has no minimum."""


def least_cost(market: Market, deadline: Deadline = NEVER) -> tuple[Vector, Vector, float]:
    """The optimal variables, the rows' multipliers (positive at an upper side), and the cost."""
    system, offers = market.system, market.offers
    terms = np.zeros((offers.curve.shape[1] + 2, len(market.cost)))
    terms[1], terms[2:, market.output] = market.cost, offers.curve.T
    # Limits that stand for "none" ruin a solver's accuracy, and seldom bind: try without them.
    lower, upper = system.limits()
    far = FAR * typical_size(system)
    near = system.with_limits(
        np.where(lower < -far, -np.inf, lower), np.where(upper > far, np.inf, upper)
    )
    solve = _polynomial if offers.curve.any() else _linear
    try:
        found = solve(near, terms, deadline)
        if found is None or np.abs(np.append(system.A @ found[0], found[0])).max(initial=0) > far:
            found = solve(system, terms, deadline)
    except SolverError:
        nominal_solution(system, deadline, "MW")  # If there is no dispatch, this says why.
        raise
    if found is None:
        raise InputError(
            "The cost has no minimum: units without limits can trade with each other for ever. "
            "Give them finite limits."
        )
    return *found, _value(terms, found[0]) + offers.constant


def _value(terms: Vector, x: Vector) -> float:
    return float(polynomial.polyval(x, terms, tensor=False).sum())


def _polynomial(system: LinearSystem, terms: Vector, deadline: Deadline) -> _Optimum:
    """Newton's method on convex polynomials. One step solves a quadratic."""
    reduction, z = nominal_solution(system, deadline, "MW")
    system, x = reduction.system, reduction.variables(z)
    for _ in range(_NEWTON_STEPS):
        slope, bend = (polynomial.polyval(x, polynomial.polyder(terms, k), False) for k in (1, 2))
        while (found := _quadratic(system, slope - bend * x, np.maximum(bend, 0.0))) is not None:
            if not len(system.missing_at(found[0])):
                break
            system = system.with_written(system.missing_at(found[0], share=NEARLY))
        if found is None:
            return None
        target = found[0]
        if not terms[3:].any() or slope @ (x - target) <= 1e-9 * (1 + abs(_value(terms, x))):
            return found
        # Only costs above the second degree need this, and it is slow to import.
        from scipy.optimize import minimize_scalar

        step = minimize_scalar(
            lambda t, x=x, target=target: _value(terms, x + t * (target - x)), bounds=(0, 1)
        )
        x = x + step.x * (target - x)
    raise SolverError("The polynomial costs did not converge. Give them as piecewise curves.")


def _linear(system: LinearSystem, terms: Vector, deadline: Deadline) -> _Optimum:
    if not terms.shape[1]:
        nominal_solution(system, deadline, "MW")
        return terms[1], np.zeros(len(system.upper))
    program = WholeLP(system, terms[1], deadline)
    outcome = program.solve()
    if outcome == "infeasible":
        raise SolverError("The market is feasible only to within rounding. Relax a limit a little.")
    return None if outcome == "unbounded" else program.lp.solution()[:2]


def _quadratic(system: LinearSystem, slope: Vector, bend: Vector) -> _Optimum:
    matrix = sparse.vstack([system.A, sparse.eye_array(len(slope))], format="csr")
    offset = np.concatenate([system.E @ system.nominal, np.zeros(len(slope))])
    lower, upper = (side - offset for side in system.limits())
    equal = lower == upper
    groups = [np.flatnonzero(rows) for rows in (equal, *(~equal & np.isfinite([upper, lower])))]
    limit = np.concatenate(groups)
    sign = np.repeat([1.0, 1.0, -1.0], [len(group) for group in groups])
    # An interior-point method wants variables near 1, as in per-unit.
    unit = np.abs(system.nominal).max(initial=0.0) / 10 or 100 * typical_size(system)
    money = max(np.abs(slope).max(), bend.max() * unit)
    found = minimise_quadratic(
        bend * unit / money,
        slope / money,
        matrix[limit] * sign[:, None],
        np.where(sign > 0, upper[limit], -lower[limit]) / unit,
        equalities=len(groups[0]),
    )
    if found is None:
        return None
    duals = np.bincount(limit, sign * found[1] * money, len(lower))
    x = np.clip(found[0] * unit, system.x_lower, system.x_upper)
    return x, duals[: len(system.upper)].astype(float)
