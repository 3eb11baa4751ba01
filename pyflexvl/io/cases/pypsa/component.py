"""One table of a PyPSA network, with its defaults, and a record of what has been read."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError
from pyflexvl.io.cases.pypsa.export import Curves, Export, Floats, Mask
from pyflexvl.io.files import naming, quoted

_FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
_NO_TABLE = pd.DataFrame()
_NEVER_BLANK = {
    **dict.fromkeys(("generators", "links", "processes", "storage_units"), ("p_nom",)),
    "stores": ("e_nom",),
    "loads": ("p_set",),
    "lines": ("s_nom", "x"),
    "transformers": ("s_nom", "x"),
}


class Component:
    """One table, such as "generators". It is empty if the network lacks it.

    ``on`` marks the elements in service. ``unread`` holds the (form, attribute) of each column,
    series and curve that nothing has asked for yet, so that none is passed over in silence.
    """

    def __init__(self, export: Export, kind: str) -> None:
        self._export, self.kind = export, kind
        table = export.tables.get(kind, _NO_TABLE)
        self._source = kind + export.suffix
        self.names = [str(name) for name in table.index.astype(str)]
        self.columns = [str(column) for column in table.columns]
        for labels in (self.names, self.columns):
            for label in [label for label, count in Counter(labels).items() if count > 1][:1]:
                raise InputError(f"{self._source}: {quoted(label)} stands twice. Keep one.")
        self.rows = {name: row for row, name in enumerate(self.names)}
        cells = table.to_numpy(dtype=object)
        self._cells = dict(zip(self.columns, np.where(pd.isna(cells), "", cells).T, strict=True))
        self.unread = {("column", column) for column in self.columns}
        self.unread |= {("series", name) for table, name in export.series if table == kind}
        self.unread |= {("curve", name) for table, name in export.curves if table == kind}
        self.on = self.flag("active", True)

    def refuse(self, where: Any, problem: str) -> None:
        """Raise for the first element in service for which ``where`` holds."""
        for row in np.flatnonzero(where & self.on)[:1]:
            raise self.fault(row, problem)

    def fault(self, row: int | np.integer, problem: str) -> InputError:
        """An error about one element."""
        return InputError(f"{self._source}: {quoted(self.names[row])} {problem}")

    def _column(self, column: str) -> list[Any]:
        self.unread.discard(("column", column))
        return self._cells[column].tolist() if column in self._cells else [""] * len(self.names)

    def forget(self, column: str) -> None:
        """Take a column's static values as absent from here on."""
        self._cells.pop(column, None)

    def text(self, column: str) -> list[str]:
        """A column's cells, blank if there is no such column."""
        return list(map(str, self._column(column)))

    def filled(self, column: str) -> Mask:
        """Where a column is not blank."""
        return np.array([bool(cell) for cell in self.text(column)], bool)

    def flag(self, column: str, default: bool) -> Mask:
        """A column of True and False."""
        flags = [_FLAGS.get(cell.lower()) if cell else default for cell in self.text(column)]
        if None in flags:
            raise self.fault(flags.index(None), f"has no clear {column}. Give True or False.")
        return np.array(flags, bool)

    def number(self, column: str, default: float, unused: Iterable[int] = ()) -> Floats:
        """A column of numbers. As in PyPSA, a blank takes the default.

        But a blank size, load or reactance is refused, outside the ``unused`` rows.
        """
        values = np.empty(len(self.names))
        comma = self.kind in self._export.decimal_commas
        for row, cell in enumerate(self._column(column)):
            try:
                figure = cell.replace(",", ".") if comma and isinstance(cell, str) else cell
                values[row] = math.nan if figure == "" else float(figure)
            except ValueError:
                raise self.fault(row, f"has {column} {quoted(cell)}. Give a number.") from None
        blank = np.isnan(values)
        if column in self._cells and column in _NEVER_BLANK.get(self.kind, ()):
            needed = ~np.isin(np.arange(len(values)), list(unused))
            self.refuse(blank & needed, f"has no value for {column}. Give a number.")
        return np.where(blank, default, values)

    def series(self, column: str, default: float) -> Floats:
        """An attribute as periods by elements, or as one row if no element has a time series.

        A series may have blanks only where the default is NaN, which means "not set".
        """
        self.unread.discard(("series", column))
        read = self._export.series.get((self.kind, column))
        if read is None or not self.names:
            return self.number(column, default)[None]
        with naming(f"{self.kind}-{column}{self._export.suffix}"):
            table = read(math.isnan(default))
            positions = self._positions(list(map(str, table.columns)))
            given = table.to_numpy(dtype=float, na_value=math.nan)
            blank = np.isnan(given) & self.on[positions] & (not math.isnan(default))
            for period, at in np.argwhere(blank)[:1]:
                raise InputError(
                    f"{quoted(table.columns[at])} has no value in period {period}. Give a number."
                )
        values = np.tile(self.number(column, default, positions), (self._export.periods, 1))
        values[:, positions] = given
        return values

    def curves(self, column: str) -> dict[int, Floats]:
        """The breakpoints of each element in service that has a piecewise curve, by its row."""
        self.unread.discard(("curve", column))
        read = self._export.curves.get((self.kind, column))
        with naming(f"{self.kind}-{column}-pw{self._export.suffix}"):
            curves: Curves = read() if read else {}
            rows = self._positions(list(curves))
        for row, points in zip(rows, curves.values(), strict=True):
            if points.shape[1] != 2 or np.ptp(points[:, 0]) == 0 or not np.isfinite(points).all():
                raise self.fault(row, f"has an incomplete curve of {column}. Give whole points.")
        return {row: xy for row, xy in zip(rows, curves.values(), strict=True) if self.on[row]}

    def _positions(self, labels: list[str]) -> list[int]:
        for label, count in Counter(labels).items():
            if count > 1 or label not in self.rows:
                raise InputError(
                    f"Column {quoted(label)} stands twice or is not in {self._source}. Correct it."
                )
        return [self.rows[label] for label in labels]
