"""MATPOWER's matrices, from a .m file, a .mat file or a PYPOWER dict."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.case import Case
from pyflexvl.io.cases.draft import assemble, cost_curve, has_angle_limit, leave_out
from pyflexvl.io.files import Notes, quoted
from pyflexvl.io.matlab.expressions import known

Matrix = NDArray[np.float64]

# The columns read from each matrix, counting from 0.
_BUS = {"bus": 0, "on": 1, "load_mw": 2, "shunt_mw": 4}
_GEN = {"bus": 0, "on": 7, "pmax": 8, "pmin": 9}
_ENDS = {"from_bus": 0, "to_bus": 1}
_BRANCH = _ENDS | {"r": 2, "x": 3, "limit_mw": 5, "tap": 8, "shift_deg": 9, "on": 10}
_DCLINE = _ENDS | {"on": 2, "pmin": 9, "pmax": 10, "loss_mw": 15, "loss_share": 16}
_SWITCH = _ENDS | {"closed": 4, "limit_mw": 5, "on": 6}

_CORE = ("baseMVA", "bus", "gen", "branch")
_READ = {*_CORE, "gencost", "dcline", "switch", "version"}
_LABELS = {"areas", "gentype", "genfuel", "name", "casename", "freq", "f_hz", "source_type"}
_RESULTS = {"order", "success", "et", "iterations", "f", "x", "mu", "var", "om", "raw", "lin"}
_RESULTS |= {"nle", "nli", "nln", "nlc", "qdc", "cost", "g", "dg", "internal", "l", "u"}
_MEANINGS = {
    "A": "user constraints (A)",
    "N": "user costs (N)",
    "if": "interface limits",
    "dclinecost": "costs of DC lines",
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
    units["on"] = units["on"].clip(lower=0)
    for key, table in (("bus", buses), ("gen", units), ("branch", lines)):
        table["name"] = _names(mpc.get(f"{key}_name"), len(table))
    _add_costs(units, _matrix(mpc, "gencost", 4), notes)
    _note_left_out(mpc, units["on"] > 0, lines["on"] != 0, notes)
    switches = _table(mpc, "switch", _SWITCH)
    if len(switches):
        switches["on"] *= switches.pop("closed")
        lines = pd.concat([lines, switches.assign(r=0.0, x=0.0, tap=1.0, shift_deg=0.0)])
    return assemble(buses, units, lines, dc_lines, notes, name=name, base_mva=base.item())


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
    leave_out(notes, "unit commitment: start-up and shut-down costs", starts)
    leave_out(notes, "costs of reactive power", gencost[count:, 4:].any(axis=1))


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
        if not (key in _READ | _LABELS | _RESULTS or str(key).endswith("_name") or empty):
            notes.left_out.append(_MEANINGS.get(key, f"the field {quoted(key)}"))
