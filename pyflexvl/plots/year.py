"""Pictures of new load over a year: headroom by bus, a bus's hours, and a schedule."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.ticker import StrMethodFormatter

from pyflexvl.errors import InputError
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import whole
from pyflexvl.io.results.connection import Connection
from pyflexvl.plots import canvas
from pyflexvl.plots.canvas import BLUE, GREY, INK, ORANGE, RED, SHADES, SKY
from pyflexvl.plots.maps import Map
from pyflexvl.plots.positions import parted
from pyflexvl.plots.scores import check_columns

YEAR_SIZE = (canvas.WIDTH, 2.6)
TIGHT_TO_ROOMY = ["#7a2e00", RED, "#fdf0e3", "#e3f1fa", SKY, "#004a75"]
"""Three colours below a bus's flexible MW, and three above it."""

_THOUSANDS = "{x:,g}"


def at_curtailment(table: pd.DataFrame) -> str:
    """Such as "at 0.5% curtailment"; "with curtailment" if the table has lost its attrs."""
    share = table.attrs.get("curtailment")
    return "with curtailment" if share is None else f"at {100 * share:g}% curtailment"


def hourly_room(table: pd.DataFrame) -> pd.DataFrame:
    """The ``room`` of the buses of a table from ``headroom``."""
    check_columns(table, ["bus", "firm_mw", "flexible_mw"], "headroom()")
    room = getattr(table, "room", None)
    if room is None:
        raise InputError(
            "The table has no room by period, which a CSV file does not keep. Give one straight "
            "from headroom()."
        )
    return room[table["bus"].tolist()]


def _of_bus(table: pd.DataFrame, bus: int) -> tuple[Vector, pd.Series]:
    room = hourly_room(table)
    if bus not in room:
        raise InputError(f"The table has no bus {bus}. Choose one of its own.")
    return room[bus].to_numpy(), table.set_index("bus").loc[bus]


def _heading(about: Mapping[Any, Any], text: str) -> str:
    outages = about.get("outages")
    case = canvas.heading(about.get("case"), about.get("convention"))
    return f"{case}{f', {outages:,} outages' if outages else ''}\n{text}".strip()


