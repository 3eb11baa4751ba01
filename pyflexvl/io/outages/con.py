"""PSS/E's contingency description (.con) files."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from pyflexvl.errors import InputError
from pyflexvl.grid.outages import Outage
from pyflexvl.io.files import naming, quoted
from pyflexvl.io.outages.lines import Lines

# A quote ends a word only before a blank, since names hold apostrophes.
_WORD = re.compile(r"""(['"])(.{0,200}?)\1(?![^\s,/])|(/.*|[!\#].*|@!.*)|([^\s,/]+)""")
_OPENS = ("OPEN", "TRIP", "DISCONNECT", "REMOVE")
_BRANCH = ("BRANCH", "LINE", "TRANSFORMER")
_CIRCUIT = ("CIRCUIT", "CKT", "CIRCUITS", "CIRCUT", "ID")
_CHANGES = (
    *_OPENS, "CLOSE", "ADD", "BLOCK", "SET", "CHANGE", "ALTER", "MODIFY", "INCREASE", "RAISE",
    "DECREASE", "REDUCE", "MOVE", "SCALE", "DEFAULT",
)  # fmt: skip
_SUBJECTS = {
    **dict.fromkeys(("MACHINE", "UNIT", "GENERATION", "GENERATOR", "PGEN"), "a generator"),
    **dict.fromkeys(("LOAD", "PLOAD"), "a load"),
    **dict.fromkeys(("SHUNT", "SWSHUNT"), "a shunt"),
    **dict.fromkeys(("TWOTERMDC", "MULTITERMDC", "VSCDC", "DC"), "a DC line"),
    **dict.fromkeys((*_BRANCH, "THREEWINDING"), "a change to a line"),
    "FACTS": "a FACTS device",
    "BUS": "a bus",
}
_MODES = ("BUSNUMBERS", "BUSNAMES", "BRANCHNAMES")
_AUTOMATIC = ("SINGLE", "DOUBLE", "BUSDOUBLE", "PARALLEL")
_DEFAULT_CIRCUIT = "1"


class _Statement(NamedTuple):
    """``keys`` are the words in capitals, and empty for those in quotes."""

    place: str
    words: list[str]
    keys: list[str]

    def __str__(self) -> str:
        return quoted(" ".join(self.words))


def outages_from_con(text: str, lines: Lines) -> list[Outage]:
    """The outages in a .con file."""
    outages = []
    rest = _statements(text)
    ended = False
    for statement in rest:
        first = statement.keys[0]
        if first == "CONTINGENCY":
            outages.append(_contingency(statement, rest, lines))
            if ended:
                lines.notes.remarks.append(
                    "Contingencies follow the END that closes the file. They are read too."
                )
        elif first in _AUTOMATIC:
            outages.append(_automatic(statement))
        elif first == "SKIP" or _opens_dispatch(statement):
            # Both qualify only what is refused or left out here.
            _block(statement, rest)
        elif first == "END":
            ended = True
        elif first not in _MODES:
            raise InputError(
                f"{statement.place}: {statement} is not read outside a contingency. Put each "
                "outage between CONTINGENCY and END, or remove the line."
            )
    return outages


def _statements(text: str) -> Iterator[_Statement]:
    for number, line in enumerate(text.split("\n"), 1):
        found = [match for match in _WORD.finditer(line) if not match[3]]
        keys = [(match[4] or "").upper() for match in found]
        if keys and keys[0] not in ("COM", "ECHO"):
            words = [match[4] or match[2].strip() for match in found]
            yield _Statement(f"Line {number}", words, keys)


def _opens_dispatch(statement: _Statement) -> bool:
    return statement.keys[-1] == "DISPATCH" or statement.keys[:2] == ["DEFAULT", "DISPATCH"]


def _block(opening: _Statement, rest: Iterator[_Statement]) -> list[_Statement]:
    """The statements up to the END of ``opening``, without those of a block within it."""
    body: list[_Statement] = []
    depth = 0
    for statement in rest:
        if statement.keys[0] == "CONTINGENCY":
            break
        if statement.keys[0] == "END":
            if not depth:
                return body
            depth -= 1
        elif not depth:
            body.append(statement)
            depth += _opens_dispatch(statement)
    raise InputError(f"{opening.place}: {opening} has no END. Add it.")


def _automatic(statement: _Statement) -> Outage:
    if {"UNIT", "MACHINE"}.intersection(statement.keys):
        return Outage(name=" ".join(statement.words), unmodelled="the generators of a subsystem")
    raise InputError(
        f"{statement.place}: {statement} needs a subsystem file, which is not read. Remove the "
        "line, and list those outages or add --n-1 for every single line."
    )


def _contingency(opening: _Statement, rest: Iterator[_Statement], lines: Lines) -> Outage:
    lost: list[int] = []
    others = []
    for statement in _block(opening, rest):
        first, second, *_ = [*statement.keys, ""]
        with naming(statement.place):
            if first in _OPENS and second in (*_BRANCH, "THREEWINDING", "FROM"):
                lost += _opened(statement, lines)
            elif first in _CHANGES:
                subjects = (what for key, what in _SUBJECTS.items() if key in statement.keys)
                others.append(next(subjects, str(statement)))
            elif first not in _MODES:
                raise InputError(f"{statement} is no known action. Correct it, or remove the line.")
    return lines.outage(lost, " ".join(opening.words[1:]), others, opening.place.lower())


def _opened(statement: _Statement, lines: Lines) -> list[int]:
    """The lines of OPEN BRANCH FROM BUS i TO BUS j [TO BUS k] [CIRCUIT c], and its kin.

    OPEN THREEWINDING AT BUS i TO BUS j TO BUS k opens only the winding at bus i.
    """
    pairs = list(zip(statement.keys, statement.words, strict=True))
    pairs = [pair for pair in pairs[1:] if pair[0] not in (*_BRANCH, "THREEWINDING", "BUS")]
    if len(pairs) == 1:
        return lines.named(pairs[0][1])
    keys, values = [key for key, _ in pairs[::2]], [word for _, word in pairs[1::2]]
    complete = len(keys) == len(values)
    circuit = ""
    if complete and keys and keys[-1] in _CIRCUIT:
        keys, circuit = keys[:-1], values.pop()
    if not (complete and keys[1:] in (["TO"], ["TO", "TO"]) and keys[0] in ("FROM", "AT")):
        raise InputError(
            f"{statement} names no branch. Write OPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT 1."
        )
    if len(values) == 2:
        return [lines.between(values[0], values[1], circuit, _DEFAULT_CIRCUIT)]
    return lines.windings(values, circuit, _DEFAULT_CIRCUIT, whole=keys[0] == "FROM")
