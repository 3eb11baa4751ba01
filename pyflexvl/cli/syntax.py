"""The small notations inside flags' values."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import pyflexvl as fx
from pyflexvl.errors import InputError

if TYPE_CHECKING:
    from pyflexvl.grid.budget import Budget
    from pyflexvl.grid.links import Link, Node
    from pyflexvl.grid.providers import Fleet, LinkRule, Storage

_NODE = r"\d+(?:@\d+)?"
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TERM = rf"([-+])(?:({_NUMBER})\*)?({_NODE}):({_NODE})"


def node(text: str, flag: str) -> Node:
    """``BUS`` or ``BUS@PERIOD``."""
    if not re.fullmatch(_NODE, text.strip()):
        raise InputError(f"{flag} has {text!r}. Give a bus, or BUS@PERIOD.")
    bus, _, period = text.partition("@")
    return (int(bus), int(period)) if period else int(bus)


def link_ends(text: str) -> tuple[Node, Node]:
    ends = text.split(":")
    if len(ends) != 2:
        raise InputError(f"--link is {text!r}. Give A:B, such as 74:17, or A@T1:B@T2.")
    return node(ends[0], "--link"), node(ends[1], "--link")


def numbers(text: str | None, flag: str) -> list[int] | None:
    """Whole numbers between commas."""
    try:
        return None if text is None else [int(item) for item in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} is {text!r}. Give whole numbers, such as 3,7.") from None


def stretch(text: str) -> tuple[int, int]:
    """The first and last period of ``A-B``, or of a lone ``A``."""
    ends = re.fullmatch(r"\s*([0-9]{1,18})\s*(?:[-\N{EN DASH}]\s*([0-9]{1,18})\s*)?", text)
    if not ends:
        raise InputError(f"--periods is {text!r}. Give FIRST-LAST, such as 0-23, or one period.")
    return int(ends[1]), int(ends[2] or ends[1])


def renaming(text: str) -> tuple[str, str]:
    """The label and its meaning in ``LABEL=MEANING``."""
    old, _, new = (part.strip() for part in text.rpartition("="))
    if not old or not new:
        raise InputError(f"--rename is {text!r}. Give LABEL=MEANING, such as COAST=7.")
    return old, new


def budget(text: str, base: str) -> Budget:
    kind, _, epsilon = text.partition(":")
    try:
        share = float(epsilon)
    except ValueError:
        raise InputError(f"--budget is {text!r}. Give total:0.05 or per-unit:0.05.") from None
    return fx.Budget(kind, share, base)


def _settings(text: str, flag: str, names: dict[str, str], required: int) -> dict[str, Any]:
    """``key=1,key=2+3`` as keywords. The first ``required`` of ``names`` must be there."""
    settings: dict[str, Any] = {}
    for item in text.split(","):
        key, _, value = (part.strip() for part in item.partition("="))
        if key not in names or names[key] in settings:
            raise InputError(f"{flag} has {item!r}. Give KEY=VALUE once each: {', '.join(names)}.")
        try:
            values = [float(part) for part in re.split(r"(?<![eE])\+", value)]
        except ValueError:
            raise InputError(f"{flag} has {item!r}. Give a number after the sign =.") from None
        settings[names[key]] = values if len(values) > 1 or key == "sites" else values[0]
    for key in list(names)[:required]:
        if names[key] not in settings:
            raise InputError(f"{flag} {text} has no {key}. Add {key}=VALUE.")
    return settings


def storage(text: str) -> Storage:
    names = {
        "bus": "bus",
        "power": "power_mw",
        "energy": "energy_mwh",
        "efficiency": "efficiency",
        "soc": "initial_soc",
        "final": "final_soc",
        "hours": "period_hours",
        "cost": "cost",
    }
    return fx.Storage(**_settings(text, "--storage", names, required=3))


def fleet(text: str) -> Fleet:
    names = {
        "sites": "sites",
        "share": "share",
        "capacity": "capacity_mw",
        "delay": "max_delay",
        "cost": "cost",
    }
    return fx.Fleet(**_settings(text, "--fleet", names, required=1))


def link_rule(text: str, links: list[Link]) -> LinkRule:
    """``2:3 + 0.5*2:4 <= 20``. A bare bus matches its links in every period."""
    signed = re.sub(r"^(?![-+])", "+", "".join(text.split()))
    rule = re.fullmatch(rf"(?P<sum>(?:{_TERM})+)(?P<sign><=|>=|==?)(?P<side>-?{_NUMBER})", signed)
    if not rule:
        raise InputError(f"--link-rule is {text!r}. Give a row such as '2:3 + 0.5*2:4 <= 20'.")
    weights: dict[Link, float] = {}
    for sign, factor, *ends in re.findall(_TERM, rule["sum"]):
        start, end = (node(part, "--link-rule") for part in ends)
        named = {
            link
            for link in links
            if start in (link.from_bus, (link.from_bus, link.from_period))
            and end in (link.to_bus, (link.to_bus, link.to_period))
        }
        if not named:
            raise InputError(f"--link-rule names {':'.join(ends)}. Add it with --link or --links.")
        for link in (link for link in dict.fromkeys(links) if link in named):
            weights[link] = weights.get(link, 0.0) + float(sign + (factor or "1"))
    side = float(rule["side"])
    sides = {"<=": {"upper": side}, ">=": {"lower": side}}
    bounds = sides.get(rule["sign"], {"lower": side, "upper": side})
    return fx.LinkRule(weights, name=text, **bounds)
