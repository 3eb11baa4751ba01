"""What draws or feeds power in a pandapower network."""

from __future__ import annotations

import math
from typing import Any

from pyflexvl.grid.limits import as_limit
from pyflexvl.io.cases.draft import Draft, Fields, leave_out, leave_out_cost
from pyflexvl.io.cases.pandapower.costs import CONSUMERS, Cost
from pyflexvl.io.cases.pandapower.tables import Tables, characteristic, in_service

_FIXED = ("load", "sgen", "storage", "motor", "ward", "xward", "asymmetric_load", "asymmetric_sgen")


def add_demand(draft: Draft, tables: Tables) -> None:
    """Net load: what is not controllable, with static generators counted as negative load."""
    for kind in [kind for kind in tables if kind in (*_FIXED, "shunt")]:
        for row in filter(in_service, tables[kind].values()):
            bus = row.number("bus")
            if kind == "shunt":
                draft.bus(bus)
                draft.add_demand(bus, "shunt_mw", _shunt_mw(row, tables))
                continue
            if kind.endswith("ward"):
                draft.add_demand(bus, "shunt_mw", row.number("pz_mw"))
            if kind.startswith("asymmetric"):
                draft.notes.remarks.append(f"Each {kind} counts, though rundcopp ignores it.")
            draft.add_demand(bus, "load_mw", _drawn_mw(kind, row) * row.number("scaling", 1))


def _drawn_mw(kind: str, row: Fields) -> float:
    if kind.startswith("asymmetric"):
        mw = sum(row.number(f"p_{phase}_mw") for phase in "abc")
        return -mw if kind.endswith("sgen") else mw
    if kind == "motor":
        loading = row.number("loading_percent", 100)
        return row.number("pn_mech_mw") * loading / row.number("efficiency_percent", 100)
    if kind.endswith("ward"):
        return row.number("ps_mw")
    if row.get("controllable"):
        return 0.0
    if kind == "sgen":
        low, high = _range(row)
        return -min(max(row.number("p_mw"), low), high)
    return row.number("p_mw")


def _shunt_mw(row: Fields, tables: Tables) -> float:
    if row.get("step_dependency_table"):
        mw = characteristic(row, tables["shunt_characteristic_table"], "step").number("p_mw", 0)
    else:
        mw = row.number("p_mw", 0) * row.number("step", 1)
    kv = tables["bus"][row.number("bus")].number("vn_kv")
    return mw and mw * (kv / row.number("vn_kv", kv)) ** 2


def _range(row: Fields) -> tuple[float, float]:
    low, high = row.number("min_p_mw", -math.inf), row.number("max_p_mw", math.inf)
    return -float(as_limit(-low)), float(as_limit(high))


def add_generators(draft: Draft, tables: Tables, costs: dict[tuple[str, Any], Cost]) -> None:
    """Add what rundcopp dispatches, taking its costs out of ``costs``."""
    units = [
        (kind, index, row)
        for kind in ("ext_grid", "gen", "sgen", *CONSUMERS)
        for index, row in tables[kind].items()
        if kind in ("ext_grid", "gen") or row.get("controllable")
    ]
    balanced = any(in_service(row) and not _is_fixed(kind, row) for kind, _, row in units)
    notes, unlimited, stores = draft.notes, 0, 0
    for kind, index, row in units:
        low, high = _range(row)
        on = in_service(row)
        if kind in CONSUMERS:
            low, high = -high, -low
        elif _is_fixed(kind, row) and row.get("slack") and not balanced:
            notes.remarks += [f"Slack {row.label} is dispatched, as nothing else can be."] * on
        elif _is_fixed(kind, row):
            low = high = row.number("p_mw")
            scaled = on and row.number("scaling", 1) != 1
            notes.remarks += ["As in rundcopp, a gen that is fixed ignores its scaling."] * scaled
        cost, points = costs.pop((kind, index), ((), ())) if on else ((), ())
        unlimited += on and kind != "ext_grid" and math.isinf(high - low)
        stores += on and kind == "storage"
        draft.generators.append(
            {"bus": row.number("bus"), "on": on, "pmin": low, "pmax": high}
            | {"cost": cost, "cost_points": points, "name": row.get("name") or row.label}
        )
    what = "soc_percent, min_e_mwh and max_e_mwh of controllable storage, as rundcopp does"
    leave_out(notes, what, stores)
    if unlimited:
        notes.remarks.append(
            f"Generators that lack min_p_mw or max_p_mw ({unlimited}) have no limit on that side."
        )


def _is_fixed(kind: str, row: Fields) -> bool:
    return kind == "gen" and not row.get("controllable", True)


def add_dc_lines(
    draft: Draft, tables: Tables, costs: dict[tuple[str, Any], Cost], base: float
) -> None:
    """Each carries up to max_p_mw one way: forwards if p_mw is positive, and else backwards.

    What is sent is ``loss_mw`` plus what arrives, and ``loss_percent`` of that.
    """
    for index, row in tables["dcline"].items():
        ends = [row.number("from_bus"), row.number("to_bus")]
        forwards, on = row.number("p_mw", 0) > 0, in_service(row)
        start, end = ends if forwards else ends[::-1]
        fixed, share = row.number("loss_mw", 0), row.number("loss_percent", 0) / 100
        if on and not row.get("p_mw"):
            draft.notes.remarks.append(
                "As in rundcopp, a dcline whose p_mw is 0 carries power only towards its from_bus."
            )
        if on and ((share and not forwards) or (fixed and base != 1)):
            draft.notes.remarks.append(
                f"The losses of {row.label} are as stated. rundcopp turns loss_percent into a gain "
                "on a line that runs backwards, and multiplies loss_mw by the network's sn_mva."
            )
        terms, points = costs.pop(("dcline", index), ((), ())) if on else ((), ())
        constant, price, curvature = terms or (0.0, 0.0, 0.0)
        rest = constant or curvature or points or (price and fixed and not forwards)
        leave_out_cost(draft.notes, f"all but the price per MWh of {row.label}", bool(rest))
        draft.dc_lines.append(
            {"from_bus": start, "to_bus": end, "on": on, "name": row.get("name")}
            | {"pmin": fixed, "pmax": _range(row)[1]}
            | {"loss_mw": fixed / (1 + share), "loss_share": share / (1 + share)}
            # The price is on the power drawn at from_bus.
            | {"cost": price if forwards else -price / (1 + share) + 0.0}
        )