def headroom_map(case: Case, table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The grid, with each studied bus coloured by its flexible headroom.

    Parameters
    ----------
    case : Case
        The case that was studied.
    table : DataFrame
        From ``headroom`` or ``read_headroom``.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the table is no table of headroom, or is of another case.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> case = fx.load_case("paper14")
    >>> ax = fx.plots.headroom_map(case, fx.headroom(case, [3, 4]))
    """
    check_columns(table, ["bus", "flexible_mw"], "headroom()")
    mw, drawn = table["flexible_mw"].to_numpy(), Map(case, ax, parted(case))
    norm = Normalize(0, mw[np.isfinite(mw)].max(initial=0.0) or 1.0)
    others = case.buses.index.difference(table["bus"])
    drawn.marks(others, drawn.dot * 0.5, "Not studied", facecolor="white", edgecolor=GREY)
    size = max(drawn.dot * 1.1, 6.0 if len(table) <= 100 else 0.0)
    drawn.marks(table["bus"], size, c=np.minimum(mw, norm.vmax or 1), cmap=SHADES, norm=norm)
    endless = ", or unlimited at the top" * bool(np.isinf(mw).any())
    canvas.colour_bar(drawn.ax, ScalarMappable(norm, SHADES), f"Flexible headroom (MW){endless}")
    text = _heading(
        table.attrs, f"New load that fits {at_curtailment(table)}, each bus taken alone"
    )
    return drawn.finish(text, table["bus"].head(20 if len(others) else 5), everyone=True)


def headroom_bars(table: pd.DataFrame, *, most: int = 25, ax: Axes | None = None) -> Axes:
    """Each bus's firm headroom, and what curtailment adds to it.

    Parameters
    ----------
    table : DataFrame
        From ``headroom`` or ``read_headroom``.
    most : int, default 25
        Only the first so many rows are drawn.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the table is no table of headroom.
    """
    check_columns(table, ["bus", "firm_mw", "flexible_mw"], "headroom()")
    rows, ax = table.head(whole(most, "most", minimum=1)), canvas.axes(ax, YEAR_SIZE)
    which = f"The best {len(rows)} of {len(table):,} buses" if len(rows) < len(table) else "By bus"
    canvas.title(ax, _heading(table.attrs, which))
    mw = rows[["firm_mw", "flexible_mw"]].to_numpy()
    firm, flexible = np.where(np.isfinite(mw), mw, 0.0).T
    places = np.arange(len(rows))
    ax.bar(places, firm, color=BLUE, label="Firm")
    ax.bar(places, flexible - firm, bottom=firm, color=SKY, label=f"More {at_curtailment(table)}")
    for place in places[np.isinf(mw[:, 1])]:
        ax.text(place, 0, " unlimited", rotation=90, ha="center", va="bottom", size="small")
    long = sum(len(str(bus)) + 1 for bus in rows["bus"]) > 70
    ax.set_xticks(places, [str(bus) for bus in rows["bus"]], rotation=90 * long)
    spare = max(6 - len(rows), 0) / 2 + 0.7
    ax.set(xlim=(-spare, len(rows) - 1 + spare), ylim=(0, 1.2 * (flexible.max(initial=0) or 1)))
    ax.yaxis.set_major_formatter(StrMethodFormatter(_THOUSANDS))
    ax.grid(axis="y", color=GREY, alpha=0.2, linewidth=0.5)
    canvas.chart(ax, "Bus", "New load (MW)")
    ax.legend(frameon=False, fontsize="small", ncols=2, loc="upper right")
    return ax


def room_duration(table: pd.DataFrame, bus: int, *, ax: Axes | None = None) -> Axes:
    """A bus's room in each hour, from the least to the most, against its headroom.

    Parameters
    ----------
    table : Headroom
        From ``headroom``.
    bus : int
        One of its buses.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the table lacks the bus, or was read from a file and so has no hours.
    """
    (room, row), ax = _of_bus(table, bus), canvas.axes(ax, YEAR_SIZE)
    canvas.title(ax, _heading(table.attrs, f"Room at bus {bus}, tightest hour first"))
    if np.isinf(row["flexible_mw"]):
        return canvas.notice(ax, "Nothing limits this bus.")
    edges = np.arange(len(room) + 1) * table.attrs.get("period_hours", 1.0)
    levels = np.sort(np.append(room, room.max()))
    ax.step(edges, levels, where="post", color=BLUE, linewidth=1.4, label="Room")
    flexible, firm = row["flexible_mw"], row["firm_mw"]
    cut: dict[str, Any] = {"step": "post", "color": RED, "alpha": 0.45, "linewidth": 0}
    ax.fill_between(edges, np.minimum(levels, flexible), flexible, label="Curtailed", **cut)
    label = f"{flexible:,.1f} MW {at_curtailment(table)}"
    ax.axhline(flexible, color=RED, linewidth=0.9, label=label)
    ax.axhline(firm, color=INK, linewidth=0.8, linestyle=":", label=f"{firm:,.1f} MW firm")
    ax.set(xlim=(0, edges[-1]), ylim=(0, None))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(StrMethodFormatter(_THOUSANDS))
    canvas.chart(ax, "Hours with less room", "Room (MW)")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.22), ncols=4, frameon=False)
    return ax


def day_length(hours: float) -> int:
    """How many periods of so many ``hours`` stand in one column of a heat map."""
    return max(round(24 / hours), 1)


def periods_before(start: pd.Timestamp | None, hours: float) -> int:
    """How many periods of its first day a horizon lacks."""
    return 0 if start is None else int((start.hour + start.minute / 60) / hours)


def _by_day(
    ax: Axes, values: Vector, hours: float, start: pd.Timestamp | None, **style: Any
) -> Any:
    """Draws a figure for each period, with days across and the time of day upwards."""
    length, before = day_length(hours), periods_before(start, hours)
    padded = np.pad(values, (before, -(before + len(values)) % length), constant_values=np.nan)
    cells = padded.reshape(-1, length).T
    days = cells.shape[1] * length * hours / 24
    first = 0.0 if start is None else canvas.date_axis(ax, start.tz_localize(None).normalize())
    extent = (first, first + days, 0, length * hours)
    image = ax.imshow(
        cells, origin="lower", aspect="auto", interpolation="nearest", extent=extent, **style
    )
    ax.set_yticks(np.arange(0, length * hours + 1, 6))
    ax.set(xlabel="Day" * (start is None), ylabel="Hour of the day")
    return image


def room_by_hour(case: Case, table: pd.DataFrame, bus: int, *, ax: Axes | None = None) -> Axes:
    """A bus's year as a heat map, in which the hours that curtail its flexible load are red.

    Parameters
    ----------
    case : Case
        The case that was studied, for its dates.
    table : Headroom
        From ``headroom``.
    bus : int
        One of its buses.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the table lacks the bus, or was read from a file and so has no hours.
    """
    (room, row), ax = _of_bus(table, bus), canvas.axes(ax, YEAR_SIZE)
    flexible = row["flexible_mw"]
    canvas.title(
        ax, _heading(table.attrs, f"Room at bus {bus}; orange is below {flexible:,.1f} MW")
    )
    if np.isinf(flexible):
        return canvas.notice(ax, "Nothing limits this bus.")
    low, high = min(room.min(), 0.9 * flexible), max(room[np.isfinite(room)].max(), 1.1 * flexible)
    norm = Normalize(low, high or 1.0)
    turn = float(norm(flexible))
    stops = [0, turn / 2, turn, turn, (1 + turn) / 2, 1]
    colours = LinearSegmentedColormap.from_list("", list(zip(stops, TIGHT_TO_ROOMY, strict=True)))
    start = None if case.times is None else case.times[0]
    image = _by_day(ax, np.minimum(room, high), case.hours[0], start, cmap=colours, norm=norm)
    canvas.colour_bar(ax, image, "Room (MW)", height=1.0)
    return ax


def _totals(result: Connection) -> tuple[pd.DataFrame, pd.Timestamp | None]:
    """The schedule summed over the sites, and when it starts."""
    plan = result.schedule
    if plan is None:
        raise InputError("The result was stored without its schedule. Run connect() again.")
    start = plan["time"].iloc[0] if "time" in plan else None
    return plan.groupby("period").sum(numeric_only=True), start


def curtailment_by_hour(result: Connection, *, ax: Axes | None = None) -> Axes:
    """The MW that the sites lose in each hour, as a heat map.

    Parameters
    ----------
    result : Connection
        From ``connect``.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the result was stored without its schedule.
    """
    (totals, start), ax = _totals(result), canvas.axes(ax, YEAR_SIZE)
    canvas.title(ax, _heading(vars(result), str(result)))
    cut = totals["curtailed_mw"].to_numpy()
    colours = LinearSegmentedColormap.from_list("", ["#f9cfa8", RED, TIGHT_TO_ROOMY[0]])
    norm = Normalize(1e-4, max(cut.max(), 1e-3))
    style = {"cmap": colours.with_extremes(under="#f4f6f8"), "norm": norm}
    image = _by_day(ax, cut, result.period_hours, start, **style)
    canvas.colour_bar(ax, image, "Curtailed (MW)", height=1.0)
    return ax


def schedule(result: Connection, *, periods: int = 72, ax: Axes | None = None) -> Axes:
    """What the sites draw, run and lose, in the stretch that curtails or moves the most.

    Parameters
    ----------
    result : Connection
        From ``connect``.
    periods : int, default 72
        The length of the stretch.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the result was stored without its schedule.
    """
    totals, start = _totals(result)
    ax, length = canvas.axes(ax, YEAR_SIZE), min(whole(periods, "periods", minimum=1), len(totals))
    size = result.sites["size_mw"].sum()
    strain = totals["curtailed_mw"] + (size - totals["draw_mw"]).clip(lower=0)
    last = int(strain.rolling(length).sum().round(6).idxmax())
    edges = np.arange(last - length + 1, last + 2)
    shown, late = totals.loc[edges[:-1]], pd.Timedelta(hours=edges[0] * result.period_hours)
    when = "" if start is None else f", from {start + late:%Y-%m-%d %H:%M}"
    canvas.title(ax, f"All sites in their hardest {length} periods{when}")
    draw = shown["draw_mw"].to_numpy()
    ax.stairs(draw, edges, fill=True, color=SKY, alpha=0.55, label="From the grid")
    if "batteries" in result.flexibility:
        top = draw + shown["discharge_mw"].to_numpy()
        ax.stairs(top, edges, baseline=draw, fill=True, color=ORANGE, label="From batteries")
        draw = top
    lost = draw + shown["curtailed_mw"].to_numpy()
    ax.stairs(lost, edges, baseline=draw, fill=True, color=RED, label="Curtailed")
    ax.stairs(shown["run_mw"], edges, baseline=None, color=BLUE, linewidth=1.2, label="Work run")
    ax.axhline(size, color=INK, linewidth=0.8, linestyle=":", label="Size")
    ax.set(xlim=edges[[0, -1]], ylim=(0, None))
    canvas.chart(ax, "Period", "MW")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.22), ncols=5, frameon=False)
    return ax
