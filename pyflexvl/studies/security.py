"""A study's outages: which are left out, which limits are waived, and how users are told."""

from __future__ import annotations

import warnings
from collections import Counter
from dataclasses import replace
from typing import Any

import pandas as pd

from pyflexvl.errors import DataWarning, InputError, listing
from pyflexvl.grid.scenario import Scenario
from pyflexvl.market.network import Network
from pyflexvl.market.outages import outage_name, studied_outages
from pyflexvl.market.overloads import with_waivers, worst_overloads
from pyflexvl.market.titles import Titles, direction


def settled(scenario: Scenario, waive: bool) -> Scenario:
    """``scenario`` with its waivers worked out. Warns of all that will not be studied."""
    assert scenario.security is not None
    outages = outage_table(scenario)
    left_out = outages[outages["left_out"] != ""]
    if len(left_out) == len(outages) and len(outages):
        _warn("No outage can be studied, so the result is that of the intact grid.")
    elif not len(outages) and len(scenario.case.lines):
        raise InputError("The list of outages is empty. List some, or leave it out.")
    for reason, count in Counter(left_out["left_out"]).items():
        names = listing(left_out["name"][left_out["left_out"] == reason].tolist(), most=3)
        _warn(f"{count} of {len(outages)} outages are left out, as each {reason}: {names}.")
    if waive:
        scenario = replace(scenario, security=(security := with_waivers(scenario)))
        if waived := security.waived:
            worst = worst_overloads(waived, most=3)
            _warn(f"Limits waived, as the nominal load breaks them: {len(waived)}, {worst}.")
    return scenario


def outage_table(scenario: Scenario) -> pd.DataFrame:
    """Each outage's name, its lines as text such as "27+28", and why it is left out if it is."""
    assert scenario.security is not None
    case, outages = scenario.case, scenario.security.outages
    reasons = studied_outages(case, Network(case, scenario.convention), outages)
    titles = Titles(case)
    rows = [(outage_name(o, titles), o.label, reasons[k]) for k, o in enumerate(outages)]
    return pd.DataFrame(rows, columns=["name", "lines", "left_out"], dtype=str)


def security_fields(scenario: Scenario | None) -> dict[str, Any]:
    """The tables ``outages`` and ``waived`` of a result; nothing without outages."""
    if scenario is None or (security := scenario.security) is None:
        return {}
    rows = [
        (w.name, w.line, security.outages[w.outage].label, w.period, w.overload_mw)
        for w in security.waived or ()
    ]
    types = {"name": str, "line": "int64", "outage": str, "period": "int64", "overload_mw": float}
    waived = pd.DataFrame(rows, columns=list(types)).astype(types)
    ways = [direction(w.name, w.side) for w in security.waived or ()]
    waived["direction"] = pd.Series(ways, dtype=str)
    return {"outages": outage_table(scenario), "waived": waived}


def _warn(text: str) -> None:
    warnings.warn(text, DataWarning, stacklevel=2)
