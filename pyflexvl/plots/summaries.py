"""One figure for a whole result, with the panels that suit it."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyflexvl.grid.case import Case
from pyflexvl.grid.links import Link
from pyflexvl.io.results.index import IndexResult
from pyflexvl.plots import canvas
from pyflexvl.plots.gains import gain_violins, sorted_gains
from pyflexvl.plots.hours import arcs
from pyflexvl.plots.links import top_links
from pyflexvl.plots.maps import map_size
from pyflexvl.plots.results import limiting, limits_height, worst_case, worst_case_by_period
from pyflexvl.plots.scores import Scores, is_temporal


def index_summary(
    case: Case,
    result: IndexResult,
    *,
    links: Iterable[Link] | pd.DataFrame | None = None,
    figure: Figure | None = None,
) -> list[Axes]:
    """``worst_case``, ``worst_case_by_period`` if there is a horizon, and ``limiting``.

    >>> import pyflexvl as fx
    >>> case = fx.load_case("paper14")
    >>> len(fx.plots.index_summary(case, fx.flexibility_index(case)))
    3
    """
    timed, limited = case.periods > 1 and len(result.worst_case) > 0, len(result.limiting) > 0
    heights = [map_size(case)[1], *[2.8] * timed, *[limits_height(result)] * limited]
    panels = _stack(figure, heights)
    worst_case(case, result, links=links, ax=panels[0])
    if timed:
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


def _stack(figure: Figure | None, heights: list[float]) -> list[Axes]:
    """Panels one above the other, each with margins of its own."""
    whole = canvas.figure(figure, (canvas.WIDTH, sum(heights)))
    grid = whole.add_gridspec(len(heights), 1, height_ratios=heights)
    return [whole.add_subfigure(grid[row]).subplots() for row in range(len(heights))]
