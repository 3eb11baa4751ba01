"""What powerio 0.11's tables get wrong of PowSyBl's IIDM, put right from the detail it keeps."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from typing import Any
from xml.etree import ElementTree

_Terminal = tuple[str, int]
"""An element's id, and which of its ends, from 1."""


def correct_iidm(network: dict[str, Any]) -> None:
    """Correct, in place, the windings and the ratings of a network as powerio serializes it."""
    detail = network["detailed_connectivity"]
    levels = {_id(level["component"]): level["nominal_kv"] for level in detail["voltage_levels"]}
    terminals = {(_id(end["equipment"]), end["terminal"]): end for end in detail["terminals"]}
    voltages = {key: levels[_id(end["voltage_level"])] for key, end in terminals.items()}
    ratios, ratings = _ratios(detail), _ratings(detail, voltages)
    for unit in network["transformers_3w"]:
        for side, winding in enumerate(unit["windings"], 1):
            end = unit["uid"], side
            # IIDM's ratio raises the voltage behind it, where a tap lowers it.
            winding["tap"] = winding["nominal_kv"] / voltages[end] / ratios.get(end, 1.0)
            winding["in_service"] = terminals[end]["connected"]
            _rate(winding, ratings[end])
        unit["in_service"] = sum(winding["in_service"] for winding in unit["windings"]) > 1
    halves = {
        _id(tie["calculation_branch"]): [(_id(tie[f"boundary_line{side}"]), 1) for side in (1, 2)]
        for tie in detail["tie_lines"]
        if tie.get("calculation_branch")
    }
    for line in network["branches"]:
        ends = [(line["uid"], 1), (line["uid"], 2), *halves.get(line["uid"], ())]
        _rate(line, [rating for end in ends for rating in ratings[end]])


def place_buses(network: dict[str, Any], content: bytes) -> None:
    """Give each bus the position of its substation, which only the file's ``content`` holds."""
    if b"substationPosition" not in content:
        return
    if network["source_format"] == "jiidm":
        extensions = json.loads(content).get("extensions", ())
        places = {e["id"]: e.get("substationPosition", {}).get("coordinate") for e in extensions}
    else:
        places = {
            extension.get("id"): place.attrib
            for extension in ElementTree.fromstring(content).iterfind(".//{*}extension")
            for place in extension.iterfind("{*}substationPosition/{*}coordinate")
        }
    buses = {bus["id"]: bus for bus in network["buses"]}
    for level in network["detailed_connectivity"]["voltage_levels"]:
        if level.get("substation") and (place := places.get(_id(level["substation"]))):
            for bus in level["buses"]:
                buses[bus]["location"] = {"x": place["longitude"], "y": place["latitude"]}


def _id(component: dict[str, str]) -> str:
    return component["local_id"]


def _ratios(detail: dict[str, Any]) -> dict[_Terminal, float]:
    """The product of each winding's tap changers, at their present positions."""
    ratios: dict[_Terminal, float] = defaultdict(lambda: 1.0)
    for changer in detail["tap_changers"]:
        for step in changer["steps"]:
            if step["position"] == changer.get("tap_position"):
                ratios[_id(changer["transformer"]), changer["winding"]] *= step["rho"]
    return ratios


def _ratings(
    detail: dict[str, Any], voltages: dict[_Terminal, float]
) -> dict[_Terminal, list[tuple[float, float]]]:
    """Each limit in force, as its permanent and its lowest temporary rating in MW."""
    ratings = defaultdict(list)
    for group in detail["operational_limit_groups"]:
        end = _id(group["equipment"]), group["terminal"]
        if not group.get("selected") or end not in voltages:
            continue
        units = {"current": math.sqrt(3) * voltages[end] / 1000}
        for kind in ("current", "active_power", "apparent_power"):
            limits = group.get(f"{kind}_limits") or {}
            if permanent := limits.get("permanent_limit"):
                temporary = [limit.get("value") for limit in limits.get("temporary_limits", ())]
                # PowSyBl writes the largest float for "no limit".
                brief = min((v for v in temporary if v and float(v) < 1e300), default=permanent)
                mw = units.get(kind, 1.0)
                ratings[end].append((float(permanent) * mw, float(brief) * mw))
    return ratings


def _rate(branch: dict[str, Any], ratings: list[tuple[float, float]]) -> None:
    if ratings:
        branch["rate_a"], branch["rate_b"] = map(min, zip(*ratings, strict=True))
        branch["current_ratings"] = None
