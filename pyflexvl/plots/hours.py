"""A temporal sweep as arcs between periods."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.checks import number
from pyflexvl.grid.links import ENDS
from pyflexvl.plots import canvas
from pyflexvl.plots.canvas import GREY, INK, ORANGE, SHADES
from pyflexvl.plots.scores import Scores, colour_range

MOST_BUSES = 12


def arcs(table: pd.DataFrame, bus: int, *, above: float = 10.0, ax: Axes | None = None) -> Axes:
    """The pairs of periods at ``bus`` that gain over ``above`` percent. Diamonds end the best.

    Parameters
    ----------
    table : DataFrame
        From ``sweep`` or ``read_sweep``, or some of its rows.
    bus : int
        A bus with pairs of periods in the sweep.
    above : float, default 10
        Only pairs that gain more than this, in percent, are drawn.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the table is no sweep, or has no pair of periods at the bus.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> table = fx.sweep(fx.load_case("paper14"), [((3, 17), (3, 18)), ((3, 2), (3, 17))])
    >>> ax = fx.plots.arcs(table, 3)
    """
    scores, above = _temporal(table, [bus]), number(above, "above", minimum=0)
    ax = canvas.axes(ax, (canvas.WIDTH, 2.6))
    rows = scores.above(above)
    norm = colour_range(rows["score"][rows["from_bus"] == bus], above * scores.relative)
    if _panel(ax, scores, bus, above, norm):
        canvas.colour_bar(ax, ScalarMappable(norm, SHADES), scores.label, height=1.0)
    canvas.title(ax, scores.titled(ax.get_title("left")))
    ax.set_xlabel("Period")
    return ax


def arc_grid(
    table: pd.DataFrame,
    buses: Iterable[int] | None = None,
    *,
    above: float = 10.0,
    figure: Figure | None = None,
) -> list[Axes]:
    """``arcs`` for each of ``buses`` on one colour scale; by default, the 12 with the best gains.

    Parameters
    ----------
    table : DataFrame
        From ``sweep`` or ``read_sweep``, or some of its rows.
    buses : iterable of int, optional
        Buses with pairs of periods in the sweep.
    above : float, default 10
        Only pairs that gain more than this, in percent, are drawn.
    figure : Figure, optional
        Where to draw; it is resized. By default, a new one.

    Returns
    -------
    list of Axes

    Raises
    ------
    InputError
        If the table is no sweep, or has no pair of periods at one of the buses.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> table = fx.sweep(fx.load_case("paper14"), [((3, 17), (3, 18)), ((4, 2), (4, 17))])
    >>> len(fx.plots.arc_grid(table))
    2
    """
    buses = None if buses is None else list(buses)
    scores, above = _temporal(table, buses or []), number(above, "above", minimum=0)
    every = scores.rows["from_bus"].unique()
    chosen = buses or sorted(every[:MOST_BUSES])
    columns = 1 if len(chosen) <= 3 else 2
    lines = math.ceil(len(chosen) / columns)
    figure = canvas.figure(figure, (canvas.WIDTH, 1.1 + lines * (1.6 if columns == 1 else 1.15)))
    panels = [figure.add_subplot(lines, columns, k + 1) for k in range(len(chosen))]
    rows = scores.above(above)
    norm = colour_range(rows["score"][rows["from_bus"].isin(chosen)], above * scores.relative)
    drawn = [_panel(ax, scores, bus, above, norm) for ax, bus in zip(panels, chosen, strict=True)]
    for ax in panels[-columns:]:
        ax.set_xlabel("Period")
    if any(drawn):
        shape: dict[str, Any] = {"location": "bottom", "shrink": 0.5, "aspect": 30, "pad": 0.02}
        figure.colorbar(ScalarMappable(norm, SHADES), ax=panels, label=scores.label, **shape)
    which = f", at {len(chosen)} of {len(every):,} buses" * (len(chosen) < len(every))
    text = scores.titled(f"Pairs of periods with {scores.above_text(above)}{which}")
    figure.suptitle(text, x=0.01, ha="left", fontsize="medium", **canvas.LITERAL)
    return panels


def _temporal(table: pd.DataFrame, buses: list[int]) -> Scores:
    scores = Scores.of(table, ENDS)
    rows = scores.rows[scores.rows["from_bus"] == scores.rows["to_bus"]]
    missing = [bus for bus in buses if bus not in set(rows["from_bus"])]
    if missing or rows.empty:
        where = f"bus {listing(missing)}" if missing else "any bus"
        raise InputError(
            f"The sweep has no pair of periods at {where}. "
            "Give a sweep of temporal_pairs(), and buses that are in it."
        )
    return Scores(rows, scores.base, scores.heading)


def _panel(ax: Axes, scores: Scores, bus: int, above: float, norm: Normalize) -> bool:
    """Draw one bus, and tell whether it has any arc."""
    ends = ["from_period", "to_period"]
    last = int(scores.rows[ends].to_numpy().max())
    every = scores.above(above)
    rows = every[every["from_bus"] == bus].iloc[::-1]
    start, end = rows[ends].to_numpy(dtype=float).T[..., None]
    turn = np.linspace(0, np.pi, 48)
    x, y = (start + end) / 2 + (end - start) / 2 * np.cos(turn), abs(end - start) * np.sin(turn)
    strength = np.asarray(norm(rows["score"].clip(upper=norm.vmax).to_numpy(dtype=float)))
    curves = list(np.stack([x, y], axis=2))
    ax.add_collection(
        LineCollection(curves, colors=SHADES(strength), linewidths=0.7 + 0.5 * strength)
    )
    dot: dict[str, Any] = {"linestyle": "", "mew": 0.5, "clip_on": False, "zorder": 3}
    if last <= 60:
        ax.plot(range(last + 1), np.zeros(last + 1), marker="o", ms=3.5, c=GREY, mfc="white", **dot)
    text = f"Bus {bus}: none"
    if len(rows):
        best = rows.iloc[-1]
        ax.plot(best[ends], [0, 0], marker="D", ms=4, color=INK, mfc=ORANGE, **dot)
        gain = f"{best['score']:+.0f}%" if scores.relative else f"index {best['score']:.3g}"
        gain = "unbounded" if math.isinf(best["score"]) else gain
        text = f"Bus {bus}: best {best[ends[0]]:.0f} and {best[ends[1]]:.0f}, {gain}"
    ax.set_title(text, loc="left", fontsize="medium", pad=2)
    ax.set_xlim(-0.6, last + 0.6)
    ax.set_ylim(0, 1.05 * np.abs(np.diff(every[ends].to_numpy())).max(initial=1))
    ax.set_yticks([])
    ax.xaxis.set_major_locator(MaxNLocator(13, integer=True, steps=[1, 2, 3, 6, 10]))
    ax.tick_params(length=0, pad=5, labelsize="small")
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_color(canvas.PALE)
    return bool(len(rows))
