"""A folder in the layout of NREL's RTS-GMLC, with its day-ahead series."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache, reduce
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.case import Case
from pyflexvl.io.cases.draft import assemble, leave_out, leave_out_cost
from pyflexvl.io.cases.rts.tables import Table, read_series
from pyflexvl.io.files import Notes, quoted, within

_SIMULATION = "DAY_AHEAD"
_WITH_A_STORE = ("CSP", "STORAGE")
_REGIONS = {"Area": "area", "Region": "area", "Zone": "zone"}
_START_COSTS = ("Start Heat Cold MBTU", "Non Fuel Start Cost $", "Non Fuel Shutdown Cost $")


def source_folder(path: Path) -> Path | None:
    """The folder that holds bus.csv: ``path`` itself, or where RTS-GMLC keeps it below."""
    places = (path, path / "SourceData", path / "RTS_Data" / "SourceData")
    return next((place for place in places if within(place, "bus.csv").is_file()), None)


def case_from_rts(folder: Path, notes: Notes, **fields: Any) -> Case:
    """The case in a SourceData folder. Units run from 0, since over a year they are not all on."""
    buses = _buses(Table(within(folder, "bus.csv")))
    seconds = _period_seconds(folder)
    units = _generators(Table(within(folder, "gen.csv")), seconds, notes)
    dc_file = within(folder, "dc_branch.csv")
    dc_lines = _dc_lines(Table(dc_file)) if dc_file.is_file() else []
    if within(folder, "timeseries_pointers.csv").is_file():
        fields |= _series(folder, buses, units, seconds, notes)
    return assemble(
        buses, units, _lines(Table(within(folder, "branch.csv"))), dc_lines, notes, **fields
    )


def _buses(table: Table) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "bus": table.numbers("Bus ID"),
            "name": table.texts("Bus Name", ""),
            "load_mw": table.numbers("MW Load"),
            "shunt_mw": table.numbers("MW Shunt G", 0),
            "area": table.labels("Area"),
            "zone": table.labels("Zone"),
            "x": table.numbers("lng", math.nan),
            "y": table.numbers("lat", math.nan),
            "on": True,
        }
    )


def _lines(table: Table) -> pd.DataFrame:
    return pd.DataFrame(
        _ends(table)
        | {
            "r": table.numbers("R", 0),
            "x": table.numbers("X"),
            "tap": table.numbers("Tr Ratio", 0),
            "limit_mw": table.numbers("Cont Rating"),
            "emergency_mw": table.numbers("LTE Rating", math.nan),
        }
    )


def _dc_lines(table: Table) -> pd.DataFrame:
    rating = np.abs(table.numbers("MW Load"))
    return pd.DataFrame(_ends(table) | {"pmin": -rating, "pmax": rating})


def _ends(table: Table) -> dict[str, Any]:
    ends = {"from_bus": table.numbers("From Bus"), "to_bus": table.numbers("To Bus")}
    return ends | {"name": table.texts("UID", ""), "on": True}


def _generators(table: Table, seconds: float, notes: Notes) -> pd.DataFrame:
    on = ~np.isin([kind.upper() for kind in table.texts("Unit Type", "")], _WITH_A_STORE)
    ramp = table.numbers("Ramp Rate MW/Min", math.inf) * seconds / 60
    units = pd.DataFrame(
        {
            "name": table.texts("GEN UID"),
            "bus": table.numbers("Bus ID"),
            "pmax": table.numbers("PMax MW"),
            "ramp_up": ramp,
            "ramp_down": ramp,
            "on": on,
        }
    )
    for name in units["name"][units["name"].duplicated()][:1]:
        raise InputError(f"gen.csv: {quoted(name)} stands twice. Give each its own GEN UID.")
    leave_out(notes, "CSP and storage units", ~on)
    leave_out(notes, "minimum output: units run from 0", (table.numbers("PMin MW", 0) != 0) & on)
    starts = np.any([table.numbers(column, 0) for column in _START_COSTS], axis=0)
    leave_out_cost(notes, "start-up and shut-down costs", starts & on)
    return units.join(pd.DataFrame(_costs(table, units["pmax"].to_numpy())))


def _costs(table: Table, pmax: Any) -> list[dict[str, Any]]:
    """Each unit's cost of fuel and upkeep, from heat rates in BTU/kWh."""
    rates = ["HR_avg_0"]
    while table.has(f"HR_incr_{len(rates)}"):
        rates.append(f"HR_incr_{len(rates)}")
    shares = np.array([table.numbers(f"Output_pct_{k}", math.nan) for k in range(len(rates))])
    heat = np.array([table.numbers(rate, math.nan) for rate in rates]) / 1000
    fuel, upkeep = table.numbers("Fuel Price $/MMBTU", 0), table.numbers("VOM", 0)
    curves = []
    for unit, outputs in enumerate((shares * pmax).T):
        points = [(0.0, 0.0)]
        for mw, price in zip(outputs, heat[:, unit] * fuel[unit] + upkeep[unit], strict=True):
            if mw > points[-1][0] and not math.isnan(price):
                points.append((mw, points[-1][1] + (mw - points[-1][0]) * price))
        if len(points) == 1 and fuel[unit] and pmax[unit]:
            raise InputError(
                f"gen.csv: {quoted(table.texts('GEN UID')[unit])} has a fuel price and no heat "
                "rate. Give its Output_pct_0 and HR_avg_0."
            )
        hull = _lower_hull(points)
        price = hull[1][1] / hull[1][0] if len(hull) > 1 else upkeep[unit]
        straight = {"cost": (0.0, price), "cost_points": ()}
        curves.append({"cost": (), "cost_points": tuple(hull)} if len(hull) > 2 else straight)
    return curves


