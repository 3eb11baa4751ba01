"""MATLAB text to statements, each a list of tokens."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pyflexvl.errors import InputError
from pyflexvl.io.matlab.columns import CONSTANTS

_TOKEN = re.compile(
    r"""(?P<space>[^\S\n]+|\.\.\.[^\n]*\n?|[%\#][^\n]*)
    |(?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?(?!\w))
    |(?P<name>[A-Za-z]\w*)
    |(?P<sign>\.[*/^']|[=~!<>]=|&&|\|\||[\s\S])""",
    re.VERBOSE,
)
_STRING = re.compile(r"""(['"])(?:(?!\1).|\1\1)*+\1""")
_PLAIN_MATRIX = re.compile(r"((?:[-+0-9.eE \t\n;,]++|Inf|inf|NaN|%[^\n]*+)*+)\]")
_NAMED_MATRIX = re.compile(r"((?:[-+\w. \t\n;,]++|%[^\n]*+)*+)\]", re.ASCII)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_OPERAND_ENDS = ("value", "table", "name", ")", "]", "}", "'")


class Token(NamedTuple):
    """``kind`` is "value", "table", "name" or the sign itself.

    ``spaced`` tells of a blank before it. A table is a matrix that holds MATPOWER's names among
    its numbers. Its value is the matrix, and for each name a mask of its places.
    """

    kind: str
    value: Any
    line: int
    spaced: bool


def statements(text: str) -> Iterator[list[Token]]:
    """The statements of a file, without comments."""
    text = _without_block_comments(text).replace("\u2212", "-")
    tokens: list[Token] = []
    opened: list[Token] = []
    position, line, spaced = 0, 1, False
    value: Any
    while match := _TOKEN.match(text, position):
        kind, value, end = str(match.lastgroup), match.group(), match.end()
        follows = bool(tokens) and tokens[-1].kind in _OPERAND_ENDS
        if kind == "number":
            kind, value = "value", np.array([[float(value.lower().replace("d", "e"))]])
        elif value == '"' or (value == "'" and (spaced or not follows)):
            string = _STRING.match(text, position)
            if string is None:
                raise InputError(f"Line {line}: a quote is never closed. Close it.")
            kind, value, end = "value", string[0][1:-1].replace(value * 2, value), string.end()
        elif value == "[" and (plain := _plain_matrix(text, end)):
            kind, (value, end) = "value", plain
        elif value == "[" and tokens and tokens[-1].kind == "=" and (table := _table(text, end)):
            kind, (value, end) = "table", table
        elif kind == "sign":
            kind = value
        token = Token(kind, value, line, spaced)
        line += text.count("\n", position, end)
        position, spaced = end, kind == "space"
        if kind in _CLOSERS:
            opened.append(token)
        elif kind in _CLOSERS.values() and not (opened and _CLOSERS[opened.pop().kind] == kind):
            raise InputError(f"Line {line}: {kind!r} closes nothing. Check the brackets.")
        if kind in ("\n", ";", ",") and not opened:
            if tokens:
                yield tokens
            tokens = []
        elif kind != "space":
            tokens.append(token)
    if opened:
        raise InputError(
            f"Line {opened[-1].line}: {opened[-1].kind!r} is never closed. "
            "Close it, or copy the file again if it was cut short."
        )
    if tokens:
        yield tokens


def check_rows(widths: list[int], lines: list[int]) -> None:
    """Refuse a matrix whose rows differ in length, naming the odd one."""
    for usual, _ in Counter(widths).most_common(1):
        for width, line in zip(widths, lines, strict=True):
            if width != usual:
                raise InputError(
                    f"Line {line}: this row has {width} values and others in its matrix have "
                    f"{usual}. Give every row the same number, with a point for decimals."
                )


def _plain_matrix(text: str, start: int) -> tuple[Any, int] | None:
    """The fast path, for a bracket that holds only numbers: its matrix, and where it ends."""
    if (found := _bracket(_PLAIN_MATRIX, text, start, float)) is None:
        return None
    matrix, end = found
    return matrix if matrix.size else np.zeros((0, 0)), end


def _table(text: str, start: int) -> tuple[Any, int] | None:
    """The fast path for change tables, which hold MATPOWER's names on each of their many rows."""
    if (found := _bracket(_NAMED_MATRIX, text, start, object)) is None:
        return None
    cells, end = found
    words = set(cells.flat) if cells.ndim == 2 else set()
    names = words.intersection(CONSTANTS)
    if not names or not all(_PLAIN_MATRIX.fullmatch(f"{word}]") for word in words - names):
        return None
    places = {name: cells == name for name in names}
    for mask in places.values():
        cells[mask] = 0.0
    try:
        return (cells.astype(float), places), end
    except ValueError:
        return None


def _bracket(body: re.Pattern[str], text: str, start: int, kind: type) -> tuple[Any, int] | None:
    """The array in a bracket and where it ends, if it fits ``body`` and its rows are even."""
    match = body.match(text, start)
    try:
        return match and (np.array(_cells(match[1]), kind), match.end())
    except ValueError:
        return None


def _cells(body: str) -> list[list[str]]:
    """The words of each row between two brackets."""
    body = re.sub(r"%.*", "", body)
    if re.search(r",[ \t]*,", body):
        raise ValueError("an empty cell")
    rows = body.replace(",", " ").replace(";", "\n").split("\n")
    return [row.split() for row in rows if row.strip()]


def _without_block_comments(text: str) -> str:
    if "%{" not in text and "#{" not in text:
        return text
    kept, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() in ("%{", "#{")
        kept.append("%" if depth else line)
        depth -= bool(depth) and line.strip() in ("%}", "#}")
    return "\n".join(kept)
