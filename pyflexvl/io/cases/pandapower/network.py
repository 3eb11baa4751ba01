"""A pandapower network to a case."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from scipy.cluster.hierarchy import DisjointSet

from pyflexvl.errors import listing
from pyflexvl.grid.case import Case
from pyflexvl.io.cases.draft import Draft, Fields, leave_out_cost
from pyflexvl.io.cases.pandapower.branches import add_branches
from pyflexvl.io.cases.pandapower.columns import note_leftovers
from pyflexvl.io.cases.pandapower.costs import read_costs
from pyflexvl.io.cases.pandapower.tables import Tables, in_service, read_tables
from pyflexvl.io.cases.pandapower.units import add_dc_lines, add_demand, add_generators
from pyflexvl.io.files import Notes


def case_from_pandapower(source: Mapping[str, Any], name: str, notes: Notes) -> Case:
    """The case that a pandapower network holds. docs/libraries.md has the rules.

    Parameters
    ----------
    source : pandapowerNet or dict
        A network in memory, or the parsed content of a file from ``to_json``.
    name : str
        What to call the case.
    notes : Notes
        Takes what the user has to be told.

    Returns
    -------
    Case
        One period. Buses keep their index.

    Raises
    ------
    InputError
        If the network is unsound, or has a TCSC in service.
    """
    tables, columns, base = read_tables(source)
    draft = Draft(notes)
    for index, bus in tables["bus"].items():
        labels = {key: bus.get(key) for key in ("name", "area", "zone")}
        place = _place(bus, tables["bus_geodata"].get(index))
        draft.add_bus(index, on=in_service(bus), **labels, **place)
    costs = read_costs(tables, notes)
    add_demand(draft, tables)
    add_generators(draft, tables, costs)
    add_dc_lines(draft, tables, costs, base)
    add_branches(draft, tables, base)
    _drop_unsupplied(draft, tables)
    leave_out_cost(notes, "costs of elements that are not dispatched", len(costs))
    note_leftovers(tables, columns, notes)
    return draft.finish(name=name, base_mva=base)


def _place(bus: Fields, geodata: Fields | None) -> dict[str, Any]:
    if geodata:
        return {axis: geodata.get(axis) for axis in "xy"}
    try:
        geo = bus.get("geo")
        x, y = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2]
    except (KeyError, TypeError, ValueError):
        return {}
    return {"x": x, "y": y}


def _drop_unsupplied(draft: Draft, tables: Tables) -> None:
    """Switch off the buses that nothing joins to a slack, if the network has one."""
    slacks = [*tables["ext_grid"].values(), *(g for g in tables["gen"].values() if g.get("slack"))]
    sources = [slack.number("bus") for slack in filter(in_service, slacks)]
    cut_off = _cut_off(draft, draft.lines + draft.dc_lines, sources)
    behind_dc = _cut_off(draft, draft.lines, sources) - cut_off
    for bus in cut_off:
        draft.buses[bus]["on"] = False
    for buses, what in (
        (cut_off, "is cut off from every slack. As in pandapower, it is unsupplied and dropped"),
        (behind_dc, "has only a dcline to a slack. It is kept, though pandapower drops it"),
    ):
        if own := sorted(buses & tables["bus"].keys()):
            draft.notes.remarks.append(f"Bus {listing(own)} {what}.")


def _cut_off(draft: Draft, lines: list[dict[str, Any]], sources: list[float]) -> set[float]:
    islands = DisjointSet(bus for bus, fields in draft.buses.items() if fields["on"])
    for line in lines:
        if line["on"] and line["from_bus"] in islands and line["to_bus"] in islands:
            islands.merge(line["from_bus"], line["to_bus"])
    supplied = {islands[bus] for bus in sources if bus in islands}
    return {bus for bus in islands if supplied and islands[bus] not in supplied}
