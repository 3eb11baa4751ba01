"""One figure for a whole result, with the panels that suit it."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyflexvl.grid.case import Case
from pyflexvl.grid.links import Link
from pyflexvl.io.results.connection import Connection
from pyflexvl.io.results.index import IndexResult
from pyflexvl.plots import canvas, year
from pyflexvl.plots.foresight import load_paths
from pyflexvl.plots.gains import gain_violins, sorted_gains
from pyflexvl.plots.hours import arcs
from pyflexvl.plots.links import top_links
from pyflexvl.plots.maps import map_size
from pyflexvl.plots.results import limiting, limits_height, worst_case, worst_case_by_period
from pyflexvl.plots.scores import Scores, is_temporal
from pyflexvl.plots.windows import calendar, index_over_time


def index_summary(
    case: Case,
    result: IndexResult,
    *,
    links: Iterable[Link] | pd.DataFrame | None = None,
    figure: Figure | None = None,
) -> list[Axes]:
    """``worst_case``, ``worst_case_by_period`` if there is a horizon, and ``limiting``.

    Where several paths bind an index without foresight, ``load_paths`` shows the horizon.

    Parameters
    ----------
    case : Case
        The case that was studied.
    result : IndexResult
        From ``flexibility_index``.
    links : iterable of Link, or DataFrame, optional
        Virtual links to draw.
    figure : Figure, optional
        Where to draw; it is resized. By default, a new one.

    Returns
    -------
    list of Axes

    Raises
    ------
    InputError
        If the result is of another case, or of a LinearSystem.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> case = fx.load_case("paper14")
    >>> len(fx.plots.index_summary(case, fx.flexibility_index(case)))
    3
    """
    timed, limited = case.periods > 1 and len(result.worst_case) > 0, len(result.limiting) > 0
    heights = [map_size(case)[1], *[2.8] * timed, *[limits_height(result)] * limited]
    panels = _stack(figure, heights)
    worst_case(case, result, links=links, ax=panels[0])
    if result.paths is not None and "path 2" in result.paths:
        title = "The load paths that no early decision serves together. The map is of path 1."
        canvas.title(load_paths(result, ax=panels[1]), title)
    elif timed:
        canvas.title(worst_case_by_period(result, ax=panels[1]), "The same over the horizon")
    if limited:
        limiting(result, ax=panels[-1])
    return panels


def sweep_summary(
    case: Case,
    table: pd.DataFrame,
    *,
    figure: Figure | None = None,
) -> list[Axes]:
    """``top_links`` (if temporal, ``gain_violins`` and the best ``arcs``), and ``sorted_gains``.

    Parameters
    ----------
    case : Case
        The case that was studied.
    table : DataFrame
        From ``sweep`` or ``read_sweep``, or some of its rows.
    figure : Figure, optional
        Where to draw; it is resized. By default, a new one.

    Returns
    -------
    list of Axes

    Raises
    ------
    InputError
        If the table is no sweep, or is of another case.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> case = fx.load_case("paper118")
    >>> table = fx.sweep(case, fx.spatial_pairs(case, [15, 17, 74]))
    >>> where, how_much = fx.plots.sweep_summary(case, table)
    """
    temporal = is_temporal(table)
    panels = _stack(figure, [3.2, 2.2, 2.8] if temporal else [map_size(case)[1], 3.2])
    if temporal:
        gain_violins(table, ax=panels[0])
        best = int(Scores.of(table, []).rows["from_bus"].iloc[0])
        arcs(table, best, above=0, ax=panels[1])
    else:
        top_links(case, table, ax=panels[0])
    sorted_gains(table, ax=panels[-1])
    heading = Scores.of(table, []).heading
    for ax in panels[1:]:
        canvas.title(ax, ax.get_title("left").removeprefix(heading).strip())
    return panels


def headroom_summary(
    case: Case, table: pd.DataFrame, *, figure: Figure | None = None
) -> list[Axes]:
    """``headroom_map`` and ``headroom_bars``; then, for the first bus, its hours.

    Parameters
    ----------
    case : Case
        The case that was studied.
    table : DataFrame
        From ``headroom``. One from ``read_headroom`` has no hours to draw.
    figure : Figure, optional
        Where to draw. By default, a new one.

    Returns
    -------
    list of Axes
        The panels, from the top.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> case = fx.load_case("paper14")
    >>> len(fx.plots.headroom_summary(case, fx.headroom(case, [3, 4])))
    4
    """
    timed = getattr(table, "room", None) is not None and case.periods > 1 and len(table) > 0
    panels = _stack(figure, [min(map_size(case)[1], 5.0), 2.4, *[2.6, 2.2] * timed])
    year.headroom_map(case, table, ax=panels[0])
    year.headroom_bars(table, ax=panels[1])
    if timed:
        year.room_duration(table, table["bus"].iloc[0], ax=panels[2])
        year.room_by_hour(case, table, table["bus"].iloc[0], ax=panels[3])
    return _headed_once(panels)


def connection_summary(result: Connection, *, figure: Figure | None = None) -> list[Axes]:
    """``curtailment_by_hour`` and ``schedule``.

    Parameters
    ----------
    result : Connection
        From ``connect``.
    figure : Figure, optional
        Where to draw. By default, a new one.

    Returns
    -------
    list of Axes
        The panels, from the top.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> when, how = fx.plots.connection_summary(fx.connect(fx.load_case("paper14"), {3: 40}))
    """
    when, how = _stack(figure, [2.5, 2.9])
    return [year.curtailment_by_hour(result, ax=when), year.schedule(result, ax=how)]


def windows_summary(table: pd.DataFrame, *, figure: Figure | None = None) -> list[Axes]:
    """``calendar`` and ``index_over_time``.

    Parameters
    ----------
    table : DataFrame
        From ``index_by_window`` or ``read_windows``.
    figure : Figure, optional
        Where to draw. By default, a new one.

    Returns
    -------
    list of Axes
        The panels, from the top.
    """
    days, line = _stack(figure, [2.1, 2.5])
    return _headed_once([calendar(table, ax=days), index_over_time(table, ax=line)])


def _headed_once(panels: list[Axes]) -> list[Axes]:
    """Only the first panel names the case, which is the first of two lines of a title."""
    for ax in panels[1:]:
        canvas.title(ax, ax.get_title("left").rpartition("\n")[2])
    return panels


def _stack(figure: Figure | None, heights: list[float]) -> list[Axes]:
    """Panels one above the other, each with margins of its own."""
    whole = canvas.figure(figure, (canvas.WIDTH, sum(heights)))
    grid = whole.add_gridspec(len(heights), 1, height_ratios=heights)
    return [whole.add_subfigure(grid[row]).subplots() for row in range(len(heights))]
