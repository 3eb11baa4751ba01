"""PyPSA's storage units and stores."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pyflexvl.grid.limits import as_limit
from pyflexvl.grid.storage import FIGURES, STORAGE_COLUMNS
from pyflexvl.io.cases.draft import leave_out
from pyflexvl.io.cases.pypsa.component import Component
from pyflexvl.io.cases.pypsa.export import Floats, Mask
from pyflexvl.io.cases.pypsa.reader import Range, Reader, Rows, times

_NOTHING = np.zeros((1, 1))


def storage(reader: Reader) -> Rows:
    """The storage units, then the stores."""
    rows = Rows(reader.periods)
    _add_storage_units(reader, rows, reader["storage_units"])
    _add_stores(reader, rows, reader["stores"])
    return rows


def _add_storage_units(reader: Reader, rows: Rows, table: Component) -> None:
    sign, size = _sign(reader, table), reader.size(table)
    energy = _NOTHING, times(size, table.number("max_hours", 1))[None]
    charge = _NOTHING, times(size, -table.series("p_min_pu", -1))
    discharge = _NOTHING, times(size, table.series("p_max_pu", 1))
    charge = reader.pinned(table, "p_store_set", charge)
    discharge = reader.pinned(table, "p_dispatch_set", discharge)
    net = reader.set_points(table, "p_set")
    if not np.isnan(net).all():
        reader.notes.remarks.append(
            "Under p_set a storage unit does not charge and discharge at once, as in PyPSA it may."
        )
        least = np.maximum(charge[0], discharge[0] - net)
        charge = reader.narrowed(table, "p_set", charge, (least, least))
        discharge = reader.narrowed(table, "p_set", discharge, (least + net, least + net))
    ranges = {
        "energy_mwh": reader.pinned(table, "state_of_charge_set", energy),
        "charge_mw": charge,
        "discharge_mw": discharge,
    }
    figures = {
        "charge_efficiency": table.series("efficiency_store", 1),
        "discharge_efficiency": table.series("efficiency_dispatch", 1),
        "inflow_mw": table.series("inflow", 0) * sign,
        "spill_cost": table.series("spill_cost", 0) / sign,
    }
    start = _start(reader, table, sign, "state_of_charge_initial", "cyclic_state_of_charge")
    rows.add(start, _shared_figures(table, sign, ranges) | figures)


def _add_stores(reader: Reader, rows: Rows, table: Component) -> None:
    """A store has no losses on the way in or out, so one signed flow serves for both."""
    sign, size = _sign(reader, table), reader.size(table)
    energy = times(size, table.series("e_min_pu", 0)), times(size, table.series("e_max_pu", 1))
    ranges = {
        "energy_mwh": reader.pinned(table, "e_set", energy),
        "charge_mw": (_NOTHING, _NOTHING),
        "discharge_mw": reader.pinned(table, "p_set", (_NOTHING - math.inf, _NOTHING + math.inf)),
    }
    start = _start(reader, table, sign, "e_initial", "e_cyclic")
    rows.add(start, _shared_figures(table, sign, ranges))


def _sign(reader: Reader, table: Component) -> Floats:
    """What turns a store's own units into MW."""
    sign = table.number("sign", 1)
    leave_out(reader.notes, f"{table.kind} whose sign is not positive", (sign <= 0) & table.on)
    table.on &= sign > 0
    return np.where(sign > 0, sign, 1.0)


def _shared_figures(table: Component, sign: Floats, ranges: dict[str, Range]) -> dict[str, Any]:
    figures = {column: STORAGE_COLUMNS[column] for column in FIGURES}
    for column, (low, high) in ranges.items():
        figures |= {f"min_{column}": -as_limit(-low * sign), column: as_limit(high * sign)}
    return figures | {
        "standing_loss": table.series("standing_loss", 0),
        "cost": table.series("marginal_cost", 0) / sign,
        "holding_cost": table.series("marginal_cost_storage", 0) / sign,
    }


def _start(
    reader: Reader, table: Component, sign: Floats, initial: str, cyclic: str
) -> dict[str, Any]:
    """Where each store stands, and how it starts. A setting "per period" overrules the other."""
    each_cycles = table.flag(f"{cyclic}_per_period", reader.before_version_1)
    overruled: Mask = reader.invests & (each_cycles | table.flag(f"{initial}_per_period", False))
    return reader.placed(table, bus="bus") | {
        "initial_mwh": table.number(initial, 0) * sign,
        "cyclic": np.where(overruled, each_cycles, table.flag(cyclic, False)),
    }
