"""Pictures of a case: its network, and its loads over time."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from pyflexvl.grid.case import Case
from pyflexvl.io.results.clearing import Clearing
from pyflexvl.plots import canvas
from pyflexvl.plots.canvas import GREY, INK, SHADES, SKY
from pyflexvl.plots.maps import Map

PROFILE_SIZE = (5.2, 3.3)


def bus_sizes(case: Case, period: int | None = None) -> pd.DataFrame:
    """Each bus's load_mw and capacity_mw in ``period``, or at their largest."""
    periods = slice(None) if period is None else [case.position(case.buses.index[0], period)[0]]
    loads = case.loads.to_numpy()[periods]
    load = np.take_along_axis(loads, np.abs(loads).argmax(axis=0)[None], axis=0)[0]
    capacity = pd.Series(case.output_range()[1][periods].max(axis=0).clip(min=0))
    capacity = capacity.groupby(case.generators["bus"].to_numpy()).sum()
    capacity = capacity.reindex(case.buses.index, fill_value=0.0)
    return pd.DataFrame({"load_mw": load, "capacity_mw": capacity})


def network(
    case: Case,
    clearing: Clearing | None = None,
    *,
    period: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The grid, with each bus's load and capacity, and the lines that ``clearing`` fills.

    Parameters
    ----------
    case : Case
        The grid.
    clearing : Clearing, optional
        The dispatch whose congested lines are drawn.
    period : int, optional
        By default each bus shows its peak, and a line counts if it is ever full.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the case has no such period, or the clearing is of another case.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> case = fx.load_case("paper118")
    >>> ax = fx.plots.network(case, fx.clear(case))
    """
    sizes = bus_sizes(case, period)
    load, capacity = sizes["load_mw"], sizes["capacity_mw"]
    shown = np.abs(sizes.to_numpy())
    shown = shown[np.isfinite(shown) & (shown > 0)]
    top = shown.max() if len(shown) else 1.0
    least = float(np.clip(shown.min(initial=top), top / 1e4, top / 10))
    norm = LogNorm(least, top, clip=True)

    drawn = Map(case, ax)
    drawn.marks(
        load.index[(load != 0) & (capacity > 0)],
        drawn.dot * 1.2,
        c="white",
        linewidth=0,
        zorder=4.5,
    )
    for values, marker, scale, label, depth in (
        (load[load > 0], "o", 1.0, "Load", 5),
        (-load[load < 0], "v", 1.1, "Negative load", 5),
        (capacity[capacity > 0], "s", 1.7, "Generation", 4),
    ):
        colours = {"c": values.clip(upper=top), "cmap": SHADES, "norm": norm, "zorder": depth}
        drawn.marks(values.index, drawn.dot * scale, label, marker=marker, **colours)
    drawn.marks(load.index[load == 0], drawn.dot * 0.6, "No load", facecolor="white", zorder=5)
    named = drawn.congestion(clearing, period)

    when = "" if case.periods == 1 else "Peak " if period is None else f"Period {period}: "
    label = f"{when}load or generating capacity (MW)"
    bar = canvas.colour_bar(drawn.ax, ScalarMappable(norm, SHADES), label[0].upper() + label[1:])
    bar.locator = LogLocator(subs=(1,) if top / least > 200 else (1, 2, 5))
    bar.formatter, bar.minorformatter = FuncFormatter(lambda mw, _: f"{mw:,g}"), NullFormatter()
    return drawn.finish(
        canvas.heading(case.name, clearing and clearing.convention), named, everyone=True
    )


def profiles(case: Case, *, ax: Axes | None = None) -> Axes:
    """Each bus's net load by period, and their total, as a share of the case's base load.

    Parameters
    ----------
    case : Case
        The grid.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pyflexvl as fx
    >>> fx.plots.profiles(fx.load_case("paper14")).get_xlabel()
    'Period'
    """
    ax = canvas.axes(ax, PROFILE_SIZE)
    canvas.title(ax, canvas.heading(case.name))
    base = case.buses["load_mw"]
    relative = base.sum() > 0 and not case.loads.loc[:, base == 0].to_numpy().any()
    loads = case.loads.loc[:, case.loads.to_numpy().any(axis=0)]
    each = loads / base[loads.columns] if relative else loads
    total = loads.sum(axis=1) / (base.sum() if relative else 1.0)
    curves = [np.column_stack([each.index, each[bus]]) for bus in each]
    faint = float(np.clip(8 / max(len(curves), 1), 0.15, 0.9))
    ax.add_collection(LineCollection(curves, color=SKY, linewidth=0.8, alpha=faint))
    ax.plot([], [], color=SKY, linewidth=1, label=f"Each bus with load ({len(curves)})")
    marker = "o" if case.periods <= 48 else ""
    ax.plot(total, color=INK, linewidth=1.5, marker=marker, markersize=2.5, label="All buses")
    ax.update_datalim([(0, 0)])
    ax.margins(x=0.02)
    ax.autoscale_view()
    ax.set_ylim(bottom=0 if (each >= 0).all(axis=None) else None)
    ax.xaxis.set_major_locator(MaxNLocator(9, integer=True, steps=[1, 2, 3, 6, 10], min_n_ticks=1))
    ax.grid(axis="y", color=GREY, alpha=0.2, linewidth=0.5)
    canvas.chart(ax, "Period", "Net load / base load" if relative else "Net load (MW)")
    ax.legend(frameon=False, fontsize="small")
    return ax
