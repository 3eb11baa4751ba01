"""Egret's model data in JSON, as Prescient writes it too.

powerio 0.11 refuses named buses and time series, and drops fuel curves and interfaces.
"""

from __future__ import annotations

import math
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case
from pyflexvl.grid.limits import check_size
from pyflexvl.io.cases.draft import Draft, Fields, has_angle_limit, leave_out, leave_out_cost
from pyflexvl.io.cases.gencost import cost_curve
from pyflexvl.io.files import Notes, quoted

_READ = ("bus", "load", "shunt", "generator", "branch", "dc_branch", "area", "zone")
_COMMITMENT = ("min_up_time", "min_down_time", "initial_status", "fixed_commitment")
_STARTS = ("startup_cost", "shutdown_cost", "startup_fuel", "non_fuel_startup_cost")


def is_egret(document: dict[str, Any]) -> bool:
    """Whether a JSON document is of this format."""
    return all(isinstance(document.get(key), dict) for key in ("elements", "system"))


def case_from_egret(document: dict[str, Any], name: str, notes: Notes) -> Case:
    """The case in an Egret document. Its ``time_keys`` become periods."""
    return _Reader(document, notes).case(name)


class _Reader:
    def __init__(self, document: dict[str, Any], notes: Notes) -> None:
        self._document, self._notes = document, notes
        self._system = Fields("system", document["system"])
        self._periods = len(self._system.get("time_keys", ())) or 1
        self._hours = self._system.number("time_period_length_minutes", 60) / 60
        self._draft = Draft(notes)
        self._numbers = _bus_numbers(self._elements("bus"))
        check_size(len(self._numbers), self._periods)

    def case(self, name: str) -> Case:
        for key, bus in self._elements("bus").items():
            labels = {label: bus.get(label) for label in ("area", "zone")}
            labels |= {"name": bus.get("name", "" if key.isdecimal() else key)}
            on = _is_on(bus) and bus.get("matpower_bustype") != "isolated"
            place = {"x": bus.get("longitude"), "y": bus.get("latitude")}
            self._draft.add_bus(self._numbers[key], on=on, **labels, **place)
        for shunt in filter(_is_on, self._elements("shunt").values()):
            self._draft.add_demand(self._bus(shunt), "shunt_mw", shunt.amount("gs"))
        series = {"loads": self._loads(), **self._add_generators(), **self._add_branches()}
        self._draft.dc_lines += map(self._dc_line, self._elements("dc_branch").values())
        self._note_left_out()
        base = self._system.number("baseMVA", 100)
        return self._draft.finish(name=name, base_mva=base, hours=self._hours, **series)

    def _elements(self, kind: str) -> dict[str, Fields]:
        """In the order of their keys, which does not depend on the program that wrote the JSON."""
        table = self._document["elements"].get(kind) or {}
        keys = sorted(table, key=_order)
        return {key: Fields(f"{kind} {quoted(key)}", table[key]) for key in keys}

    def _bus(self, element: Fields, end: str = "bus") -> int:
        key = str(element.get(end, ""))
        if key not in self._numbers:
            raise InputError(f"{element.label}: {end} {quoted(key)} is not listed. Add it.")
        return self._numbers[key]

    def _over_time(self, element: Fields, key: str, default: float | None = None) -> np.ndarray:
        """A figure in each period, be it one number or a time series."""
        if not _varies(element.get(key)):
            return np.full(self._periods, element.number(key, default))
        values = element.get(key)["values"]
        if not isinstance(values, list) or len(values) != self._periods:
            raise InputError(
                f"{element.label}: {key} is no list of {self._periods} values. Give one for each "
                "of the system's time_keys."
            )
        return np.array([Fields(element.label, {key: v}).number(key, default) for v in values])

    def _loads(self) -> pd.DataFrame:
        loads = {bus: np.zeros(self._periods) for bus in self._draft.buses}
        for load in filter(_is_on, self._elements("load").values()):
            loads[self._bus(load)] += self._over_time(load, "p_load") if load.has("p_load") else 0
        for bus, mw in loads.items():
            self._draft.add_demand(bus, "load_mw", mw.mean())
        return pd.DataFrame({bus: mw for bus, mw in loads.items() if self._draft.bus(bus)["on"]})

    def _add_generators(self) -> dict[str, pd.DataFrame]:
        minimum, capacity = {}, {}
        for number, (key, unit) in enumerate(self._elements("generator").items(), 1):
            low, high = self._over_time(unit, "p_min", 0), self._over_time(unit, "p_max")
            if _varies(unit.get("p_min")) or _varies(unit.get("p_max")):
                minimum[number], capacity[number] = low, high
            row = {"bus": self._bus(unit), "on": _is_on(unit), "pmin": low.min()}
            row |= {"pmax": high.max(), "name": "" if key.isdecimal() else key}
            if self._periods > 1:
                for ramp in ("ramp_up", "ramp_down"):
                    row[ramp] = self._over_time(unit, f"{ramp}_60min", math.inf).min() * self._hours
            self._draft.generators.append(row | self._cost(unit, number))
        return {"minimum": pd.DataFrame(minimum), "capacity": pd.DataFrame(capacity)}

    def _first(self, unit: Fields, key: str, default: Any = None) -> Any:
        """A field that bears on cost, in the first period."""
        value = unit.get(key, default)
        if not _varies(value):
            return value
        first, *rest = value["values"]
        if any(later != first for later in rest):
            self._notes.costs.append("changes of cost after the first period")
        return first

    def _cost(self, unit: Fields, number: int) -> dict[str, Any]:
        """As in Egret's unit commitment, a fuel curve with its price wins over ``p_cost``."""
        curve, price, fixed = self._first(unit, "p_cost", 0), 1.0, 0.0
        if unit.get("p_fuel") and unit.get("fuel_cost") is not None:
            curve, price = self._first(unit, "p_fuel"), float(self._first(unit, "fuel_cost"))
            fixed = float(self._first(unit, "non_fuel_no_load_cost", 0))
        elif unit.get("p_fuel") and not curve:
            self._notes.costs.append("fuel curves that have no fuel_cost")
        if not isinstance(curve, dict):
            return {"cost": (0.0, float(curve)) if curve else (), "cost_points": ()}
        values = curve["values"]
        if isinstance(values, list):
            points = [
                figure for mw, total in values for figure in (mw, float(total) * price + fixed)
            ]
            return cost_curve(1, len(values), points, number)
        terms = {int(power): price * float(term) for power, term in values.items()}
        terms[0] = terms.get(0, 0.0) + fixed
        if not 0 <= min(terms) <= max(terms) < 10:
            raise InputError(f"{unit.label}: its cost has powers outside 0 to 9. Correct them.")
        return {"cost": tuple(terms.get(k, 0.0) for k in range(max(terms) + 1)), "cost_points": ()}

    def _add_branches(self) -> dict[str, Any]:
        limits = {}
        for number, (key, line) in enumerate(self._elements("branch").items(), 1):
            limit = self._over_time(line, "rating_long_term", 0)
            if _varies(line.get("rating_long_term")):
                limits[number] = limit = np.where(limit == 0, math.inf, limit)
            fields: dict[str, Any] = {"name": "" if key.isdecimal() else key}
            fields["emergency_mw"] = self._over_time(line, "rating_emergency", 0).max()
            if line.get("branch_type") == "transformer":
                fields["tap"] = line.number("transformer_tap_ratio", 1)
                fields["shift_deg"] = line.number("transformer_phase_shift", 0)
            ends = self._bus(line, "from_bus"), self._bus(line, "to_bus")
            impedance = complex(line.number("resistance", 0), line.number("reactance"))
            self._draft.add_line(*ends, impedance, limit.max(), on=_is_on(line), **fields)
        return {"varying": {"lines.limit_mw": pd.DataFrame(limits)}}

    def _dc_line(self, line: Fields) -> dict[str, Any]:
        rating = line.number("rating_long_term", math.inf)
        return {
            **{end: self._bus(line, end) for end in ("from_bus", "to_bus")},
            "on": _is_on(line),
            "pmin": line.number("pmin", -rating),
            "pmax": line.number("pmax", rating),
            "loss_mw": line.number("loss0", 0),
            "loss_share": line.number("loss_factor", 0),
        }

    def _note_left_out(self) -> None:
        notes = self._notes
        units, lines = (
            list(filter(_is_on, self._elements(kind).values())) for kind in ("generator", "branch")
        )
        ends = ([line.number(f"angle_diff_{end}", 0) for line in lines] for end in ("min", "max"))
        leave_out(notes, "angle limits", has_angle_limit(*ends))
        leave_out(notes, "planned outages", [bool(line.get("planned_outage")) for line in lines])
        leave_out(notes, "unit commitment", [any(map(unit.has, _COMMITMENT)) for unit in units])
        starts = [any(map(unit.get, _STARTS)) for unit in units]
        leave_out_cost(notes, "start-up and shut-down costs", starts)
        bids = [bool(load.get("p_price")) for load in self._elements("load").values()]
        leave_out(notes, "the bids of loads, which are served in full", bids)
        elements = self._document["elements"]
        regions = [self._document["system"], *elements.get("area", {}).values()]
        regions += elements.get("zone", {}).values()
        if any(
            key.endswith("_requirement") and region[key] for region in regions for key in region
        ):
            notes.left_out.append("reserves")
        for kind, table in elements.items():
            if kind not in _READ:
                leave_out(notes, quoted(kind), len(table))


def _order(key: str) -> tuple[float, str]:
    """By the number that ends a key, and then by its text."""
    digits = key[len(key.rstrip("0123456789")) :]
    return float(digits or math.inf), key


def _varies(value: Any) -> bool:
    return isinstance(value, dict) and value.get("data_type") == "time_series"


def _is_on(element: Fields) -> bool:
    if _varies(element.get("in_service")):
        raise InputError(f"{element.label}: in_service varies by period. Give true or false.")
    return bool(element.number("in_service", 1))


def _bus_numbers(buses: dict[str, Fields]) -> dict[str, int]:
    """A bus keeps the number in its key or its ``id``. Others take the free numbers from 1."""
    numbers = {key: int(key) for key in buses if key.isdecimal()}
    taken = set(numbers.values())
    for key, bus in buses.items():
        stated = str(bus.get("id", ""))
        if key not in numbers and stated.isdecimal() and int(stated) not in taken:
            numbers[key] = int(stated)
            taken.add(int(stated))
    free = (number for number in count(1) if number not in taken)
    return {key: numbers[key] if key in numbers else next(free) for key in buses}
