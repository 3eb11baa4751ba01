"""MATPOWER's matrices, from a .m file, a .mat file or a PYPOWER dict."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.case import Case
from pyflexvl.io.cases.draft import Fields, assemble, has_angle_limit, leave_out, leave_out_cost
from pyflexvl.io.cases.gencost import cost_curve
from pyflexvl.io.cases.powermodels import storage_fields
from pyflexvl.io.files import Notes, quoted
from pyflexvl.io.matlab.expressions import known

Matrix = NDArray[np.float64]

# The columns read from each matrix, counting from 0.
_BUS = {"bus": 0, "on": 1, "load_mw": 2, "shunt_mw": 4}
_GROUPS = {"area": 6, "zone": 10}
_GEN = {"bus": 0, "on": 7, "pmax": 8, "pmin": 9}
_ENDS = {"from_bus": 0, "to_bus": 1}
_BRANCH = _ENDS | {"r": 2, "x": 3, "limit_mw": 5, "tap": 8, "shift_deg": 9, "on": 10}
_BRANCH |= {"emergency_mw": 6}
_DCLINE = _ENDS | {"on": 2, "pmin": 9, "pmax": 10, "loss_mw": 15, "loss_share": 16}
_SWITCH = _ENDS | {"closed": 4, "limit_mw": 5, "on": 6}
_STORAGE = {"storage_bus": 0, "energy": 3, "energy_rating": 4, "charge_rating": 5}
_STORAGE |= {"discharge_rating": 6, "charge_efficiency": 7, "discharge_efficiency": 8}
_STORAGE |= {"thermal_rating": 9, "p_loss": 14, "status": 16}
"""As PowerModels extends the format. MOST's storage is a struct, and is left out."""

_CORE = ("baseMVA", "bus", "gen", "branch")
_READ = {*_CORE, "gencost", "dcline", "switch", "version"}
_LABELS = {"areas", "gentype", "genfuel", "name", "casename", "freq", "f_hz", "source_type"}
_LABELS |= {"time_elapsed"}
_RESULTS = {"order", "success", "et", "iterations", "f", "x", "mu", "var", "om", "raw", "lin"}
_RESULTS |= {"nle", "nli", "nln", "nlc", "qdc", "cost", "g", "dg", "internal", "l", "u"}
_COSTS = {
    "dclinecost": "costs of DC lines",
    **dict.fromkeys(("N", "H", "Cw", "fparm"), "user costs"),
}
_MEANINGS = {
    "A": "user constraints (A)",
    "if": "interface limits",
    "storage": "storage",
    "reserves": "reserves",
    "ne_branch": "candidate lines (ne_branch)",
    **dict.fromkeys(
        ("dcbus", "dcconv", "dcbranch", "busdc", "convdc", "branchdc", "dcpol"),
        "the DC grid and its converters",
    ),
}


def find_case(variables: Mapping[str, Any], outputs: Sequence[str] = ()) -> Mapping[str, Any]:
    """The case among a file's variables: its function's result, or else its only case."""
    if len(outputs) == 1:
        result = known(variables.get(outputs[0]))
        if not isinstance(result, Mapping):
            raise InputError(
                f"Its function returns {outputs[0]}, which the file does not set to a case "
                "struct. Give a MATPOWER case file, with one name in both places."
            )
        return result
    if len(outputs) >= len(_CORE):
        # Format version 1 returns the matrices one by one.
        fields = (*_CORE, "areas", "gencost")
        return {k: variables[v] for k, v in zip(fields, outputs, strict=False) if v in variables}
    found = [k for k, v in variables.items() if isinstance(v, Mapping) and "bus" in v]
    if len(found) > 1:
        raise InputError(f"The file holds several cases ({listing(found)}). Keep one.")
    if found:
        return variables[found[0]]
    if "bus" not in variables:
        for value in variables.values():
            known(value)
    return {name: value for name, value in variables.items() if name in _READ}


def case_from_matrices(mpc: Mapping[str, Any], name: str, notes: Notes) -> Case:
    """The case that a MATPOWER struct describes."""
    missing = [key for key in _CORE if key not in mpc]
    if missing:
        raise InputError(
            f"The case has no {listing(missing)}. A MATPOWER case needs {', '.join(_CORE)}."
        )
    base = _matrix(mpc, "baseMVA", 1)
    if base.size != 1:
        raise InputError("baseMVA is not a single number. Give one, with a point for decimals.")
    buses, units = _table(mpc, "bus", _BUS), _table(mpc, "gen", _GEN)
    lines, dc_lines = _table(mpc, "branch", _BRANCH), _table(mpc, "dcline", _DCLINE)
    for row in np.flatnonzero(~buses["on"].isin(range(5)))[:1]:
        raise InputError(f"Row {row + 1} of bus has type {buses['on'][row]:g}. Give 1, 2, 3 or 4.")
    buses["on"] = buses["on"] != 4
    matrix = _matrix(mpc, "bus", 1)
    buses = buses.assign(**{k: matrix[:, at] for k, at in _GROUPS.items() if at < matrix.shape[1]})
    lines["emergency_mw"] = lines["emergency_mw"].clip(lower=0)
    units["on"] = units["on"].clip(lower=0)
    for key, table in (("bus", buses), ("gen", units), ("branch", lines)):
        table["name"] = _names(mpc.get(f"{key}_name"), len(table))
    _add_costs(units, _matrix(mpc, "gencost", 4), notes)
    fields = {"name": name, "base_mva": base.item()}
    if isinstance(mpc.get("storage"), np.ndarray | list) and _width(mpc, "storage") == 17:
        fields |= _storage(mpc, notes)
        mpc = {key: value for key, value in mpc.items() if key != "storage"}
    _note_left_out(mpc, units["on"] > 0, lines["on"] != 0, notes)
    switches = _table(mpc, "switch", _SWITCH)
    if len(switches):
        switches["on"] *= switches.pop("closed")
        lines = pd.concat([lines, switches.assign(r=0.0, x=0.0, tap=1.0, shift_deg=0.0)])
    return assemble(buses, units, lines, dc_lines, notes, **fields)


