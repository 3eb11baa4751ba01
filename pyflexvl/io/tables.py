"""Users' tables, in CSV or xlsx: profiles, loads, links, candidates and forecast errors.

Given the case, a reader also takes buses by name, and refuses unknown buses and periods by row
and column. docs/tables.md shows each layout.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import choice
from pyflexvl.grid.limits import check_size
from pyflexvl.grid.links import ENDS, Link
from pyflexvl.io.files import FilePath, naming, reading
from pyflexvl.io.load_changes import read_load_changes
from pyflexvl.io.sheets.by_period import read_by_period
from pyflexvl.io.sheets.nodes import read_by_node, read_square
from pyflexvl.io.sheets.numbers import MW, PRICE, SHARE
from pyflexvl.io.sheets.options import By, Choices, TableOptions
from pyflexvl.io.sheets.records import read_records


def read_profile(
    path: FilePath, case: Case | None = None, **layout: Unpack[TableOptions]
) -> pd.DataFrame:
    """Read load multipliers, for ``Case.with_profile``.

    Parameters
    ----------
    path : str or path
        A CSV or xlsx file, with a time and a series for each bus. ``all`` serves the others.
    case : Case, optional
        With it, buses may stand by name, and unknown ones are refused.
    **layout
        As for ``read_loads``. The buses of an area or a zone each take its multiplier.

    Returns
    -------
    DataFrame
        Multipliers, with a row for each period and a column for each bus or ``all``.

    Raises
    ------
    InputError
        If a cell, a label or the layout cannot be read. The message names the place.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "profile.csv")
    ...     _ = file.write_text("Period;All\\n0;0,8\\n1;1,0\\n")
    ...     read_profile(file)["all"].tolist()
    [0.8, 1.0]
    """
    with reading(path) as notes:
        profile = read_by_period(path, "bus", SHARE, case, Choices.of(layout), notes)
        if case is not None:
            case.with_profile(_enough_to_check(profile, case))
        return profile


def read_loads(
    path: FilePath, case: Case | None = None, **layout: Unpack[TableOptions]
) -> pd.DataFrame:
    """Read loads, for ``Case.with_loads``. Each keyword is the flag of the same name.

    Parameters
    ----------
    path : str or path
        A CSV or xlsx table that is wide, long or has a day to a row, or a MATPOWER change table
        (``.m``) of area loads. A lone column of values is the system's total.
    case : Case, optional
        With it, buses may stand by name, and unknown ones are refused. Areas and zones need it.
    by : {"bus", "area", "zone", "total"}, optional
        What the series are for; by default buses. An area's or a zone's MW are shared among its
        buses by their load. With "total", the series are added up.
    rename : mapping, optional
        The bus, area or zone for which a label stands, as in ``{"COAST": 7, "WEST": [1, 3]}``.
        Series renamed to the same one are added up.
    time_column, value_column, key_column : str or list of str, optional
        The columns that give the time, the values, and in a long table whose they are. In a name,
        ``*`` is any text. Further key columns tell apart rows that are added up.
    where : mapping, or list of str, optional
        The rows to keep, as ``{"Zone": "WEST"}``, or as ``"Zone=WEST"`` and ``"Zone!=RTO"``.
    sheet : str, optional
        The workbook's sheet.
    decimal : {"point", "comma"}, optional
        The decimal mark, where the numbers leave it open.
    dates : {"day-first", "month-first"}, optional
        The order in dates such as 01/02/2024.
    day_per_row : bool, default False
        The columns are the hours of each row's day, though they could be buses.
    hourly : bool, default False
        Take each hour's mean.
    fill_gaps : bool, default False
        Draw straight lines across missing values and periods, with a warning that counts them.

    Returns
    -------
    DataFrame
        MW, with a row for each period from 0 and a column for each bus, or the total ``all``.
        If the table has dates, ``Case.with_loads`` takes the periods' times from its ``attrs``.

    Raises
    ------
    InputError
        If a cell, a label or the layout cannot be read, or the columns leave a choice open. The
        message lists them, and names the flag.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "loads.csv")
    ...     _ = file.write_text("period,Bus 7 (kW)\\n0,1500\\n")
    ...     read_loads(file)[7].tolist()
    [1.5]
    """
    with reading(path) as notes:
        choices = Choices.of(layout)
        if isinstance(path, str | os.PathLike) and os.fspath(path).lower().endswith(".m"):
            return read_load_changes(path, case, choices, notes)
        loads = read_by_period(path, "bus", MW, case, choices, notes)
        if "all" in loads.columns and loads.shape[1] > 1:
            raise InputError(
                "In a table of MW, the column 'all' is the system's total and stands alone. "
                "Remove it, or the columns of buses."
            )
        if case is not None:
            case.with_loads(_enough_to_check(loads, case))
        return loads


def _enough_to_check(table: pd.DataFrame, case: Case) -> pd.DataFrame:
    """The rows that show whether ``case`` takes a table. Only its own series fix a horizon."""
    check_size(len(case.buses), len(table))
    return table if case.periods > 1 else table.head(1)


def read_generator_table(
    path: FilePath,
    case: Case | None = None,
    *,
    field: str | None = None,
    **layout: Unpack[TableOptions],
) -> pd.DataFrame:
    """Read a Case's ``capacity``, ``minimum`` or ``bids``.

    Parameters
    ----------
    path : str or path
        A CSV or xlsx file, with a time and a series for each generator.
    case : Case, optional
        With it, generators may stand by name, and unknown ones are refused.
    field : {"capacity", "minimum", "bids"}, optional
        Name it to have a unit that does not suit it refused.
    **layout
        As for ``read_loads``, but for ``by``.

    Returns
    -------
    DataFrame
        MW or prices per MWh, with a row for each period and a column for each generator.

    Raises
    ------
    InputError
        If the table cannot be read, or its horizon is not that of the case.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "wind.csv")
    ...     _ = file.write_text("period,gen 2\\n0,40\\n1,15\\n")
    ...     read_generator_table(file)[2].tolist()
    [40.0, 15.0]
    """
    kinds = {"capacity": MW, "minimum": MW, "bids": PRICE}
    units = {**MW, **PRICE} if field is None else kinds[choice(field, "field", list(kinds))]
    with reading(path) as notes:
        if layout.get("by") is not None:
            raise InputError("The series of this table are for generators. Leave out by.")
        table = read_by_period(path, "generator", units, case, Choices.of(layout), notes)
        if case is not None and len(table) != case.periods:
            raise InputError(
                f"The table has {len(table)} periods and the loads have {case.periods}. "
                "Give both the same horizon."
            )
        return table


def read_links(path: FilePath, case: Case | None = None) -> list[Link]:
    """Read one-way links.

    Parameters
    ----------
    path : str or path
        A CSV or xlsx file with the columns from_bus, from_period, to_bus, to_period, capacity_mw
        and optionally cost (per MWh). A case with one period needs no periods.
    case : Case, optional
        With it, buses may stand by name, and unknown ones are refused.

    Returns
    -------
    list of Link

    Raises
    ------
    InputError
        If a cell, a label or the layout cannot be read. The message names the place.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "links.csv")
    ...     _ = file.write_text("from_bus,from_period,to_bus,to_period,capacity_mw\\n3,0,4,1,9\\n")
    ...     print(*read_links(file))
    3@0 -> 4@1
    """
    periods = ["from_period", "to_period"] if case is not None and case.periods == 1 else []
    required = [name for name in (*ENDS, "capacity_mw") if name not in periods]
    with reading(path) as notes:
        table = read_records(path, required, [*periods, "cost"], case, notes)
        links = []
        for row, fields in table.to_dict("index").items():
            with naming(f"Row {row}"):
                links.append(Link(**(dict.fromkeys(periods, 0) | fields)))
        return links


def read_candidates(path: FilePath, case: Case | None = None) -> pd.DataFrame:
    """Read pairs for a sweep. Other columns are ignored, so a sweep's own CSV serves.

    Parameters
    ----------
    path : str or path
        A CSV or xlsx file with the columns from_bus, from_period, to_bus and to_period. A case
        with one period needs no periods.
    case : Case, optional
        With it, buses may stand by name, and unknown ones are refused.

    Returns
    -------
    DataFrame
        A row for each pair.

    Raises
    ------
    InputError
        If a cell, a label or the layout cannot be read. The message names the place.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "pairs.csv")
    ...     _ = file.write_text("from_bus,to_bus\\n74,17\\n")
    ...     read_candidates(file).to_numpy().tolist()
    [[74, 17]]
    """
    with reading(path) as notes:
        periods = ["from_period", "to_period"]
        timed = case is not None and case.periods > 1
        required, optional = (ENDS, []) if timed else (["from_bus", "to_bus"], periods)
        table = read_records(path, required, optional, case, notes, quiet=True)
        columns = ENDS if case is not None or len(table.columns) > 2 else required
        if len(table.columns) == 3:
            raise InputError("Only one end has a period column. Give both or neither.")
        table = table.reindex(columns=ENDS, fill_value=0)
        ends = table.to_numpy()
        for row in table.index[(ends[:, :2] == ends[:, 2:]).all(axis=1)][:1]:
            raise InputError(f"Row {row}: the pair ends where it starts. Change a bus or a period.")
        return table[columns].reset_index(drop=True)


def read_deviations(path: FilePath, case: Case | None = None) -> pd.DataFrame:
    """Read how far loads may fall and rise, for ``Box.from_table``.

    Parameters
    ----------
    path : str or path
        A CSV or xlsx file with the columns bus, optionally period, minus_mw and plus_mw. A
        renewable generator stands as ``g7`` in place of a bus.
    case : Case, optional
        With it, buses may stand by name, and unknown ones are refused.

    Returns
    -------
    DataFrame
        Those columns, in MW. Without a period column, a row holds for every period.

    Raises
    ------
    InputError
        If a cell, a label or the layout cannot be read. The message names the place.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "deviations.csv")
    ...     _ = file.write_text("bus,minus_mw,plus_mw\\n3,5,12\\n")
    ...     read_deviations(file).to_dict("records")
    [{'bus': 3, 'minus_mw': 5.0, 'plus_mw': 12.0}]
    """
    sizes = ["minus_mw", "plus_mw"]
    with reading(path) as notes:
        table = read_records(path, ["bus", *sizes], ["period"], case, notes)
        nodes = [name for name in ("bus", "period") if name in table.columns]
        for row in table.index[table.duplicated(nodes)][:1]:
            node = ", ".join(f"{name} {table.at[row, name]}" for name in nodes)
            raise InputError(f"Row {row}: {node} stands twice. Keep one.")
        for row, column in np.argwhere(table[sizes].to_numpy() < 0)[:1]:
            raise InputError(
                f"Row {table.index[row]}, column {sizes[column]!r} is negative. "
                "Give the size of the move, 0 or more."
            )
        return table[nodes + sizes].reset_index(drop=True)


def read_samples(
    path: FilePath,
    case: Case | None = None,
    *,
    by: By | None = None,
    rename: Mapping[Any, Any] | None = None,
) -> pd.DataFrame:
    """Read observations of loads or of their forecast errors, one a row.

    Parameters
    ----------
    path : str or path
        A CSV or xlsx file with columns ``BUS`` or ``BUS@PERIOD``, where a bare bus means period
        0 and ``g7`` a renewable generator. Columns of labels or times are skipped.
    case : Case, optional
        With it, buses may stand by name, and unknown ones are refused.
    by : {"bus", "area", "zone"}, optional
        With "area" or "zone", the labels are those of the case's regions. Each one's MW are
        shared among its buses as their nominal load is in that period.
    rename : mapping, optional
        The bus, area or zone for which a label stands, as in ``read_loads``.

    Returns
    -------
    DataFrame
        MW, under the columns (bus, period).

    Raises
    ------
    InputError
        If a cell, a label or the layout cannot be read. The message names the place.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "errors.csv")
    ...     _ = file.write_text("date,3,3@1\\n2024-05-01,-2.5,4\\n")
    ...     read_samples(file).to_dict("list")
    {(3, 0): [-2.5], (3, 1): [4.0]}
    """
    with reading(path) as notes:
        return read_by_node(path, case, Choices.of({"by": by, "rename": rename}), notes)


def read_covariance(
    path: FilePath,
    case: Case | None = None,
    *,
    by: By | None = None,
    rename: Mapping[Any, Any] | None = None,
) -> pd.DataFrame:
    """Read a covariance of forecast errors, for ``Ellipsoid``.

    Parameters
    ----------
    path : str or path
        A CSV or xlsx file with the same ``BUS`` or ``BUS@PERIOD`` labels on both axes.
    case, by, rename : optional
        As for ``read_samples``.

    Returns
    -------
    DataFrame
        MW², with (bus, period) on both axes.

    Raises
    ------
    InputError
        If a cell or a label cannot be read, or the table is not symmetric.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "covariance.csv")
    ...     _ = file.write_text(",2,3\\n3,1,9\\n2,4,1\\n")
    ...     read_covariance(file).to_numpy().tolist()
    [[4.0, 1.0], [1.0, 9.0]]
    """
    with reading(path) as notes:
        return read_square(path, case, Choices.of({"by": by, "rename": rename}), notes)
