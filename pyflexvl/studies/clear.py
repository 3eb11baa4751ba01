"""The least-cost dispatch of one case."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

from pyflexvl.engines.base import Engine
from pyflexvl.engines.choice import get_engine
from pyflexvl.grid.case import Case
from pyflexvl.grid.scenario import ModelOptions
from pyflexvl.io.results.clearing import Clearing
from pyflexvl.studies.problem import scenario_of
from pyflexvl.studies.security import security_fields


def clear(case: Case, *, engine: str | Engine = "highs", **model: Unpack[ModelOptions]) -> Clearing:
    """The least-cost dispatch at nominal load, with flows, link use and nodal prices.

    Parameters
    ----------
    case : Case
        The grid and its loads.
    engine : {"highs", "julia"} or Engine
        What solves it.
    **model
        The keywords of ``ModelOptions``. With outages, the dispatch survives each of them.

    Returns
    -------
    Clearing
        Power in MW, and prices per MWh.

    Raises
    ------
    InfeasibleError
        If no dispatch serves the load. It names the limits in conflict.
    InputError
        If an option does not fit the case, or the costs are not convex or have no minimum.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> round(fx.clear(fx.load_case("paper118")).cost, 2)
    231291.91
    """
    scenario = scenario_of(case, model)
    return replace(get_engine(engine).clear(scenario), **security_fields(scenario))
