"""How a sweep's gains are distributed: over all pairs, and by bus."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pyflexvl.grid.checks import whole
from pyflexvl.plots import canvas
from pyflexvl.plots.canvas import BLUE, GREY, INK, ORANGE, RED, SKY
from pyflexvl.plots.scores import Scores, counted

LEVELS = (10, 50, 100)
SORTED_SIZE = (5.2, 3.5)
VIOLIN_SIZE = (canvas.WIDTH, 3.5)


def sorted_gains(
    table: pd.DataFrame,
    *,
    levels: Iterable[float] = LEVELS,
    ax: Axes | None = None,
) -> Axes:
    """A sweep's gains from best to worst, with the share of pairs over each of ``levels`` percent.

    Shares are of all the candidates swept, even if the table holds only the best. A pair that has
    only bounds is drawn as the interval between them.

    Parameters
    ----------
    table : DataFrame
        From ``sweep`` or ``read_sweep``, or some of its rows.
    levels : iterable of float, default (10, 50, 100)
        Gains in percent.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the table is no sweep.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> case = fx.load_case("paper118")
    >>> ax = fx.plots.sorted_gains(fx.sweep(case, fx.spatial_pairs(case, [15, 17, 49, 74])))
    """
    scores, ax = Scores.of(table, []), canvas.axes(ax, SORTED_SIZE)
    rows = scores.rows
    total = max(len(rows), table.attrs.get("candidates", 0))
    which = f"The best {len(rows):,} of " if total > len(rows) else ""
    canvas.title(ax, f"{scores.heading}\n{which}{counted(total, 'pair')} of links".strip())
    if rows.empty:
        return canvas.notice(ax, "The sweep has no pairs.")
    rank, score = np.arange(1, len(rows) + 1), rows["score"].to_numpy()
    figures = rows[["score", "least", "most"]].to_numpy()
    high = figures[np.isfinite(figures)].max(initial=0.0)
    low = figures[np.isfinite(figures)].min(initial=0.0)
    high = high if high > 1e-3 or (not scores.relative and high > 0) else 1.0
    top = high + 0.1 * (high - low)

    finite = np.where(np.isfinite(score), score, np.nan)
    few = len(rows) <= 60 or np.isnan(score).any()
    size = 3.5 if len(rows) <= 60 else 1.2
    ax.plot(rank, finite, color=BLUE, linewidth=1.5, marker="o" if few else "", ms=size, zorder=3)
    ax.fill_between(rank, 0, finite, color=SKY, alpha=0.2, linewidth=0)
    if (open_ := np.isnan(score)).any():
        ends = rows["least"][open_], rows["most"][open_].clip(upper=top)
        ax.vlines(rank[open_], *ends, color=ORANGE, label=f"Only bounds known ({open_.sum():,})")
    if (endless := np.isposinf(score)).any():
        label = f"Unbounded index ({endless.sum():,})"
        ax.plot(
            rank[endless],
            np.full(endless.sum(), (top + high) / 2),
            "^",
            c=RED,
            clip_on=False,
            label=label,
        )
    if open_.any() or endless.any():
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, frameon=False)

    last = -np.inf
    for level in sorted(levels) if scores.relative else ():
        cut_short = total > len(rows) and level < rows["least"].min()
        if level < high and not cut_short and level - last > 0.07 * (top - low):
            _level(ax, scores, level, total)
            last = level
    ax.set_ylim(low - 0.02 * (top - low), top)
    ax.set_xlim(0.5 - 0.01 * len(rows), len(rows) + 0.5)
    ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    canvas.chart(ax, "Pairs of links, best first", scores.label)
    return ax


def _level(ax: Axes, scores: Scores, level: float, total: int) -> None:
    rows = scores.rows
    over = int((rows["score"].fillna(rows["least"]) > level).sum())
    unsure = (rows["most"] > level).sum() > over
    share = f"{100 * over / total:.1f}" if over >= total / 1000 else f"{100 * over / total:.1g}"
    ax.axhline(level, color=GREY, linewidth=0.7, linestyle="--")
    ax.annotate(
        f"over {level:g}%: {'at least ' * bool(unsure)}{counted(over, 'pair')} ({share}%)",
        (1, level),
        (0, 2),
        xycoords=("axes fraction", "data"),
        textcoords="offset points",
        ha="right",
        va="bottom",
        fontsize="small",
        color=INK,
        path_effects=canvas.HALO,
    )


def by_bus(rows: pd.DataFrame) -> pd.Series:
    """Each row's score under each bus that it touches."""
    other = rows[rows["to_bus"] != rows["from_bus"]]
    return pd.concat([rows.set_index("from_bus")["score"], other.set_index("to_bus")["score"]])


def gain_violins(table: pd.DataFrame, *, most: int = 20, ax: Axes | None = None) -> Axes:
    """The gains of the pairs at each bus, with their least, median and greatest.

    As in the paper, only pairs that gain are drawn.

    Parameters
    ----------
    table : DataFrame
        From ``sweep`` or ``read_sweep``, or some of its rows.
    most : int, default 20
        Of more buses than this, those with the greatest gains are shown.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the table is no sweep.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> pairs = [((bus, 17), (bus, hour)) for bus in (3, 4) for hour in (2, 18)]
    >>> ax = fx.plots.gain_violins(fx.sweep(fx.load_case("paper14"), pairs))
    """
    scores, ax = Scores.of(table, ["from_bus", "to_bus"]), canvas.axes(ax, VIOLIN_SIZE)
    best = by_bus(scores.rows).groupby(level=0).max().sort_values(ascending=False, kind="stable")
    buses = sorted(best.index[: whole(most, "most", minimum=1)])
    gaining = by_bus(scores.above())
    which = f", at the best {len(buses)} of {len(best):,} buses" if len(best) > len(buses) else ""
    canvas.title(ax, scores.titled(f"Pairs with a gain{which}; their number is above each bus"))
    if gaining.empty:
        return canvas.notice(ax, "No pair has a proved gain.")
    for place, bus in enumerate(buses):
        values = gaining[gaining.index == bus].to_numpy()
        finite = values[np.isfinite(values)]
        if len(finite) > 2 and np.ptp(finite) > 1e-6 * finite.max():
            parts: Any = ax.violinplot(finite, [place], widths=0.8, showextrema=False)
            parts["bodies"][0].set(facecolor=SKY, edgecolor=BLUE, linewidth=0.5, alpha=0.55)
        if len(finite):
            ends = [finite.min(), finite.max()]
            ax.plot([place] * 2, ends, color=INK, linewidth=0.8, marker="_", markersize=7)
            ax.plot(place, np.median(finite), "o", color=INK, mfc="white", markersize=4, zorder=4)
        count = f"{len(values):,}" + ("" if len(finite) == len(values) else " (∞)")
        where = ax.get_xaxis_transform()
        ax.text(place, 0.99, count, transform=where, ha="center", va="top", size="small", c=GREY)
    long = len(buses) * max(len(str(bus)) + 1 for bus in buses) > 70
    ax.set_xticks(range(len(buses)), [str(bus) for bus in buses], rotation=90 * long)
    spare = max(6 - len(buses), 0) / 2 + 0.6
    ax.set_xlim(-spare, len(buses) - 1 + spare)
    ax.set_ylim(0, 1.12 * (gaining[np.isfinite(gaining)].to_numpy().max(initial=0.0) or 1.0))
    ax.grid(axis="y", color=GREY, alpha=0.2, linewidth=0.5)
    canvas.chart(ax, "Bus", scores.label)
    return ax
