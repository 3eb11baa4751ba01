"""Every further format that powerio reads as a balanced network."""

from __future__ import annotations

import json
import math
import re
from pathlib import Path
from typing import Any

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case
from pyflexvl.io.cases.draft import Draft, Fields, cost_curve, has_angle_limit, leave_out, star
from pyflexvl.io.files import Notes

FORMATS = (
    "MATPOWER (.m, .mat), PSS/E (.raw), PowerModels or pandapower JSON, a PyPSA CSV folder, or "
    "another balanced network that powerio reads"
)


def case_from_powerio(path: Path, content: bytes | None, notes: Notes) -> Case:
    """The case that powerio finds in ``content``, or without that in the file or folder."""
    network = _parse(path, content, notes)
    base = float(network["base_mva"])
    draft = Draft(notes)

    def elements(kind: str) -> list[Fields]:
        return [Fields(f"Row {n} of {kind}", row) for n, row in enumerate(network[kind], 1)]

    for bus in elements("buses"):
        place = {axis: bus.get("location", {}).get(axis) for axis in "xy"}
        on = bus.get("kind") != "ISOLATED"
        draft.add_bus(bus.number("id"), on=on, name=bus.get("name"), **place)
    for kind, figure, column in (("loads", "p", "load_mw"), ("shunts", "g", "shunt_mw")):
        for item in elements(kind):
            if item.get("in_service"):
                draft.add_demand(item.number("bus"), column, item.number(figure))
    units = elements("generators")
    draft.generators += [_generator(number, unit) for number, unit in enumerate(units, 1)]
    branches = elements("branches")
    for line in branches:
        ends = line.number("from"), line.number("to")
        impedance = complex(line.number("r"), line.number("x"))
        _add_branch(draft, ends, impedance, line, line.get("in_service"))
    for unit in elements("transformers_3w"):
        centre = draft.add_star_point(unit.get("name", ""), on=unit.get("in_service"))
        arms = star([complex(z["r"], z["x"]) for z in unit.get("z")])
        for values, impedance in zip(unit.get("windings"), arms, strict=True):
            winding = Fields(unit.label, values)
            _add_branch(draft, (winding.number("bus"), centre), impedance, winding, True)
    for switch in elements("switches"):
        ends = switch.number("from"), switch.number("to")
        draft.add_line(*ends, 0j, switch.number("thermal_rating", 0), on=switch.get("closed"))
    draft.dc_lines += [_dc_line(line) for line in elements("hvdc")]

    angles = ([line.number(end) for line in branches] for end in ("angmin", "angmax"))
    leave_out(notes, "angle limits", has_angle_limit(*angles))
    amperes = [bool(line.get("current_ratings")) and not line.get("rate_a") for line in branches]
    leave_out(notes, "limits on current", amperes)
    starts = [any(u.get("cost", {}).get(key) for key in ("startup", "shutdown")) for u in units]
    leave_out(notes, "unit commitment: start-up and shut-down costs", starts)
    leave_out(notes, "storage", len(network["storage"]))
    return draft.finish(name=path.stem, base_mva=base)


def _parse(path: Path, content: bytes | None, notes: Notes) -> dict[str, Any]:
    import powerio

    try:
        if content is None:
            module = powerio.parse(path)
        elif path.name.lower().endswith(".pio.json"):
            module = powerio.deserialize(content)
        else:
            module = powerio.parse(content, name=path.name)
        kind = type(module.value).__name__
        if not re.fullmatch(r"BalancedNetwork|[AD]c(Opf|Pf)(Instance|Solution)", kind):
            raise InputError(f"It holds a {kind}, not one balanced network. Give {FORMATS}.")
        network = powerio.PioModule.from_value(getattr(module.value, "network", module.value))
        document = json.loads(powerio.serialize(network).text or "")
    except InputError:
        raise
    except (ValueError, OSError) as error:
        reason = str(error).partition("\n")[0][:200]
        raise InputError(f"It cannot be read as a case ({reason}). Give {FORMATS}.") from None
    findings = {d.code: d.message for d in reversed(module.diagnostics) if d.severity != "note"}
    if findings:
        told = "; ".join(repr(message[:200]) for message in findings.values())
        notes.remarks.append(f"powerio reports, first of each kind: {told}.")
    return document["value"]["data"]


def _generator(number: int, unit: Fields) -> dict[str, Any]:
    cost = unit.get("cost", {"model": 2, "ncost": 0, "coeffs": []})
    return {
        "bus": unit.number("bus"),
        "on": unit.get("in_service"),
        "pmin": unit.number("pmin", -math.inf),
        "pmax": unit.number("pmax", math.inf),
        **cost_curve(cost["model"], cost["ncost"], cost["coeffs"], number),
    }


def _add_branch(
    draft: Draft, ends: tuple[float, float], impedance: complex, line: Fields, on: Any
) -> None:
    fields = {"tap": line.number("tap"), "shift_deg": line.number("shift")}
    draft.add_line(*ends, impedance, line.number("rate_a"), on=on, name=line.get("name"), **fields)


def _dc_line(line: Fields) -> dict[str, Any]:
    low, high = line.number("pmin"), line.number("pmax")
    # Egret gives a rating for both directions, which powerio keeps aside.
    rating = line.get("extras", {}).get("rating_long_term")
    if rating and low == high == 0:
        low, high = -rating, rating
    return {
        "from_bus": line.number("from"),
        "to_bus": line.number("to"),
        "on": line.get("in_service"),
        "pmin": low,
        "pmax": high,
        "loss_mw": line.number("loss0"),
        "loss_share": line.number("loss1"),
    }
