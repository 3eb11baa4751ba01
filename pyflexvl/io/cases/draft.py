"""The step that all case readers share: from every element of a file to those in service."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import refuse
from pyflexvl.grid.elements import OPEN_LINE_COLUMNS
from pyflexvl.io.files import Notes, quoted

Table: TypeAlias = pd.DataFrame | list[dict[str, Any]]
_ENDS = ("bus", "from_bus", "to_bus")
_ELEMENTS = {
    "generators": "generator",
    "lines": "line",
    "dc_lines": "dc_line",
    "storage": "storage",
}
_ROUNDING = 1e-13
"""Of the terms of a sum: above what floats lose in a few steps, below the digits files give."""


class Draft:
    """A case in the making, for formats that list elements one by one."""

    def __init__(self, notes: Notes) -> None:
        self.notes = notes
        self.buses: dict[float, dict[str, Any]] = {}
        self.generators: list[dict[str, Any]] = []
        self.lines: list[dict[str, Any]] = []
        self.dc_lines: list[dict[str, Any]] = []
        self.storage: list[dict[str, Any]] = []
        self._highest = 0.0

    def add_bus(self, bus: float, *, on: Any, **fields: Any) -> None:
        """Add a bus, as yet without load."""
        if bus in self.buses:
            raise _listed_twice(bus)
        self.buses[bus] = {"bus": bus, "on": on, "load_mw": 0.0, "shunt_mw": 0.0, **fields}
        self._highest = max(self._highest, bus)

    def add_star_point(self, name: str, *, on: Any, beside: float | None = None) -> float:
        """Add the inner bus of a three-winding transformer, under the next free number.

        It takes its area, zone and coordinates from the bus ``beside``.
        """
        near = {} if beside is None else self.buses.get(beside, {})
        shared = {key: near[key] for key in ("area", "zone", "x", "y") if key in near}
        self.add_bus(self._highest + 1, on=on, name=f"{name} star point".strip(), **shared)
        return self._highest

    def bus(self, bus: float) -> dict[str, Any]:
        """A bus that has been added."""
        if bus not in self.buses:
            raise InputError(f"An element stands on bus {bus:.15g}, which is not listed. Add it.")
        return self.buses[bus]

    def add_demand(self, bus: float, column: str, mw: float) -> None:
        """Add to a bus's ``load_mw`` or ``shunt_mw``."""
        self.bus(bus)[column] += mw

    def add_line(
        self, start: float, end: float, impedance: complex, limit: float, *, on: Any, **fields: Any
    ) -> None:
        """Add a line or transformer, its impedance in per unit."""
        line = {"from_bus": start, "to_bus": end, "r": impedance.real, "x": impedance.imag}
        self.lines.append(line | {"limit_mw": limit, "tap": 1, "shift_deg": 0, "on": on} | fields)

    def finish(self, **fields: Any) -> Case:
        """The case, with these further fields."""
        tables = (list(self.buses.values()), self.generators, self.lines, self.dc_lines)
        return assemble(*tables, self.notes, **({"storage": self.storage} | fields))


def _listed_twice(bus: float) -> InputError:
    return InputError(f"Bus {bus:.15g} is listed twice. Give each bus its own number.")


def assemble(
    buses: Table, generators: Table, lines: Table, dc_lines: Table, notes: Notes, **fields: Any
) -> Case:
    """A case from tables with a Case's columns and one more, ``on``, for "in service".

    Buses have their number in a column ``bus``. Other elements count by row from 1, unless they
    too have a column of numbers.
    Whatever stands on a bus that is out of service is out of service too.
    """
    nodes = pd.DataFrame(buses)
    if nodes.empty:
        raise InputError("The file holds no buses. Give a whole case.")
    for bus in nodes["bus"][nodes["bus"].duplicated()][:1]:
        raise _listed_twice(bus)
    on = nodes.pop("on").astype(bool)
    dead = nodes[~on]
    stranded = dead[dead["load_mw"].fillna(0) != 0]
    if len(stranded):
        notes.remarks.append(
            f"Bus {listing([f'{bus:.15g}' for bus in stranded['bus']])} is isolated or out of "
            f"service, so its load of {stranded['load_mw'].sum():g} MW is not served or counted."
        )
    given = {"generator": generators, "line": lines, "dc_line": dc_lines}
    given["storage"] = fields.pop("storage", None)
    parted = {element: _parted(table, element, dead["bus"]) for element, table in given.items()}
    tables = {name: parted[element][0] for name, element in _ELEMENTS.items()}
    for series in ("capacity", "minimum", "bids"):
        fields[series] = _columns_of(fields.get(series), tables["generators"])
    varying = fields.get("varying", {})
    varying = {key: _columns_of(v, tables[key.partition(".")[0]]) for key, v in varying.items()}
    fields["varying"] = {key: series for key, series in varying.items() if series is not None}
    return Case(nodes[on], open_lines=_open_lines(parted["line"][1]), **tables, **fields)


