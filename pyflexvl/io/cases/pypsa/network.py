"""PyPSA's components to a case, with their time series and ramp limits."""

from __future__ import annotations

import json
import math
import re
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyflexvl.grid.case import Case
from pyflexvl.grid.limits import check_size
from pyflexvl.io.cases.draft import assemble, leave_out
from pyflexvl.io.cases.pypsa.folder import Component, Floats, Folder
from pyflexvl.io.files import Notes, quoted

_BASE_MVA = 100.0
_LINE_TYPES = Path(__file__).parents[2] / "data" / "line_types.json"
_LEFT_OUT = {
    "storage_units": "storage units",
    "stores": "stores",
    "global_constraints": "global constraints",
    "processes": "processes",
}


def case_from_pypsa(path: Path, notes: Notes) -> Case:
    """The case in a PyPSA CSV folder. A bus's ``load_mw`` is its mean over the snapshots."""
    network = _Network(Folder(path), notes)
    folder = network.folder
    buses, loads = network.buses_and_loads()
    units, series = network.generators()
    lines = pd.concat([network.lines(), network.transformers()])
    links = network.links()
    for kind, what in _LEFT_OUT.items():
        leave_out(notes, what, Component(folder, kind).flag("active", True))
    if folder.weighted:
        notes.left_out.append("snapshot weightings")
    if folder.periods > 1 and (folder.first, folder.last) != ("0", str(folder.periods - 1)):
        notes.remarks.append(
            f"Periods are numbered from 0: {quoted(folder.first)} is period 0 and "
            f"{quoted(folder.last)} is period {folder.periods - 1}."
        )
    fields = {"name": path.resolve().name, "base_mva": _BASE_MVA, "loads": loads, **series}
    return assemble(buses, units, lines, links, notes, **fields)


def _bus_numbers(names: list[str]) -> list[int]:
    """A bus named by a number keeps it. The others take the free numbers from 1, in order."""
    own = {name: int(name) for name in names if re.fullmatch(r"0|[1-9][0-9]{0,14}", name)}
    taken = set(own.values())
    free = (number for number in count(1) if number not in taken)
    return [own[name] if name in own else next(free) for name in names]


def _times(size: Floats, share: Floats) -> Floats:
    """A product in which a share of 0 wins over an infinite size."""
    return np.where(share == 0, 0.0, size) * share


