"""Every further format that powerio reads as a balanced network."""

from __future__ import annotations

import json
import math
import re
from pathlib import Path
from typing import Any

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.case import Case
from pyflexvl.io.cases.draft import Draft, Fields, has_angle_limit, leave_out, leave_out_cost, star
from pyflexvl.io.cases.gencost import cost_curve
from pyflexvl.io.cases.iidm import correct_iidm, place_buses
from pyflexvl.io.files import Notes

FORMATS = (
    "MATPOWER (.m, .mat), PSS/E (.raw, .rawx), PyPSA (.nc or a CSV folder), pandapower, "
    "PowerModels or Egret JSON, or another balanced network that powerio reads"
)
_IIDM = ("xiidm", "jiidm")
_CHECKED = (*_IIDM, "ucte")
"""The formats whose flows the tests compare with those of a second program."""
_NUMBERS_MADE_UP = (*_CHECKED, "cgmes")
"""Their areas have names or are absent, and they have no zones."""
_NO_BEARING = re.compile(
    r"fresh (?:\w+ ){1,3}(?:output|emission)|^FullModel|slack terminal|BaseFrequency"
    r"|no electrical value|mRID of an object|energized calculation bus|^XIIDM area"
    r"|^OPFData (?:does not carry|generator pg)|^XIIDM extension element `(?!hvdc)|keeps one area"
)
_CORRECTED = re.compile(r"connected terminals; its calculation|power limits have no")
_AUX_TABLE = re.compile(r"PowerWorld \.aux DATA (\w+) has (\d+) row")
_AUX_NO_BEARING = re.compile(
    r"Area|Zone|Owner|Substation|BalancingAuthority|(?:Contingency|GIC|RatingSet|PW)\w*|\w*Options\w*"
)


def case_from_powerio(path: Path, content: bytes | None, notes: Notes) -> Case:
    """The case that powerio finds in ``content``, or without that in the file or folder."""
    network = _parse(path, content, notes)
    form = str(network.get("source_format"))
    if form in _IIDM:
        correct_iidm(network)
        place_buses(network, content or b"")
    _note_trust(network, form, notes)
    base = float(network["base_mva"])
    draft = Draft(notes)

    def elements(kind: str) -> list[Fields]:
        return [Fields(f"Row {n} of {kind}", row) for n, row in enumerate(network[kind], 1)]

    areas = {area["number"]: area.get("name") for area in network["areas"]}
    for bus in elements("buses"):
        place = {axis: bus.get("location", {}).get(axis) for axis in "xy"}
        if form in _NUMBERS_MADE_UP:
            place["area"] = areas.get(bus.get("area"))
        else:
            place |= {"area": bus.get("area"), "zone": bus.get("zone")}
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
        _add_branch(draft, ends, impedance, line, _name(line, form))
    for unit in elements("transformers_3w"):
        name, first = _name(unit, form), unit.get("windings")[0]["bus"]
        centre = draft.add_star_point(name, on=unit.get("in_service"), beside=first)
        arms = star([complex(z["r"], z["x"]) for z in unit.get("z")])
        for values, impedance in zip(unit.get("windings"), arms, strict=True):
            winding = Fields(unit.label, values)
            _add_branch(draft, (winding.number("bus"), centre), impedance, winding, name)
    for switch in elements("switches"):
        ends = switch.number("from"), switch.number("to")
        draft.add_line(*ends, 0j, switch.number("thermal_rating", 0), on=switch.get("closed"))
    draft.dc_lines += [_dc_line(line) for line in elements("hvdc")]

    angles = ([line.number(end) for line in branches] for end in ("angmin", "angmax"))
    leave_out(notes, "angle limits", has_angle_limit(*angles))
    amperes = [bool(line.get("current_ratings")) and not line.get("rate_a") for line in branches]
    leave_out(notes, "limits on current", amperes)
    starts = [any(u.get("cost", {}).get(key) for key in ("startup", "shutdown")) for u in units]
    leave_out_cost(notes, "start-up and shut-down costs", starts)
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
    findings = [found for found in module.diagnostics if found.severity != "note"]
    _note_findings(findings, notes)
    return document["value"]["data"]


def _note_findings(findings: list[Any], notes: Notes) -> None:
    """Pass on what powerio could not read, unless it has no bearing on a DC study."""
    messages = []
    for found in findings:
        if table := _AUX_TABLE.match(found.message):
            if not _AUX_NO_BEARING.fullmatch(table[1]):
                leave_out(notes, f"the table {table[1]}", int(table[2]))
        elif not _NO_BEARING.search(found.message) and not (
            "IIDM" in found.code and _CORRECTED.search(found.message)
        ):
            messages.append(repr(found.message[:200]))
    if messages:
        notes.remarks.append(f"powerio reports: {listing(messages, 3)}.")


def _note_trust(network: dict[str, Any], form: str, notes: Notes) -> None:
    if form == "cgmes":
        notes.remarks.append(
            "CGMES is read by powerio, whose reading differs from PowSyBl's on some networks. "
            "Convert it to XIIDM with PowSyBl, or compare the flows with your own program's."
        )
    elif form not in _CHECKED:
        notes.remarks.append(
            f"This format ({form}) is read by powerio, and has not been checked against its own "
            "program. Compare the load, capacity and flows with that program's, or save the case "
            "as MATPOWER or PSS/E RAW."
        )
    regulations = {"ucte_phase_regulation", "ucte_angle_regulation"}
    both = sum(regulations <= line.get("extras", {}).keys() for line in network["branches"])
    if both:
        notes.remarks.append(
            f"Transformers that regulate both ratio and angle ({both}) may shift by another "
            "angle than in PowSyBl. Check their shift_deg."
        )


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
    draft: Draft, ends: tuple[float, float], impedance: complex, line: Fields, name: str
) -> None:
    fields = {"tap": line.number("tap"), "shift_deg": line.number("shift")}
    fields |= {"emergency_mw": line.number("rate_b", 0), "on": line.get("in_service", True)}
    draft.add_line(*ends, impedance, line.number("rate_a"), name=name, **fields)


def _name(element: Fields, form: str) -> str:
    """IIDM's users know an element by its id. In other formats powerio makes that up."""
    return element.get("uid" if form in _IIDM else "name", "")


def _dc_line(line: Fields) -> dict[str, Any]:
    return {
        "from_bus": line.number("from"),
        "to_bus": line.number("to"),
        "on": line.get("in_service"),
        "pmin": line.number("pmin"),
        "pmax": line.number("pmax"),
        "loss_mw": line.number("loss0"),
        "loss_share": line.number("loss1"),
    }
