"""PyPSA's lines and transformers, in per unit."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyflexvl.grid.limits import as_limit
from pyflexvl.io.cases.draft import leave_out
from pyflexvl.io.cases.pypsa.component import Component
from pyflexvl.io.cases.pypsa.export import Floats, Mask
from pyflexvl.io.cases.pypsa.reader import Reader, Rows, times
from pyflexvl.io.files import quoted

BASE_MVA = 100.0
_STANDARD_TYPES = Path(__file__).parents[2] / "data" / "pypsa_types.json"


def branches(reader: Reader) -> Rows:
    """The lines, then the transformers."""
    rows, resistive = Rows(reader.periods), _resistive_buses(reader)
    for table, convert in ((reader["lines"], _lines), (reader["transformers"], _transformers)):
        impedance, stated, fixed, shift = convert(reader, table)
        impedance = np.where(
            resistive[reader.positions(table, "bus0")], 1j * impedance.real, impedance
        )
        limit = _limits(reader, table, stated)
        fixed |= reader.placed(table, from_bus="bus0", to_bus="bus1")
        fixed |= {"r": impedance.real, "x": impedance.imag}
        rows.add(fixed, {"limit_mw": limit, "shift_deg": shift})
    return rows


def _resistive_buses(reader: Reader) -> Mask:
    """Where resistance shares out the flow: on an island whose first bus is not AC."""
    carriers = np.array([carrier or "AC" for carrier in reader["buses"].text("carrier")], object)
    tables = reader["lines"], reader["transformers"]
    start, end = (
        np.concatenate([reader.positions(table, column)[table.on] for table in tables])
        for column in ("bus0", "bus1")
    )
    graph = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(len(carriers),) * 2)
    island = connected_components(graph, directed=False)[1]
    carriers = carriers[np.unique(island, return_index=True)[1]][island]
    for carrier in sorted(set(carriers[start]) - {"AC", "DC"}):
        reader.notes.remarks.append(
            f"As in PyPSA, r and not x shares out the flow among buses of {quoted(carrier)}. "
            "For an AC grid, give them the carrier AC."
        )
    return carriers != "AC"


def _limits(reader: Reader, table: Component, stated: Floats) -> Floats:
    size = reader.size(table, stated)
    unbuilt = (size == 0) & table.flag("s_nom_extendable", False)
    leave_out(reader.notes, f"{table.kind} that are not built yet", unbuilt & table.on)
    table.on &= ~unbuilt
    if unrated := int(((size == 0) & table.on).sum()):
        reader.notes.remarks.append(
            f"The {table.kind} with s_nom 0 ({unrated}) have no limit, though PyPSA's optimize "
            "lets them carry nothing."
        )
    return np.where(size == 0, math.inf, as_limit(times(size, table.series("s_max_pu", 1))))


def _types(reader: Reader, table: Component) -> dict[str, Floats]:
    """The figures of each element's type. They are NaN if it has none, or one that is unknown."""
    kind = table.kind.removesuffix("s") + "_types"
    standard = json.loads(_STANDARD_TYPES.read_text("utf-8"))[kind]
    columns = standard["columns"]
    own = np.array([reader[kind].number(column, 0) for column in columns]).T
    known = standard["types"] | dict(zip(reader[kind].names, own, strict=True))
    figures = [known.get(name, [math.nan] * len(columns)) for name in table.text("type")]
    return dict(zip(columns, np.reshape(figures, (-1, len(columns))).T, strict=True))


def _circuits(table: Component, typed: Mask) -> Floats:
    """How many stand in parallel. PyPSA counts them only where there is a type."""
    circuits = np.where(typed, table.number("num_parallel", 1), 1.0)
    table.refuse(circuits <= 0, "has a type and no circuits. Give num_parallel, or x and no type.")
    return np.where(circuits > 0, circuits, 1.0)


def _lines(reader: Reader, table: Component) -> tuple[Any, Floats, dict[str, Any], Any]:
    """Impedances, stated ratings, further columns and phase shifts."""
    typed, types = table.filled("type"), _types(reader, table)
    per_km = types["r_per_length"] + 1j * types["x_per_length"]
    for row in np.flatnonzero(typed & np.isnan(per_km) & table.on)[:1]:
        raise table.fault(
            row,
            f"has type {quoted(table.text('type')[row])}, which is unknown. "
            "List it in line_types, or give x and no type.",
        )
    ohms = np.where(
        typed,
        per_km * table.number("length", 0) / _circuits(table, typed),
        table.number("r", 0) + 1j * table.number("x", 0, np.flatnonzero(typed)),
    )
    buses, start = reader["buses"], reader.positions(table, "bus0")
    # A blank among stated voltages would be 1 kV, and the line all but open.
    kv = buses.number("v_nom", 0.0 if "v_nom" in buses.columns else 1.0)[start]
    table.refuse(kv <= 0, "starts at a bus whose v_nom is blank or not positive. Give its kV.")
    impedance = ohms * BASE_MVA / np.where(kv > 0, kv, 1.0) ** 2
    return impedance, table.number("s_nom", 0), {"tap": 1.0}, 0.0


def _transformers(reader: Reader, table: Component) -> tuple[Any, Floats, dict[str, Any], Any]:
    """As ``_lines``. A known type overrules the transformer's own figures."""
    types = _types(reader, table)
    typed = ~np.isnan(types["s_nom"])
    table.refuse(
        table.filled("type") & ~typed & (table.number("x_pu", 0) == 0),
        "has a type that is unknown. Call n.calculate_dependent_values() and export again.",
    )
    unused = np.flatnonzero(typed)
    mva = np.where(typed, types["s_nom"], table.number("s_nom", 0, unused))
    rated = np.isfinite(mva) & (mva > 0)
    table.refuse(~rated, "has no s_nom, on which its impedance is based. Give one.")
    r, size = types["vscr"] / 100, types["vsc"] / 100
    table.refuse(r > size, "has a type whose vscr exceeds its vsc. Correct one.")
    impedance = np.where(
        typed,
        (r + 1j * np.sqrt(abs(size**2 - r**2))) / _circuits(table, typed),
        table.number("r", 0) + 1j * table.number("x", 0, unused),
    )
    steps = table.number("tap_position", 0) - types["tap_neutral"]
    tap = np.where(typed, 1 + steps * (types["tap_step"] / 100), table.number("tap_ratio", 1))
    shift = table.series("phase_shift", 0)
    static = (shift == table.number("phase_shift", 0)).all(axis=0)
    low, high = table.number("phase_shift_min", 0), table.number("phase_shift_max", 0)
    fixed = {
        "tap": tap,
        "shift_min_deg": np.where(low < high, low, math.nan),
        "shift_max_deg": np.where(low < high, high, math.nan),
    }
    shift = np.where(typed & static, types["phase_shift"], shift)
    return impedance * BASE_MVA / np.where(rated, mva, 1.0), mva, fixed, shift
