"""MATPOWER's contingency tables: change tables in which each label is one outage."""

from __future__ import annotations

from pyflexvl.errors import InputError
from pyflexvl.grid.outages import Outage
from pyflexvl.io.files import naming
from pyflexvl.io.matlab.changes import read_change_table
from pyflexvl.io.matlab.columns import CONSTANTS
from pyflexvl.io.outages.lines import Lines

_OTHERS = {
    CONSTANTS[f"CT_{table}"]: what
    for tables, what in (
        ("TBUS TAREABUS", "a change to a bus"),
        ("TGEN TAREAGEN", "a generator"),
        ("TBRCH TAREABRCH", "a change to a line"),
        ("TLOAD TAREALOAD", "a load"),
        ("TGENCOST TAREAGENCOST", "a change of cost"),
    )
    for table in tables.split()
}
_STATUS = (CONSTANTS["CT_TBRCH"], CONSTANTS["BR_STATUS"])
_TO_ZERO = ((CONSTANTS["CT_REP"], 0), (CONSTANTS["CT_REL"], 0), (CONSTANTS["CT_ADD"], -1))


def outages_from_contab(text: str, lines: Lines) -> list[Outage]:
    """The outages in a .m file."""
    found: dict[float, tuple[list[int], list[str]]] = {}
    for number, change in enumerate(read_change_table(text).tolist(), 1):
        label, _, table, row, column, kind, value = change
        lost, others = found.setdefault(label, ([], []))
        with naming(f"Row {number} of the table"):
            if (table, column) == _STATUS and (kind, value) in _TO_ZERO and row:
                lost.append(lines.numbered(int(row)))
            elif table in _OTHERS:
                others.append(_OTHERS[table])
            else:
                raise InputError(f"{table:g} is none of MATPOWER's tables. Give one as CT_TBRCH.")
    if all(not lost and set(others) == {"a load"} for lost, others in found.values()):
        raise InputError("The table changes only loads. Give it as --loads, not as outages.")
    return [
        lines.outage(lost, "", others, f"{label:.15g}") for label, (lost, others) in found.items()
    ]
