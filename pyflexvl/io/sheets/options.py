"""What a user can say about a table's layout, where the file does not make it plain."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any, Literal, TypedDict

import numpy as np

from pyflexvl.errors import InputError
from pyflexvl.grid.checks import choice
from pyflexvl.io.files import quoted
from pyflexvl.io.sheets.labels import folded, key
from pyflexvl.io.sheets.sheet import Sheet, names

By = Literal["bus", "area", "zone", "total"]


class TableOptions(TypedDict, total=False):
    """The keywords that say how a table is laid out. ``read_loads`` describes each."""

    by: By | None
    rename: Mapping[Any, Any] | None
    time_column: str | Iterable[str] | None
    value_column: str | Iterable[str] | None
    key_column: str | Iterable[str] | None
    where: str | Iterable[str] | Mapping[str, Any] | None
    sheet: str | None
    decimal: Literal["point", "comma"] | None
    dates: Literal["day-first", "month-first"] | None
    day_per_row: bool
    hourly: bool
    fill_gaps: bool


@dataclass(frozen=True)
class Choices:
    """Checked TableOptions. Make them with ``Choices.of``."""

    by: str | None = None
    rename: dict[str, str] = field(default_factory=dict)
    time_column: tuple[str, ...] = ()
    value_column: tuple[str, ...] = ()
    key_column: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    sheet: str | None = None
    decimal: str | None = None
    dates: str | None = None
    day_per_row: bool = False
    hourly: bool = False
    fill_gaps: bool = False

    @classmethod
    def of(cls, options: TableOptions) -> Choices:
        """Check ``options``, and bring each to one form."""
        for name in options.keys() - TableOptions.__annotations__.keys():
            known = ", ".join(TableOptions.__annotations__)
            raise InputError(f"Unknown option {name!r}. A table's options are {known}.")
        given: dict[str, Any] = {k: v for k, v in options.items() if v is not None}
        for name, allowed in _WORDS.items():
            if name in given:
                given[name] = choice(given[name], name, allowed)
        if isinstance(where := given.get("where"), Mapping):
            given["where"] = [f"{name}={each}" for name in where for each in _texts(where[name])]
        for name in given.keys() & {"time_column", "value_column", "key_column", "where"}:
            given[name] = _texts(given[name])
        rename = given.get("rename", {})
        if not isinstance(rename, Mapping):
            raise InputError(f"rename is {rename!r}. Give a mapping, such as {{'COAST': 7}}.")
        given["rename"] = {str(old): "+".join(_texts(new)) for old, new in rename.items()}
        return cls(**given)

    @property
    def mark(self) -> str | None:
        """The decimal mark, if it was given."""
        return {"point": ".", "comma": ","}.get(self.decimal or "")

    def names_column(self, label: str) -> bool:
        """Whether the user named a column so. A row that holds such a label is the header."""
        named = (*self.time_column, *self.value_column, *self.key_column)
        return any(folded(name) == folded(label) for name in named)


_WORDS = {
    "by": ("bus", "area", "zone", "total"),
    "decimal": ("point", "comma"),
    "dates": ("day-first", "month-first"),
}


def _texts(given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(map(str, given if several else [given]))


def matches(name: str, labels: list[str]) -> list[int]:
    """The places of the labels that a user means by ``name``, in which * is any text."""
    pattern = re.sub(r"[\[?]", r"[\g<0>]", folded(name))
    for found in (
        (label == name for label in labels),
        (folded(label) == folded(name) for label in labels),
        (fnmatchcase(folded(label), pattern) for label in labels),
        (key(label) == key(name) != "" and "*" not in name for label in labels),
    ):
        if places := [at for at, same in enumerate(found) if same]:
            return places
    return []


def find_named(sheet: Sheet, given: Iterable[str], flag: str) -> list[int]:
    """The columns that the values of ``flag`` name, each once."""
    found = []
    for name in given:
        places = matches(name, sheet.header)
        if not places or (len(places) > 1 and "*" not in name):
            problem = "several columns" if places else "no column"
            raise InputError(f"{flag} {quoted(name)} names {problem}. Give one of {sheet.names()}.")
        found += places
    return list(dict.fromkeys(found))


def chosen_rows(sheet: Sheet, where: Iterable[str]) -> Sheet:
    """The rows that meet ``COLUMN=VALUE`` and ``COLUMN!=VALUE``. A column may allow several."""
    tests: dict[tuple[int, bool], list[str]] = {}
    for test in where:
        parts = re.fullmatch(r"(.*?)(!?)==?(.*)", test, re.DOTALL)
        if not parts:
            raise InputError(f"--where is {quoted(test)}. Give COLUMN=VALUE or COLUMN!=VALUE.")
        for at in find_named(sheet, [parts[1].strip()], "--where"):
            tests.setdefault((at, bool(parts[2])), []).append(parts[3].strip())
    kept = np.ones(len(sheet), dtype=bool)
    for (at, refused), values in tests.items():
        codes, labels = sheet.distinct(at)
        found = [matches(value, labels) for value in values]
        if [] in found:
            raise InputError(
                f"No row has {quoted(values[found.index([])])} in column {sheet.names([at])}. "
                f"Give --where one of {names(labels)}."
            )
        kept &= np.isin(codes, np.concatenate(found), invert=refused)
    if not kept.any():
        raise InputError("No row meets every --where. Drop one.")
    return sheet if kept.all() else sheet.take(kept)
