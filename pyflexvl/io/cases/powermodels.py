"""PowerModels' network data in JSON.

powerio 0.11 renumbers its generators, and drops the status of switches and some taps.
"""

from __future__ import annotations

import math
from typing import Any

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case
from pyflexvl.io.cases.draft import Draft, Fields, has_angle_limit, leave_out, leave_out_cost
from pyflexvl.io.cases.gencost import cost_curve
from pyflexvl.io.files import Notes, quoted

_READ = ("bus", "load", "shunt", "gen", "branch", "switch", "dcline", "areas", "storage")
_PLACES = (("lon", "lat"), ("longitude", "latitude"), ("x", "y"))


def case_from_powermodels(document: dict[str, Any], name: str, notes: Notes) -> Case:
    """The case in a PowerModels dict. Elements keep their ``index``."""
    if document.get("multinetwork"):
        raise InputError(
            "This is a multinetwork. Export one network, and give the periods' loads as a table."
        )
    top = Fields("The network", document)
    base = top.number("baseMVA")
    mw, degrees = (base, 180 / math.pi) if top.number("per_unit") else (1.0, 1.0)
    draft = Draft(notes)
    _add_buses(draft, document, mw)
    units = _elements(document, "gen")
    draft.generators += [_generator(index, unit, mw) for index, unit in units]
    branches = _elements(document, "branch")
    for index, line in branches:
        draft.add_line(
            start=line.number("f_bus"),
            end=line.number("t_bus"),
            impedance=complex(line.number("br_r", 0), line.number("br_x")),
            limit=line.number("rate_a", 0) * mw,
            on=line.number("br_status", 1),
            tap=line.number("tap", 1),
            shift_deg=line.number("shift", 0) * degrees,
            emergency_mw=line.number("rate_b", 0) * mw,
            circuit=_circuit(line),
            name=line.get("name"),
            line=index,
        )
    last = max((index for index, _ in branches), default=0)
    for index, switch in _elements(document, "switch"):
        on = switch.number("status", 1) * switch.number("state", 1)
        ends, limit = (switch.number("f_bus"), switch.number("t_bus")), "thermal_rating"
        draft.add_line(*ends, 0j, switch.number(limit, 0) * mw, on=on, line=last + index)
    dc_lines = _elements(document, "dcline")
    draft.dc_lines += [_dc_line(index, line, mw) for index, line in dc_lines]

    angles = [[b.number(end, 0) * degrees for _, b in branches] for end in ("angmin", "angmax")]
    leave_out(notes, "angle limits", has_angle_limit(*angles))
    leave_out(notes, "current limits", [bool(b.get("c_rating_a")) for _, b in branches])
    starts = [bool(unit.get("startup") or unit.get("shutdown")) for _, unit in units]
    leave_out_cost(notes, "start-up and shut-down costs", starts)
    leave_out_cost(notes, "costs of DC lines", [any(line.get("cost", ())) for _, line in dc_lines])
    for kind, table in document.items():
        if kind not in _READ and isinstance(table, dict | list):
            leave_out(notes, quoted(kind), len(table))
    stores = [store for _, store in _elements(document, "storage")]
    storage = storage_fields(stores, mw, top.number("time_elapsed", 1), notes)
    return draft.finish(name=name, base_mva=base, **storage)


def storage_fields(stores: list[Fields], mw: float, hours: float, notes: Notes) -> dict[str, Any]:
    """The case's ``storage`` and ``hours``, from PowerModels' stores in units of ``mw``."""
    whole = [store for store in stores if store.has("storage_bus") and store.has("energy_rating")]
    leave_out(notes, "storage", len(stores) - len(whole))
    rows = [
        {
            "bus": store.number("storage_bus"),
            "on": store.number("status", 1),
            "name": store.get("name"),
            "energy_mwh": store.number("energy_rating") * mw,
            "initial_mwh": store.number("energy", 0) * mw,
            "charge_mw": store.number("charge_rating", math.inf) * mw,
            "discharge_mw": store.number("discharge_rating", math.inf) * mw,
            "charge_efficiency": store.number("charge_efficiency", 1),
            "discharge_efficiency": store.number("discharge_efficiency", 1),
        }
        for store in whole
    ]
    for row, store in zip(rows, whole, strict=True):
        for limit in ("charge_mw", "discharge_mw"):
            row[limit] = min(row[limit], store.number("thermal_rating", math.inf) * mw)
    leave_out(notes, "standby losses of storage", [bool(s.number("p_loss", 0)) for s in whole])
    return {"storage": rows, "hours": hours} if rows else {}


