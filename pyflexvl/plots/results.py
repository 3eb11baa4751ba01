"""Pictures of one index: where the worst case strikes, and what limits it."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import CenteredNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import whole
from pyflexvl.grid.links import Link, checked_links
from pyflexvl.io.results.index import IndexResult
from pyflexvl.market.titles import direction
from pyflexvl.plots import canvas
from pyflexvl.plots.canvas import BLUE, GREEN, GREY, INK, ORANGE
from pyflexvl.plots.maps import Map, bows

HORIZON_SIZE = (canvas.WIDTH, 3.2)

DIVERGING = "PuOr_r"
_CHANGE = "Change in load (MW)"


def verdict(result: IndexResult) -> str:
    """The index in a few words, which never pass a bound off as the index."""
    name = "Index" if result.foresight == "full" else "Index without foresight"
    if result.status == "bounded" and math.isinf(result.upper):
        return f"{name} at least {result.lower:.6f}, with no upper bound found"
    if result.status == "bounded":
        return f"{name} between {result.lower:.6f} and {result.upper:.6f}, not proved"
    return f"{name} unbounded" if math.isinf(result.index) else f"{name} {result.index:.4g}, proved"


def load_changes(result: IndexResult) -> pd.DataFrame:
    """The worst case's changes in load, with a row for each period and a column for each bus."""
    change = result.worst_case["change"]
    if result.case is None:
        raise InputError("This result is of a LinearSystem, which has no buses. Use limiting().")
    if change.empty:
        return pd.DataFrame()
    loads = [not isinstance(bus, str) for bus in change.index.get_level_values("bus")]
    table = change[loads].unstack("bus", fill_value=0.0)
    return table.set_axis(table.columns.astype("int64"), axis=1).sort_index(axis=1)


def outages(limits: pd.DataFrame) -> pd.Series:
    """The lines lost before each limit binds, such as "27+28"; empty for the intact grid."""
    return limits["outage"].fillna("") if "outage" in limits else pd.Series("", limits.index)


def critical_period(result: IndexResult) -> int:
    """The period of the limit to which the index is most sensitive."""
    timed = result.limiting["period"].dropna()
    return int(timed.iloc[0]) if len(timed) else 0


