"""The page on which headroom is explored. explorer.js draws it, with plotly.js."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Mapping
from importlib.resources import files
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError, listing
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.grid.case import Case
from pyflexvl.io.results.codec import plain
from pyflexvl.io.results.tables import ranges
from pyflexvl.io.text import printable
from pyflexvl.plots.page import check_page, write_page
from pyflexvl.plots.positions import line_ends, parted
from pyflexvl.plots.scores import counted
from pyflexvl.plots.year import TIGHT_TO_ROOMY, day_length, hourly_room, periods_before
from pyflexvl.studies.year.curtailment import cuts, flexible_load, measures

_PERCENTS = (0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10)
"""The stops of the slider, to which the table's own curtailment is added."""

_MOST_CELLS = 8_000_000
"""Periods times buses whose hours the page holds: 21 MB, which a browser still opens at once."""

_ENDLESS = 2**16 - 1
"""The code of unlimited room. Lower codes are equal steps of a bus's range."""


def headroom_report(
    case: Case,
    table: pd.DataFrame,
    path: str | PathLike[str],
    *,
    settings: Mapping[str, object] | None = None,
) -> None:
    """Write one page, which works offline, on which to explore the headroom of each bus.

    It has a map, a slider for the curtailment, a sortable table, and the chosen bus's duration
    curve and heat map.

    Parameters
    ----------
    case : Case
        The case that was studied.
    table : Headroom
        From ``headroom``, or some of its rows.
    path : str or path
        The .html file to write.
    settings : mapping, optional
        How the result was obtained, to be listed at the foot of the page.

    Raises
    ------
    InputError
        If the table is of another case, is empty or has no hours, or the file cannot be written.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> case = fx.load_case("paper14")
    >>> fx.plots.headroom_report(case, fx.headroom(case, [3, 4]), "buses.html")
    """
    from plotly.offline import get_plotlyjs

    check_page(path)
    room, about = hourly_room(table), table.attrs
    if table.empty or len(room) != case.periods or not table["bus"].isin(case.buses.index).all():
        raise InputError(f"The table has no buses, or is not of case {case.name}. Give its own.")
    scripts = [get_plotlyjs(), files(__package__).joinpath("explorer.js").read_text("utf-8")]
    digests = (hashlib.sha256(script.encode()).digest() for script in scripts)
    hours = case.periods * about["period_hours"]
    security = counted(about["outages"], "outage") if about["outages"] else "no outages"
    lead = (
        f"The flat new load that each bus can take over {hours:,g} hour{'s' * (hours != 1)}, with "
        f"{security}. Firm load is never cut. Flexible load may lose a share of its energy. Each "
        "bus is taken alone, so the figures do not add up across buses. Each hour stands alone: "
        "units run from 0, and ramps and the case's storage are not used."
    )
    if short := about["short_periods"]:
        lead += (
            f" The grid is short before any new load in {counted(len(short), 'period')}, which "
            f"count as having no room: {listing(ranges(short).split(', '), most=20)}."
        )
    given = {"convention": about["convention"], **(settings or {})}
    notes = [
        "Settings: " + "; ".join(f"{name} {value}" for name, value in given.items()),
        case.credit,
        f"Fingerprint of the inputs: {about['fingerprint']}",
        "Charts by plotly.js, under the MIT licence.",
    ]
    write_page(
        path,
        f"Headroom of {case.name}",
        lead,
        [],
        notes,
        template="explorer.html.j2",
        data=_data(case, table, room),
        scripts=scripts,
        script_hashes=[base64.b64encode(digest).decode() for digest in digests],
    )


def _data(case: Case, table: pd.DataFrame, room: pd.DataFrame) -> dict[str, Any]:
    """All that explorer.js shows. An unlimited figure is null."""
    hours, own = table.attrs["period_hours"], round(100 * table.attrs["curtailment"], 9)
    percents, places = sorted({*_PERCENTS, own}), parted(case)
    start = None if case.times is None else case.times[0].tz_localize(None)
    buses = [
        {
            "bus": row.bus,
            "name": printable(case.buses.at[row.bus, "name"]),
            "place": int(case.buses.index.get_loc(row.bus)),
            "firm_mw": plain(row.firm_mw),
            "limited_by": printable(row.limited_by),
            "stops": [_figures(room[row.bus].to_numpy(), percent, hours) for percent in percents],
            "room": _coded(room[row.bus].to_numpy()) if rank * len(room) < _MOST_CELLS else None,
        }
        for rank, row in enumerate(table.itertuples())
    ]
    return {
        "buses": buses,
        "percents": percents,
        "stop": percents.index(own),
        "places": places.round(6).tolist(),
        "lines": np.vstack([line_ends(case, t) for t in (case.lines, case.dc_lines)]).tolist(),
        "period_hours": hours,
        "day_length": day_length(hours),
        "periods_before": periods_before(start, hours),
        "first_day": None if start is None else f"{start:%Y-%m-%d}",
        "colours": TIGHT_TO_ROOMY,
    }


def _figures(room: Vector, percent: float, hours: float) -> dict[str, Any]:
    flexible = flexible_load(room, percent / 100)
    figures = {"flexible_mw": round(flexible, 6), **measures(cuts(room, flexible), hours)}
    return {name: plain(value) for name, value in figures.items()}


def _coded(room: Vector) -> dict[str, Any]:
    """Two bytes a period, which is finer than any chart shows."""
    finite = room[np.isfinite(room)]
    least = float(finite.min()) if len(finite) else 0.0
    step = float(finite.max(initial=0.0) - least) / (_ENDLESS - 1) or 1.0
    codes = np.minimum(((room - least) / step).round(), _ENDLESS).astype("<u2")
    return {"least": least, "step": step, "codes": base64.b64encode(codes.tobytes()).decode()}
