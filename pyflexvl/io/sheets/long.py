"""Long tables, with a row for each time and bus, area or zone."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError
from pyflexvl.io.files import quoted
from pyflexvl.io.sheets.roles import Roles
from pyflexvl.io.sheets.sheet import Indices, Sheet, Values, check_cells, first_rows, names


def pivot(
    sheet: Sheet, roles: Roles, values: Values, *, gaps: bool
) -> tuple[Indices, Indices, Values]:
    """The first row of each period and of each series, and ``values`` as periods by series.

    A label of time that stands twice in a series makes two periods, as on a long day. With
    ``gaps``, a row that is absent is NaN.
    """
    times, series = sheet.groups(roles.time), sheet.groups(roles.keys)
    pairs = pd.Series(times * (series.max() + 1) + series)
    repeat = pairs.groupby(pairs, sort=False).cumcount().to_numpy()
    # The one repeated hour of a long day leaves most times standing once.
    if repeat.max() > 1 or (repeat == 1).sum() > 0.4 * len(sheet):
        row = int(np.argmax(repeat > 0))
        raise _twice(sheet, roles, int(np.argmax(pairs == pairs[row])), row)
    periods = pd.factorize(2 * times + repeat)[0]
    period_rows, series_rows = first_rows(periods), first_rows(series)
    check_cells(len(period_rows) * len(series_rows))
    row_of = np.full((len(period_rows), len(series_rows)), -1)
    row_of[periods, series] = np.arange(len(sheet))
    for period, absent in np.argwhere((row_of < 0) & (not gaps))[:1]:
        row = period_rows[period]
        if repeat[row]:
            raise _twice(sheet, roles, int(np.argmax(pairs == pairs[row])), row)
        raise InputError(
            f"No row gives {_labels(sheet, series_rows[absent], roles.keys)} at "
            f"{_labels(sheet, row, roles.time)}, the time of row {sheet.numbers[row]}. "
            f"Add it or give --fill-gaps, unless one of these labels is a slip: "
            f"{names(sheet.distinct(roles.keys[0])[1])}."
        )
    return period_rows, series_rows, np.where(row_of < 0, np.nan, values[row_of])


def _labels(sheet: Sheet, row: int, columns: list[int]) -> str:
    return quoted(" ".join(sheet.label(row, at) for at in columns))


def _twice(sheet: Sheet, roles: Roles, one: int, other: int) -> InputError:
    differing = [
        at for at in range(len(sheet.header)) if sheet.label(one, at) != sheet.label(other, at)
    ]
    fix = "Keep one."
    if set(differing) - set(roles.values):
        fix = (
            f"They differ in {sheet.names(differing)}: keep one with --where COLUMN=VALUE, or add "
            "them up by naming that column as a second --key-column."
        )
    return InputError(
        f"{_labels(sheet, one, roles.keys)} at {_labels(sheet, one, roles.time)} stands twice, in "
        f"rows {sheet.numbers[one]} and {sheet.numbers[other]}. {fix}"
    )
