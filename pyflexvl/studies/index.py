"""The index and the feasibility function of one case."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, Unpack

import pandas as pd

from pyflexvl.engines.base import Engine, Finding, Subject
from pyflexvl.engines.choice import get_engine
from pyflexvl.errors import InputError
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.sets.base import UncertaintySet, by_label
from pyflexvl.flexibility.solve import Goal
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.grid.case import Case
from pyflexvl.grid.scenario import ModelOptions, Scenario
from pyflexvl.io.results.index import IndexResult
from pyflexvl.studies.foresight import index_without_foresight, with_foresight_of
from pyflexvl.studies.problem import (
    Problem,
    check_solving,
    checked_gap,
    subject_of,
    uncertain_quantities,
)
from pyflexvl.studies.security import security_fields


def flexibility_index(
    case: Case | LinearSystem,
    *,
    uncertainty: UncertaintySet | None = None,
    deviation: float | None = None,
    foresight: str = "full",
    method: str = "auto",
    engine: str | Engine = "highs",
    time_limit: float | None = None,
    gap: float | None = None,
    progress: Callable[[float, float], None] | None = None,
    **model: Unpack[ModelOptions],
) -> IndexResult:
    """How far the uncertainty set can grow before some point of it has no feasible dispatch.

    Parameters
    ----------
    case : Case or LinearSystem
        The grid, or any linear system.
    uncertainty : Box, Ellipsoid or Ball, optional
        The set at an index of 1. By default ``Box(deviation)``.
    deviation : float, optional
        The share of its size by which each load moves at an index of 1. By default 0.5.
    foresight : {"full", "none"}
        Whether dispatch sees the whole horizon's load, or each period's only as it comes. "none"
        needs an uncut box, and a LinearSystem needs stages for it.
    method : {"auto", "kkt"}
        Two bounds with their certificates, or the paper's MILP.
    engine : {"highs", "julia"} or JuliaEngine
        What solves it.
    time_limit : float, optional
        Seconds after which the bounds so far come back.
    gap : float, optional
        Stop once the lower bound is within this share of the upper, such as 0.01.
    progress : callable, optional
        Called with the lower and upper bound whenever one improves.
    **model
        The keywords of ``ModelOptions``.

    Returns
    -------
    IndexResult

    Raises
    ------
    InputError
        If an argument cannot be used.
    InfeasibleError
        If no dispatch serves the nominal load.
    SolverError
        If a solver fails before any bound is known.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> case = fx.load_case("paper118")
    >>> print(fx.flexibility_index(case, links=fx.link_pair(case, 74, 17)))
    index 0.096790 (proved): every load may move by ±4.84% at once
    """
    started = time.perf_counter()
    check_solving(method, time_limit)
    goal = Goal(checked_gap(gap), progress)
    problem, solver = Problem.of(case, uncertainty, deviation, model), get_engine(engine)
    asked, more = with_foresight_of(problem, case, foresight, method), dict[str, Any]()
    if foresight == "full":
        found = solver.index(problem.subject, problem.shape, method, time_limit, goal)
    else:
        found, more = index_without_foresight(asked, problem, solver, time_limit, goal)
    return index_result(asked, found, method, solver.name, time.perf_counter() - started, **more)


def index_result(
    problem: Problem, found: Finding, method: str, engine: str, seconds: float, **more: Any
) -> IndexResult:
    """An engine's finding, labelled and in terms of the index, with any ``more`` fields."""
    shape = problem.shape
    lower, upper = float(shape.index_at(found.lower)), float(shape.index_at(found.upper))
    moving = shape.moving()[: 0 if found.departure is None else None]
    nominal = problem.nominal[moving]
    change = nominal if found.departure is None else found.departure[moving]
    columns = {"nominal": nominal, "worst": nominal + change, "change": change + 0.0}
    limiting = found.limiting
    if shape.squared:
        limiting = limiting.assign(sensitivity=limiting["sensitivity"] * 2 * found.upper)
    grid = problem.subject if isinstance(problem.subject, Scenario) else None
    return IndexResult(
        lower=lower,
        upper=upper,
        meaning=problem.meaning(lower),
        worst_case=pd.DataFrame(columns, problem.parameters[moving]),
        limiting=limiting,
        uncertainty=problem.uncertainty.kind,
        method=method,
        engine=engine,
        case=grid.case.name if grid else None,
        convention=grid.convention if grid else None,
        confidence=problem.uncertainty.confidence(lower, shape),
        budget_error=found.budget_error,
        seconds=seconds,
        fingerprint=problem.fingerprint(),
        certified=found.proof is not None,
        caveat=found.caveat,
        proof=found.proof,
        **security_fields(grid),
        **more,
        **_worst_tables(problem.subject, found),
    ).sealed()


def _worst_tables(subject: Subject, found: Finding) -> dict[str, Any]:
    if isinstance(subject, LinearSystem):
        if found.variables is None:
            return {}
        names = pd.Index([str(name) for name in subject.variables], name="variable")
        return {"worst_variables": pd.DataFrame({"value": found.variables + 0.0}, names)}
    if found.dispatch is None or found.flows is None:
        return {}
    periods, case = subject.case.loads.index, subject.case
    return {
        "worst_dispatch": pd.DataFrame(found.dispatch + 0.0, periods, case.generators.index),
        "worst_flows": pd.DataFrame(found.flows + 0.0, periods, case.lines.index),
    }


def psi(
    case: Case | LinearSystem,
    point: Any = None,
    *,
    engine: str | Engine = "highs",
    **model: Unpack[ModelOptions],
) -> float:
    """The feasibility function: the least worst excess over any limit, in MW on a grid.

    It is at most 0 exactly where a dispatch exists.

    Parameters
    ----------
    case : Case or LinearSystem
        The grid, or any linear system.
    point : DataFrame, Series, mapping or array, optional
        The realised load in MW: a table like ``case.loads``, values by bus or (bus, period), or a
        flat array. What it leaves out stays at nominal.
    engine : {"highs", "julia"} or JuliaEngine
        What solves it.
    **model
        The keywords of ``ModelOptions``.

    Returns
    -------
    float
        MW. Infinite if the equalities cannot hold.

    Raises
    ------
    InputError
        If an argument cannot be used.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> case = fx.load_case("paper118")
    >>> fx.psi(case) < 0 < fx.psi(case, case.loads * 1.5)
    True
    """
    subject = subject_of(case, model)
    return get_engine(engine).psi(subject, realised(point, *uncertain_quantities(subject)))


def realised(point: Any, nominal: Vector, parameters: pd.Index) -> Vector:
    """``point`` as a value for every uncertain quantity."""
    if isinstance(point, pd.DataFrame):
        if "worst" in point.columns:
            point = point["worst"]
        elif isinstance(parameters, pd.MultiIndex):
            point = point.unstack()
        else:
            raise InputError("The point is a table. Give one value for each parameter.")
    return by_label(point, "The point", nominal, parameters)
