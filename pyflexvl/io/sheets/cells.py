"""A table's cells, found under its header in a CSV file or a workbook."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product

import pandas as pd

from pyflexvl.errors import InputError
from pyflexvl.grid.limits import MAX_FILE_BYTES
from pyflexvl.io.files import FilePath, decode, quoted, read_bytes
from pyflexvl.io.sheets import header
from pyflexvl.io.sheets.bulk import read_in_bulk
from pyflexvl.io.sheets.sheet import Cell, Layout, Row, Sheet, text
from pyflexvl.io.sheets.workbook import read_workbook

__all__ = ["Layout", "Sheet", "read_sheet", "text"]

_DELIMITERS = "\t;|, "
_BULK_CELLS = 1_000_000  # Below this, reading cell by cell takes well under a second.
# Comments go, unless the header is one, as NumPy writes it. A row such as "#1,5" is data,
# and so is a spreadsheet's error value.
_HASH = r"(?m)^#(?![A-Z][A-Z/0]*[!?]|N/?[ADV]\b)"
_COMMENTS = (_HASH + r"(?: .*|[^,;\t|\n]*)$", _HASH + " ?")


def read_sheet(path: FilePath, layout: Layout) -> Sheet:
    """The table in a CSV or xlsx file. The content tells which, whatever the name ends in."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old or locked Excel file. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        sheet = read_workbook(data, layout)
    else:
        content = decode(data)
        del data
        sheet = _from_text(content, layout)
    kept = [at for at, name in enumerate(sheet.header) if name or not _is_blank(sheet, at)]
    columns = [sheet.columns[at] for at in kept]
    return replace(sheet, header=[sheet.header[at] for at in kept], columns=columns)


def _is_blank(sheet: Sheet, at: int) -> bool:
    return len(sheet) > 0 and bool(((sheet.columns[at] == "") | pd.isna(sheet.columns[at])).all())


def _from_text(content: str, layout: Layout) -> Sheet:
    # A line's geometry fills a cell past the limit that the csv module starts with.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_FILE_BYTES))
    declared = re.match(r'"?sep=([^"\n])"?[,;]*\n', content, re.IGNORECASE)
    if declared:
        content = content[declared.end() - 1 :]
    if layout.plain:
        first = next((line for line in _lines(content) if line.strip()), "")
        delimiter = max(",;\t", key=first.count)
        return header.under_header(_rows(content, delimiter, strict=True), 0, layout, delimiter)
    delimiters = declared[1] if declared else _DELIMITERS
    for any_words, unwanted in product(header.searches(layout), _COMMENTS):
        cleaned = re.sub(unwanted, "", content) if "#" in content else content
        if found := _find_table(cleaned, delimiters, layout, any_words):
            sheet = _read_table(cleaned, *found, layout)
            comments = re.findall(unwanted, content) if "#" in content else []
            if comments and len(sheet.header) == 1:
                _refuse_error_values(content, unwanted, below=found[1][found[2]][0])
            return replace(sheet, title=" ".join([sheet.title, *comments]))
    raise header.no_header(layout, content.strip().partition("\n")[0])


def _refuse_error_values(content: str, comment: str, below: int) -> None:
    """In a single column, an error value that passed for a comment would drop a period."""
    for number, line in enumerate(_lines(content), 1):
        cell = line.rstrip()
        word = re.fullmatch(r"#[^\s\d.+-]\S*", cell) and re.match(comment, line)
        if number > below and word and (cell == cell.upper() or cell[-1] in "!?"):
            raise InputError(
                f"Row {number} holds {quoted(cell)}, as a spreadsheet writes for a value that it "
                "lacks. Give the value, or start a comment with '# '."
            )


def _find_table(
    content: str, delimiters: str, layout: Layout, any_words: bool
) -> tuple[str, list[Row], int] | None:
    """The delimiter, the first rows, and the header's place among them."""
    beginning = "\n".join(islice(_lines(content), 10 * header.HEAD_ROWS))
    # A delimiter fits if it splits a header and the row below; else there is a single column.
    for narrowest, delimiter in [*product([2], delimiters), *product([1], ",;\t")]:
        if narrowest == 2 and delimiter not in beginning:
            continue
        head = list(islice(_rows(beginning, delimiter, strict=False), header.HEAD_ROWS))
        at = header.find_header(head, layout, any_words=any_words)
        if at is None or min(len(row) for _, row in head[at : at + 2]) < narrowest:
            continue
        # Spaces also split the names in a header that has commas between them.
        if delimiter != " " or not any("," in text(cell) for cell in head[at][1]):
            return delimiter, head, at
    return None


def _read_table(content: str, delimiter: str, head: list[Row], at: int, layout: Layout) -> Sheet:
    blank = len(re.findall(r"\n[^\w\n]*+(?=\n|\Z)", content))
    breaks = content.count("\n")
    columns, rows = header.filled(head[at][1]), breaks - blank - at
    header.check_size(layout, columns, rows)
    if columns * rows >= _BULK_CELLS and delimiter in ",;\t|" and len(head) > at + 1:
        first = header.under_header(iter(head), at, layout, delimiter)
        sheet = read_in_bulk(content, breaks + (not content.endswith("\n")), first)
        if sheet is not None:
            return sheet
    return header.under_header(_rows(content, delimiter, strict=True), at, layout, delimiter)


def _lines(content: str) -> Iterator[str]:
    return (match[1] for match in re.finditer(r"(.*)\n?", content) if match[0])


def _rows(content: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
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
