"""Tables with a day to a row, and a column for each hour."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pyflexvl.errors import InputError
from pyflexvl.io.sheets.labels import key, whole_number
from pyflexvl.io.sheets.numbers import split_unit
from pyflexvl.io.sheets.options import Choices
from pyflexvl.io.sheets.roles import Roles
from pyflexvl.io.sheets.sheet import Sheet, Values
from pyflexvl.io.sheets.targets import Targets
from pyflexvl.io.sheets.times import stamps
from pyflexvl.io.sheets.times.columns import CALENDAR, names_period, part_of

_DAY_LENGTHS = {23: 24, 24: 24, 25: 24, 48: 48, 50: 48, 96: 96, 100: 96, 288: 288}
"""The periods of an ordinary day, by the number of columns, which may allow for a long day."""
_USUAL_LENGTHS = (24, 25, 48, 96)
"""So many columns of digits under dates are as likely hours as buses."""
_SUMMARIES = {"total", "sum", "avg", "average", "mean", "min", "max", "peak", "dailytotal"}


def hour_label(header: str) -> str:
    """A header without its unit, or a word for hour in front."""
    label = split_unit(header)[0]
    worded = re.fullmatch(r"(\D+)(\d.*)", label)
    return worded[2] if worded and names_period(worded[1]) else label


def hour_columns(sheet: Sheet, roles: Roles, targets: Targets, choices: Choices) -> list[int]:
    """The columns that are the hours of each row's day, or none if the table is not laid out so."""
    labels = {at: hour_label(sheet.header[at]) for at in roles.values}
    hours = [
        at
        for at, label in labels.items()
        if stamps.COUNT.fullmatch(label) or stamps.TIME_OF_DAY.fullmatch(label)
    ]
    if all(labels[at] != sheet.header[at] and labels[at].isdecimal() for at in hours):
        # HE01 to HE24 may stand in any order. Bare digits out of order are buses.
        hours.sort(key=lambda at: float(labels[at]))
    if choices.day_per_row:
        if not hours or not _rows_are_days(sheet, roles):
            raise InputError(
                "--day-per-row needs a column of dates, and a column for each hour such as 1, "
                f"HE01 or 01:00. The columns are {sheet.names()}."
            )
    elif not _are_hours(sheet, roles, [labels[at] for at in hours]):
        return []
    elif (
        not roles.keys
        and choices.by != "total"
        and all(targets.has(sheet.header[at]) for at in hours)
    ):
        first, last = (sheet.header[at] for at in (hours[0], hours[-1]))
        in_doubt = len(hours) in _USUAL_LENGTHS and first[0].isdigit()
        if choices.by or targets.kind == "generator" or not in_doubt:
            return []
        raise InputError(
            f"The columns {first} to {last} may be the hours of each row's day, or buses: the "
            "table is ambiguous. Give --day-per-row for hours, or --by bus."
        )
    for at in roles.values:
        if at not in hours and key(sheet.header[at]) not in _SUMMARIES:
            raise InputError(
                f"The table has a day to a row, and the column {sheet.names([at])} is no hour. "
                "Remove it, give it to --key-column, or name the hours with --value-column."
            )
    return hours


def _are_hours(sheet: Sheet, roles: Roles, labels: list[str]) -> bool:
    """Whether these labels could count through a day, and each row is one."""
    if len(labels) not in _DAY_LENGTHS or not _rows_are_days(sheet, roles):
        return False
    numbers = [whole_number(label) for label in labels]
    return None in numbers or any(numbers == [*range(k, k + len(labels))] for k in (0, 1))


def _rows_are_days(sheet: Sheet, roles: Roles) -> bool:
    if len(sheet) == 1 and len(roles.time) == 1 and sheet.delimiter:
        # One row stamped at midnight is an hour, unless its column says otherwise.
        at = roles.time[0]
        if ":" in sheet.label(0, at) and key(sheet.header[at]) not in ("date", "day"):
            return False
    return bool(roles.time) and all(part_of(sheet, at) in CALENDAR for at in roles.time)


def unfold_days(
    sheet: Sheet, roles: Roles, hours: list[int], values: Values, *, gaps: bool
) -> tuple[Sheet, Roles, Values]:
    """The same table with an hour to a row, and its values as one column.

    ``values`` are those of the columns ``hours``, with NaN for a blank.
    """
    labels = [hour_label(sheet.header[at]) for at in hours]
    absent = _no_such_hour(labels, values)
    for row, column in np.argwhere(np.isnan(values) & ~absent & (not gaps))[:1]:
        raise InputError(
            f"{sheet.place(row, hours[column])} has no value. Give a finite number, or --fill-gaps."
        )
    rows, columns = np.nonzero(~absent)
    if not len(rows):
        raise InputError("The table has no values. Give a number for each hour.")
    kept = [*roles.time, *roles.keys]
    name = "Hour" if len(hours) <= 25 else "Period"
    long = replace(
        sheet,
        header=[*(sheet.header[at] for at in kept), name],
        columns=[*(sheet.columns[at][rows] for at in kept), np.array(labels, object)[columns]],
        numbers=sheet.numbers[rows],
    )
    time = [*range(len(roles.time)), len(kept)]
    keys = list(range(len(roles.time), len(kept)))
    return long, Roles(time, keys, [], []), values[rows, columns, None]


def _no_such_hour(labels: list[str], values: Values) -> NDArray[np.bool_]:
    """The cells of hours that a day may lack. Its date is checked later, as any table's is."""
    usual = _DAY_LENGTHS.get(len(labels), len(labels))
    marked = np.array([stamps.marks_repeat(label) for label in labels])
    spare = marked if marked.any() else np.arange(len(labels)) >= usual
    blank = np.isnan(values)
    short = (blank & ~spare).sum(axis=1) * 24 == usual
    # Nothing after the table's last hour, or before its first, would show it to be missing.
    ordinary = np.flatnonzero(~spare)
    if len(ordinary):
        short[0] &= ~blank[0, ordinary[0]]
        short[-1] &= ~blank[-1, ordinary[-1]]
    return np.asarray((spare & (blank | (values == 0))) | (blank & short[:, None]))
