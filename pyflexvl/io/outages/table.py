"""Outages in a CSV file or a workbook: an element a row, grouped by the outage's name."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.limits import check_candidates
from pyflexvl.grid.outages import Outage
from pyflexvl.io.files import FilePath, naming, quoted
from pyflexvl.io.outages.lines import Lines, folded
from pyflexvl.io.sheets.cells import Layout, read_sheet, text
from pyflexvl.io.sheets.labels import key, whole_number

_ID = "(?:number|num|no|nr|id|name)?"
_COLUMNS = {
    "from_bus": rf"(?:from(?:bus|node)?|busfrom|fbus|ibus){_ID}|bus0",
    "to_bus": rf"(?:to(?:bus|node)?|busto|tbus|jbus){_ID}|bus1",
    "third_bus": rf"(?:thirdbus|lastbus|kbus){_ID}",
    "circuit": r"(?:circuit|ckt)(?:id)?",
    "line": rf"(?:lines?|branch(?:es)?){_ID}|uid",
    "outage": rf"(?:outage|contingency|ctg){_ID}|group|label",
    "name": r"name",
    "type": r"(?:element)?(?:type|kind)",
    "a generator": rf"(?:generators?|gen|unit|machine){_ID}",
    "a DC line": rf"dcline{_ID}",
    "a load": rf"load{_ID}",
    "a bus": rf"bus{_ID}",
}
"""Each column's headers. One that ends in a digit, as line2 does, is for a further element."""
_OTHERS = [column for column in _COLUMNS if column.startswith("a ")]
_LINE_TYPES = re.compile(r"|(?:ac)?line|branch|cable|trafo|transformer|xfmr")
_ENDS = re.compile(r"(\d+) *[-–] *(\d+)")
_SEPARATORS = re.compile(r"[+;,&|]|(?<=\d) +(?=\d)")

_Cells = Mapping[str, str]


@dataclass
class _Group:
    name: str
    place: str
    lost: list[int] = field(default_factory=list)
    others: list[str] = field(default_factory=list)


def outages_from_numbers(content: str, lines: Lines) -> list[Outage]:
    """The outages in a bare list of line numbers."""
    outages = []
    for number, row in enumerate(content.split("\n"), 1):
        with naming(f"Row {number}"):
            if lost := _listed(row.strip(" \t,;"), lines):
                outages.append(lines.outage(lost, "", [], f"row {number}"))
    return outages


def outages_from_table(path: FilePath, lines: Lines) -> list[Outage]:
    """The outages in a table with a header."""
    layout = Layout(
        is_header=lambda cells: any(_meaning(cell) for cell in cells),
        wanted="a column line, or the columns from_bus and to_bus",
        check_size=lambda _, rows: check_candidates(rows),
    )
    sheet = read_sheet(path, layout)
    places = _places(sheet.header, lines)
    groups: dict[str | int, _Group] = {}
    for number, row in zip(sheet.numbers, sheet.rows, strict=True):
        elements = [{name: text(row[at]) for name, at in part.items()} for part in places.values()]
        with naming(f"Row {number}"):
            lost = [line for cells in elements for line in _lines(cells, lines)]
            others = [what for cells in elements for what in _others(cells)]
            if not lost and not others:
                raise InputError("It names no line. Give a line's number, name or ends.")
        name = _name(elements[0], lost, lines)
        group = groups.setdefault(folded(name) or number, _Group(name, f"row {number}"))
        if name != group.name:
            lines.notes.remarks.append(
                f"{quoted(name)} is taken as the outage {quoted(group.name)}."
            )
        group.lost += lost
        group.others += others
    if "outage" in places[""] and len({bool(group.name) for group in groups.values()}) == 2:
        lines.notes.remarks.append(
            "A row that names no outage is an outage of its own. To join it to the row above, "
            "repeat that name."
        )
    return [lines.outage(g.lost, g.name, g.others, g.place) for g in groups.values()]


