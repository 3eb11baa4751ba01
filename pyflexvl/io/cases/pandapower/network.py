"""pandapower's tables to a case: buses, and what draws or feeds power."""

from __future__ import annotations

import json
import math
from itertools import accumulate, pairwise
from typing import Any

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case
from pyflexvl.io.cases.draft import Draft, Fields, leave_out
from pyflexvl.io.cases.pandapower.branches import Tables, add_branches
from pyflexvl.io.files import Notes, quoted

_READ = {"bus", "load", "sgen", "gen", "ext_grid", "shunt", "ward", "xward", "motor", "dcline"}
_READ |= {"asymmetric_load", "asymmetric_sgen", "poly_cost", "pwl_cost"}
_READ |= {"line", "trafo", "trafo3w", "impedance", "switch", "tcsc"}
_NO_BEARING = ("res_", "_", "measurement", "group", "substation", "loadcases")


def case_from_pandapower(document: dict[str, Any], name: str, notes: Notes) -> Case:
    """The case in a file from ``pandapower.to_json``. Buses keep their index."""
    net = document["_object"]
    net = json.loads(net) if isinstance(net, str) else net
    if "sn_mva" not in net:
        raise InputError("It predates pandapower 2. Load it in pandapower and save it again.")
    tables: Tables = {
        kind: _rows(kind, table)
        for kind, table in net.items()
        if isinstance(table, dict)
        and "DataFrame" in str(table.get("_class"))
        and not kind.startswith(_NO_BEARING)
        and (kind in _READ or kind == "bus_geodata" or not kind.endswith("geodata"))
        and table.get("orient", "split") == "split"
    }
    tables = {kind: {} for kind in (*_READ, "bus_geodata")} | tables
    base = float(_plain(net["sn_mva"]))
    draft = Draft(notes)
    for index, bus in tables["bus"].items():
        place = _place(bus, tables["bus_geodata"].get(index))
        draft.add_bus(index, on=bus.get("in_service", True), name=bus.get("name"), **place)
    _add_demand(draft, tables)
    _add_generators(draft, tables)
    draft.dc_lines += [_dc_line(line) for line in tables["dcline"].values()]
    add_branches(draft, tables, base)
    for kind, rows in tables.items():
        if kind not in _READ and kind != "bus_geodata" and "characteristic" not in kind:
            on = [bool(row.get("in_service", True)) for row in rows.values()]
            leave_out(notes, kind if kind in ("storage", "controller") else quoted(kind), on)
    return draft.finish(name=name, base_mva=base)


def _plain(value: Any) -> Any:
    """A scalar without the wrapping that numpy's types are given."""
    return value["_object"] if isinstance(value, dict) else value


def _rows(kind: str, table: dict[str, Any]) -> dict[Any, Fields]:
    split = json.loads(table["_object"])
    if "columns" not in split or "data" not in split:
        return {}
    rows = {
        str(index) if isinstance(index, list) else index: Fields(
            f"{kind} {index}", dict(zip(map(str, split["columns"]), row, strict=True))
        )
        for index, row in zip(split["index"], split["data"], strict=True)
    }
    if kind in _READ and len(rows) < len(split["index"]):
        raise InputError(f"An index stands twice in the {kind} table. Give each row its own.")
    return rows


def _place(bus: Fields, geodata: Fields | None) -> dict[str, Any]:
    if geodata:
        return {axis: geodata.get(axis) for axis in "xy"}
    try:
        geo = bus.get("geo")
        x, y = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2]
    except (KeyError, TypeError, ValueError):
        return {}
    return {"x": x, "y": y}


