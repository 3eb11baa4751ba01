"""PSS/E RAWX files: JSON tables with named fields, here put back in the order of RAW 35."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.case import Case
from pyflexvl.io.cases.psse.network import Network
from pyflexvl.io.cases.psse.records import Record
from pyflexvl.io.files import Notes, quoted

_OWNERS = "o1 f1 o2 f2 o3 f3 o4 f4"
_RATES = " ".join(f"rate{k}" for k in range(1, 13))
_WINDING = (
    f"windv# nomv# ang# {_RATES.replace('rate', 'wdg#rate')} "
    "cod# cont# node# rma# rmi# vma# vmi# ntp# tab# cr# cx# cnxa#"
)
_CONVERTER = "ip# nb# anmx# anmn# rc# xc# ebas# tr# tap# tmx# tmn# stp# ic# nd# if# it# id# xcap#"
_LAYOUTS = {
    "caseid": ["ic sbase rev xfrrat nxfrat basfrq title1 title2"],
    "bus": ["ibus name baskv ide area zone owner vm va nvhi nvlo evhi evlo"],
    "load": [
        "ibus loadid stat area zone pl ql ip iq yp yq owner scale intrpt dgenp dgenq dgenm "
        "loadtype name"
    ],
    "fixshunt": ["ibus shntid stat gl bl name"],
    "generator": [
        "ibus machid pg qg qt qb vs ireg nreg mbase zr zx rt xt gtap stat rmpct pt pb baslod "
        f"{_OWNERS} wmod wpf droopname name"
    ],
    "acline": [f"ibus jbus ckt rpu xpu bpu name {_RATES} gi bi gj bj stat met len {_OWNERS}"],
    "sysswd": [f"ibus jbus ckt xpu {_RATES} stat nstat met stype name"],
    "transformer": [
        f"ibus jbus kbus ckt cw cz cm mag1 mag2 nmet name stat {_OWNERS} vecgrp zcod",
        "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar anstar",
        *(_WINDING.replace("#", winding) for winding in "123"),
    ],
    "twotermdc": [
        "name mdc rdc setvl vschd vcmod rcomp delti met dcvmin cccitmx cccacc",
        *(_CONVERTER.replace("#", end) for end in "ri"),
    ],
    "sub": ["isub name lati long srg"],
    "subnode": ["inode name ibus stat vm va isub"],
}
"""The fields on each line that an element of a table takes in a RAW file."""
_SECTIONS = {
    "bus": "bus", "load": "load", "fixshunt": "fixed shunt", "generator": "generator",
    "acline": "branch", "sysswd": "switching", "transformer": "transformer",
    "twotermdc": "two-terminal", "vscdc": "vsc", "impcor": "impedance correction",
    "ntermdc": "multi-terminal", "facts": "facts", "gne": "gne", "indmach": "induction",
}  # fmt: skip
_NO_BEARING = {
    "general", "gauss", "newton", "adjust", "tysl", "solver", "rating", "area", "zone", "owner",
    "iatrans", "iatransfer", "msline", "swshunt", "subswd", "subterm", "ntermdcconv",
    "ntermdcbus", "ntermdclink",
}  # fmt: skip


def is_rawx(document: dict[str, Any]) -> bool:
    """Whether a JSON document is of this format."""
    network = document.get("network")
    return isinstance(network, dict) and any(
        isinstance(table, dict) and "fields" in table for table in network.values()
    )


def case_from_rawx(document: dict[str, Any], name: str, notes: Notes) -> Case:
    """The case in a RAWX document."""
    tables = {key.lower(): table for key, table in document["network"].items()}

    def elements(table: str) -> Iterator[list[Record]]:
        return _elements(table, tables.get(table), notes)

    (header,) = next(elements("caseid"), [Record("caseid", [])])
    network = Network(header, 35, notes)
    for table, section in _SECTIONS.items():
        for first, *rest in elements(table):
            network.add(section, first, iter(rest))
    substations = {record.text(0): record for (record,) in elements("sub")}
    for (node,) in elements("subnode"):
        if node.text(6) in substations:
            network.place(substations[node.text(6)], node)
    for table, content in tables.items():
        known = table in _LAYOUTS or table in _SECTIONS or table in _NO_BEARING
        if not known and isinstance(content, dict) and content.get("data"):
            notes.left_out.append(f"the table {quoted(table)}")
    return network.finish(name)


def _elements(name: str, table: Any, notes: Notes) -> Iterator[list[Record]]:
    """The records of each row. A field that is absent or null takes its default."""
    rows = table.get("data") if table else None
    if not rows:
        return
    fields = [field.strip().lower() for field in table["fields"]]
    if len(set(fields)) < len(fields):
        raise InputError(f"The table {name} names a field twice. Keep one.")
    layout = [tuple(line.split()) for line in _LAYOUTS.get(name, [""])]
    unknown = set(fields).difference(*layout) if name in _LAYOUTS else set()
    used: set[str] = set()
    for number, row in enumerate(rows if isinstance(rows[0], list) else [rows], 1):
        place = f"Row {number} of {name}"
        if not isinstance(row, list) or len(row) > len(fields):
            raise InputError(f"{place} does not fit its {len(fields)} fields. Correct it.")
        values = {key: _text(value) for key, value in zip(fields, row, strict=False)}
        used.update(key for key in unknown if values.get(key, "") not in ("", "0", "0.0"))
        yield [Record(place, [values.get(key, "") for key in line], names=line) for line in layout]
    if used:
        notes.left_out.append(f"the field {listing(sorted(map(quoted, used)))} of {name}")


def _text(value: Any) -> str:
    return "" if value is None else str(int(value) if isinstance(value, bool) else value).strip()
