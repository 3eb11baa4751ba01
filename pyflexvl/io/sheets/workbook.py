"""The table in an xlsx workbook."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from datetime import datetime
from itertools import islice
from typing import Any

from pyflexvl.errors import InputError
from pyflexvl.io.files import check_archive, quoted
from pyflexvl.io.sheets import header
from pyflexvl.io.sheets.sheet import Cell, Layout, Row, Sheet, check_cells, names


def read_workbook(data: bytes, layout: Layout) -> Sheet:
    """The table on the sheet that the user named, or on the one visible sheet that has one."""
    import openpyxl

    check_archive(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            page, at = _find_table(_pages(book.worksheets, layout.page), layout)
            return header.under_header(_rows(page), at, layout, "")
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds on a damaged file.
        raise InputError(
            f"The file is not a readable xlsx workbook ({error}). Save it as .xlsx or CSV."
        ) from None


def _pages(pages: list[Any], name: str | None) -> list[Any]:
    if name is None:
        return [page for page in pages if page.sheet_state == "visible"]
    named = [page for page in pages if page.title.strip().casefold() == name.strip().casefold()]
    if not named:
        titles = names([page.title for page in pages])
        raise InputError(f"There is no sheet {quoted(name)}. Give --sheet one of {titles}.")
    return named


def _find_table(pages: list[Any], layout: Layout) -> tuple[Any, int]:
    for page in pages:
        page.reset_dimensions()
    heads = [list(islice(_rows(page), header.HEAD_ROWS)) for page in pages]
    for any_words in header.searches(layout):
        places = (header.find_header(head, layout, any_words=any_words) for head in heads)
        found = [(page, at) for page, at in zip(pages, places, strict=True) if at is not None]
        if len(found) > 1:
            titles = names([page.title for page, _ in found])
            fix = "Keep one, or for loads name it with --sheet" if layout.is_time else "Keep one"
            raise InputError(f"Several sheets hold such a table ({titles}). {fix}.")
        if found:
            return found[0]
    raise header.no_header(layout, "")


def _rows(page: Any) -> Iterator[Row]:
    seen = 0
    for number, cells in enumerate(page.iter_rows(), 1):
        seen += len(cells) + 1
        check_cells(seen)
        row = [_cell(cell) for cell in cells]
        if header.filled(row):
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
