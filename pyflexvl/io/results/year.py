"""The tables of a year as files: headroom by bus, a schedule, and the index by window."""

from __future__ import annotations

from os import PathLike

import pandas as pd

from pyflexvl.io.results.tables import Parser, TableFormat, amount, figure, from_ranges
from pyflexvl.market.hourly.schedule import PARTS

FORMAT_VERSION = 1

_SOURCE: dict[str, Parser] = dict.fromkeys(["case", "convention", "fingerprint", "version"], str)
_HEADROOM = TableFormat(
    "a table of headroom",
    "headroom",
    FORMAT_VERSION,
    dict.fromkeys(["bus", "events", "tightest_period"], int)
    | dict.fromkeys(["firm_mw", "flexible_mw", "curtailed_mwh", "deepest_cut_mw"], float)
    | {"median_room_mw": float}
    | dict.fromkeys(["curtailed_hours", "longest_event_hours"], amount),
    {
        "curtailment": float,
        "periods": int,
        "period_hours": float,
        "outages": int,
        "short_periods": from_ranges,
        "waived_limits": int,
        **_SOURCE,
    },
)
_SCHEDULE = TableFormat(
    "a schedule",
    "connect",
    FORMAT_VERSION,
    dict.fromkeys(["period", "bus"], int) | dict.fromkeys(["run_mw", *PARTS], float),
    _SOURCE,
)
_WINDOWS = TableFormat(
    "a table of windows",
    "index_by_window",
    FORMAT_VERSION,
    dict.fromkeys(["first_period", "last_period"], int)
    | dict.fromkeys(["index", "lower", "upper", "peak_load_mw"], figure),
    {"window": int, "uncertainty": str} | _SOURCE,
)


class Headroom(pd.DataFrame):
    """The DataFrame that ``headroom`` returns, with the room of every period beside it.

    The columns are ``bus``, ``name``, ``firm_mw`` and ``flexible_mw``; for the flexible load,
    ``curtailed_mwh``, ``curtailed_hours``, ``events``, ``longest_event_hours`` and
    ``deepest_cut_mw``; ``median_room_mw``, ``tightest_period`` and ``limited_by``.

    Attributes
    ----------
    room : DataFrame or None
        MW, as periods by buses. A table that was read from a file has None.
    attrs : dict
        What was studied. ``short_periods`` lists those that are short before any new load.
    """

    _metadata = ["room"]  # noqa: RUF012 (pandas adds such lists together)
    room: pd.DataFrame | None = None

    @property
    def _constructor(self) -> type[Headroom]:
        return Headroom


def write_headroom(table: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write each bus's headroom as CSV, without its hours. The file appears whole or not at all.

    Parameters
    ----------
    table : DataFrame
        What ``headroom`` returned, or some of its rows.
    path : str or path
        The file to write.

    Raises
    ------
    InputError
        If the table has lost its ``attrs``, or the file cannot be written.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> fx.write_headroom(fx.headroom(fx.load_case("paper14"), [3, 4]), "buses.csv")
    >>> fx.read_headroom("buses.csv").attrs["curtailment"]
    0.005
    """
    _HEADROOM.write(table, path)


def read_headroom(path: str | PathLike[str]) -> Headroom:
    """Read what ``write_headroom`` or ``pyflexvl headroom`` wrote.

    Parameters
    ----------
    path : str or path
        The CSV file.

    Returns
    -------
    Headroom
        A DataFrame with a row for each bus and the table's ``attrs``, but no ``room``.

    Raises
    ------
    InputError
        If the file is another table, is cut short, or comes from a later release.
    """
    plain = _HEADROOM.read(path)
    table = Headroom(plain)
    table.attrs = plain.attrs
    return table


def write_schedule(table: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write the sites' schedule as CSV. The file appears whole or not at all.

    Parameters
    ----------
    table : DataFrame
        The ``schedule`` of what ``connect`` returned, or some of its rows.
    path : str or path
        The file to write.

    Raises
    ------
    InputError
        If the table has lost its ``attrs``, or the file cannot be written.
    """
    _SCHEDULE.write(table, path)


def read_schedule(path: str | PathLike[str]) -> pd.DataFrame:
    """Read what ``write_schedule`` or ``pyflexvl connect --out`` wrote.

    Parameters
    ----------
    path : str or path
        The CSV file.

    Returns
    -------
    DataFrame
        A row for each period and site, with the table's ``attrs``.

    Raises
    ------
    InputError
        If the file is another table, is cut short, or comes from a later release.
    """
    return _SCHEDULE.read(path)


def write_windows(table: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write the index of each window as CSV. The file appears whole or not at all.

    Parameters
    ----------
    table : DataFrame
        What ``index_by_window`` returned, or some of its rows.
    path : str or path
        The file to write.

    Raises
    ------
    InputError
        If the table has lost its ``attrs``, or the file cannot be written.
    """
    _WINDOWS.write(table, path)


def read_windows(path: str | PathLike[str]) -> pd.DataFrame:
    """Read what ``write_windows`` or ``pyflexvl index --window`` wrote.

    Parameters
    ----------
    path : str or path
        The CSV file.

    Returns
    -------
    DataFrame
        A row for each window, with the table's ``attrs``.

    Raises
    ------
    InputError
        If the file is another table, is cut short, or comes from a later release.
    """
    return _WINDOWS.read(path)
