"""A PyPSA network to a case."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyflexvl.grid.case import Case
from pyflexvl.io.cases.draft import assemble
from pyflexvl.io.cases.pypsa.branches import BASE_MVA, branches
from pyflexvl.io.cases.pypsa.export import Export
from pyflexvl.io.cases.pypsa.folder import read_folder
from pyflexvl.io.cases.pypsa.leftovers import note_leftovers
from pyflexvl.io.cases.pypsa.live import read_live
from pyflexvl.io.cases.pypsa.netcdf import open_netcdf
from pyflexvl.io.cases.pypsa.reader import Reader
from pyflexvl.io.cases.pypsa.storage import storage
from pyflexvl.io.cases.pypsa.units import dc_lines, generators
from pyflexvl.io.files import Notes, quoted


def case_from_pypsa(source: Any, notes: Notes) -> Case:
    """The case that a PyPSA network holds. docs/libraries.md has the rules.

    Parameters
    ----------
    source : Path or pypsa.Network
        A CSV folder, a netCDF file, or a network in memory.
    notes : Notes
        Takes what the user has to be told.

    Returns
    -------
    Case
        A period for each snapshot. A bus's ``load_mw`` is its mean load.

    Raises
    ------
    InputError
        If the network is unsound, or has scenarios, several investment periods or a link with
        more than two ends.
    """
    if not isinstance(source, Path):
        return _convert(read_live(source), notes)
    if source.is_dir():
        return _convert(read_folder(source), notes)
    with open_netcdf(source) as export:
        return _convert(export, notes)


def _convert(export: Export, notes: Notes) -> Case:
    reader = Reader(export, notes)
    buses, loads = _buses_and_loads(reader)
    units, series = generators(reader)
    rows = {"lines": branches(reader), "dc_lines": dc_lines(reader), "storage": storage(reader)}
    series |= {f"{kind}.{key}": v for kind in rows for key, v in rows[kind].series().items()}
    fields = {key: table for key, table in series.items() if "." not in key} | _horizon(reader)
    note_leftovers(reader, export.unknown)
    return assemble(
        buses,
        units,
        rows["lines"].table(),
        rows["dc_lines"].table(),
        notes,
        storage=rows["storage"].table(),
        varying={key: table for key, table in series.items() if "." in key},
        loads=loads,
        name=export.name,
        base_mva=BASE_MVA,
        **fields,
    )


def _buses_and_loads(reader: Reader) -> tuple[pd.DataFrame, pd.DataFrame]:
    table, loads, shunts = (reader[kind] for kind in ("buses", "loads", "shunt_impedances"))
    numbers = reader.bus_numbers
    demand = np.zeros((len(numbers), reader.periods))
    drawn = loads.series("p_set", 0) * -loads.number("sign", -1)
    np.add.at(demand, reader.positions(loads, "bus")[loads.on], drawn.T[loads.on])
    siemens = (-shunts.number("sign", -1) * shunts.number("g", 0))[shunts.on]
    conductance = np.bincount(reader.positions(shunts, "bus")[shunts.on], siemens, len(numbers))
    if siemens.any():
        reader.notes.remarks.append(
            f"The g of shunt_impedances ({np.count_nonzero(siemens)}) draws power, as in PyPSA's "
            "power flow but not in its optimize."
        )
    x, y = table.number("x", 0), table.number("y", 0)
    placed = x.any() or y.any()
    areas = zip(table.text("area"), table.text("country"), strict=True)
    buses = {
        "bus": numbers,
        "on": True,
        "load_mw": demand.mean(axis=1),
        "shunt_mw": conductance * reader.kv**2,
        "name": table.names,
        "x": x if placed else math.nan,
        "y": y if placed else math.nan,
        "area": [_label(area or country) for area, country in areas],
        "zone": list(map(_label, table.text("zone"))),
    }
    return pd.DataFrame(buses), pd.DataFrame(demand.T + 0.0, columns=numbers)


def _label(text: str) -> str:
    """pandas writes a whole number as 3.0 where its column has a gap."""
    return re.sub(r"^(\d+)\.0$", r"\1", text)


def _horizon(reader: Reader) -> dict[str, Any]:
    """The times of the snapshots, their weights on costs, and their lengths."""
    snapshots, periods = reader["snapshots"], reader["investment_periods"]
    if not snapshots.names:
        return {}
    given = [snapshots.text(column) for column in ("snapshot", "timestep")]
    labels = next(filter(any, given), snapshots.names)
    last, times = reader.periods - 1, _times(labels)
    # Dates stay with the case, while other labels are lost.
    if last and times is None and (labels[0], labels[-1]) != ("0", str(last)):
        reader.notes.remarks.append(
            f"Periods are numbered from 0: {quoted(labels[0])} is period 0 and "
            f"{quoted(labels[-1])} is period {last}."
        )
    # Early versions have one weighting for every purpose.
    weights, hours = (
        snapshots.number(column if column in snapshots.columns else "weightings", 1)
        for column in ("objective", "stores")
    )
    if reader.invests:
        years = pd.to_numeric(periods.names)
        weights = weights * periods.number("objective", 1)[years == reader.investment_period].prod()
    return {"weights": weights, "hours": hours, "times": times}


def _times(labels: list[str]) -> pd.DatetimeIndex | None:
    if not all(re.match(r"\d{4}-\d\d-\d\d", label) for label in labels):
        return None
    zoned = any(re.search(r":\d\d.*[-+Z]", label) for label in labels)
    times = pd.to_datetime(labels, format="ISO8601", utc=zoned, errors="coerce")
    return None if times.hasnans else times
