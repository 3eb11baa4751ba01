"""The HTML reports of an index and of a sweep."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sized
from os import PathLike

import pandas as pd
from matplotlib.figure import Figure

from pyflexvl.errors import listing
from pyflexvl.flexibility.proof.bounds import status_of
from pyflexvl.grid.case import Case
from pyflexvl.grid.links import ENDS, Link, checked_links
from pyflexvl.io.results.clearing import Clearing
from pyflexvl.io.results.index import IndexResult
from pyflexvl.io.text import chance, figure
from pyflexvl.market.titles import direction
from pyflexvl.plots import canvas, gains, grids, results
from pyflexvl.plots.foresight import kept_gains, load_paths
from pyflexvl.plots.hours import arc_grid
from pyflexvl.plots.links import link_map, top_links
from pyflexvl.plots.maps import map_size
from pyflexvl.plots.page import Part, Picture, Section, Table, check_page, drawn, write_page
from pyflexvl.plots.scores import Scores, counted, is_temporal
from pyflexvl.studies.problem import gain_percent

_ROWS = 20


def index_report(
    case: Case,
    result: IndexResult,
    path: str | PathLike[str],
    *,
    links: Iterable[Link] | pd.DataFrame | None = None,
    base_index: float = math.nan,
    clearing: Clearing | None = None,
    settings: Mapping[str, object] | None = None,
) -> None:
    """Write one self-contained page on an index: its worst case, its limits and the grid.

    Parameters
    ----------
    case : Case
        The case that was studied.
    result : IndexResult
        From ``flexibility_index``.
    path : str or path
        The .html file to write.
    links : iterable of Link, or DataFrame, optional
        Virtual links to draw.
    base_index : float, optional
        The index with no links or providers, on which a gain is then shown.
    clearing : Clearing, optional
        The dispatch whose congested lines are drawn.
    settings : mapping, optional
        More rows for the table that says how the result was obtained.

    Raises
    ------
    InputError
        If the result is of another case, or the file cannot be written.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> case = fx.load_case("paper14")
    >>> fx.plots.index_report(case, fx.flexibility_index(case), "index.html")
    """
    check_page(path)
    links = checked_links(case, links)
    facts: dict[str, object] = {"Index": _index(result.lower, result.upper, result.status)}
    facts["Status"] = result.status
    if (low := result.with_foresight_lower) is not None and result.with_foresight_upper is not None:
        high = result.with_foresight_upper
        facts["Index with foresight"] = _index(low, high, status_of(low, high))
    if not math.isnan(base_index):
        facts["Index with no links or providers"] = figure(base_index, ".6f")
        facts["Gain"] = figure(gain_percent(result.index, base_index), "+.1f", "%")
    if result.confidence is not None:
        facts["Probability that a Gaussian error lies in the set"] = chance(result.confidence)
    if result.budget_error:
        facts["Most that straight pieces of cost curves add to cost"] = (
            f"{result.budget_error:,.2f}"
        )
    if result.outages is not None:
        studied = (result.outages["left_out"] == "").sum()
        facts["Outages studied"] = f"{studied:,} of {len(result.outages):,}"
    if result.waived is not None and len(result.waived):
        facts["Limits waived"] = (
            f"{len(result.waived):,}: {listing(result.waived['name'].tolist())}"
        )
    facts |= {"Convention": result.convention, "Uncertainty set": result.uncertainty}
    facts |= {"Method": result.method, "Engine": result.engine, **(settings or {})}
    with canvas.house_style():
        sections = [
            Section("Result", [_facts(facts)]),
            Section("Worst case", _worst_case(case, result, links)),
            Section("Limits", _limits(result)),
            Section("Grid", grid_pictures(case, clearing)),
        ]
    lead = f"{results.verdict(result)}: {result.meaning}."
    notes = [case.credit, f"Fingerprint of the inputs: {result.fingerprint}"]
    write_page(path, f"Flexibility of {case.name}", lead, sections, notes)


def _worst_case(case: Case, result: IndexResult, links: tuple[Link, ...]) -> list[Part]:
    if result.worst_case.empty:
        endless = result.status == "unbounded"
        return ["There is none." if endless else "None was found before the time limit."]
    caption = "Loads at the edge of what can be served. Other worst cases may be just as bad."
    if result.status == "bounded":
        caption = "The worst loads found, at the upper bound. Worse ones may exist."
    picture = drawn(results.worst_case, map_size(case), case, result, links=links)
    parts: list[Part] = [Picture.of(picture, caption)]
    if case.periods > 1:
        picture = drawn(results.worst_case_by_period, results.HORIZON_SIZE, result)
        parts.append(Picture.of(picture, "The same loads over the horizon."))
    if result.paths is not None and "path 2" in result.paths:
        caption = (
            "The loads above are only path 1. Beyond the upper bound, no early decision can serve "
            "all of these paths."
        )
        parts.append(Picture.of(drawn(load_paths, results.HORIZON_SIZE, result), caption))
    largest = result.worst_case.sort_values("change", key=abs, ascending=False, kind="stable")
    rows = [
        (*label, f"{nominal:,.2f}", f"{worst:,.2f}", f"{change:+,.2f}")
        for label, nominal, worst, change in largest.head(10).itertuples()
    ]
    header = ["Bus", "Period", "Nominal (MW)", "Worst (MW)", "Change (MW)"]
    return [*parts, Table(_first("Largest changes", rows, len(largest)), header, rows, left=2)]


def _limits(result: IndexResult) -> list[Part]:
    if result.limiting.empty:
        return ["No limit is known to bind."]
    picture = drawn(results.limiting, (canvas.WIDTH, results.limits_height(result)), result)
    rows = [
        (r.name, direction(r.name, r.side), f"{r.sensitivity:.3g}")
        for r in result.limiting.head(100).itertuples()
    ]
    caption = _first("Limits that bind at the worst case", rows, len(result.limiting))
    return [
        Picture.of(
            picture, "The rates are for this worst case. As a limit eases, another may take over."
        ),
        Table(caption, ["Limit", "Direction", "Index gain per MW"], rows, left=2),
    ]


def sweep_report(
    case: Case,
    table: pd.DataFrame,
    path: str | PathLike[str],
    *,
    clearing: Clearing | None = None,
    settings: Mapping[str, object] | None = None,
) -> None:
    """Write one self-contained page on a sweep, with the paper's figures for this grid.

    Parameters
    ----------
    case : Case
        The case that was studied.
    table : DataFrame
        From ``sweep`` or ``read_sweep``, or some of its rows.
    path : str or path
        The .html file to write.
    clearing : Clearing, optional
        The dispatch whose congested lines are drawn.
    settings : mapping, optional
        More rows for the table that says how the result was obtained.

    Raises
    ------
    InputError
        If the table is no sweep of this case, or the file cannot be written.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> case = fx.load_case("paper118")
    >>> fx.plots.sweep_report(case, fx.sweep(case, [(17, 74), (15, 49)]), "sweep.html")
    """
    check_page(path)
    scores, about = Scores.of(table, [*ENDS, "status"]), table.attrs
    counts = ", ".join(f"{n:,} {status}" for status, n in table["status"].value_counts().items())
    facts: dict[str, object] = {"Base index": figure(scores.base, ".6f")}
    facts |= {
        "Candidate pairs": f"{about.get('candidates', len(table)):,}",
        "Pairs reported": counts,
    }
    names = {"share": "Link capacity, as a share of the sending load", "convention": "Convention"}
    names |= {"uncertainty": "Uncertainty set", "engine": "Engine"}
    facts |= {name: about[key] for key, name in names.items() if key in about}
    with canvas.house_style():
        ranked = drawn(gains.sorted_gains, gains.SORTED_SIZE, table)
        sections = [
            Section("Result", [_facts(facts | dict(settings or {})), best_pairs(case, table)]),
            Section("Gains", [Picture.of(ranked, "Each pair added alone, from best to worst.")]),
            *([_foresight(table)] if "with_foresight" in table else []),
            Section("Where", _places(case, table, scores, clearing)),
            Section("Grid", grid_pictures(case, clearing)),
        ]
    notes = [case.credit]
    if "fingerprint" in about:
        notes.append(f"Fingerprint of the inputs: {about['fingerprint']}")
    title = f"Where shiftable load helps {case.name}"
    write_page(path, title, _sweep_lead(case, scores), sections, notes)


def _foresight(table: pd.DataFrame) -> Section:
    kept_gains(table, figure=(kept := Figure()))
    caption = "The gains on this page are without foresight. Here they stand beside those with it."
    return Section("Foresight", [Picture.of(kept, caption)])


def _sweep_lead(case: Case, scores: Scores) -> str:
    unknown = int(scores.rows["score"].isna().sum())
    caveat = f" Only bounds are known for {counted(unknown, 'pair')}." * bool(unknown)
    if scores.above().empty:
        return f"No pair of links is proved to raise the index.{caveat}"
    best = scores.above().iloc[0]
    gain = f", a gain of {best['score']:.1f}%" * (scores.relative and math.isfinite(best["score"]))
    return (
        f"The best {'proved ' * bool(unknown)}pair of links joins bus "
        f"{_end(case, best, 'from')} and bus {_end(case, best, 'to')}. With it the index is "
        f"{figure(best['index'], '.4g')}{gain}.{caveat}"
    )


def _places(
    case: Case, table: pd.DataFrame, scores: Scores, clearing: Clearing | None
) -> list[Part]:
    if scores.above().empty:
        return ["No pair has a proved gain, so there is nothing to place."]
    parts: list[Part] = []
    if not is_temporal(table):
        best = drawn(top_links, map_size(case), case, table, clearing)
        parts.append(Picture.of(best, "The best pairs on the grid."))
        above = 20 if len(scores.above(20)) > _ROWS else 0
        if len(scores.above(above)) > _ROWS:
            every = drawn(link_map, map_size(case), case, table, above=above)
            parts.append(Picture.of(every, f"All pairs with {scores.above_text(above)}."))
    violins = drawn(gains.gain_violins, gains.VIOLIN_SIZE, table)
    parts.append(Picture.of(violins, "Each bus's pairs, with their least, median and greatest."))
    if (table["from_bus"] == table["to_bus"]).any():
        hours = Figure()
        arc_grid(table, above=10 if len(scores.above(10)) else 0, figure=hours)
        parts.append(
            Picture.of(hours, "Each arc joins two periods. Diamonds end a bus's best pair.")
        )
    return parts


def grid_pictures(case: Case, clearing: Clearing | None) -> list[Part]:
    """The network, and the profiles if there is a horizon."""
    elements = ("bus", "buses"), ("line", ""), ("generator", ""), ("period", "")
    sizes = len(case.buses), len(case.lines), len(case.generators), case.periods
    caption = ", ".join(counted(n, *nouns) for n, nouns in zip(sizes, elements, strict=True)) + "."
    if clearing is not None:
        full = counted(clearing.congested["line"].nunique(), "line")
        caption += f" The nominal dispatch costs {clearing.cost:,.2f} and fills {full}."
        if (after := clearing.congested_after_outages) is not None:
            caption += f" Outages would fill {counted(after['line'].nunique(), 'line')}."
    parts: list[Part] = [Picture.of(drawn(grids.network, map_size(case), case, clearing), caption)]
    if case.periods > 1:
        parts.append(Picture.of(drawn(grids.profiles, grids.PROFILE_SIZE, case), "Nominal loads."))
    return parts


def best_pairs(case: Case, table: pd.DataFrame) -> Table:
    """The first rows of a sweep."""
    blind = "with_foresight" in table
    rows = [
        (
            rank,
            _end(case, row, "from"),
            _end(case, row, "to"),
            _index(row["lower"], row["upper"], row["status"]),
            figure(row["gain_percent"], "+.1f", "%"),
            row["status"],
            *([figure(row["with_foresight"], ".6f")] if blind else []),
        )
        for rank, (_, row) in enumerate(Scores.of(table, ENDS).rows.head(_ROWS).iterrows(), 1)
    ]
    header = ["Rank", "From bus", "To bus", "Index", "Gain", "Status", *["With foresight"] * blind]
    return Table(_first("Best pairs", rows, len(table)), header, rows, left=3)


def _end(case: Case, row: pd.Series, end: str) -> str:
    bus, period = int(row[f"{end}_bus"]), int(row[f"{end}_period"])
    name = case.buses["name"].iloc[case.position(bus, period)[1]]
    return f"{bus}{f' ({name})' * bool(name)}{f' in period {period}' * (case.periods > 1)}"


def _index(lower: float, upper: float, status: str) -> str:
    return f"between {lower:.6f} and {upper:.6f}" if status == "bounded" else figure(upper, ".6f")


def _first(caption: str, rows: Sized, total: int) -> str:
    return caption + f": the first {len(rows):,} of {total:,}" * (len(rows) < total)


def _facts(facts: Mapping[str, object]) -> Table:
    return Table("Figures and settings", ["Quantity", "Value"], list(facts.items()), left=2)