def _parted(table: Table, element: str, dead: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The elements in service, and the others."""
    frame = pd.DataFrame(table).copy()
    frame.index = pd.RangeIndex(1, len(frame) + 1, name=element)
    if frame.empty:
        return pd.DataFrame(), pd.DataFrame()
    if element in frame.columns:
        frame = frame.set_index(element)
    refuse(frame["on"].isna(), frame, element, "the status is missing. Give 1 or 0.")
    on = frame.pop("on").astype(bool)
    for end in frame.columns.intersection(_ENDS):
        on &= ~frame[end].isin(dead)
    return frame[on], frame[~on]


def _columns_of(series: pd.DataFrame | None, elements: pd.DataFrame) -> pd.DataFrame | None:
    kept = None if series is None else series.loc[:, series.columns.isin(elements.index)]
    return kept if kept is not None and kept.shape[1] else None


def _open_lines(lines: pd.DataFrame) -> pd.DataFrame | None:
    """What tells lines out of service apart. Faults in them do not stop a case from loading."""
    if lines.empty:
        return None
    ends = lines[["from_bus", "to_bus"]].apply(pd.to_numeric, errors="coerce")
    sound = ((ends % 1 == 0) & (ends.abs() < 2**53)).all(axis=1) & ~lines.index.duplicated()
    return lines.loc[sound, lines.columns.intersection(list(OPEN_LINE_COLUMNS))]


def leave_out(notes: Notes, what: str, where: Any) -> None:
    """Note content that the model leaves out: ``where`` is a count, or a flag an element."""
    count = int(np.sum(where))
    if count:
        notes.left_out.append(f"{what} ({count})")


def leave_out_cost(notes: Notes, what: str, where: Any) -> None:
    """As ``leave_out``, for content that bears on costs alone."""
    if count := int(np.sum(where)):
        notes.costs.append(f"{what} ({count})")


def has_angle_limit(low: Any, high: Any) -> Any:
    """Whether angle limits in degrees bind: 0 at both ends, or a full turn, means none."""
    low, high = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
    return ((low > -360) | (high < 360)) & ((low != 0) | (high != 0))


class Fields:
    """One element of a JSON file. A null or NaN field counts as absent."""

    def __init__(self, label: str, values: Any) -> None:
        if not isinstance(values, dict):
            raise InputError(f"{label} is not an object with named fields. Save the file again.")
        self.label = label
        self._keys = values.keys()
        self._values = {key: v for key, v in values.items() if v is not None and v == v}

    def has(self, key: str) -> bool:
        """Whether the field is there at all, be it null."""
        return key in self._keys

    def get(self, key: str, default: Any = None) -> Any:
        """A field of any type."""
        return self._values.get(key, default)

    def amount(self, key: str) -> float:
        """A figure that is 0 if the field is absent. A null or NaN is refused."""
        return self.number(key) if self.has(key) else 0.0

    def number(self, key: str, default: float | None = None) -> float:
        """A field that has to be a number, and present unless it has a default."""
        try:
            return float(self.get(key, default))
        except (TypeError, ValueError, OverflowError):
            found = quoted(self._values[key]) if key in self._values else "missing"
            raise InputError(f"{self.label}: {key} is {found}. Give a number.") from None


def star(between: Sequence[Any]) -> list[Any]:
    """Each winding's impedance to a star point, from those between windings 1-2, 2-3 and 3-1."""
    half = sum(between) / 2
    largest = max(abs(impedance) for impedance in between)
    return [without_noise(half - between[opposite], largest) for opposite in (1, 2, 0)]


def without_noise(value: Any, terms: float) -> Any:
    """A real or complex sum of terms of this size, with 0 where they cancel but for rounding."""
    if isinstance(value, complex):
        return complex(without_noise(value.real, terms), without_noise(value.imag, terms))
    return 0.0 if abs(value) <= _ROUNDING * terms < math.inf else value
