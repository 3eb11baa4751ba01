"""The CSV files of an RTS-GMLC folder: tables of elements, and series."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyflexvl.errors import InputError
from pyflexvl.grid.limits import check_size
from pyflexvl.io.files import naming
from pyflexvl.io.sheets.cells import Layout, read_sheet, text
from pyflexvl.io.sheets.labels import whole_number
from pyflexvl.io.sheets.numbers import read_numbers

_LAYOUT = Layout(is_header=bool, wanted="RTS-GMLC's columns", check_size=check_size, plain=True)
_ABSENT = ("", "NA", "NaN", "nan")
_CLOCK = ("Year", "Month", "Day", "Period")


class Table:
    """One file's columns, by name in any letter case. A column with a default may be absent."""

    def __init__(self, path: Path) -> None:
        self.name = path.name
        with naming(self.name):
            self._sheet = read_sheet(path, _LAYOUT)
            self.header = self._sheet.header
            self._places = {_folded(label): at for at, label in enumerate(self.header)}
            for at, label in enumerate(self.header):
                if label and self._places[_folded(label)] != at:
                    raise InputError(f"The column {label!r} stands twice. Keep one.")

    def has(self, column: str) -> bool:
        """Whether the file has this column."""
        return _folded(column) in self._places

    def keep(self, wanted: Sequence[bool]) -> None:
        """Drop all rows but these."""
        self._sheet = self._sheet.take(np.array(wanted, dtype=bool))

    def texts(self, column: str, default: str | None = None) -> list[str]:
        """A column as text."""
        if default is not None and not self.has(column):
            return [default] * len(self._sheet)
        return [text(cell) for cell in self._sheet.column(self._place(column))]

    def labels(self, column: str) -> list[str]:
        """A column of names or whole numbers, in which 11.0 and 11 are the same."""
        cells = self.texts(column, "")
        return [cell if whole_number(cell) is None else str(whole_number(cell)) for cell in cells]

    def numbers(self, column: str, default: float | None = None) -> NDArray[np.float64]:
        """A column of numbers. The default also fills cells that are empty or NA."""
        if default is None:
            return self.matrix([column])[:, 0]
        given = [cell not in _ABSENT for cell in self.texts(column, "")]
        values = np.full(len(given), float(default))
        if any(given):
            part = copy(self)
            part.keep(given)
            values[given] = part.numbers(column)
        return values

    def matrix(self, columns: Sequence[str]) -> NDArray[np.float64]:
        """Several columns of numbers, none of them empty."""
        places, count = [self._place(column) for column in columns], len(columns)
        if not len(self._sheet):
            return np.zeros((0, count))
        with naming(self.name):
            return read_numbers(self._sheet, places, [{"": 1.0}] * count, [""] * count)

    def _place(self, column: str) -> int:
        if not self.has(column):
            raise InputError(f"{self.name} has no column {column!r}. Add it.")
        return self._places[_folded(column)]


def _folded(label: str) -> str:
    return "".join(label.casefold().replace("_", " ").split())


def read_series(path: Path, seconds: float) -> pd.DataFrame:
    """A file of series, indexed by the time at which each period starts."""
    table = Table(path)
    names = [label for label in table.header if label.title() not in _CLOCK]
    values = table.matrix([*_CLOCK, *names])
    days = pd.to_datetime(pd.DataFrame(values[:, :3], columns=_CLOCK[:3]), errors="coerce")
    start = (values[:, 3] - 1) * seconds
    for row in np.flatnonzero(days.isna() | (start < 0) | (start >= 86400))[:1]:
        raise InputError(
            f"{table.name}: {', '.join(f'{v:g}' for v in values[row, :4])} is no Year, Month, Day "
            f"and Period. Count each day's periods of {seconds:g} seconds from 1."
        )
    times = pd.DatetimeIndex(days + pd.to_timedelta(start, unit="s"))
    frame = pd.DataFrame(values[:, 4:], times, names).sort_index()
    uneven = np.diff(frame.index) != pd.Timedelta(seconds=seconds)
    for time in frame.index[:-1][uneven][:1]:
        raise InputError(
            f"{table.name}: the period after {time} is missing, or that one stands twice. "
            "Give each period once."
        )
    return frame