def _add_buses(draft: Draft, document: dict[str, Any], mw: float) -> None:
    buses = [bus for _, bus in _elements(document, "bus")]
    for bus in buses:
        x, y = next((keys for keys in _PLACES if all(map(bus.has, keys))), _PLACES[0])
        labels = {key: bus.get(key) for key in ("name", "area", "zone")}
        number, on = bus.number("bus_i"), bus.number("bus_type") != 4
        draft.add_bus(number, on=on, x=bus.get(x), y=bus.get(y), **labels)
    for kind, figure in (("load", "pd"), ("shunt", "gs")):
        items = [item for _, item in _elements(document, kind)]
        for item in items:
            if item.number("status", 1):
                draft.add_demand(item.number(f"{kind}_bus"), f"{kind}_mw", item.number(figure) * mw)
        # Early versions had no such tables, and kept these figures on the bus.
        covered = {item.get(f"{kind}_bus") for item in items}
        own = [b for b in buses if b.amount(figure) and b.number("bus_i") not in covered]
        if items:
            leave_out(draft.notes, f"{figure} on buses, beside the table {kind}", len(own))
            continue
        for bus in own:
            draft.add_demand(bus.number("bus_i"), f"{kind}_mw", bus.number(figure) * mw)


def _circuit(line: Fields) -> Any:
    """The circuit of a branch that came from PSS/E, which follows its buses in ``source_id``."""
    source = line.get("source_id")
    ids = [part for part in source[1:] if isinstance(part, str)] if isinstance(source, list) else []
    return ids[0] if ids else ""


def _elements(document: dict[str, Any], kind: str) -> list[tuple[int, Fields]]:
    table = document.get(kind) or {}
    pairs = enumerate(table, 1) if isinstance(table, list) else table.items()
    items = [(key, Fields(f"{kind} {quoted(key)}", values)) for key, values in pairs]
    return sorted(((int(item.number("index", k)), item) for k, item in items), key=lambda p: p[0])


def _generator(index: int, unit: Fields, mw: float) -> dict[str, Any]:
    row = {
        "generator": index,
        "name": unit.get("name"),
        "bus": unit.number("gen_bus"),
        "on": unit.number("gen_status", 1) > 0,
        "pmin": unit.number("pmin", -math.inf) * mw,
        "pmax": unit.number("pmax", math.inf) * mw,
        "cost": (),
        "cost_points": (),
    }
    if terms := unit.get("cost"):
        model = unit.number("model")
        curve = cost_curve(model, len(terms) / (2 if model == 1 else 1), terms, index)
        row["cost"] = tuple(term / mw**power for power, term in enumerate(curve["cost"]))
        row["cost_points"] = tuple((output * mw, cost) for output, cost in curve["cost_points"])
    return row


def _dc_line(index: int, line: Fields, mw: float) -> dict[str, Any]:
    """The power into its two ends sums to loss0 + loss1 · pf, and each end has limits."""
    fixed, share = line.number("loss0", 0), line.number("loss1", 0)
    low, high = line.number("pminf"), line.number("pmaxf")
    if share < 1:
        low = max(low, (fixed - line.number("pmaxt", math.inf)) / (1 - share))
        high = min(high, (fixed - line.number("pmint", -math.inf)) / (1 - share))
    if math.isclose(low, high):
        low = high
    return {
        "dc_line": index,
        "from_bus": line.number("f_bus"),
        "to_bus": line.number("t_bus"),
        "on": line.number("br_status", 1),
        "pmin": low * mw,
        "pmax": high * mw,
        "loss_mw": fixed * mw,
        "loss_share": share,
    }
