"""PSS/E RAW files, revisions 29 to 35.

Sections are told by their order, as PSS/E tells them. powerio 0.11 goes by the comments between
them instead, and without those returns the buses alone.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case
from pyflexvl.io.cases.psse.network import Network
from pyflexvl.io.cases.psse.records import Record, split_line
from pyflexvl.io.files import Notes

_SHUNT_FIELDS = 5


def case_from_raw(text: str, name: str, notes: Notes) -> Case:
    """The case in a RAW file."""
    lines = [(n, s) for n, s in enumerate(text.split("\n"), 1) if not s.lstrip().startswith("@!")]
    header = split_line(*lines[0])
    records = [record for line in lines[3:] if (record := split_line(*line)).fields]
    stated = re.findall(r"PSS\S{0,9}E\S{0,9}[- ](\d\d)\b", header.comment)
    revision = header.number(2) or (float(stated[0]) if stated else _layout(records, notes))
    if not 29 <= revision <= 35:
        found = f"revision {revision:g}" if revision else "no revision, nor do the records tell it"
        raise InputError(
            f"Line 1 states {found}, and PSS/E RAW revisions 29 to 35 are read. Write the "
            "revision as the line's third field, or save the case in one of those."
        )
    network = Network(header, revision, notes)
    _read(records, network)
    return network.finish(name)


def _layout(records: list[Record], notes: Notes) -> float:
    """The revision of a file that states none, as those before 31 never do. 0 if it is unclear.

    Revision 31 took shunts out of the bus records, and gave them a section before generators.
    """
    rest = iter(records)
    buses, _, third, fourth = (list(_section(rest)) for _ in range(4))
    if not buses or not all(bus.text(0).isdecimal() for bus in buses):
        return 0
    width = max(len(bus.fields) for bus in buses)
    if any(len(record.fields) > _SHUNT_FIELDS for record in third):
        # Before revision 27 a branch has two more fields, and a zero where its status is now.
        earlier = bool(fourth) and not any(branch.number(13, 1) for branch in fourth)
        # Before revision 24 a bus's name is its tenth field.
        earlier |= any(re.search("[A-DF-Za-df-z]", bus.text(9)) for bus in buses)
        return 0 if earlier or width > 11 else 30
    if width in (10, 11) or (third and width not in (9, 13)):
        return 0
    notes.remarks.append("Line 1 states no revision. The records are read as those of 31 to 33.")
    return 33


def _section(records: Iterator[Record]) -> Iterator[Record]:
    return takewhile(lambda record: record.fields not in (["0"], ["Q"], ["q"]), records)


def _sections(revision: float) -> list[str]:
    old, new = revision <= 30, revision >= 34
    return [
        *["system-wide"] * new, "bus", "load", *["fixed shunt"] * (not old), "generator", "branch",
        *["switching"] * new, "transformer", "area", "two-terminal", "vsc",
        *["switched shunt"] * old, "impedance correction", "multi-terminal", "multi-section",
        "zone", "inter-area", "owner", "facts", *["switched shunt"] * (not old), "gne",
        "induction", "substation",
    ]  # fmt: skip


def _read(records: list[Record], network: Network) -> None:
    ahead = _sections(network.revision)
    if ahead[0] == "system-wide" and records and re.match("[1-9]", records[0].text(0)):
        ahead.pop(0)
    rest = iter(records)
    for record in rest:
        if record.fields in (["Q"], ["q"]):
            return
        if record.fields != ["0"]:
            network.add(ahead[0], record, rest)
            continue
        ahead.pop(0)
        # Some writers skip a section that they have no use for, and say so.
        begun = record.comment.lower().partition("begin")[2].strip()
        skip = [at for at, name in enumerate(ahead) if begun.startswith(name)]
        del ahead[: min(skip, default=0)]
        if ahead == ["substation"]:
            # Only coordinates come from here, and a case is as good without them.
            with suppress(InputError):
                _read_substations(rest, network)
            return
    if "transformer" in ahead:
        raise InputError(f"The file ends within its {ahead[0]} data. Copy it again.")


def _read_substations(records: Iterator[Record], network: Network) -> None:
    """Each substation's record is followed by its nodes, its switches and its terminals."""
    for substation in _section(records):
        nodes, _, _ = (list(_section(records)) for _ in range(3))
        for node in nodes:
            network.place(substation, node)
