"""The header among a file's first rows, and the sheet of the rows under it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain, islice

import numpy as np

from pyflexvl.errors import InputError
from pyflexvl.io.files import quoted
from pyflexvl.io.sheets.sheet import NUMERAL, Cell, Layout, Row, Sheet, check_cells, text

HEAD_ROWS = 100
"""The header is looked for in so many rows, well past the longest title seen."""


def filled(row: list[Cell]) -> int:
    """How many cells are not blank."""
    return len(row) - row.count("")


def _is_data(row: list[Cell]) -> bool:
    return all(NUMERAL.match(text(cell)) for cell in row if cell != "")


def _width(row: list[Cell]) -> int:
    return max(at for at, cell in enumerate(row, 1) if cell != "")


def searches(layout: Layout) -> list[bool]:
    """The values of ``any_words`` to try, in turn, in every part of a file."""
    return [False, True] if layout.is_time else [False]


def find_header(head: list[Row], layout: Layout, *, any_words: bool) -> int | None:
    """The widest row that can be the header, looking no further than the first row of data.

    With ``any_words``, a row of text above a row with numbers will do.
    """
    rows = [row for _, row in head]
    best, width, several = None, 0, False
    for at, row in enumerate(rows):
        if best is not None and _is_data(row) and (several or _width(row) <= width):
            break
        # A title such as "Year,2024" is as wide as the header of a single series.
        after_title = best == at - 1 and filled(rows[at - 1]) == 2 and _is_data(rows[at - 1][1:])
        if _width(row) + after_title > width and (
            layout.is_header([text(cell) for cell in row])
            or (layout.is_time and _heads(row, rows[at + 1 : at + 3], layout.is_time, any_words))
        ):
            best, width, several = at, _width(row), filled(row) > 1 or _is_data(row)
    return best


def _heads(
    row: list[Cell], below: list[list[Cell]], is_time: Callable[[str], bool], any_words: bool
) -> bool:
    """Whether ``row`` names columns, going by the rows below it."""
    if not below or _is_data(row):
        return False
    own, *others = (
        {at for at, cell in enumerate(cells) if isinstance(cell, str) and is_time(cell)}
        for cells in (row, *below)
    )
    if own & others[0]:
        return False
    if any_words:
        return any(NUMERAL.match(text(cell)) for cell in below[0])
    return filled(row) > 1 and not own and bool(set.intersection(*others))


def no_header(layout: Layout, first: str) -> InputError:
    """The error for a file that begins with the line ``first``."""
    seen = f" (the file begins {quoted(first)})" if first else ""
    return InputError(f"No header row was found{seen}. Give a header with {layout.wanted}.")


def check_size(layout: Layout, columns: int, rows: int) -> None:
    """Refuse a table too large for its kind, or for any."""
    layout.check_size(columns - 1, rows)
    check_cells(columns * rows)


def under_header(rows: Iterator[Row], at: int, layout: Layout, delimiter: str) -> Sheet:
    """The sheet whose header is row ``at`` of ``rows``. Its blank columns are still in it."""
    above = list(islice(rows, at))
    line, cells = next(rows, (1, []))
    header = [text(cell) for cell in cells]
    while header and not header[-1]:
        header.pop()
    for number, row in above:
        if filled(row) >= max(filled(cells), 2) and _is_data(row):
            raise InputError(f"Row {number} holds data above the header (row {line}). Move it.")
    body, numbers = [], []
    for number, row in rows:
        for extra in [cell for cell in row[len(header) :] if cell != ""][:1]:
            raise InputError(
                f"Row {number} has a value, {quoted(text(extra))}, beyond the last column of the "
                "header. Name its column or remove it; a comma inside a number needs quotes."
            )
        body.append(row[: len(header)] + [""] * (len(header) - len(row)))
        numbers.append(number)
        if len(body) % 1000 == 0:
            check_size(layout, len(header), len(body))
    if not (body or layout.plain):
        raise InputError(f"No rows stand under the header (row {line}). Add at least one.")
    check_size(layout, filled(cells), len(body))
    columns = list(np.array(body, dtype=object).reshape(len(body), len(header)).T)
    title = " ".join(map(text, chain.from_iterable(row for _, row in above)))
    return Sheet(header, columns, np.array(numbers, dtype=np.intp), title, delimiter, layout.mark)
