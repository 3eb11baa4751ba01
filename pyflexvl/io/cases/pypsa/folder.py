"""A PyPSA folder's component tables and time series, with PyPSA's defaults."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.limits import check_size
from pyflexvl.io.files import naming, quoted
from pyflexvl.io.sheets.cells import Layout, Sheet, read_sheet, text
from pyflexvl.io.sheets.numbers import read_numbers

Floats = NDArray[np.float64]

_LAYOUT = Layout(lambda _: True, "the names of the columns", lambda *_: None, plain=True)
_FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
_WEIGHTS = ("objective", "weightings", "generators")
_NEVER_BLANK = {
    "generators": ("p_nom",),
    "links": ("p_nom",),
    "loads": ("p_set",),
    "lines": ("s_nom", "x"),
    "transformers": ("s_nom", "x"),
}


def _attribute(header: str) -> str:
    """PyPSA's name for a column, however it is cased or spaced."""
    return re.sub(r"[\s-]+|(?<=[a-z])(?=[A-Z])", "_", header).lower()


class Folder:
    """The folder and its snapshots, which become periods in the order listed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.periods = 1
        self.weighted = False
        self._labels: list[list[str]] = [["now"], ["0"]]
        if (path / "scenarios.csv").exists():
            raise InputError("The network has scenarios. Export one of them.")
        snapshots = Component(self, "snapshots")
        if len(set(snapshots.text("period"))) > 1:
            raise InputError("The network has several investment periods. Export one of them.")
        if snapshots.names:
            self.periods = len(snapshots.names)
            self.weighted = any((snapshots.number(w, 1) != 1).any() for w in _WEIGHTS)
            columns = [snapshots.text(name) for name in ("snapshot", "name", "timestep")]
            counted = [str(period) for period in range(self.periods)]
            self._labels = [snapshots.names, *filter(any, columns), counted]
        self.first, self.last = (self._labels[-2][end] for end in (0, -1))

    def sheet(self, name: str) -> Sheet | None:
        """The table in a file, if the folder has it."""
        file = self.path / f"{name}.csv"
        with naming(file.name):
            return read_sheet(file, _LAYOUT) if file.exists() else None

    def order(self, sheet: Sheet) -> list[int]:
        """The row of a time series for each snapshot. Its first column names or counts them."""
        rows = {text(label): row for row, label in enumerate(sheet.column(0))}
        for labels in self._labels:
            if len(sheet.rows) == self.periods == len(rows) and rows.keys() == set(labels):
                return [rows[label] for label in labels]
        absent = min(([k for k in labels if k not in rows] for labels in self._labels), key=len)
        lacks = f" and lacks {listing([quoted(label) for label in absent])}" if absent else ""
        raise InputError(
            f"It has {len(sheet.rows)} rows{lacks}, while snapshots.csv lists {self.periods}. "
            "Give one row for each snapshot."
        )


class Component:
    """One table, such as "generators". It is empty if the folder lacks its file."""

    def __init__(self, folder: Folder, kind: str) -> None:
        self.folder, self.kind = folder, kind
        self._sheet = folder.sheet(kind)
        self.columns = [_attribute(name) for name in self._sheet.header] if self._sheet else []
        self.names: list[str] = []
        if self._sheet and self._sheet.header:
            first = self.columns.index("name") if "name" in self.columns else 0
            self.names = [text(cell) for cell in self._sheet.column(first)]
            for name in pd.Index(self.names)[pd.Index(self.names).duplicated()][:1]:
                raise InputError(f"{kind}.csv: {quoted(name)} stands twice. Keep one.")

    def fault(self, row: int | np.integer, problem: str) -> InputError:
        """An error about one element."""
        return InputError(f"{self.kind}.csv: {quoted(self.names[row])} {problem}")

    def text(self, column: str) -> list[str]:
        """A column's cells, blank if there is no such column."""
        if self._sheet is None or column not in self.columns:
            return [""] * len(self.names)
        return [text(cell) for cell in self._sheet.column(self.columns.index(column))]

    def flag(self, column: str, default: bool) -> NDArray[np.bool_]:
        """A column of True and False."""
        flags = [_FLAGS.get(cell.lower()) if cell else default for cell in self.text(column)]
        if None in flags:
            raise self.fault(flags.index(None), f"has no clear {column}. Give True or False.")
        return np.array(flags, bool)

    def number(self, column: str, default: float, unused: Iterable[int] = ()) -> Floats:
        """A column of numbers. As in PyPSA, a blank takes the default.

        But a blank size, load or reactance is refused, outside the ``unused`` rows.
        """
        values = np.full(len(self.names), float(default))
        comma = self._sheet is not None and self._sheet.delimiter == ";"
        for row, cell in enumerate(self.text(column)):
            try:
                values[row] = float((cell.replace(",", ".") if comma else cell) or "nan")
            except ValueError:
                raise self.fault(row, f"has {column} {quoted(cell)}. Give a number.") from None
        if column in _NEVER_BLANK.get(self.kind, ()):
            typed = [k for k, name in enumerate(self.text("type")) if name and column == "x"]
            for row in np.setdiff1d(np.flatnonzero(np.isnan(values)), [*unused, *typed])[:1]:
                raise self.fault(row, f"has no value for {column}. Give a number.")
        return np.where(np.isnan(values), default, values)

    def series(self, column: str, default: float) -> Floats:
        """An attribute by period and element: its time series where it has one."""
        sheet = self.folder.sheet(f"{self.kind}-{column}") if self.names else None
        if sheet is None or len(sheet.header) < 2:
            static = self.number(column, default)
            return np.broadcast_to(static, (self.folder.periods, len(static)))
        with naming(f"{self.kind}-{column}.csv"):
            check_size(len(sheet.header) - 1, self.folder.periods)
            labels = pd.Index(sheet.header[1:])
            positions = pd.Index(self.names).get_indexer(labels)
            for label in labels[(positions < 0) | labels.duplicated()][:1]:
                raise InputError(
                    f"Column {quoted(label)} stands twice or is not in {self.kind}.csv. Correct it."
                )
            count = len(labels)
            given = read_numbers(sheet, range(1, count + 1), [{"": 1.0}] * count, [""] * count)
            given = given[self.folder.order(sheet)]
        values = np.tile(self.number(column, default, positions), (self.folder.periods, 1))
        values[:, positions] = given
        return values

    def varies(self, column: str) -> bool:
        """Whether the folder has a time series of this attribute."""
        return (self.folder.path / f"{self.kind}-{column}.csv").exists()
