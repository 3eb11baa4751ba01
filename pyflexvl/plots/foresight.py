"""Pictures of results without foresight: the paths that bind, and the gains that remain."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pyflexvl.errors import InputError
from pyflexvl.flexibility.proof.bounds import SAME
from pyflexvl.grid.checks import whole
from pyflexvl.grid.links import ENDS
from pyflexvl.io.results.index import IndexResult
from pyflexvl.io.results.paths import outlines
from pyflexvl.plots import canvas
from pyflexvl.plots.canvas import BLUE, GREY, INK, PALE, RED
from pyflexvl.plots.results import DIVERGING, HORIZON_SIZE, verdict
from pyflexvl.plots.scores import Scores, check_columns, counted

_MOST_PATHS = 16


def load_paths(result: IndexResult, *, ax: Axes | None = None) -> Axes:
    """The load paths that no dispatch serves together without looking ahead.

    Each row is a path's total change in net load, in MW. An arrow comes from the path whose past
    it shares, in the period where they part.

    Parameters
    ----------
    result : IndexResult
        From ``flexibility_index`` on a case, with ``foresight="none"``.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the result has full foresight, or is of a LinearSystem.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> case = fx.load_case("paper14")
    >>> links = fx.link_pair(case, (3, 2), (3, 18))
    >>> ax = fx.plots.load_paths(fx.flexibility_index(case, links=links, foresight="none"))
    """
    if result.paths is None or result.case is None:
        raise InputError('This result has no load paths. Give one of a case with foresight="none".')
    every, ax = outlines(result.paths), canvas.axes(ax, HORIZON_SIZE)
    paths = every[:_MOST_PATHS]
    which = f"the first {len(paths)} of " * (len(paths) < len(every))
    what = f"{verdict(result)}: {which}{counted(len(every), 'load path')}"
    canvas.title(ax, f"{canvas.heading(result.case, result.convention)}\n{what}")
    if not paths:
        return canvas.notice(ax, "No path was found.")
    names, periods = [path.name for path in paths], range(result.paths["stage"].max() + 1)
    changes = np.array([path.change.reindex(periods, fill_value=0.0) for path in paths])
    norm = CenteredNorm(halfrange=float(np.abs(changes).max()) or 1.0)
    image = ax.imshow(changes, cmap=DIVERGING, norm=norm, aspect="auto", interpolation="none")
    canvas.colour_bar(ax, image, "Change in net load (MW)", height=1.0)
    ax.hlines(np.arange(1, len(paths)) - 0.5, -0.5, len(periods) - 0.5, color="white")
    arrow = {"arrowstyle": "-|>", "color": INK, "path_effects": canvas.HALO, "shrinkA": 0}
    for row, path in enumerate(paths):
        if path.parent is not None and path.parts is not None:
            parent = names.index(path.parent)
            bend = {"connectionstyle": "angle,angleA=90,angleB=0"}
            ends = (path.parts + 0.1, row), (path.parts - 0.7, parent)
            ax.annotate("", *ends, arrowprops=arrow | bend)
    ax.set_yticks(range(len(names)), names)
    ax.xaxis.set_major_locator(MaxNLocator(13, integer=True, steps=[1, 2, 3, 6, 10], min_n_ticks=1))
    ax.set_xlabel("Period (an arrow: where a path parts from an earlier one)")
    return ax


def kept_gains(table: pd.DataFrame, *, most: int = 40, figure: Figure | None = None) -> list[Axes]:
    """Which pairs of links keep their gain without foresight: all of them, and the best by name.

    Both gains are on the base index without foresight. A pair is left out unless both of its
    indexes are proved and finite.

    Parameters
    ----------
    table : DataFrame
        From ``sweep`` with ``foresight="none"``, or some of its rows.
    most : int, default 40
        So many of the pairs that are best with foresight are named.
    figure : Figure, optional
        Where to draw; it is resized. By default, a new one.

    Returns
    -------
    list of Axes

    Raises
    ------
    InputError
        If the table is no sweep without foresight.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> pairs = [((3, 2), (3, 18)), ((3, 18), (3, 22))]
    >>> table = fx.sweep(fx.load_case("paper14"), pairs, foresight="none")
    >>> every, best = fx.plots.kept_gains(table)
    """
    check_columns(table, ["with_foresight"], 'sweep() with foresight="none"')
    scores, most = Scores.of(table, ENDS), whole(most, "most", minimum=1)
    rows = scores.rows.assign(seeing=scores.score(scores.rows["with_foresight"]))
    rows = rows[np.isfinite(rows["score"]) & np.isfinite(rows["seeing"])]
    rows = rows.assign(keeps=keeps_index(rows), rank=-rows["with_foresight"].round(7))
    figure = canvas.figure(figure, (canvas.WIDTH, 6.4))
    every, best = figure.subplots(2, 1)
    left_out = len(table) - len(rows)
    caveat = f"; {left_out:,} more are not proved or not finite" * bool(left_out)
    count = f"{(~rows['keeps']).sum():,} of {counted(len(rows), 'pair')} of links"
    canvas.title(every, f"{scores.heading}\nForesight flatters {count}{caveat}".strip())
    if rows.empty:
        return [canvas.notice(ax, "There is no pair to draw.") for ax in (every, best)]
    unit = "Gain {} foresight (%)" if scores.relative else "Index {} foresight"
    _compared(every, rows)
    canvas.chart(every, unit.format("with"), unit.format("without"))
    _named(best, rows.sort_values(["rank", *ENDS]).head(most))
    canvas.chart(best, "Pair of links, as bus@period", scores.label)
    return [every, best]


def keeps_index(table: pd.DataFrame) -> pd.Series:
    """Whether each pair of a sweep is proved to have the same index with and without foresight."""
    return table["index"] >= table["with_foresight"] * (1 - SAME)


def _compared(ax: Axes, rows: pd.DataFrame) -> None:
    low = rows["score"].min()
    ax.axline((low, low), slope=1, color=PALE, linewidth=1, zorder=0)
    for part, label, colour, marker in (
        (rows[rows["keeps"]], "Keeps its gain", BLUE, "o"),
        (rows[~rows["keeps"]], "Loses some", RED, "v"),
    ):
        ax.plot(part["seeing"], part["score"], marker, c=colour, ms=4, mew=0, label=label)
    ax.legend(frameon=False, loc="upper left")


def _named(ax: Axes, rows: pd.DataFrame) -> None:
    at, keeps = np.arange(len(rows)), rows["keeps"].to_numpy()
    ax.bar(at, rows["seeing"], color="white", edgecolor=GREY, lw=0.6, label="With foresight")
    for chosen, label, colour in (
        (keeps, "Without: the same", BLUE),
        (~keeps, "Without: less", RED),
    ):
        if chosen.any():
            ax.bar(at[chosen], rows["score"][chosen], color=colour, label=label)
    names = ["{}@{} : {}@{}".format(*ends) for ends in rows[ENDS].to_numpy()]
    ax.set_xticks(at, names, rotation=90, fontsize="x-small")
    ax.margins(x=0.01, y=0.15)
    ax.legend(frameon=False, ncols=3, loc="upper right", fontsize="small", borderaxespad=0)
    canvas.title(ax, f"The best {counted(len(rows), 'pair')} with foresight")