def _width(mpc: Mapping[str, Any], key: str) -> int:
    try:
        return _matrix(mpc, key, 1).shape[1]
    except InputError:
        return 0


def _storage(mpc: Mapping[str, Any], notes: Notes) -> dict[str, Any]:
    rows = _table(mpc, "storage", _STORAGE).to_dict("records")
    stores = [Fields(f"Row {n} of storage", row) for n, row in enumerate(rows, 1)]
    hours = _matrix(mpc, "time_elapsed", 1)
    return storage_fields(stores, 1.0, hours.item() if hours.size == 1 else 1.0, notes)


def _matrix(mpc: Mapping[str, Any], key: str, width: int) -> Matrix:
    value = known(mpc.get(key))
    try:
        array = np.asarray([] if value is None else value)
        matrix = np.atleast_2d(np.real(array).astype(float))
    except (TypeError, ValueError):
        raise InputError(
            f"{key} is not a matrix of numbers. Give rows of equal length, without text."
        ) from None
    if not matrix.size:
        return np.zeros((0, width))
    if matrix.ndim != 2 or matrix.shape[1] < width:
        raise InputError(
            f"{key} has {matrix.shape[-1]} columns, and the MATPOWER format has at least {width}. "
            "Add the missing ones."
        )
    return matrix


def _table(mpc: Mapping[str, Any], key: str, columns: Mapping[str, int]) -> pd.DataFrame:
    matrix = _matrix(mpc, key, max(columns.values()) + 1)
    return pd.DataFrame({column: matrix[:, at] for column, at in columns.items()})


def _names(cell: Any, count: int) -> list[str]:
    """The first column of a cell array, if it has a row for each element."""
    if not isinstance(cell, list | tuple | np.ndarray):
        return [""] * count
    rows = [row if isinstance(row, list) else [row] for row in cell]
    names = rows[0] if len(rows) == 1 and count > 1 else [row[0] for row in rows if row]
    if len(names) != count:
        return [""] * count
    return [name.strip() if isinstance(name, str) else "" for name in names]


def _add_costs(units: pd.DataFrame, gencost: Matrix, notes: Notes) -> None:
    count = len(units)
    if not len(gencost) or not count:
        return
    if len(gencost) not in (count, 2 * count):
        raise InputError(
            f"gencost has {len(gencost)} rows for {count} generators. Give one row for each "
            "generator (and then, optionally, one each for reactive power)."
        )
    on = (units["on"] > 0).to_numpy()
    curves = [
        cost_curve(row[0], row[3], row[4:].tolist(), unit + 1) if on[unit] else {}
        for unit, row in enumerate(gencost[:count])
    ]
    for column in ("cost", "cost_points"):
        units[column] = pd.Series([curve.get(column) for curve in curves], dtype=object)
    starts = gencost[:count, 1:3].any(axis=1) & on
    leave_out_cost(notes, "start-up and shut-down costs", starts)


def _note_left_out(mpc: Mapping[str, Any], units: Any, lines: Any, notes: Notes) -> None:
    branch, gen = _matrix(mpc, "branch", 1), _matrix(mpc, "gen", 1)
    # In format version 1, results stand where angle limits and ramps came later.
    if "version" in mpc or branch.shape[1] in (13, 17, 21):
        if branch.shape[1] >= 13:
            leave_out(notes, "angle limits", has_angle_limit(branch[:, 11], branch[:, 12]) & lines)
        ramps = gen[:, 16:19]
        limited = (np.isfinite(ramps) & (ramps > 0)).any(axis=1) & units
        leave_out(notes, "MATPOWER's ramp rates, for which with_ramp or --ramp stands", limited)
    for key, value in mpc.items():
        empty = value is None or (isinstance(value, np.ndarray | list) and not len(value))
        if key in _READ | _LABELS | _RESULTS or str(key).endswith("_name") or empty:
            continue
        if key in _COSTS:
            notes.costs.append(_COSTS[key])
        else:
            notes.left_out.append(_MEANINGS.get(key, f"the field {quoted(key)}"))
