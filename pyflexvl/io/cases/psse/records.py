"""A PSS/E record, and how a line of text is split into one."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from pyflexvl.errors import InputError
from pyflexvl.io.files import quoted

_PLAIN = re.compile(r"""\s*+(?:(?:'([^']*)'|"([^"]*)"|([^\s,/'"]++))(?![^\s,/])|(?=,))\s*,?""")
# PSS/E does not escape an apostrophe in a name, so only what follows tells where the name ends.
_LOOSE = r"""\s*+(?:'(.{0,200}?)'(?=\s*+(?:%s))|"([^"]*)"|([^\s,/]+)|(?=,))\s*,?"""
_BEFORE_COMMA = re.compile(_LOOSE % r",|/|$")
_BEFORE_NUMBER = re.compile(_LOOSE % r",|/|$|[-+.\d][-+.\deE]*+(?![^\s,/])")


@dataclass(frozen=True)
class Record:
    """The fields of one line of a RAW file. A field that is empty or absent takes its default.

    ``names`` are the fields' own names where the file gives them, as RAWX does.
    """

    place: str
    fields: list[str]
    comment: str = ""
    names: tuple[str, ...] = ()

    def text(self, at: int) -> str:
        """A field as it stands."""
        return self.fields[at] if at < len(self.fields) else ""

    def number(self, at: int, default: float | None = 0.0) -> float:
        """A field that has to be a number, and present unless it has a default."""
        text = self.text(at)
        if not text and default is not None:
            return default
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if math.isnan(value):
            name = self.names[at] if self.names else at + 1
            hint = "" if self.names else ", and check that line 1 states the file's true revision"
            found = f"holds {quoted(text)}" if text else "is empty"
            raise InputError(f"{self.place}, field {name} {found}. Give a number{hint}.")
        return value

    def bus(self, at: int) -> float:
        """A bus number, whose sign only marks the metered end."""
        return abs(self.number(at, None))


def split_line(number: int, line: str) -> Record:
    """The record on a line of a RAW file.

    >>> split_line(4, "2,'40' WEIR ',,1 / note").fields
    ['2', "40' WEIR", '', '1']
    """
    fields, comment = _split(line, _PLAIN)
    if comment.lstrip()[:1] not in ("", "/"):
        commas = re.match(r"[^']*?,\s*+'", line)
        fields, comment = _split(line, _BEFORE_COMMA if commas else _BEFORE_NUMBER)
        fields = [field.replace("''", "'") for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return Record(f"Line {number}", fields, comment)


def _split(line: str, field: re.Pattern[str]) -> tuple[list[str], str]:
    """The fields up to the first that does not fit, and the rest of the line."""
    fields, at = [], 0
    while match := field.match(line, at):
        fields.append((match[1] or match[2] or match[3] or "").strip())
        at = match.end()
    return fields, line[at:]
