"""The body of a large CSV file, read by pandas ten times as fast as cell by cell."""

from __future__ import annotations

import io
import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from pyflexvl.io.sheets.sheet import Sheet

_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
# Before 3.1, pandas' default parser misses the nearest float of some figures with over 15 digits.
# The same file would then have another fingerprint, and its stored results would not match.
_EXACT = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_PLAIN = {mark: re.compile(rf"(?:[-+]?\d+(?:[{mark}]\d+)?(?:[eE][-+]?\d+)?)?") for mark in ".,"}
# A mark with other than three digits after it, or with no thousands before it, marks decimals.
_PROOF = {
    mark: re.compile(rf"[-+]?(?:\d+[{mark}](?:\d\d?|\d{{4,}})|(?:0|\d{{4,}})[{mark}]\d+)")
    for mark in ".,"
}


class _Stream(io.TextIOBase):
    """Text from ``start`` on. StringIO would copy it, at four bytes a character."""

    def __init__(self, content: str, start: int) -> None:
        self._content, self._at = content, start

    def read(self, size: int | None = -1, /) -> str:
        start = self._at
        self._at = len(self._content) if size is None or size < 0 else start + size
        return self._content[start : self._at]


def read_in_bulk(content: str, lines: int, head: Sheet) -> Sheet | None:
    """The whole of the sheet that begins as ``head``, or None if a row is unlike those.

    ``content`` has so many ``lines``. Columns that begin with plain numbers become floats. The
    careful reader then takes whatever this one cannot, and names the fault if there is one.
    """
    first = [head.columns[at].tolist() for at in range(len(head.header))]
    mark = head.mark or _mark([cell for column in first for cell in column], head.delimiter)
    numeric = [any(column) and all(map(_PLAIN[mark].fullmatch, column)) for column in first]
    start = 0
    for _ in range(head.numbers[0] - 1):
        start = content.index("\n", start) + 1
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            frame = pd.read_csv(
                _Stream(content, start),
                sep=head.delimiter,
                decimal=mark,
                names=range(len(first)),
                index_col=False,
                dtype={at: float if plain else object for at, plain in enumerate(numeric)},
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
                **_EXACT,
            )
    except (ValueError, pd.errors.ParserWarning):
        return None
    if len(frame) != lines - head.numbers[0] + 1:
        return None  # A cell spans lines, so rows would be numbered wrongly.
    columns = [
        frame[at].to_numpy() if plain else _trimmed(frame[at]) for at, plain in enumerate(numeric)
    ]
    blank = np.ones(len(frame), dtype=bool)
    for column, plain in zip(columns, numeric, strict=True):
        blank &= np.isnan(column) if plain else column == ""
    sheet = replace(head, columns=columns, numbers=head.numbers[0] + np.arange(len(frame)))
    return sheet.take(~blank) if blank.any() else sheet


def _mark(cells: list[str], delimiter: str) -> str:
    usual, other = (",", ".") if delimiter == ";" else (".", ",")
    return other if other != delimiter and any(map(_PROOF[other].fullmatch, cells)) else usual


def _trimmed(column: pd.Series) -> np.ndarray:
    codes, cells = pd.factorize(column)
    # The code of a blank is -1.
    return np.array([*(cell.strip().strip("\u200b") for cell in cells), ""], dtype=object)[codes]
