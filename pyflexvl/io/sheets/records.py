"""Tables with named columns and one record a row."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pandas as pd

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case
from pyflexvl.grid.limits import check_candidates
from pyflexvl.io.files import FilePath, Notes, quoted
from pyflexvl.io.sheets.cells import Layout, Sheet, read_sheet, text
from pyflexvl.io.sheets.labels import Elements, Uncertain, find_columns, key, whole_number
from pyflexvl.io.sheets.numbers import MW, PRICE, read_numbers, split_unit
from pyflexvl.io.sheets.times.columns import names_period


def read_records(
    path: FilePath,
    required: Sequence[str],
    optional: Sequence[str],
    case: Case | None,
    notes: Notes,
    *,
    quiet: bool = False,
) -> pd.DataFrame:
    """The named columns that the file has, indexed by the file's row numbers.

    A name that ends in "bus" or "period" holds those, one in "_mw" power, and any other a price.
    Unless ``quiet``, further columns are noted.
    """
    keys = {key(name) for name in (*required, *optional)}
    layout = Layout(
        is_header=lambda cells: len(keys.intersection(map(key, cells))) >= 2,
        wanted=f"the columns {', '.join(required)}",
        check_size=lambda _, rows: check_candidates(rows),
    )
    sheet = read_sheet(path, layout)
    found = find_columns(sheet, required, optional, None if quiet else notes)
    for absent in [name for name in optional if name.endswith("period") and name not in found]:
        for label in filter(names_period, sheet.header):
            raise InputError(f"Unknown column {quoted(label)}. Did you mean {absent}?")
    finders: dict[str, Callable[[str, str], int | str]] = {
        "bus": Uncertain(case, notes).find,
        **dict.fromkeys(("from_bus", "to_bus"), Elements("bus", case, notes).number),
        **dict.fromkeys(("period", "from_period", "to_period"), partial(period, case=case)),
    }
    columns: dict[str, Any] = {
        name: _labelled(sheet, at, finders[name]) for name, at in found.items() if name in finders
    }
    amounts = {name: at for name, at in found.items() if name not in columns}
    if amounts:
        units = [MW if name.endswith("_mw") else PRICE for name in amounts]
        stated = [split_unit(sheet.header[at])[1] for at in amounts.values()]
        values = read_numbers(sheet, list(amounts.values()), units, stated)
        columns |= dict(zip(amounts, values.T, strict=True))
    return pd.DataFrame(columns, index=sheet.numbers.tolist())


def _labelled(sheet: Sheet, column: int, find: Callable[[str, str], int | str]) -> list[int | str]:
    """A column of buses or periods. Each label is looked up once."""
    cells = sheet.column(column)
    meanings = {}
    for row, cell in enumerate(cells):
        if cell not in meanings:
            meanings[cell] = find(text(cell), sheet.place(row, column))
    return [meanings[cell] for cell in cells]


def period(label: str, place: str, case: Case | None) -> int:
    """The period that ``label`` numbers, or an error about ``place``."""
    number = whole_number(label)
    if number is None:
        problem = f"holds {quoted(label)}" if label else "is empty"
        raise InputError(f"{place} {problem}. Give a period's number, counting from 0.")
    if case is not None and number >= case.periods:
        raise InputError(
            f"{place}: case {case.name} has no period {number}. Its periods count from 0 to "
            f"{case.periods - 1}: use one of those, or give a longer load profile."
        )
    return number