def worst_case(
    case: Case,
    result: IndexResult,
    *,
    links: Iterable[Link] | pd.DataFrame | None = None,
    period: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The worst case on the grid: which loads rise and fall, and the limits that they run into.

    Where a limit binds after an outage, the lost lines are crossed out.

    Parameters
    ----------
    case : Case
        The case that was studied.
    result : IndexResult
        From ``flexibility_index``.
    links : iterable of Link, or DataFrame, optional
        Virtual links to draw.
    period : int, optional
        By default, that of the most sensitive limit.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the result is of another case, or of a LinearSystem.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> case = fx.load_case("paper118")
    >>> ax = fx.plots.worst_case(case, fx.flexibility_index(case))
    """
    changes = load_changes(result)
    period = critical_period(result) if period is None else period
    case.position(case.buses.index[0], period)
    change = changes.reindex([period], fill_value=0.0).iloc[0]
    change = change[change != 0]

    drawn = Map(case, ax)
    drawn.marks(case.buses.index.difference(change.index), drawn.dot * 0.5, facecolor="white")
    norm = CenteredNorm(halfrange=float(np.abs(change.to_numpy()).max(initial=0.0)) or 1.0)
    for part, marker, label in (
        (change[change > 0], "^", "rises"),
        (change[change < 0], "v", "falls"),
    ):
        face = ScalarMappable(norm, DIVERGING).to_rgba(part.to_numpy(dtype=float))
        key = ScalarMappable(CenteredNorm(halfrange=2), DIVERGING).to_rgba(np.sign(part.sum()))
        drawn.marks(part.index, drawn.dot * 1.15, marker=marker, c=face, zorder=5)
        drawn.key(f"Load {label}", len(part), marker, key)
    if len(change):
        canvas.colour_bar(drawn.ax, ScalarMappable(norm, DIVERGING), _CHANGE)
    named = _draw_links(drawn, checked_links(case, links)) + _draw_limits(drawn, result, period)

    found = " found" * (result.status == "bounded")
    when = f" in period {period}" * (case.periods > 1)
    what = f": the worst case{found}{when}" * bool(len(result.worst_case))
    text = f"{canvas.heading(case.name, result.convention)}\n{verdict(result)}{what}"
    return drawn.finish(text, named, everyone=len(case.buses) <= 40)


def _draw_links(drawn: Map, links: tuple[Link, ...]) -> list[int]:
    pairs = sorted({tuple(sorted((link.from_bus, link.to_bus))) for link in links})
    apart = [pair for pair in pairs if pair[0] != pair[1]]
    if apart:
        start, end = (drawn.points[drawn.rows(ends)] for ends in zip(*apart, strict=True))
        drawn.ax.add_collection(LineCollection(list(bows(start, end)), color=GREEN, linewidth=1.3))
        drawn.handles.append(Line2D([], [], color=GREEN, linewidth=1.3, label="Virtual link"))
    staying = [a for a, b in pairs if a == b]
    ring = {"facecolor": "none", "edgecolor": GREEN, "linewidth": 1.3}
    drawn.marks(staying, max(drawn.dot * 2, 7), "Link in time", **ring)
    return [bus for pair in pairs for bus in pair]


def _draw_limits(drawn: Map, result: IndexResult, period: int) -> list[int]:
    case, limits = drawn.case, result.limiting
    limits = limits[limits["period"].fillna(period) == period]

    def elements(table: pd.DataFrame, given: Iterable[int]) -> pd.DataFrame:
        numbers = pd.unique(np.array(list(given), dtype=np.int64))
        if not np.isin(numbers, table.index).all():
            raise InputError(f"The result is not of case {case.name}. Give the case it came from.")
        return table.loc[numbers]

    kind, number = limits["kind"], limits["element"]
    tables = {"line": case.lines, "DC line": case.dc_lines}
    full = [elements(table, number[kind == name]) for name, table in tables.items()]
    lines = pd.concat([table[["from_bus", "to_bus"]] for table in full])
    drawn.stress(lines, "Limiting line")
    lost = [int(line) for outage in outages(limits) if outage for line in outage.split("+")]
    drawn.cross_out(elements(case.lines, lost), "Lost line")
    buses = elements(case.generators, number[kind.str.endswith("generator")])["bus"].unique()
    square = {"marker": "s", "facecolor": "none", "edgecolor": INK, "linewidth": 0.8 * drawn.stroke}
    drawn.marks(buses, drawn.dot * 1.6, "Limiting generator", **square)
    lines = pd.concat([lines, case.lines.loc[lost, lines.columns]])
    return lines.to_numpy().ravel().tolist()[:24] + buses.tolist()[: 12 * (len(buses) <= 12)]


def worst_case_by_period(result: IndexResult, *, ax: Axes | None = None) -> Axes:
    """The worst case over the horizon, by bus and period, under the periods whose limits bind.

    Parameters
    ----------
    result : IndexResult
        From ``flexibility_index``.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the result is of a LinearSystem.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> ax = fx.plots.worst_case_by_period(fx.flexibility_index(fx.load_case("paper14")))
    """
    changes, ax = load_changes(result), canvas.axes(ax, HORIZON_SIZE)
    canvas.title(ax, f"{canvas.heading(result.case, result.convention)}\n{verdict(result)}")
    if changes.empty:
        return canvas.notice(ax, "No worst case was found in which a load moves.")
    binding = result.limiting["period"].dropna().unique().astype(int)
    changes = changes.reindex(range(max([changes.index.max(), *binding]) + 1), fill_value=0.0)
    norm = CenteredNorm(halfrange=float(np.abs(changes.to_numpy()).max()) or 1.0)
    image = ax.imshow(changes.T, cmap=DIVERGING, norm=norm, aspect="auto", interpolation="none")
    canvas.colour_bar(ax, image, _CHANGE, height=1.0)
    shown = range(0, changes.shape[1], math.ceil(changes.shape[1] / 14))
    ax.set_yticks(shown, [str(changes.columns[k]) for k in shown])
    ax.xaxis.set_major_locator(MaxNLocator(13, integer=True, steps=[1, 2, 3, 6, 10], min_n_ticks=1))
    edge = ax.get_xaxis_transform()
    ax.plot(
        binding,
        np.zeros(len(binding)),
        "^",
        c=INK,
        ms=7,
        mec="white",
        transform=edge,
        clip_on=False,
    )
    ax.set(xlabel="Period" + " (▲ a limit binds)" * bool(len(binding)), ylabel="Bus")
    return ax


def limiting(result: IndexResult, *, most: int = 12, ax: Axes | None = None) -> Axes:
    """The ``most`` limits to which the index is most sensitive, as bars.

    Those that bind after an outage have a colour of their own.

    Parameters
    ----------
    result : IndexResult
        From ``flexibility_index``.
    most : int, default 12
        How many limits are drawn.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pyflexvl as fx
    >>> ax = fx.plots.limiting(fx.flexibility_index(fx.load_case("paper118")))
    """
    limits = result.limiting.head(whole(most, "most", minimum=1))
    ax = canvas.axes(ax, (canvas.WIDTH, limits_height(result, most)))
    if limits.empty:
        return canvas.notice(ax, f"{verdict(result)}: no limit is known to bind.")
    which = f": the first {len(limits)} of {len(result.limiting):,}"
    what = "the worst case found" if result.status == "bounded" else "the index"
    canvas.title(ax, f"What limits {what}{which * (len(limits) < len(result.limiting))}")
    after = (outages(limits) != "").to_numpy()
    colours = np.where(after, ORANGE, BLUE).tolist()
    bars = ax.barh(range(len(limits)), limits["sensitivity"], color=colours, height=0.65)
    if after.any():
        key = Patch(color=ORANGE, label="After an outage")
        ax.legend(handles=[key], loc="lower right", bbox_to_anchor=(1, 0.97), frameon=False)
    ax.bar_label(bars, fmt="%.3g", padding=3, fontsize="small", color=GREY)
    longest = 68 if after.any() else 48
    names = [
        f"{canvas.plain(row.name, longest)} ({direction(row.name, row.side)})"
        for row in limits.itertuples()
    ]
    ax.set_yticks(range(len(limits)), names, **canvas.LITERAL)
    ax.set_ylim(len(limits) - 0.4, -0.6)
    ax.margins(x=0.16)
    ax.tick_params(axis="y", length=0)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    canvas.chart(ax, f"Rise in index per {'MW' if result.case else 'unit'} of extra room", "")
    return ax


def limits_height(result: IndexResult, most: int = 12) -> float:
    """The inches that ``limiting`` needs."""
    return 0.9 + 0.2 * min(len(result.limiting), most)
