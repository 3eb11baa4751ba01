"""The flexibility index of each window of a long horizon, such as each day of a year."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from pyflexvl import __version__
from pyflexvl.engines.base import Engine
from pyflexvl.engines.book import Progress, rounded
from pyflexvl.engines.choice import get_engine
from pyflexvl.engines.run import Outcome, Run
from pyflexvl.errors import DataWarning, InfeasibleError, InputError
from pyflexvl.flexibility.sets.base import UncertaintySet
from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import whole
from pyflexvl.grid.links import Link
from pyflexvl.grid.providers import LinkRule
from pyflexvl.grid.scenario import ModelOptions, Scenario
from pyflexvl.market.hourly.new_load import SUPPLY
from pyflexvl.studies.index import flexibility_index
from pyflexvl.studies.problem import Problem, check_solving, checked_gap
from pyflexvl.studies.year.horizon import unwaived

INFEASIBLE = "infeasible"
RAMPS, LEAST_OUTPUT = "ramps", "least output"


def index_by_window(
    case: Case,
    window: int = 24,
    *,
    uncertainty: UncertaintySet | None = None,
    deviation: float | None = None,
    gap: float = 0.01,
    time_limit: float | None = None,
    engine: str | Engine = "highs",
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The flexibility index of each run of ``window`` periods, taken by itself.

    A window is ``case.with_periods`` of its ends: ramps hold within it, and storage starts it
    afresh. The last one may be shorter.

    Parameters
    ----------
    case : Case
        The grid over the whole horizon.
    window : int, default 24
        The number of periods in each.
    uncertainty, deviation : optional
        The set of each window, as for ``flexibility_index``. Its periods count from the window's
        start.
    gap : float, default 0.01
        A window is done once its bounds are within this share of each other. 0 proves each index.
    time_limit : float, optional
        Seconds for each window.
    engine : str or Engine, default "highs"
        Any other engine solves the windows in this process.
    jobs, scheduler, checkpoint, progress : optional
        As for ``headroom``.
    **options
        Other keywords of ``flexibility_index``, with those of ``ModelOptions``. The periods of
        links count over the whole horizon, and each link must lie within one window.

    Returns
    -------
    DataFrame
        A row for each window, in order: ``first_period``, ``last_period``, its ``time`` if the
        case has times, the bounds ``lower`` and ``upper``, ``index`` where they meet, ``status``,
        ``peak_load_mw`` and ``limited_by``. A window with no dispatch at nominal load has the
        status ``infeasible`` and no bounds, and is limited by what it overloads most.

    Raises
    ------
    InputError
        If the window is no whole number of periods, or a link joins two windows.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> fx.index_by_window(fx.load_case("paper14"), 12)["last_period"].tolist()
    [11, 23]
    """
    window, solver = whole(window, "The window", minimum=1), get_engine(engine)
    model: Any = {k: options.pop(k) for k in ModelOptions.__annotations__ if k in options}
    check_solving(options.get("method", "auto"), time_limit)
    options |= {"gap": checked_gap(gap), "time_limit": time_limit}
    scenario, waive = unwaived(case, model), bool(model.get("waive"))
    solving = options | {"uncertainty": uncertainty, "deviation": deviation, "engine": engine}
    windows = _Windows(scenario, window, waive, solving)
    windows.check_links()
    # The first window's problem stands for the set, which is the same rule for all of them.
    part, keywords = windows.at(0)
    first = Problem.of(part, uncertainty, deviation, {"renewables": keywords["renewables"]})
    fingerprint = scenario.fingerprint("windows", window, waive, first.fingerprint())

    if solver.name != "highs":
        if scheduler is not None:
            raise solver.refusal("run on a cluster")
        jobs = 1
    firsts = np.arange(0, case.periods, window)
    settings = f"{fingerprint} {solver.name} {sorted(options.items())}"
    with Run(settings, jobs, scheduler, checkpoint, progress) as run:
        found = run.map(windows, firsts.tolist())

    lower, upper = rounded(np.array([bounds for bounds, _ in found]), 9).T
    status, limited_by = np.array([words for _, words in found]).T
    table = pd.DataFrame(
        {
            "first_period": firsts,
            "last_period": np.minimum(firsts + window, case.periods) - 1,
            **({} if case.times is None else {"time": case.times[firsts]}),
            "index": np.where(status == "bounded", np.nan, upper),
            "lower": lower,
            "upper": upper,
            "status": status.tolist(),
            "peak_load_mw": np.maximum.reduceat(case.loads.to_numpy().sum(axis=1), firsts).round(6),
            "limited_by": limited_by.tolist(),
        }
    )
    table.attrs = {
        "window": window,
        "uncertainty": first.uncertainty.kind,
        "case": case.name,
        "convention": scenario.convention,
        "fingerprint": fingerprint,
        "version": __version__,
    }
    return table