def _meaning(label: str) -> tuple[str, str] | None:
    """A header's column, and the digit that tells which of a row's elements it is for."""
    whole = key(label)
    stem = whole.rstrip("0123456789")
    for word, part in ((whole, ""), (stem, whole[len(stem) :])):
        for column, headers in _COLUMNS.items():
            if re.fullmatch(headers, word):
                return column, "" if part == "1" else part
    return None


def _places(header: list[str], lines: Lines) -> dict[str, dict[str, int]]:
    """Where each column stands, for each of a row's elements."""
    keys = [key(label) for label in header]
    if "bus2" in keys and "bus0" not in keys:
        renamed = {"bus1": "from_bus", "bus2": "to_bus"}
        header = [renamed.get(key(label), label) for label in header]
    places: dict[str, dict[str, int]] = {"": {}}
    unused = []
    # Where a table gives both a number and a name, the number serves.
    for at, label in sorted(enumerate(header), key=lambda pair: keys[pair[0]].endswith("name")):
        if meaning := _meaning(label):
            column, part = meaning
            first = places.setdefault(part, {}).setdefault(column, at)
            if first != at and keys[at].endswith("name") == keys[first].endswith("name"):
                raise InputError(
                    f"{quoted(header[first])} and {quoted(label)} mean the same. Keep one."
                )
        elif label:
            unused.append(quoted(label))
    first_part = places[""]
    if not {"line", "from_bus", "to_bus", *_OTHERS}.intersection(first_part):
        # With no other column to name the lines, this one does.
        for column in [column for column in ("name", "outage") if column in first_part][:1]:
            first_part["line"] = first_part.pop(column)
    if unused:
        lines.notes.remarks.append(f"These columns are not used: {listing(unused)}.")
    return places


def _name(cells: _Cells, lost: list[int], lines: Lines) -> str:
    """The outage's name. A column called name may hold the line's own instead."""
    name = cells.get("name", "")
    own = any(lines.has_name(line, name) for line in lost)
    return cells.get("outage", "" if own else name)


def _others(cells: _Cells) -> list[str]:
    kind = key(cells.get("type", ""))
    if _LINE_TYPES.fullmatch(kind):
        return [what for what in _OTHERS if cells.get(what)]
    for what in _OTHERS:
        if re.fullmatch(_COLUMNS[what], kind):
            return [what]
    raise InputError(
        f"Its type is {quoted(cells['type'])}. Give line, transformer, generator, load, bus or "
        "dc_line, or remove the column."
    )


def _lines(cells: _Cells, lines: Lines) -> list[int]:
    if not _LINE_TYPES.fullmatch(key(cells.get("type", ""))):
        return []
    label, start, end, third, circuit = (
        cells.get(column, "") for column in ("line", "from_bus", "to_bus", "third_bus", "circuit")
    )
    if third not in ("", "0"):
        return lines.windings([start, end, third], circuit, "", whole=True)
    if not label:
        return [lines.between(start, end, circuit)] if start or end else []
    lost = _listed(label, lines, circuit)
    if (start or end) and not all(lines.joins(line, start, end) for line in lost):
        raise InputError(
            f"Line {quoted(label)} does not run between buses {start} and {end}. Correct one, or "
            "remove the column. Lines are numbered by their row in the case file, from 1."
        )
    return lost


def _listed(label: str, lines: Lines, circuit: str = "") -> list[int]:
    """The lines in one cell: numbers, names or ends such as 15-24, joined by +."""
    number = whole_number(label)
    if number is not None:
        if lines.is_name(label) and not lines.has_name(number, label):
            lines.notes.remarks.append("Digits are read as line numbers, not as lines' names.")
        return [lines.numbered(number)]
    if lines.is_name(label):
        return lines.named(label)
    if prefix := re.match(r"(?i)(?:lines? +)+", label):
        return _listed(label[prefix.end() :], lines, circuit)
    if ends := _ENDS.fullmatch(label):
        return [lines.between(ends[1], ends[2], circuit)]
    parts = [part.strip() for part in _SEPARATORS.split(label)]
    if parts == [label] and label:
        return lines.named(label)
    return [line for part in parts if part for line in _listed(part, lines, circuit)]
