"""The index as the cost budget loosens."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from itertools import product
from typing import Unpack

import pandas as pd

from pyflexvl.engines.base import Engine
from pyflexvl.engines.choice import get_engine
from pyflexvl.errors import InfeasibleError, InputError
from pyflexvl.flexibility.sets.base import UncertaintySet
from pyflexvl.grid.budget import BASES, KINDS, Budget
from pyflexvl.grid.case import Case
from pyflexvl.grid.scenario import ModelOptions, Scenario
from pyflexvl.io.results.index import IndexResult
from pyflexvl.studies.index import flexibility_index
from pyflexvl.studies.problem import gain_percent, scenario_of

EPSILONS = tuple(step / 50 for step in range(11))


def budget_curve(
    case: Case,
    epsilons: Iterable[float] = EPSILONS,
    *,
    kinds: str | Iterable[str] = KINDS,
    bases: str | Iterable[str] = BASES[0],
    blocks: int = Budget.blocks,
    uncertainty: UncertaintySet | None = None,
    deviation: float | None = None,
    method: str = "auto",
    engine: str | Engine = "highs",
    time_limit: float | None = None,
    progress: Callable[[int, int], None] | None = None,
    **model: Unpack[ModelOptions],
) -> pd.DataFrame:
    """The index under ``Budget(kind, epsilon, base, blocks)`` for every combination given.

    Parameters
    ----------
    case : Case
        The grid.
    epsilons : iterable of float
        The shares by which cost may exceed the nominal optimum.
    kinds, bases : str or iterable of str
        Each ``kind`` and ``base`` of a Budget to try.
    blocks : int
        The offer blocks into which a curved cost is cut.
    uncertainty, deviation, method, engine
        As for ``flexibility_index``.
    time_limit : float, optional
        Seconds for each point.
    progress : callable, optional
        Called with how many solves are done, and of how many.
    **model
        The keywords of ``ModelOptions``, but for ``budget``.

    Returns
    -------
    DataFrame
        The columns are base, kind, epsilon, index, lower, upper, gain_percent and status. Gains are
        on ``attrs["base_index"]``, the index with no links, no providers and no budget.
        ``attrs["unbudgeted_index"]`` is the ceiling: the index with them, and no budget.

    Raises
    ------
    InputError
        If an argument cannot be used.
    InfeasibleError
        If no dispatch serves the nominal load.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> case = fx.load_case("paper118")
    >>> links = fx.links_among(case, [15, 105, 49, 62])
    >>> fx.budget_curve(case, [0, 0.1], kinds="total", links=links)["index"].round(4).tolist()
    [0.0766, 0.0973]
    """
    scenario, solver = scenario_of(case, model), get_engine(engine)
    if scenario.budget is not None:
        raise InputError("budget_curve sets the budget itself. Give epsilons, kinds and bases.")
    combinations = product(_several(bases), _several(kinds), _several(epsilons))
    budgets = list(dict.fromkeys(Budget(k, e, base, blocks) for base, k, e in combinations))
    if not budgets:
        raise InputError("The curve has no points. Give at least one epsilon, kind and base.")

    def solve(market: Scenario, budget: Budget | None = None) -> IndexResult:
        options = market.options()
        options["budget"] = budget
        return flexibility_index(
            case,
            uncertainty=uncertainty,
            deviation=deviation,
            method=method,
            engine=solver,
            time_limit=time_limit,
            **options,
        )

    ceiling = solve(scenario).index
    try:
        base_index = solve(scenario.without_flexibility()).index
    except InfeasibleError:
        base_index = math.nan
    rows = []
    for budget in budgets:
        result = solve(scenario, budget)
        rows.append(
            {"base": budget.base, "kind": budget.kind, "epsilon": budget.epsilon}
            | {"index": result.index, "lower": result.lower, "upper": result.upper}
            | {"gain_percent": gain_percent(result.index, base_index), "status": result.status}
        )
        if progress:
            progress(len(rows), len(budgets))
    curve = pd.DataFrame(rows)
    curve.attrs = {
        "case": case.name,
        "convention": scenario.convention,
        "engine": solver.name,
        "base_index": base_index,
        "unbudgeted_index": ceiling,
    }
    return curve


def _several(values: object) -> list:
    return (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )
