"""The element tables of a case: their columns, defaults and validation."""

from __future__ import annotations

import math
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.checks import (
    REQUIRED,
    element_table,
    number,
    numeric_columns,
    optional_columns,
    refuse,
)

BUS_COLUMNS = {
    "load_mw": 0.0,
    "shunt_mw": 0.0,
    "name": "",
    "x": math.nan,
    "y": math.nan,
    "area": "",
    "zone": "",
}
GENERATOR_COLUMNS = {
    "bus": REQUIRED,
    "pmin": 0.0,
    "pmax": REQUIRED,
    "ramp_up": math.inf,
    "ramp_down": math.inf,
    "cost": None,
    "cost_points": None,
    "name": "",
}
LINE_COLUMNS = {
    "from_bus": REQUIRED,
    "to_bus": REQUIRED,
    "x": REQUIRED,
    "r": 0.0,
    "tap": 1.0,
    "shift_deg": 0.0,
    "limit_mw": math.inf,
    "name": "",
    "emergency_mw": math.nan,
    "circuit": "",
    "shift_min_deg": math.nan,
    "shift_max_deg": math.nan,
}
SHIFT_RANGE = ["shift_min_deg", "shift_max_deg"]
OPEN_LINE_COLUMNS = {"from_bus": REQUIRED, "to_bus": REQUIRED, "circuit": "", "name": ""}
DC_LINE_COLUMNS = {
    "from_bus": REQUIRED,
    "to_bus": REQUIRED,
    "pmin": REQUIRED,
    "pmax": REQUIRED,
    "loss_mw": 0.0,
    "loss_share": 0.0,
    "name": "",
    "cost": 0.0,
}


def bus_table(table: Any) -> pd.DataFrame:
    """Validated buses."""
    buses = named(element_table(table, "bus", BUS_COLUMNS))
    if not len(buses):
        raise InputError("The case has no bus in service. Give at least one.")
    numeric_columns(buses, "bus", ["load_mw", "shunt_mw"])
    for axis in ("x", "y"):
        buses[axis] = pd.to_numeric(buses[axis], errors="coerce").astype(float)
    _label_columns(buses, ["area", "zone"])
    return buses


def generator_table(table: Any, buses: pd.Index) -> pd.DataFrame:
    """Validated generators."""
    units = named(element_table(table, "generator", GENERATOR_COLUMNS))
    attach(units, "generator", ["bus"], buses)
    numeric_columns(units, "generator", [], ["pmin", "pmax", "ramp_up", "ramp_down"])
    _check_range(units, "generator")
    for ramp in ("ramp_up", "ramp_down"):
        refuse(units[ramp] < 0, units, "generator", f"{ramp} is negative. Give 0 or more.")
    for column, parse in (("cost", _polynomial), ("cost_points", _points)):
        curves = [parse(v, f"Generator {g}: {column}") for g, v in units[column].items()]
        units[column] = pd.Series(curves, index=units.index, dtype=object)
    both = [bool(a and b) for a, b in zip(units["cost"], units["cost_points"], strict=True)]
    refuse(both, units, "generator", "has both cost and cost_points. Keep one.")
    return units


def line_table(table: Any, buses: pd.Index) -> pd.DataFrame:
    """Validated AC lines and transformers. As in MATPOWER, limit 0 is none and tap 0 is 1."""
    lines = named(element_table(table, "line", LINE_COLUMNS))
    attach(lines, "line", ["from_bus", "to_bus"], buses)
    numeric_columns(lines, "line", ["x", "r", "tap", "shift_deg"], ["limit_mw"])
    refuse(lines["limit_mw"] < 0, lines, "line", "the limit is negative. Give MW, or 0 for none.")
    refuse(lines["tap"] < 0, lines, "line", "the tap ratio is negative. Give a positive ratio.")
    lines["limit_mw"] = lines["limit_mw"].replace(0.0, math.inf)
    lines["tap"] = lines["tap"].replace(0.0, 1.0)
    optional_columns(lines, "line", ["emergency_mw", *SHIFT_RANGE])
    problem = "emergency_mw is negative. Give MW, or 0 for none."
    refuse(lines["emergency_mw"] < 0, lines, "line", problem)
    lines["emergency_mw"] = lines["emergency_mw"].replace(0.0, math.nan)
    low, high = lines[SHIFT_RANGE].to_numpy().T
    fixed = np.isnan(low) & np.isnan(high)
    sound = (low <= high) & (low < math.inf) & (high > -math.inf)
    problem = "shift_min_deg to shift_max_deg is no range. Give both, the lower first, or neither."
    refuse(~(fixed | sound), lines, "line", problem)
    _label_columns(lines, ["circuit"])
    return lines


def open_line_table(table: Any) -> pd.DataFrame:
    """Validated lines that are out of service. Their buses may be so too."""
    lines = named(element_table(table, "line", OPEN_LINE_COLUMNS))
    numeric_columns(lines, "line", ["from_bus", "to_bus"])
    _label_columns(lines, ["circuit"])
    return lines.astype({"from_bus": "int64", "to_bus": "int64"})


def dc_line_table(table: Any, buses: pd.Index) -> pd.DataFrame:
    """Validated DC lines."""
    lines = named(element_table(table, "dc_line", DC_LINE_COLUMNS))
    attach(lines, "dc_line", ["from_bus", "to_bus"], buses)
    numeric_columns(lines, "dc_line", ["loss_mw", "loss_share", "cost"], ["pmin", "pmax"])
    _check_range(lines, "dc_line")
    return lines


def named(frame: pd.DataFrame) -> pd.DataFrame:
    """``frame`` with its names as text."""
    names = ["" if pd.isna(name) else str(name) for name in frame["name"]]
    frame["name"] = pd.Series(names, index=frame.index, dtype=object)
    return frame


def _label_columns(frame: pd.DataFrame, columns: list[str]) -> None:
    for column in columns:
        labels = [_label(value) for value in frame[column].tolist()]
        frame[column] = pd.Series(labels, index=frame.index, dtype=object)


def _label(value: Any) -> str:
    """An area, zone or circuit as text. A whole number is its digits, even if read as 3.0."""
    if _absent(value):
        return ""
    if isinstance(value, Real) and float(value).is_integer():
        return str(int(float(value)))
    return str(value).strip()


def attach(frame: pd.DataFrame, element: str, columns: list[str], buses: pd.Index) -> None:
    """Turn columns to bus numbers in place, refusing those that are not among ``buses``."""
    numeric_columns(frame, element, columns)
    for column in columns:
        unknown = ~frame[column].isin(buses)
        missing = listing([f"{bus:.15g}" for bus in frame[column][unknown].unique()])
        refuse(unknown, frame, element, f"{column} {missing} is not in the bus table. Add it.")
        frame[column] = frame[column].astype("int64")


def _check_range(frame: pd.DataFrame, element: str) -> None:
    empty = (frame["pmin"] > frame["pmax"]) | np.isposinf(frame["pmin"])
    refuse(
        empty | np.isneginf(frame["pmax"]),
        frame,
        element,
        "pmax is below pmin (a negative capacity). Correct the limits.",
    )


def _absent(value: Any) -> bool:
    return value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value))


def _polynomial(value: Any, what: str) -> tuple[float, ...]:
    """Coefficients from the constant up. A bare number is a price per MWh."""
    if value is None:
        return ()
    if isinstance(value, Real | str) or _absent(value):
        return (0.0, number(value, what))
    return tuple(number(term, what) for term in value)


def _points(value: Any, what: str) -> tuple[tuple[float, float], ...]:
    if _absent(value):
        return ()
    try:
        points = tuple((number(mw, what), number(cost, what)) for mw, cost in value)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{what} is {value!r}. Give (MW, cost) pairs.") from None
    if len(points) == 1 or any(a[0] >= b[0] for a, b in pairwise(points)):
        raise InputError(f"{what} needs two or more points with rising MW. Correct the curve.")
    return points