def _lower_hull(points: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """The highest convex curve under these points: the cost of a unit that may be partly on."""
    hull: list[tuple[float, float]] = []
    for mw, cost in points:
        while len(hull) > 1:
            (mw0, cost0), (mw1, cost1) = hull[-2:]
            if (cost1 - cost0) / (mw1 - mw0) < (cost - cost1) / (mw - mw1):
                break
            hull.pop()
        hull.append((mw, cost))
    return hull


def _period_seconds(folder: Path) -> float:
    file = within(folder, "simulation_objects.csv")
    if file.is_file():
        table = Table(file)
        table.keep([name == "Period_Resolution" for name in table.texts("Simulation_Parameters")])
        for seconds in table.numbers(_SIMULATION):
            if not 1 <= seconds <= 86400:
                raise InputError(f"{file.name}: Period_Resolution is {seconds:g}. Give seconds.")
            return float(seconds)
    return 3600.0


def _series(
    folder: Path, buses: pd.DataFrame, units: pd.DataFrame, seconds: float, notes: Notes
) -> dict[str, Any]:
    """The loads, capacity and times. Series are in MW, so the Scaling Factor does not apply."""
    table = Table(within(folder, "timeseries_pointers.csv"))
    table.keep([simulation == _SIMULATION for simulation in table.texts("Simulation")])
    read = cache(lambda pointer: read_series(_pointed_at(folder, pointer), seconds))
    numbers = {name: number for number, name in enumerate(units["name"], 1)}
    times: pd.DatetimeIndex | None = None

    def column(pointer: str, name: str) -> Any:
        nonlocal times
        frame = read(pointer)
        times = frame.index if times is None else times
        if name not in frame.columns:
            raise InputError(f"{quoted(pointer)} has no column {quoted(name)}. Add it.")
        if not frame.index.equals(times):
            raise InputError(
                f"{quoted(pointer)} covers other periods than the series before it. "
                "Give all series the same rows."
            )
        return frame[name].to_numpy()

    capacity: dict[int, Any] = {}
    loads: dict[float, Any] = {}
    for category, name, parameter, pointer in zip(
        table.texts("Category"),
        table.labels("Object"),
        table.texts("Parameter"),
        table.texts("Data File"),
        strict=True,
    ):
        if (category, parameter) == ("Generator", "PMax MW"):
            if name not in numbers:
                raise InputError(f"{table.name}: {quoted(name)} is not in gen.csv. Correct it.")
            capacity[numbers[name]] = column(pointer, name)
        elif category in _REGIONS and parameter == "MW Load":
            shares = _shares(buses, _REGIONS[category], name)
            if twice := [f"{bus:.15g}" for bus in shares.index if bus in loads]:
                raise InputError(f"{table.name}: bus {listing(twice)} has two loads. Keep one.")
            total = column(pointer, name)
            loads |= {bus: share * total for bus, share in shares.items()}
        elif category == "Reserve":
            notes.left_out.append("reserves")
        elif parameter not in ("MVAR Load", "Natural_Inflow"):
            notes.left_out.append(f"the series of {quoted(parameter)}")
    if times is None:
        notes.remarks.append(f"It has no {_SIMULATION} series, so the case has one period.")
        return {}
    flat = buses[(buses["load_mw"] != 0) & ~buses["bus"].isin(list(loads))]
    if len(flat):
        named = listing([f"{bus:.15g}" for bus in flat["bus"]])
        notes.remarks.append(f"No series covers bus {named}, whose load stays at its MW Load.")
    loads |= dict(zip(flat["bus"], flat["load_mw"], strict=True))
    return {"loads": pd.DataFrame(loads, times), "capacity": pd.DataFrame(capacity, times)}


def _shares(buses: pd.DataFrame, kind: str, region: str) -> pd.Series:
    """Each bus's share of a region's load."""
    load = buses[buses[kind] == region].set_index("bus")["load_mw"]
    if not load.sum() > 0:
        raise InputError(
            f"The {kind} {quoted(region)} has a series of load, and no bus in it has a MW Load "
            "by which to share it out. Correct bus.csv."
        )
    return load / load.sum()


def _pointed_at(folder: Path, pointer: str) -> Path:
    """A data file, whatever its letter case: NREL's pointers spell the folder Hydro as HYDRO."""
    return reduce(within, PureWindowsPath(pointer).parts, folder)
