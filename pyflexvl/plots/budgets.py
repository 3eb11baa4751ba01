"""The gain against the cost budget."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pyflexvl.plots import canvas
from pyflexvl.plots.canvas import BLUE, GREY, INK, RED
from pyflexvl.plots.scores import Scores

CURVE_SIZE = (5.6, 3.8)

_KINDS = {"total": (BLUE, "o", "Total"), "per-unit": (RED, "s", "Per-unit")}


def budget_curve(curve: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The gain against epsilon, with a line for each kind and base of ``fx.budget_curve``.

    A point that has only bounds is drawn as the interval between them.

    Parameters
    ----------
    curve : DataFrame
        From ``fx.budget_curve``.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the table is no budget curve.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> case = fx.load_case("paper118")
    >>> curve = fx.budget_curve(case, [0, 0.05], links=fx.link_pair(case, 15, 49))
    >>> ax = fx.plots.budget_curve(curve)
    """
    scores = Scores.of(curve, ["base", "kind", "epsilon"], "budget_curve()")
    ax = canvas.axes(ax, CURVE_SIZE)
    canvas.title(ax, scores.heading, 62)
    rows = scores.rows.sort_values(["base", "kind", "epsilon"], ascending=[False, False, True])
    figures = rows[["least", "most"]].to_numpy()
    top = figures[np.isfinite(figures)].max(initial=0.0)
    for (base, kind), line in rows.groupby(["base", "kind"], sort=False):
        colour, marker, name = _KINDS[kind]
        dashed = base == "with-links"
        ax.plot(
            line["epsilon"],
            line["score"].where(np.isfinite(line["score"])),
            color=colour,
            marker=marker,
            markersize=3.2,
            markerfacecolor="white" if dashed else colour,
            markeredgewidth=0.8,
            linestyle="--" if dashed else "-",
            linewidth=1.2,
            label=f"{name} bound, base cost {base.replace('-', ' ')}",
        )
        open_, endless = line[line["score"].isna()], line[np.isposinf(line["score"])]
        ends = open_["least"], open_["most"].clip(upper=top)
        ax.vlines(open_["epsilon"], *ends, color=colour, alpha=0.5, linewidth=2.5)
        ax.plot(endless["epsilon"], np.full(len(endless), top), "^", color=colour)
    if rows["score"].isna().any():
        ax.plot([], [], "|", color=GREY, mew=2.5, markersize=8, label="Only bounds known")
    if np.isposinf(rows["score"]).any():
        ax.plot([], [], "^", color=GREY, label="Unbounded index")
    ceiling = scores.score(curve.attrs.get("unbudgeted_index", math.nan))
    if math.isfinite(ceiling):
        value = f"{ceiling:+.1f}%" if scores.relative else f"{ceiling:.4g}"
        ax.axhline(ceiling, c=INK, lw=0.8, linestyle=":", zorder=1, label=f"No budget ({value})")
    ax.axhline(0, color=GREY, linewidth=0.5, zorder=1)
    ax.grid(color=GREY, alpha=0.15, linewidth=0.5)
    canvas.chart(ax, "Allowed rise in cost, ε (share of the base cost)", scores.label)
    ax.legend(frameon=False, fontsize="small", handlelength=3)
    return ax