@dataclass(frozen=True)
class _Windows:
    """Gives the bounds of the window that starts at a period, its status and its main limit."""

    scenario: Scenario
    length: int
    waive: bool
    solving: dict[str, Any]

    def check_links(self) -> None:
        rules = (rule for rule in self.scenario.providers if isinstance(rule, LinkRule))
        for links in (*([link] for link in self.scenario.links), *(r.weights for r in rules)):
            ends = {end // self.length for k in links for end in (k.from_period, k.to_period)}
            if len(ends) > 1:
                what = "A link rule" if len(links) > 1 else f"Link {next(iter(links))}"
                raise InputError(
                    f"{what} joins two windows of {self.length} periods, and each is solved by "
                    "itself. Keep it within one."
                )

    def at(self, first: int) -> tuple[Case, ModelOptions]:
        """The case and the model options of one window."""
        case, security = self.scenario.case, self.scenario.security
        moved: dict[Link, Link] = {
            k: replace(k, from_period=k.from_period - first, to_period=k.to_period - first)
            for k in self.scenario.links
            if first <= k.from_period < first + self.length
        }
        options = self.scenario.options()
        options["links"] = [moved[link] for link in self.scenario.links if link in moved]
        options["providers"] = [
            replace(p, weights={moved[link]: weight for link, weight in p.weights.items()})
            if isinstance(p, LinkRule)
            else p
            for p in self.scenario.providers
            if not isinstance(p, LinkRule) or p.weights.keys() <= moved.keys()
        ]
        if security is not None and self.waive:
            options |= {"outages": security.outages, "emergency": security.emergency, "waive": True}
        return case.with_periods(first, min(first + self.length, case.periods) - 1), options

    def __call__(self, first: int) -> Outcome:
        case, options = self.at(first)
        try:
            with warnings.catch_warnings():
                # The outages left out have been told of once, and waivers were asked for.
                warnings.simplefilter("ignore", DataWarning)
                result = flexibility_index(case, **self.solving, **options)
        except InfeasibleError as error:
            worst = max(error.violations, key=error.violations.__getitem__, default="")
            return np.full(2, np.nan), [INFEASIBLE, worst]
        return np.array([result.lower, result.upper]), [result.status, _main(result.limiting)]


def _main(limiting: pd.DataFrame) -> str:
    """The line to which the index is most sensitive. Failing one, the units' limits in a word."""
    kinds = limiting["kind"]
    if limiting.empty or (kinds == "line").any():
        return next(iter(limiting["name"][kinds == "line"]), "")
    ramps, first = limiting[kinds == "ramp of generator"], limiting.iloc[0]
    if len(ramps):
        return f"{RAMPS}, hour {ramps['period'].iloc[0]}"
    if first["kind"] != "generator":
        return first["name"]
    hour = "" if pd.isna(first["period"]) else f", hour {first['period']}"
    return f"{SUPPLY if first['side'] == 'upper' else LEAST_OUTPUT}{hour}"