def _add_demand(draft: Draft, tables: Tables) -> None:
    """Net load: what is not controllable, with static generators counted as negative load."""
    for kind, rows in tables.items():
        for row in rows.values():
            if not row.get("in_service", True):
                continue
            sign, column = -1 if kind.endswith("sgen") else 1, "load_mw"
            if kind in ("load", "sgen") and not row.get("controllable"):
                mw = row.number("p_mw")
            elif kind in ("asymmetric_load", "asymmetric_sgen"):
                mw = sum(row.number(f"p_{phase}_mw") for phase in "abc")
            elif kind == "motor":
                loading = row.number("loading_percent", 100)
                mw = row.number("pn_mech_mw") * loading / row.number("efficiency_percent", 100)
            elif kind in ("ward", "xward"):
                draft.add_demand(row.number("bus"), "shunt_mw", row.number("pz_mw"))
                mw = row.number("ps_mw")
            elif kind == "shunt" and row.get("p_mw"):
                kv = tables["bus"][row.number("bus")].number("vn_kv")
                mw = (
                    row.number("p_mw") * row.number("step", 1) * (kv / row.number("vn_kv", kv)) ** 2
                )
                column = "shunt_mw"
            else:
                continue
            draft.add_demand(row.number("bus"), column, sign * mw * row.number("scaling", 1))


def _add_generators(draft: Draft, tables: Tables) -> None:
    costs = _costs(tables, draft.notes)
    unlimited = 0
    for kind in ("ext_grid", "gen", "sgen", "load"):
        for index, row in tables[kind].items():
            controllable = kind == "ext_grid" or row.get("controllable", kind == "gen")
            if controllable or (kind == "gen" and row.get("slack")):
                low, high = row.number("min_p_mw", -math.inf), row.number("max_p_mw", math.inf)
            elif kind == "gen":
                low = high = row.number("p_mw") * row.number("scaling", 1)
            else:
                continue
            cost, points = costs.get((kind, index), ((), ()))
            if kind == "load":
                # Its output is minus its demand, at which its cost is stated.
                low, high = -high, -low
                cost = tuple(term * (-1) ** power for power, term in enumerate(cost))
                points = tuple((-mw, value) for mw, value in reversed(points))
            on = row.get("in_service", True)
            unlimited += bool(on) and kind != "ext_grid" and math.isinf(high - low)
            draft.generators.append(
                {"bus": row.number("bus"), "on": on, "pmin": low, "pmax": high}
                | {"cost": cost, "cost_points": points, "name": row.get("name") or row.label}
            )
    if unlimited:
        draft.notes.remarks.append(
            f"Generators that lack min_p_mw or max_p_mw ({unlimited}) have no limit on that side."
        )


def _costs(tables: Tables, notes: Notes) -> dict[tuple[str, float], tuple[Any, Any]]:
    """Each element's polynomial and its (MW, cost) points."""
    costs: dict[tuple[str, float], tuple[Any, Any]] = {}
    for row in tables["poly_cost"].values():
        terms = tuple(row.number(c, 0) for c in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"))
        costs[row.get("et"), row.number("element")] = (terms, ())
    for row in tables["pwl_cost"].values():
        if row.get("power_type", "p") == "p" and (blocks := row.get("points")):
            if any(one[1] != following[0] for one, following in pairwise(blocks)):
                raise InputError(f"{row.label}: its blocks do not meet. Close the gaps.")
            start = blocks[0][0] * blocks[0][2]
            totals = accumulate(((b - a) * price for a, b, price in blocks), initial=start)
            edges = [blocks[0][0], *(block[1] for block in blocks)]
            points = tuple(dict.fromkeys(zip(edges, totals, strict=True)))
            costs[row.get("et"), row.number("element")] = ((), points)
    leave_out(notes, "costs of DC lines", [kind == "dcline" for kind, _ in costs])
    return costs


def _dc_line(line: Fields) -> dict[str, Any]:
    """It carries up to max_p_mw one way: that of its set point."""
    ends = [line.number("from_bus"), line.number("to_bus")]
    start, end = ends if line.number("p_mw", 0) >= 0 else ends[::-1]
    return {
        "from_bus": start,
        "to_bus": end,
        "on": line.get("in_service", True),
        "pmin": 0.0,
        "pmax": line.number("max_p_mw", math.inf),
        "loss_mw": line.number("loss_mw", 0),
        "loss_share": line.number("loss_percent", 0) / 100,
        "name": line.get("name"),
    }
