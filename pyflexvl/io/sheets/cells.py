"""A table's cells, found under its header in a CSV file or a workbook."""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain, islice, product
from typing import Any

from pyflexvl.errors import InputError, listing
from pyflexvl.io.files import FilePath, check_archive, decode, quoted, read_bytes

MAX_CELLS = 100_000_000
_HEAD_ROWS = 100
_DELIMITERS = "\t;|, "
_NUMERAL = re.compile(r"[-+−]?[.,]?\d")

Cell = str | float
"""Trimmed text, or a number that a workbook stores as one."""
Row = tuple[int, list[Cell]]


@dataclass(frozen=True)
class Layout:
    """How to know a kind of table: a test for its header, an example, and a check of its size."""

    is_header: Callable[[list[str]], bool]
    wanted: str
    check_size: Callable[[int, int], None]
    """Takes the number of value columns and of rows."""
    plain: bool = False
    """A program wrote it: the first row is the header, rows may be absent, # is no comment."""


@dataclass(frozen=True)
class Sheet:
    """A header and the rows under it, without blank rows or blank unnamed columns."""

    header: list[str]
    rows: list[list[Cell]]
    numbers: list[int]
    """Each row's number in the file, from 1."""
    title: str
    delimiter: str

    def column(self, at: int) -> list[Cell]:
        """The cells of one column."""
        return [row[at] for row in self.rows]

    def place(self, row: int, column: int) -> str:
        """A cell's place, for a message."""
        name = quoted(self.header[column]) if self.header[column] else column + 1
        return f"Row {self.numbers[row]}, column {name}"


def text(cell: Cell) -> str:
    """A cell as a label."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def read_sheet(path: FilePath, layout: Layout) -> Sheet:
    """The table in a CSV or xlsx file. The content tells which, whatever the name ends in."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old or locked Excel file. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _from_workbook(data, layout)
    content = decode(data)
    declared = re.match(r'"?sep=(.)"?[,;]*\n', content, re.IGNORECASE)
    if declared:
        content = content[declared.end() - 1 :]
    if layout.plain:
        delimiter = max(",;\t", key=content.lstrip().partition("\n")[0].count)
        return _sheet(_text_rows(content, delimiter, strict=True), 0, layout, delimiter)
    delimiters = declared[1] if declared else _DELIMITERS
    # Comments go, unless the header is one, as NumPy writes it. A row such as "#1,5" is data.
    for unwanted in (r"(?m)^#(?: .*|[^,;\t|\n]*)$", r"(?m)^# ?"):
        cleaned = re.sub(unwanted, "", content) if "#" in content else content
        if sheet := _from_text(cleaned, delimiters, layout):
            comments = re.findall(unwanted, content) if "#" in content else []
            return replace(sheet, title=" ".join([sheet.title, *comments]))
    raise _no_header(layout, content.strip().partition("\n")[0])


def _from_text(content: str, delimiters: str, layout: Layout) -> Sheet | None:
    beginning = "\n".join(islice(_lines(content), 10 * _HEAD_ROWS))
    # A delimiter fits if it splits a header and the row below; else there is a single column.
    for narrowest, delimiter in [*product([2], delimiters), *product([1], ",;\t")]:
        head = list(islice(_text_rows(beginning, delimiter, strict=False), _HEAD_ROWS))
        at = _find_header(head, layout)
        if at is not None and min(len(row) for _, row in head[at : at + 2]) >= narrowest:
            blank = len(re.findall(r"\n[^\w\n]*+(?=\n|\Z)", content))
            _check(layout, _filled(head[at][1]), content.count("\n") - blank - at)
            return _sheet(_text_rows(content, delimiter, strict=True), at, layout, delimiter)
    return None


def _lines(content: str) -> Iterator[str]:
    return (match[1] for match in re.finditer(r"(.*)\n?", content) if match[0])


