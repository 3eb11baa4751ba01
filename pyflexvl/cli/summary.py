"""The lines that open a command: what was read, so that a user can spot a misread."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from pyflexvl.errors import listing

if TYPE_CHECKING:
    from pyflexvl.grid.case import Case
    from pyflexvl.grid.scenario import Scenario

_NAMED = 3


def case_summary(case: Case, whole_periods: int) -> str:
    """The size of a case, whose horizon is all or part of one of ``whole_periods``."""
    load = case.loads.to_numpy().sum(axis=1)
    capacity = case.output_range()[1].clip(min=0).sum(axis=1)
    horizon = _count(case.periods, "period", "periods")
    if case.times is not None:
        horizon += f" from {case.times[0]:%Y-%m-%d %H:%M}"
    if case.periods != whole_periods:
        first, last = case.first_period, case.first_period + case.periods - 1
        stretch = f"{first} to {last}" if last > first else f"number {first}"
        horizon += f" ({stretch} of {whole_periods}, numbered here from 0)"
    parts = [
        _count(len(case.buses), "bus", "buses"),
        _count(len(case.lines), "line", "lines"),
        *([_count(len(case.dc_lines), "DC line", "DC lines")] if len(case.dc_lines) else []),
        f"{_megawatts(load.min(), load.max())} of load",
        "unlimited capacity"
        if math.isinf(capacity.min())
        else f"{_megawatts(capacity.min(), capacity.max())} of capacity",
        *([_count(len(case.storage), "store", "stores")] if len(case.storage) else []),
        horizon,
    ]
    return f"Read {case.name}: {', '.join(parts)}"


def outage_summary(scenario: Scenario) -> str:
    """How many outages are studied, which are left out and why, and which limits are waived."""
    from pyflexvl.market.overloads import worst_overloads
    from pyflexvl.studies.security import outage_table

    assert scenario.security is not None
    outages = outage_table(scenario)
    left_out = outages[outages["left_out"] != ""]
    parts = [f"{len(outages) - len(left_out):,} studied"]
    if len(left_out) == len(outages):
        parts[0] += ", so the result is that of the intact grid"
    for reason, names in left_out.groupby("left_out", sort=False)["name"]:
        which = "it" if len(names) == 1 else "each"
        parts.append(
            f"{len(names):,} left out, as {which} {reason} ({listing(names.tolist(), _NAMED)})"
        )
    if not len(left_out):
        parts.append("none left out")
    if waived := scenario.security.waived:
        worst = worst_overloads(waived, _NAMED)
        count = _count(len(waived), "limit", "limits")
        parts.append(f"{count} waived, which the nominal load breaks ({worst})")
    elif waived is not None:
        parts.append("no limit waived")
    return f"Outages: {'; '.join(parts)}"


def _count(number: int, one: str, several: str) -> str:
    return f"{number:,} {one if number == 1 else several}"


def _megawatts(least: float, most: float) -> str:
    """A figure, or its range over the periods."""
    ends = dict.fromkeys(_figure(end) for end in (least, most))
    return f"{' to '.join(ends)} MW"


def _figure(value: float) -> str:
    if math.isinf(value):
        return "unlimited"
    return f"{value:,.1f}".removesuffix(".0") if abs(value) >= 10 else f"{value + 0.0:.3g}"
