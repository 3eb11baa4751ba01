"""What limits the index, what limits it next, and what a MW more would buy."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd

from pyflexvl import __version__
from pyflexvl.engines.base import Engine, Subject
from pyflexvl.engines.choice import get_engine
from pyflexvl.errors import InputError
from pyflexvl.flexibility.sets.base import UncertaintySet
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import number, whole
from pyflexvl.grid.scenario import ModelOptions, Scenario
from pyflexvl.io.results.index import IndexResult, limiting_table
from pyflexvl.studies.index import index_result
from pyflexvl.studies.problem import Problem, check_solving, uncertain_quantities
from pyflexvl.studies.upgrades import Upgrade

_BOUNDS = {"index": float, "lower": float, "upper": float, "status": str}
_TEXTS = ("name", "kind", "side", "direction", "outage")
_GAINS = {"name": str, "kind": str, "element": int, "gain_per_mw": float, "dual_rate": float}


def rank_bottlenecks(
    case: Case | LinearSystem,
    levels: int = 5,
    *,
    uncertainty: UncertaintySet | None = None,
    deviation: float | None = None,
    engine: str | Engine = "highs",
    time_limit: float | None = None,
    **model: Unpack[ModelOptions],
) -> pd.DataFrame:
    """The limits that bound the index, then those that would if they were gone, and so on.

    Parameters
    ----------
    case : Case or LinearSystem
        The grid, or any linear system.
    levels : int
        The most ranks. The table ends early once nothing limits the set.
    uncertainty, deviation, engine
        As for ``flexibility_index``.
    time_limit : float, optional
        Seconds for all ranks together.
    **model
        The keywords of ``ModelOptions``.

    Returns
    -------
    DataFrame
        A row for each limit, with its ``rank`` from 1 and the ``index``, ``lower``, ``upper`` and
        ``status`` at that rank. The other columns are those of a result's ``limiting``.

    Raises
    ------
    InputError
        If an argument cannot be used.
    InfeasibleError
        If no dispatch serves the nominal load.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> system = fx.LinearSystem(A=None, E=[[1], [-1]], b=[10, 0], nominal=[4])
    >>> fx.rank_bottlenecks(system)[["rank", "index", "name"]].to_numpy().tolist()
    [[1, 2.0, 'row 2'], [2, 3.0, 'row 1']]
    """
    check_solving("auto", time_limit)
    levels = whole(levels, "The number of levels", minimum=1)
    problem, solver = Problem.of(case, uncertainty, deviation, model), get_engine(engine)
    secure = isinstance(problem.subject, Scenario) and problem.subject.security is not None
    empty = limiting_table([], [] if secure else None)
    types = {"rank": int} | _BOUNDS | dict(empty.dtypes)
    records = []
    findings = solver.ranking(problem.subject, problem.shape, levels, time_limit)
    for rank, found in enumerate(findings, 1):
        result = index_result(problem, found, "auto", solver.name, 0.0)
        # A rank that names no limit still has its bounds to show.
        limits = result.limiting.to_dict("records") or [dict.fromkeys(_TEXTS, "")]
        records += [{"rank": rank} | _bounds(result) | limit for limit in limits]
    table = pd.DataFrame(records, columns=list(types)).astype(types)
    table.attrs = _about(problem, solver)
    return table


def capacity_gains(
    case: Case | LinearSystem,
    mw: float = 1.0,
    *,
    elements: Iterable[tuple[str, int]] | None = None,
    uncertainty: UncertaintySet | None = None,
    deviation: float | None = None,
    engine: str | Engine = "highs",
    time_limit: float | None = None,
    progress: Callable[[int, int], None] | None = None,
    **model: Unpack[ModelOptions],
) -> pd.DataFrame:
    """The index solved again with ``mw`` added to one element at a time, best first.

    Parameters
    ----------
    case : Case or LinearSystem
        The grid, or any linear system.
    mw : float
        The MW to add. They go to every period, and to both sides of a line or ramp.
    elements : iterable of (str, int), optional
        Kinds and numbers; by default, those that limit the index. The kinds are line, generator,
        minimum (a generator's, lowered), ramp, link and DC line, or a LinearSystem's row and
        variable.
    uncertainty, deviation, engine
        As for ``flexibility_index``.
    time_limit : float, optional
        Seconds for each solve.
    progress : callable, optional
        Called with how many solves are done, and of how many.
    **model
        The keywords of ``ModelOptions``.

    Returns
    -------
    DataFrame
        ``gain_per_mw`` is the true gain in index over ``mw``, and NaN unless both indexes are
        proved. ``dual_rate`` is the rate at the one worst point, which overstates the gain where
        points tie.

    Raises
    ------
    InputError
        If an argument cannot be used.
    InfeasibleError
        If no dispatch serves the nominal load.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> gains = fx.capacity_gains(fx.load_case("paper118"))
    >>> gains["name"][0], round(float(gains["gain_per_mw"][0]), 4)
    ('line 69-75', 0.0052)
    """
    check_solving("auto", time_limit)
    if not number(mw, "The capacity to add") > 0:
        raise InputError(f"The capacity to add is {mw:g}. Give MW above 0.")
    problem, solver = Problem.of(case, uncertainty, deviation, model), get_engine(engine)
    subject = problem.subject
    named = None if elements is None else [Upgrade.named(subject, given) for given in elements]

    def solve(changed: Subject) -> IndexResult:
        # A larger renewable has a larger error too.
        nominal = uncertain_quantities(changed)[0]
        shape = problem.uncertainty.shape(nominal, problem.parameters)
        own = replace(problem, subject=changed, shape=shape, nominal=nominal)
        found = solver.index(changed, shape, "auto", time_limit)
        return index_result(own, found, "auto", solver.name, 0.0)

    base, rates = solve(subject), dict[Upgrade, float]()
    security = subject.security if isinstance(subject, Scenario) else None
    emergency = (security and security.emergency) or 1.0
    for limit in base.limiting.itertuples():
        if upgrade := Upgrade.of_limit(subject, limit.kind, limit.element, limit.side):
            # A MW more of normal rating is the emergency factor's worth after an outage.
            worth = emergency if getattr(limit, "outage", "") else 1.0
            rates[upgrade] = rates.get(upgrade, 0.0) + worth * limit.sensitivity
    upgrades, records = list(rates if named is None else dict.fromkeys(named)), []
    for done, upgrade in enumerate(upgrades, 1):
        result = solve(upgrade.applied(subject, mw))
        same = math.isclose(result.index, base.index, rel_tol=1e-9)
        gain = 0.0 if same else (result.index - base.index) / mw
        row = (upgrade.name(subject), upgrade.kind, upgrade.element, gain, rates.get(upgrade, 0.0))
        records.append(dict(zip(_GAINS, row, strict=True)) | _bounds(result))
        if progress:
            progress(done, len(upgrades))
    table = pd.DataFrame(records, columns=[*_GAINS, *_BOUNDS]).astype(_GAINS | _BOUNDS)
    table = table.sort_values(["gain_per_mw", "dual_rate"], ascending=False, ignore_index=True)
    table.attrs = _about(problem, solver) | {"mw": float(mw), "base_index": base.index}
    return table


def _bounds(result: IndexResult) -> dict[str, Any]:
    return {name: getattr(result, name) for name in _BOUNDS}


def _about(problem: Problem, solver: Engine) -> dict[str, Any]:
    grid = problem.subject if isinstance(problem.subject, Scenario) else None
    return {
        "case": grid.case.name if grid else None,
        "convention": grid.convention if grid else None,
        "engine": solver.name,
        "uncertainty": problem.uncertainty.kind,
        "fingerprint": problem.fingerprint(),
        "version": __version__,
    }
