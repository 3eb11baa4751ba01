"""Users' tables, in CSV or xlsx: profiles, loads, links, candidates and forecast errors.

Given the case, a reader also takes buses by name, and refuses unknown buses and periods by row
and column. docs/inputs.md shows each layout.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import choice
from pyflexvl.grid.links import ENDS, Link
from pyflexvl.io.files import FilePath, naming, reading
from pyflexvl.io.sheets.numbers import MW, PRICE, SHARE
from pyflexvl.io.sheets.records import read_records
from pyflexvl.io.sheets.wide import read_by_node, read_by_period, read_square


def read_profile(path: FilePath, case: Case | None = None) -> pd.DataFrame:
    """Load multipliers for ``Case.with_profile``: a period column, then one a bus or ``all``.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "profile.csv")
    ...     _ = file.write_text("Period;All\\n0;0,8\\n1;1,0\\n")
    ...     read_profile(file)["all"].tolist()
    [0.8, 1.0]
    """
    with reading(path) as notes:
        profile = read_by_period(path, "bus", SHARE, case, notes)
        if case is not None:
            case.with_profile(profile)
        return profile


def read_loads(path: FilePath, case: Case | None = None) -> pd.DataFrame:
    """Loads in MW for ``Case.with_loads``: a period column, then one a bus, or the total ``all``.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "loads.csv")
    ...     _ = file.write_text("period,Bus 7 (kW)\\n0,1500\\n")
    ...     read_loads(file)[7].tolist()
    [1.5]
    """
    with reading(path) as notes:
        loads = read_by_period(path, "bus", MW, case, notes)
        if "all" in loads.columns and loads.shape[1] > 1:
            raise InputError(
                "In a table of MW, the column 'all' is the system's total and stands alone. "
                "Remove it, or the columns of buses."
            )
        if case is not None:
            case.with_loads(loads)
        return loads


def read_generator_table(
    path: FilePath, case: Case | None = None, *, field: str | None = None
) -> pd.DataFrame:
    """A Case's ``capacity``, ``minimum`` or ``bids``: a period column, then one a generator.

    Name that ``field`` to have a unit that does not suit it refused.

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
        table = read_by_period(path, "generator", units, case, notes)
        if case is not None and len(table) != case.periods:
            raise InputError(
                f"The table has {len(table)} periods and the loads have {case.periods}. "
                "Give both the same horizon."
            )
        return table


def read_links(path: FilePath, case: Case | None = None) -> list[Link]:
    """One-way links: from_bus, from_period, to_bus, to_period, capacity_mw and optionally cost.

    The period columns may be left out for a ``case`` with one period.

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
    """Pairs for a sweep: from_bus, from_period, to_bus and to_period.

    The periods may be left out for a case with one. Other columns are ignored, so a sweep's own
    CSV serves.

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
    """How far loads may fall and rise: bus, optionally period, minus_mw and plus_mw.

    Without a period column a row holds for every period, and the result has no such column.
    A renewable generator stands as ``g7`` in place of a bus.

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


def read_samples(path: FilePath, case: Case | None = None) -> pd.DataFrame:
    """Observations in MW, one a row, under columns ``BUS`` or ``BUS@PERIOD``.

    A leading column of labels or timestamps is skipped. The result's columns are (bus, period),
    where a bare bus means period 0. A renewable generator stands as ``g7`` in place of a bus.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "errors.csv")
    ...     _ = file.write_text("date,3,3@1\\n2024-05-01,-2.5,4\\n")
    ...     read_samples(file).to_dict("list")
    {(3, 0): [-2.5], (3, 1): [4.0]}
    """
    with reading(path) as notes:
        return read_by_node(path, case, notes)


def read_covariance(path: FilePath, case: Case | None = None) -> pd.DataFrame:
    """A symmetric table in MW², with the same ``BUS`` or ``BUS@PERIOD`` labels on both axes.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "covariance.csv")
    ...     _ = file.write_text(",2,3\\n3,1,9\\n2,4,1\\n")
    ...     read_covariance(file).to_numpy().tolist()
    [[4.0, 1.0], [1.0, 9.0]]
    """
    with reading(path) as notes:
        return read_square(path, case, notes)
