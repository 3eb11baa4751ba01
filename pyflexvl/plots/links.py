"""A sweep's links on the map of the grid."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection

from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import number, whole
from pyflexvl.io.results.clearing import Clearing
from pyflexvl.plots import canvas
from pyflexvl.plots.canvas import DARK_SHADES, GREEN, GREY, ORANGE, SHADES
from pyflexvl.plots.gains import by_bus
from pyflexvl.plots.maps import Map, bows
from pyflexvl.plots.scores import Scores, colour_range, counted


def top_links(
    case: Case,
    table: pd.DataFrame,
    clearing: Clearing | None = None,
    *,
    count: int = 20,
    ax: Axes | None = None,
) -> Axes:
    """The ``count`` best pairs of a sweep on the grid, and the lines that ``clearing`` fills.

    A diamond marks the bus that most of them share. Pairs that gain nothing are not drawn.

    Parameters
    ----------
    case : Case
        The case that was studied.
    table : DataFrame
        From ``sweep`` or ``read_sweep``, or some of its rows.
    clearing : Clearing, optional
        The dispatch whose congested lines are drawn.
    count : int, default 20
        How many pairs are drawn.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the table is no sweep, or is of another case.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> case = fx.load_case("paper118")
    >>> table = fx.sweep(case, fx.spatial_pairs(case, [15, 17, 49, 74]))
    >>> ax = fx.plots.top_links(case, table, fx.clear(case), count=3)
    """
    scores = Scores.of(table, ["from_bus", "to_bus"])
    rows = scores.above().head(whole(count, "count", minimum=1))
    drawn = _map_of(case, scores, rows, None, ax)
    counts = _links_by_bus(rows)
    hubs = counts.index[(counts == counts.max()) & (counts > 1)]
    hubs = hubs if len(hubs) <= 2 else hubs[:0]
    drawn.marks(
        counts.index.difference(hubs), max(drawn.dot * 0.85, 4), "End of a link", facecolor=GREEN
    )
    _mark_hubs(drawn, hubs, f"In {counts.max()} of the {len(rows)}")
    drawn.congestion(clearing)
    what = f"The best {counted(len(rows), 'pair')} of links".replace("best 1 ", "best ")
    if tied := scores.tied_after(len(rows)):
        cut_short = len(rows) + tied == len(table)
        what += f"; {'at least ' * cut_short}{tied:,} more as good as the last of them"
    text = what if len(rows) else "No pair has a proved gain"
    return drawn.finish(scores.titled(text), counts.index, everyone=len(case.buses) <= 40)


def link_map(
    case: Case,
    table: pd.DataFrame,
    *,
    above: float = 20.0,
    hubs: int = 5,
    ax: Axes | None = None,
) -> Axes:
    """Every pair that gains over ``above`` percent, and the ``hubs`` buses with most of them.

    Parameters
    ----------
    case : Case
        The case that was studied.
    table : DataFrame
        From ``sweep`` or ``read_sweep``, or some of its rows.
    above : float, default 20
        Only pairs that gain more than this, in percent, are drawn.
    hubs : int, default 5
        How many buses are marked.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the table is no sweep, or is of another case.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> case = fx.load_case("paper118")
    >>> table = fx.sweep(case, fx.spatial_pairs(case, [15, 17, 49, 74]))
    >>> ax = fx.plots.link_map(case, table, hubs=1)
    """
    scores, above = Scores.of(table, ["from_bus", "to_bus"]), number(above, "above", minimum=0)
    rows = scores.above(above)
    drawn = _map_of(case, scores, rows, above if scores.relative else None, ax)
    best = _links_by_bus(rows).head(whole(hubs, "hubs", minimum=0))
    listed = ", ".join(f"{bus} ({links:,})" for bus, links in best.head(5).items())
    _mark_hubs(drawn, best.index, f"Best-connected buses (pairs): {listed}{' …' * (len(best) > 5)}")
    text = f"{counted(len(rows), 'pair')} of links" if len(rows) else "No pair"
    text = scores.titled(f"{text} with {scores.above_text(above)}")
    return drawn.finish(text, best.index, everyone=len(case.buses) <= 40)


def _links_by_bus(rows: pd.DataFrame) -> pd.Series:
    """How many rows touch each bus, most first. The greater score breaks a tie."""
    tally = by_bus(rows).groupby(level=0).agg(["size", "max"])
    return tally.sort_values(["size", "max"], ascending=False, kind="stable")["size"]


def _mark_hubs(drawn: Map, buses: pd.Index, label: str) -> None:
    drawn.marks(buses, max(drawn.dot * 1.1, 6.5), label, marker="D", facecolor=ORANGE, zorder=6)


def _map_of(
    case: Case, scores: Scores, rows: pd.DataFrame, floor: float | None, ax: Axes | None
) -> Map:
    """The plain grid with these rows as arcs, the best on top."""
    drawn = Map(case, ax)
    drawn.marks(case.buses.index, drawn.dot * 0.55, facecolor="white", edgecolor=GREY)
    apart = rows[rows["from_bus"] != rows["to_bus"]].iloc[::-1]
    if len(apart):
        shades = SHADES if len(apart) > 100 else DARK_SHADES
        norm = colour_range(apart["score"], floor)
        strength = np.asarray(norm(apart["score"].clip(upper=norm.vmax).to_numpy()))
        thin = float(np.clip(8 / np.sqrt(len(apart)), 0.3, 0.35 + 0.65 * drawn.stroke))
        start, end = (drawn.points[drawn.rows(apart[side])] for side in ("from_bus", "to_bus"))
        arcs = bows(start, end)
        colours = shades(strength)
        colours[:, 3] = 1.0 if len(apart) <= 100 else 0.45 + 0.55 * strength
        widths = thin * (0.8 + 0.8 * strength)
        drawn.ax.add_collection(LineCollection(list(arcs), colors=colours, linewidths=widths))
        endless = ", or unbounded at the top" * bool(np.isinf(apart["score"]).any())
        canvas.colour_bar(drawn.ax, ScalarMappable(norm, shades), scores.label + endless)
    return drawn
