"""MATPOWER's change tables of load, such as scenarios_ACTIVSg2000.m, as loads by period."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.case import Case
from pyflexvl.grid.limits import check_size
from pyflexvl.grid.regions import REGIONS, region_names
from pyflexvl.io.files import FilePath, Notes, decode, read_bytes
from pyflexvl.io.matlab.changes import read_change_table
from pyflexvl.io.matlab.columns import CONSTANTS
from pyflexvl.io.sheets.options import Choices

_AREA, _SYSTEM = CONSTANTS["CT_TAREALOAD"], CONSTANTS["CT_TLOAD"]
_REPLACE, _SCALE, _ADD = (CONSTANTS[name] for name in ("CT_REP", "CT_REL", "CT_ADD"))
_FIXED_LOADS = [CONSTANTS[f"CT_LOAD_{kind}"] for kind in ("ALL_PQ", "FIX_PQ", "ALL_P", "FIX_P")]


def read_load_changes(
    path: FilePath, case: Case | None, choices: Choices, notes: Notes
) -> pd.DataFrame:
    """MW by bus, with a period for each label in rising order.

    As in MATPOWER's ``apply_changes``, each label's changes apply in turn to the case's own loads.
    """
    if case is None:
        raise InputError("A change table changes the loads of a case. Pass the case.")
    by = choices.by or "area"
    if by not in REGIONS or choices != Choices(by=choices.by):
        raise InputError("A change table takes no flag on its layout but --by zone. Drop the rest.")
    changes = read_change_table(decode(read_bytes(path)))
    _check_kinds(changes)
    labels, periods = np.unique(changes[:, 0], return_inverse=True)
    check_size(len(case.buses), len(labels))
    base = case.buses.groupby(by)["load_mw"].sum()
    place = {name: k for k, name in enumerate(base.index)}
    _check_regions(changes, case, by)
    totals = np.tile(base.to_numpy(), (len(labels), 1))
    for period, (_, _, table, row, _, kind, value) in zip(periods, changes.tolist(), strict=True):
        at = place[f"{row:.0f}"] if table == _AREA else slice(None)
        if kind == _SCALE:
            totals[period, at] *= value
            continue
        before = totals[period, at].sum()
        after = value + (before if kind == _ADD else 0.0)
        if before == 0 and after != 0:
            where = f"{by} {row:.0f}" if table == _AREA else "the system"
            raise InputError(
                f"Label {labels[period]:.0f} gives load to {where}, which has none to scale. "
                "Give it some in the case."
            )
        totals[period, at] *= after / before if before else 1.0
    if not np.isfinite(totals).all():
        raise InputError("A change gives an infinite load. Give finite numbers.")
    notes.remarks.append(
        f"Periods are numbered from 0: label {labels[0]:.0f} is period 0 and label "
        f"{labels[-1]:.0f} is period {len(labels) - 1}."
    )
    if ((case.generators["pmin"] < 0) & (case.generators["pmax"] == 0)).any():
        notes.remarks.append("The changes are made to fixed loads alone, not to dispatchable ones.")
    factors = np.divide(
        totals, base.to_numpy(), out=np.ones(totals.shape), where=base.to_numpy() != 0
    )
    loads = factors[:, base.index.get_indexer(case.buses[by])] * case.buses["load_mw"].to_numpy()
    return pd.DataFrame(
        loads, pd.RangeIndex(len(labels), name="period"), case.buses.index, copy=False
    )


def _check_kinds(changes: np.ndarray) -> None:
    _, _, table, row, column, kind, _ = changes.T
    whole = (table == _AREA) | ((table == _SYSTEM) & (row == 0))
    usable = whole & np.isin(np.abs(column), _FIXED_LOADS) & np.isin(kind, (_REPLACE, _SCALE, _ADD))
    for at in np.flatnonzero(~usable)[:1]:
        raise InputError(
            f"Row {at + 1} of the change table does not change the load of an area or of the "
            "system. Keep only rows of CT_TAREALOAD, or of CT_TLOAD with row 0. A table of "
            "contingencies goes to --outages."
        )


def _check_regions(changes: np.ndarray, case: Case, by: str) -> None:
    named = {f"{row:.0f}" for row in np.unique(changes[changes[:, 2] == _AREA, 3])}
    if unknown := sorted(named - set(case.buses[by])):
        other = "zone" if by == "area" else "area"
        hint = f" If these are {other}s, give --by {other}." * (named <= set(case.buses[other]))
        raise InputError(
            f"The case has no {by} {listing(unknown)}. Its {by}s are "
            f"{listing(region_names(case.buses, by), 40)}.{hint}"
        )