class _Network:
    def __init__(self, folder: Folder, notes: Notes) -> None:
        self.folder, self.notes = folder, notes
        self._buses = Component(folder, "buses")
        check_size(len(self._buses.names), folder.periods)
        self._numbers = np.array(_bus_numbers(self._buses.names), dtype=np.int64)
        self._kv = self._buses.number("v_nom", 1)

    def _at(self, table: Component, column: str) -> NDArray[np.intp]:
        """The position of each element's bus."""
        names = table.text(column)
        positions = pd.Index(self._buses.names, dtype=object).get_indexer(names)
        for row in np.flatnonzero(positions < 0)[:1]:
            raise table.fault(row, f"has {column} {quoted(names[row])}. Give a bus of buses.csv.")
        return positions

    def _size(self, table: Component, column: str) -> Floats:
        """Nominal capacity: the optimised one where the network has been solved."""
        size, extendable = table.number(column, 0), table.flag(f"{column}_extendable", False)
        solved = f"{column}_opt" in table.columns
        used = f"{column}_opt" if solved else column
        leave_out(self.notes, f"expansion of {table.kind}, which stay at {used}", extendable)
        return np.where(extendable, table.number(used, 0), size)

    def _tightest(self, table: Component, column: str, default: float, pick: Any) -> Floats:
        """One value for each element, of a limit that the model holds constant over time."""
        values = table.series(column, default)
        what = f"change over time in {column} of {table.kind}, whose tightest value is used"
        leave_out(self.notes, what, (values != values[0]).any(axis=0))
        return pick(values, axis=0)

    def _ends(self, table: Component) -> dict[str, Any]:
        return {
            "from_bus": self._numbers[self._at(table, "bus0")],
            "to_bus": self._numbers[self._at(table, "bus1")],
            "on": table.flag("active", True),
            "name": table.names,
        }

    def buses_and_loads(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        loads, shunts = (Component(self.folder, kind) for kind in ("loads", "shunt_impedances"))
        demand = np.zeros((len(self._numbers), self.folder.periods))
        drawn = -loads.number("sign", -1) * loads.flag("active", True)
        np.add.at(demand, self._at(loads, "bus"), (loads.series("p_set", 0) * drawn).T)
        siemens = -shunts.number("sign", -1) * shunts.flag("active", True) * shunts.number("g", 0)
        conductance = np.bincount(self._at(shunts, "bus"), siemens, len(self._numbers))
        placed = {"x", "y"} & set(self._buses.columns)
        buses = {
            "bus": self._numbers,
            "on": True,
            "load_mw": demand.mean(axis=1),
            "shunt_mw": conductance * self._kv**2,
            "name": self._buses.names,
            **{axis: self._buses.number(axis, 0 if placed else math.nan) for axis in "xy"},
        }
        return pd.DataFrame(buses), pd.DataFrame(demand.T + 0.0, columns=self._numbers)

    def generators(self) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
        table = Component(self.folder, "generators")
        size, sign = self._size(table, "p_nom"), table.number("sign", 1)
        for row in np.flatnonzero(sign == 0)[:1]:
            raise table.fault(row, "has sign 0. Give 1, or -1 if it draws power.")
        # ``sign`` turns a unit's own dispatch into MW fed in.
        shares = table.series("p_min_pu", 0), table.series("p_max_pu", 1)
        ends = [_times(size, share) * sign + 0.0 for share in shares]
        low, high = np.where(sign > 0, ends, ends[::-1])
        ramps = [
            _times(self._tightest(table, f"ramp_limit_{way}", math.inf, np.min), size * abs(sign))
            for way in ("up", "down")
        ]
        ramps = [np.where(size == 0, math.inf, ramp) for ramp in ramps]
        up, down = np.where(sign > 0, ramps, ramps[::-1])
        price = table.series("marginal_cost", 0) / sign
        curvature = table.series("marginal_cost_quadratic", 0) / sign**2
        for row in np.flatnonzero((curvature != curvature[0]).any(axis=0))[:1]:
            raise table.fault(row, "has a quadratic cost that varies over time. Give one value.")
        numbers = np.arange(1, len(size) + 1)
        series = {}
        for field, values in (("capacity", high), ("minimum", low), ("bids", price)):
            varies = (values != values[0]).any(axis=0)
            series[field] = pd.DataFrame(values[:, varies], columns=numbers[varies])
        varying = (high != high[0]).any(axis=0)
        units = {
            "bus": self._numbers[self._at(table, "bus")],
            "on": table.flag("active", True),
            "pmin": low.min(axis=0),
            "pmax": np.where(varying, np.maximum(high.max(axis=0), size * sign), high[0]),
            "ramp_up": up,
            "ramp_down": down,
            "cost": [(0.0, b, a) for b, a in zip(price.mean(axis=0), curvature[0], strict=True)],
            "name": table.names,
        }
        self._note_operation(table)
        limited = (np.isfinite(table.number(f"e_sum_{end}", math.inf)) for end in ("min", "max"))
        leave_out(self.notes, "energy limits of generators", np.logical_or(*limited))
        return pd.DataFrame(units), series

    def _note_operation(self, table: Component) -> None:
        committable = table.flag("committable", False)
        leave_out(self.notes, f"unit commitment of {table.kind}, which are always on", committable)
        if table.varies("p_set") or table.number("p_set", 0).any():
            self.notes.left_out.append(f"set points of {table.kind} (p_set)")

    def _branches(self, table: Component, impedance: Any, **fields: Any) -> pd.DataFrame:
        size = self._size(table, "s_nom")
        limit = _times(size, self._tightest(table, "s_max_pu", 1, np.min))
        ends = self._ends(table)
        unbuilt = (size == 0) & table.flag("s_nom_extendable", False)
        leave_out(self.notes, f"{table.kind} that are not built yet", unbuilt & ends["on"])
        ends["on"] = ends["on"] & ~unbuilt
        for row in np.flatnonzero((limit == 0) & (size != 0) & ends["on"])[:1]:
            raise table.fault(row, "has s_max_pu 0. Raise it, or set active to False.")
        if unrated := int(((size == 0) & ends["on"]).sum()):
            self.notes.remarks.append(f"The {table.kind} with s_nom 0 ({unrated}) have no limit.")
        angles = (np.isfinite(table.number(f"v_ang_{end}", math.inf)) for end in ("min", "max"))
        leave_out(self.notes, f"angle limits of {table.kind}", np.logical_or(*angles))
        figures = {"r": impedance.real, "x": impedance.imag, "limit_mw": limit}
        return pd.DataFrame(ends | figures | {"tap": 1.0, "shift_deg": 0.0} | fields)

    def lines(self) -> pd.DataFrame:
        table = Component(self.folder, "lines")
        ohms = table.number("r", 0) + 1j * table.number("x", 0)
        if any(kinds := table.text("type")):
            per_km = self._line_types()
            length = table.number("length", 0)
            circuits = table.number("num_parallel", 1)
            for row in np.flatnonzero(np.array(kinds) != ""):
                if kinds[row] not in per_km or circuits[row] <= 0:
                    raise table.fault(
                        row,
                        f"has {circuits[row]:g} circuits of type {quoted(kinds[row])}, which gives "
                        "no impedance. List the type in line_types.csv, or give x and no type.",
                    )
                ohms[row] = per_km[kinds[row]] * length[row] / circuits[row]
        start = self._at(table, "bus0")
        # Within a DC grid, resistance shares out the flow as reactance does in an AC one.
        direct = np.array([carrier == "DC" for carrier in self._buses.text("carrier")], bool)
        ohms = np.where(direct[start], 1j * ohms.real, ohms)
        for row in np.flatnonzero(self._kv[start] <= 0)[:1]:
            raise table.fault(row, "starts at a bus whose v_nom is not positive. Give its kV.")
        return self._branches(table, ohms * _BASE_MVA / self._kv[start] ** 2)

    def _line_types(self) -> dict[str, complex]:
        standard = json.loads(_LINE_TYPES.read_text("utf-8"))["ohms_per_km"]
        own = Component(self.folder, "line_types")
        ohms = own.number("r_per_length", 0) + 1j * own.number("x_per_length", 0)
        known = {name: complex(*pair) for name, pair in standard.items()}
        return known | dict(zip(own.names, ohms, strict=True))

    def transformers(self) -> pd.DataFrame:
        table = Component(self.folder, "transformers")
        typed = np.array([bool(kind) for kind in table.text("type")], bool)
        for row in np.flatnonzero(typed & (table.number("x_pu", 0) == 0))[:1]:
            raise table.fault(
                row,
                "has a type whose figures the folder lacks. "
                "Call n.calculate_dependent_values() and export again.",
            )
        mva = table.number("s_nom", 0)
        for row in np.flatnonzero(~(np.isfinite(mva) & (mva > 0)))[:1]:
            raise table.fault(row, "has no s_nom, on which its impedance is based. Give one.")
        impedance = table.number("r", 0) + 1j * table.number("x", 0)
        if table.varies("phase_shift"):
            raise table.fault(0, "or another has a phase shift that varies. Give one value.")
        return self._branches(
            table,
            impedance * _BASE_MVA / mva,
            tap=table.number("tap_ratio", 1),
            shift_deg=table.number("phase_shift", 0),
        )

    def links(self) -> pd.DataFrame:
        table = Component(self.folder, "links")
        for column in table.columns:
            if re.fullmatch(r"bus([2-9]|\d\d+)", column):
                for row in np.flatnonzero([bool(bus) for bus in table.text(column)])[:1]:
                    raise table.fault(row, f"has a {column}. Only links with two ends are read.")
        efficiency = table.series("efficiency", 1)
        for row in np.flatnonzero((efficiency != efficiency[0]).any(axis=0))[:1]:
            raise table.fault(row, "has an efficiency that varies over time. Give one value.")
        size = self._size(table, "p_nom")
        figures = {
            "pmin": _times(size, self._tightest(table, "p_min_pu", 0, np.max)),
            "pmax": _times(size, self._tightest(table, "p_max_pu", 1, np.min)),
            "loss_share": 1 - efficiency[0],
        }
        self._note_operation(table)
        for what, columns in (
            ("costs", ("marginal_cost", "marginal_cost_quadratic")),
            ("ramp limits", ("ramp_limit_up", "ramp_limit_down")),
            ("delays", ("delay",)),
        ):
            given = np.any([table.series(column, 0).any(axis=0) for column in columns], axis=0)
            leave_out(self.notes, f"{what} of links", given)
        return pd.DataFrame(self._ends(table) | figures)
