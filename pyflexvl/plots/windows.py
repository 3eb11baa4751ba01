"""The index of each window of a horizon: as a calendar, and over time."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from pyflexvl.plots import canvas
from pyflexvl.plots.canvas import BLUE, GREY, INK, ORANGE, RED
from pyflexvl.plots.scores import check_columns, counted

_COLUMNS = ["first_period", "last_period", "lower", "upper", "status"]
_WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
_TIGHTEST = 5
_FEW_WEEKS = 10  # Up to here, a date axis would mark single days, which run down and not across.


def _heading(table: pd.DataFrame, text: str) -> str:
    check_columns(table, _COLUMNS, "index_by_window()")
    case = canvas.heading(table.attrs.get("case"), table.attrs.get("convention"))
    return f"{case}\n{text}".strip()


def _label(table: pd.DataFrame) -> str:
    return "Index, at least" if (table["status"] == "bounded").any() else "Index"


def _places(table: pd.DataFrame) -> tuple[np.ndarray, pd.Timestamp | None]:
    """Each window's cell, counted down the columns of seven; and the date of cell 0, if any."""
    if "time" in table:
        days = table["time"].dt.tz_localize(None).dt.normalize()
        if days.is_unique:
            monday = days.min() - pd.Timedelta(days=days.min().weekday())
            return (days - monday).dt.days.to_numpy(), monday
    length = (table["last_period"] - table["first_period"]).max() + 1
    return (table["first_period"] // length).to_numpy(), None


def calendar(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each window as a cell coloured by its index, with a column for each week.

    Without dates, or with several windows a day, each column holds seven windows. Rings mark the
    tightest windows, and crosses those that are infeasible.

    Parameters
    ----------
    table : DataFrame
        From ``index_by_window`` or ``read_windows``.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the table is no table of windows.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> ax = fx.plots.calendar(fx.index_by_window(fx.load_case("paper14"), 12))
    """
    ax = canvas.axes(ax, (canvas.WIDTH, 2.3))
    canvas.title(ax, _heading(table, f"The index of each of {counted(len(table), 'window')}"))
    if table.empty:
        return canvas.notice(ax, "The table has no windows.")
    places, monday = _places(table)
    lower, (week, day) = table["lower"].to_numpy(), np.divmod(places, 7)
    finite = lower[np.isfinite(lower)]
    norm = Normalize(0, finite.max(initial=0.0) or 1.0)
    cells = np.full((7, week.max() + 1), np.nan)
    cells[day, week] = np.minimum(lower, norm.vmax or 1.0)
    first = 0.0 if monday is None else canvas.date_axis(ax, monday)
    across = first + 7 * np.arange(cells.shape[1] + 1)
    if monday is not None and cells.shape[1] <= _FEW_WEEKS:
        mondays = pd.date_range(monday, periods=cells.shape[1], freq="7D")
        ax.set_xticks(across[:-1] + 3.5, mondays.strftime("Week of\n%d %b"))
    gaps = 0.6 * (cells.shape[1] <= 110)
    mesh = ax.pcolormesh(across, np.arange(8), cells, cmap="YlGnBu", norm=norm, ec="w", lw=gaps)
    endless = ", or unbounded" * bool(np.isinf(lower).any())
    canvas.colour_bar(ax, mesh, _label(table) + endless, height=1.0)

    x, y = first + 7 * (week + 0.5), day + 0.5
    tight = np.argsort(table["upper"].to_numpy(), stable=True)[: min(_TIGHTEST, len(finite) // 3)]
    if len(tight):
        ax.plot(x[tight], y[tight], "o", mfc="none", mec=RED, ms=4.5, label="Tightest")
    if (failed := np.isnan(lower)).any():
        ax.plot(x[failed], y[failed], "x", color=INK, ms=4, label=f"Infeasible ({failed.sum()})")
    if len(tight) or failed.any():
        ax.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, frameon=False)
    names = [f"+{k}" for k in range(7)] if monday is None else _WEEKDAYS
    ax.set_yticks(np.arange(7) + 0.5, names)
    ax.set(ylim=(7, 0), xlabel="Window" * (monday is None))
    ax.tick_params(axis="y", length=0)
    ax.spines[:].set_visible(False)
    return ax


def index_over_time(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The index of each window in order, with the interval between bounds that have not met.

    Parameters
    ----------
    table : DataFrame
        From ``index_by_window`` or ``read_windows``.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the table is no table of windows.
    """
    ax = canvas.axes(ax, (canvas.WIDTH, 2.6))
    canvas.title(ax, _heading(table, "The index over time"))
    x, timed = table["first_period"].to_numpy(), "time" in table and len(table) > 0
    if timed:
        times = table["time"].dt.tz_localize(None)
        x = canvas.date_axis(ax, times.min()) + (times - times.min()).dt.total_seconds() / 86400
    bounds = table[["lower", "upper"]].to_numpy()
    lower, upper = np.where(np.isfinite(bounds), bounds, np.nan).T
    ax.plot(x, lower, color=BLUE, linewidth=0.9, marker="o", ms=3 if len(table) <= 60 else 1.2)
    if (open_ := (table["status"] == "bounded").to_numpy()).any():
        label = "Up to the upper bound"
        ax.vlines(x[open_], lower[open_], upper[open_], color=ORANGE, zorder=3, label=label)
    edge: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False, "ms": 4}
    for status, height, marker in (("infeasible", 0, "x"), ("unbounded", 1, "^")):
        if len(at := x[(table["status"] == status).to_numpy()]):
            ax.plot(at, np.full(len(at), height), marker, c=RED, label=status.title(), **edge)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3, frameon=False)
    ax.set_ylim(bottom=0)
    ax.margins(x=0.01)
    ax.grid(axis="y", color=GREY, alpha=0.2, linewidth=0.5)
    canvas.chart(ax, "" if timed else "First period", _label(table))
    return ax
