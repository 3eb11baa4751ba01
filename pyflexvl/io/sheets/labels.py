"""Labels to meanings: column names, and buses or generators by number or name."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Hashable, Sequence
from difflib import get_close_matches
from functools import lru_cache

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case
from pyflexvl.io.files import Notes, quoted
from pyflexvl.io.sheets.numbers import split_unit
from pyflexvl.io.sheets.sheet import Cell, Sheet, text

_PREFIXES = {"bus": "bus|node|load|b", "generator": "generator|gen|unit|g"}
_WHOLE = r"\+?(\d{1,18})(?:[.,]0{1,2})?"
_COMMENTS = ("comment", "comments", "description", "note", "notes", "remark", "remarks")
_EXPONENT = re.compile(r"\d(?:\.\d+)?e\+\d\d?", re.IGNORECASE)


@lru_cache(maxsize=65536)
def key(label: str) -> str:
    """A column name without its case, spaces, punctuation or unit.

    >>> key(" From Bus "), key("Capacity (MW)")
    ('frombus', 'capacity')
    """
    return re.sub(r"[\W_]", "", folded(split_unit(label)[0]))


def folded(label: str) -> str:
    """A label in one case and with single spaces."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split())


def is_comment(label: str) -> bool:
    """Whether a column of this name holds remarks."""
    return key(label) in _COMMENTS


def is_unnamed(label: str) -> bool:
    """Whether this is the header of an index, as pandas and R save one."""
    return key(label) in ("", "unnamed0", "index")


def refuse_repeats(
    meanings: Sequence[Hashable], labels: Sequence[str], kind: str, what: str
) -> None:
    """Refuse two labels, of rows or columns as ``kind`` says, that mean the same ``what``."""
    seen: dict[Hashable, str] = {}
    for meaning, label in zip(meanings, labels, strict=True):
        if meaning in seen:
            raise InputError(
                f"The {kind} {quoted(seen[meaning])} and {quoted(label)} are for the same {what}. "
                "Keep one."
            )
        seen[meaning] = label


def whole_number(cell: Cell) -> int | None:
    """The number that a cell holds, if it is a whole one that is not negative."""
    match = re.fullmatch(_WHOLE, without_exponent(text(cell)))
    return int(match[1]) if match else None


def without_exponent(label: str) -> str:
    """A label such as 7.4e+01, as NumPy saves whole numbers, in plain digits."""
    return text(float(label)) if _EXPONENT.fullmatch(label) else label


def find_columns(
    sheet: Sheet, required: Sequence[str], optional: Sequence[str], notes: Notes | None
) -> dict[str, int]:
    """Where each named column stands. Other columns are noted, unless ``notes`` is None."""
    names = {key(name): name for name in (*required, *optional)}
    found: dict[str, int] = {}
    others = []
    for at, label in enumerate(sheet.header):
        name = names.get(key(label))
        if name in found:
            raise InputError(f"The column {name} stands twice. Keep one.")
        if name:
            found[name] = at
        elif label:
            others.append(label)
    absent = {key(name): name for name in names.values() if name not in found}
    for label in others:
        close = get_close_matches(key(label), absent, n=1, cutoff=0.75)
        for meant in close or [short for short in absent if short in key(label)]:
            raise InputError(f"Unknown column {quoted(label)}. Did you mean {absent[meant]}?")
    for name in required:
        if name not in found:
            raise InputError(f"The table has no column {name}. It needs {', '.join(required)}.")
    if others and notes is not None:
        notes.remarks.append(f"These columns are not used: {', '.join(map(quoted, others))}.")
    return found


class Elements:
    """Finds a case's buses or generators by number or unique name. Digits are always a number."""

    def __init__(self, element: str, case: Case | None, notes: Notes) -> None:
        self.element, self._case, self._notes = element, case, notes
        self._pattern = re.compile(rf"(?:(?:{_PREFIXES[element]})[ _#.:-]*)?{_WHOLE}")
        self._numbers: set[int] = set()
        self._names: dict[str, list[int]] = {}
        self._clash_noted = False
        if case is not None:
            table = case.buses if element == "bus" else case.generators
            self._numbers = set(table.index)
            for number, name in table["name"][table["name"] != ""].items():
                for spelling in {name, folded(name)}:
                    self._names.setdefault(spelling, []).append(number)

    def names(self) -> list[str]:
        """The elements' names, as the case spells them and folded."""
        return list(self._names)

    def is_name(self, label: str) -> bool:
        """Whether the case has an element of this name."""
        return folded(label) in self._names

    def recognises(self, label: str) -> bool:
        """Whether ``label`` has the look of an element, known or not."""
        return self.is_name(label) or bool(self._pattern.fullmatch(folded(split_unit(label)[0])))

    def has(self, label: str) -> bool:
        """Whether ``label`` means an element of the case, or could without a case."""
        match = self._pattern.fullmatch(folded(without_exponent(label)))
        if match is None or self.is_name(label):
            return self.is_name(label)
        return self._case is None or int(match[1]) in self._numbers

    def number(self, label: str, place: str) -> int:
        """The element that ``label`` means, or an error about ``place``."""
        element = self.element
        named = self._names.get(label) or self._names.get(folded(label), [])
        if named and whole_number(label) is None:
            if len(named) > 1:
                raise InputError(
                    f"{place}: {quoted(label)} is the name of {element} {named[0]} and of "
                    f"{element} {named[1]}. Give the number."
                )
            return named[0]
        match = self._pattern.fullmatch(folded(without_exponent(label)))
        if match is None:
            problem = f"holds {quoted(label)}, which is no known {element}" if label else "is empty"
            known = "" if self._case else ", or pass the case to use its names"
            raise InputError(f"{place} {problem}. Give a {element} number{known}.")
        number = int(match[1])
        if self._case is not None and number not in self._numbers:
            raise InputError(
                f"{place}: case {self._case.name} has no {element} {number} in service. Use its "
                f"own {element} numbers ({min(self._numbers, default=0)} to "
                f"{max(self._numbers, default=0)})."
            )
        if named and number not in named and not self._clash_noted:
            self._clash_noted = True
            self._notes.remarks.append(
                f"Digits are read as {element} numbers, not names: {label} is {element} {number}, "
                f"though {element} {named[0]} has the name {quoted(label)}."
            )
        return number


class Uncertain(Elements):
    """Finds what may stray from forecast: a bus, or a renewable generator written as g7."""

    def __init__(self, case: Case | None, notes: Notes) -> None:
        super().__init__("bus", case, notes)
        self._generators = Elements("generator", case, notes)

    def is_generator(self, label: str) -> bool:
        """Whether ``label`` has the look of a generator, and not of a bus."""
        return not super().recognises(label) and self._generators.recognises(label)

    def recognises(self, label: str) -> bool:
        """Whether ``label`` has the look of a bus or a generator."""
        return super().recognises(label) or self.is_generator(label)

    def find(self, label: str, place: str) -> int | str:
        """A bus's number, or "g" and a generator's."""
        if self.is_generator(label):
            return f"g{self._generators.number(label, place)}"
        return self.number(label, place)