def _text_rows(content: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
    lines = (line + "\n" for line in _lines(content))
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            row: list[Cell] = [cell.strip().strip("\u200b") for cell in cells]
            if any(row):
                yield start, row
            start = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"Row {start} is not CSV ({error}). Check its quotes.") from None


def _from_workbook(data: bytes, layout: Layout) -> Sheet:
    import openpyxl

    check_archive(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            found = []
            for page in book.worksheets:
                if page.sheet_state == "visible":
                    page.reset_dimensions()
                    at = _find_header(list(islice(_page_rows(page), _HEAD_ROWS)), layout)
                    found += [] if at is None else [(page, at)]
            if len(found) > 1:
                names = listing([quoted(page.title) for page, _ in found])
                raise InputError(f"Several sheets hold such a table ({names}). Keep one.")
            if not found:
                raise _no_header(layout, "")
            return _sheet(_page_rows(found[0][0]), found[0][1], layout, "")
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds on a damaged file.
        raise InputError(
            f"The file is not a readable xlsx workbook ({error}). Save it as .xlsx or CSV."
        ) from None


def _page_rows(page: Any) -> Iterator[Row]:
    seen = 0
    for number, cells in enumerate(page.iter_rows(), 1):
        seen += len(cells) + 1
        _check_cells(seen)
        row = [_cell(cell) for cell in cells]
        if _filled(row):
            yield number, row


def _cell(cell: Any) -> Cell:
    """A cell as the workbook shows it: a share formatted as a percentage keeps its sign %."""
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        percent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
        return f"{100 * value:.15g}%" if percent else float(value)
    if value == datetime(1900, 1, 1):  # A time of 24:00 is stored as day 1.
        return "24:00"
    if hasattr(value, "total_seconds"):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02}"
    return "" if value is None else str(value).strip()


def _filled(row: list[Cell]) -> int:
    return len(row) - row.count("")


def _is_data(row: list[Cell]) -> bool:
    return all(_NUMERAL.match(text(cell)) for cell in row if cell != "")


def _width(row: list[Cell]) -> int:
    return max(at for at, cell in enumerate(row, 1) if cell != "")


def _find_header(head: list[Row], layout: Layout) -> int | None:
    """The widest row that can be the header, looking no further than the first row of data."""
    best, width, several = None, 0, False
    for at, (_, row) in enumerate(head):
        if best is not None and _is_data(row) and (several or _width(row) <= width):
            break
        if _width(row) > width and layout.is_header([text(cell) for cell in row]):
            best, width, several = at, _width(row), _filled(row) > 1 or _is_data(row)
    return best


def _no_header(layout: Layout, first: str) -> InputError:
    seen = f" (the file begins {quoted(first)})" if first else ""
    return InputError(f"No header row was found{seen}. Give a header with {layout.wanted}.")


def _check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"The table is past the limit of {MAX_CELLS:,} cells. Shorten it.")


def _check(layout: Layout, columns: int, rows: int) -> None:
    layout.check_size(columns - 1, rows)
    _check_cells(columns * rows)


def _sheet(rows: Iterator[Row], at: int, layout: Layout, delimiter: str) -> Sheet:
    above = list(islice(rows, at))
    line, cells = next(rows, (1, []))
    header = [text(cell) for cell in cells]
    while header and not header[-1]:
        header.pop()
    for number, row in above:
        if _filled(row) >= max(_filled(cells), 2) and _is_data(row):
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
            _check(layout, len(header), len(body))
    if not (body or layout.plain):
        raise InputError(f"No rows stand under the header (row {line}). Add at least one.")
    kept = [
        k for k, name in enumerate(header) if name or not body or any(row[k] != "" for row in body)
    ]
    if len(kept) < len(header):
        header, body = [header[k] for k in kept], [[row[k] for k in kept] for row in body]
    _check(layout, len(header), len(body))
    title = " ".join(map(text, chain.from_iterable(row for _, row in above)))
    return Sheet(header, body, numbers, title, delimiter)
