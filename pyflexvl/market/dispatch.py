"""Minimises a market's cost: HiGHS for linear costs, Clarabel for curved ones."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse
from scipy.optimize import minimize_scalar

from pyflexvl.errors import InputError, SolverError
from pyflexvl.flexibility.lp import LP, NEVER, Deadline, Vector
from pyflexvl.flexibility.nominal import feasible_controls
from pyflexvl.flexibility.reduction import Reduction
from pyflexvl.flexibility.system import LinearSystem
from pyflexvl.market.model import Market

_NEWTON_STEPS = 100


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
    import clarabel

    matrix = sparse.vstack([system.A, sparse.eye_array(len(slope))], format="csr")
    offset = np.concatenate([system.E @ system.nominal, np.zeros(len(slope))])
    lower, upper = (side - offset for side in system.limits())
    equal = lower == upper
    groups = [np.flatnonzero(rows) for rows in (equal, *(~equal & np.isfinite([upper, lower])))]
    limit = np.concatenate(groups)
    sign = np.repeat([1.0, 1.0, -1.0], [len(group) for group in groups])
    cones = [
        clarabel.ZeroConeT(len(groups[0])),
        clarabel.NonnegativeConeT(int(np.sum(~equal[limit]))),
    ]
    # An interior-point method wants variables near 1, as in per-unit.
    unit = max(np.abs(system.nominal).max(initial=0.0) / 10, 1e-9)
    money = max(np.abs(slope).max(), bend.max() * unit)
    problem = (
        sparse.csc_matrix(sparse.diags_array(bend * unit / money)),
        slope / money,
        sparse.csc_matrix(matrix[limit] * sign[:, None]),
        np.where(sign > 0, upper[limit], -lower[limit]) / unit,
    )
    for tolerance in (1e-10, 1e-8):
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = 1e-7
        settings.reduced_tol_feas = 1e-7
        found = clarabel.DefaultSolver(*problem, cones, settings).solve()
        if str(found.status) in ("Solved", "AlmostSolved"):
            duals = np.bincount(limit, sign * np.array(found.z) * money, len(lower))
            x = np.clip(np.array(found.x) * unit, system.x_lower, system.x_upper)
            return x, duals[: len(system.upper)].astype(float)
    if "DualInfeasible" in str(found.status):
        raise _unbounded()
    raise SolverError(f"Clarabel stopped with status {found.status}. Check the data's scale.")


def _unbounded() -> InputError:
    return InputError(
        "The cost has no minimum: units without limits can trade with each other for ever. "
        "Give them finite limits."
    )
