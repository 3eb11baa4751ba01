"""A table's header and cells, and what a reader expects of them."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyflexvl.errors import InputError, listing
from pyflexvl.io.files import quoted

Cell = str | float
"""Trimmed text, or a number that a workbook or a large file holds as one."""
Row = tuple[int, list[Cell]]
"""A row's number in the file, from 1, and its cells."""
Indices = NDArray[np.intp]
Values = NDArray[np.float64]

NUMERAL = re.compile(r"[-+−]?[.,]?\d")
"""How a number, a date or a time of day begins."""
MAX_CELLS = 100_000_000
_MOST_NAMES = 40  # Enough for the zones of any operator, and still a message that can be read.


@dataclass(frozen=True)
class Layout:
    """How to know a kind of table: a test for its header, an example, and a check of its size."""

    is_header: Callable[[list[str]], bool]
    wanted: str
    check_size: Callable[[int, int], None]
    """Takes the number of value columns and of rows."""
    plain: bool = False
    """A program wrote it: the first row is the header, rows may be absent, # is no comment."""
    is_time: Callable[[str], bool] | None = None
    """Given this test of a cell, a header in any words is known by what stands below it."""
    page: str | None = None
    """The name of the workbook's sheet, if the user gave it."""
    mark: str | None = None
    """The decimal mark, if the user gave it."""


@dataclass(frozen=True)
class Sheet:
    """A header and the cells under it, without blank rows or blank unnamed columns."""

    header: list[str]
    columns: list[NDArray[Any]]
    """Each holds cells, or floats with NaN for a blank."""
    numbers: Indices
    """Each row's number in the file, from 1."""
    title: str
    delimiter: str
    mark: str | None = None
    """The decimal mark, if it is known."""

    def __len__(self) -> int:
        return len(self.numbers)

    def __bool__(self) -> bool:
        return True

    @cached_property
    def rows(self) -> list[list[Cell]]:
        """The cells, row by row."""
        return [list(row) for row in zip(*map(self.column, range(len(self.header))), strict=True)]

    def column(self, at: int) -> list[Cell]:
        """The cells of one column."""
        cells = self.columns[at].tolist()
        return cells if self.columns[at].dtype == object else list(map(_blank_for_nan, cells))

    def label(self, row: int, column: int) -> str:
        """One cell, as text."""
        return text(_blank_for_nan(self.columns[column][row]))

    def distinct(self, at: int) -> tuple[Indices, list[str]]:
        """Each row's place among a column's different labels, and those, in the file's order."""
        codes, cells = pd.factorize(self.columns[at], use_na_sentinel=False)
        labels = np.array([text(_blank_for_nan(cell)) for cell in cells], dtype=object)
        merged, labels = pd.factorize(labels)
        return merged[codes], labels.tolist()

    def groups(self, columns: Sequence[int]) -> Indices:
        """A number for each row, from 0, that it shares with rows alike in these columns."""
        codes = np.zeros(len(self), dtype=np.intp)
        for at in columns:
            own, labels = self.distinct(at)
            codes = pd.factorize(codes * len(labels) + own)[0]
        return codes

    def take(self, rows: NDArray[Any]) -> Sheet:
        """The sheet with these rows only."""
        columns = [column[rows] for column in self.columns]
        return replace(self, columns=columns, numbers=self.numbers[rows])

    def place(self, row: int, column: int) -> str:
        """A cell's place, for a message."""
        name = quoted(self.header[column]) if self.header[column] else column + 1
        return f"Row {self.numbers[row]}, column {name}"

    def names(self, columns: Sequence[int] | None = None) -> str:
        """The names of some columns, or of all, for a message."""
        return names(self.header if columns is None else [self.header[at] for at in columns])


def text(cell: Cell) -> str:
    """A cell as a label."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def names(labels: Sequence[str]) -> str:
    """Labels for a message from which the user is to choose, so each stands in full."""
    return listing([repr(label[:200]) for label in labels], _MOST_NAMES)


def first_rows(codes: Indices) -> Indices:
    """The row in which each of the codes 0, 1, 2... first stands."""
    return np.unique(codes, return_index=True)[1]


def check_cells(count: int) -> None:
    """Refuse a table too large to hold."""
    if count > MAX_CELLS:
        raise InputError(f"The table is past the limit of {MAX_CELLS:,} cells. Shorten it.")


def _blank_for_nan(cell: Cell) -> Cell:
    return "" if isinstance(cell, float) and math.isnan(cell) else cell
