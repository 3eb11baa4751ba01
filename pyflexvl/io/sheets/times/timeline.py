"""A table's rows in time order, checked to be evenly spaced and to stand once each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from pyflexvl.errors import InputError
from pyflexvl.io.files import Notes, quoted
from pyflexvl.io.sheets.options import Choices
from pyflexvl.io.sheets.sheet import Indices, Sheet, Values
from pyflexvl.io.sheets.times import daylight
from pyflexvl.io.sheets.times.columns import part_of
from pyflexvl.io.sheets.times.readings import Reading, ranks, read_times
from pyflexvl.io.sheets.times.stamps import EPOCH


@dataclass(frozen=True)
class Timeline:
    """The periods of a table, in order."""

    rows: Indices
    times: Values
    """When each starts, in any unit and from any origin."""
    unit: float | None = None
    """The seconds in one of ``times``, if known."""
    clock: Values | None = None
    """When each starts on the table's own clock, in seconds since 1970, if it has dates."""

    @property
    def step(self) -> float:
        """The usual distance between ``times``."""
        steps = np.sort(np.diff(self.times))
        return float(steps[(len(steps) - 1) // 2]) if len(steps) else 3600 / (self.unit or 3600)

    @property
    def hours(self) -> float | None:
        """The length of a period, if known."""
        return self.unit and self.step * self.unit / 3600


def read_timeline(sheet: Sheet, columns: Sequence[int], choices: Choices, notes: Notes) -> Timeline:
    """The periods that ``columns`` label, one a row. With no columns, the rows as they stand."""
    if not columns:
        return Timeline(np.arange(len(sheet)), np.arange(len(sheet), dtype=float))
    rows = _Labels(sheet, columns)
    readings = read_times(sheet, columns, choices.dates)
    fitting = _even_readings(readings)
    if not fitting and (choices.hourly or choices.fill_gaps):
        fitting = _least_uneven(readings)
    if not fitting:
        raise _uneven((_least_uneven(readings) or [min(readings, key=_span)])[0].times, rows)
    reading = _settle_dates(fitting, rows, notes)
    stamped = any(part_of(sheet, at) == "stamp" for at in columns) or (
        len(columns) == 1 and reading.unit == 1
    )
    if not stamped:
        _refuse_falling_back(reading.times, rows)
    order = np.argsort(reading.times)
    timeline = Timeline(order, reading.times[order], reading.unit)
    if reading.unit == 1 or len(columns) > 1 or (timeline.times != np.arange(len(order))).any():
        last = (
            ""
            if choices.hourly or choices.fill_gaps
            else f" and {rows.label(order[-1])} is period {len(order) - 1}"
        )
        notes.remarks.append(
            f"Periods are numbered from 0: {rows.label(order[0])} is period 0{last}."
        )
    clock = None if reading.clock is None else reading.clock[order]
    if reading.ending:
        # A period starts where the one before it ended, on the clock as it then stood.
        lead = np.minimum(np.diff(timeline.times, prepend=-np.inf), timeline.step)
        if clock is not None:
            offsets = clock - timeline.times
            clock = timeline.times - lead + np.append(offsets[0], offsets[:-1])
        timeline = replace(timeline, times=timeline.times - lead)
    return replace(timeline, clock=clock)


@dataclass(frozen=True)
class _Labels:
    """The rows' times as the file gives them, for messages."""

    sheet: Sheet
    columns: Sequence[int]

    def label(self, row: int) -> str:
        return quoted(" ".join(self.sheet.label(row, at) for at in self.columns))

    def number(self, row: int) -> int:
        return int(self.sheet.numbers[row])


def _span(reading: Reading) -> float:
    return float(np.ptp(reading.times))


def _even(reading: Reading) -> bool:
    steps = np.diff(np.sort(reading.times))
    return bool(not steps.size or (steps.min() > 0 and np.ptp(steps) <= 1e-3 * steps.min()))


def _in_zones(reading: Reading) -> Iterator[Reading]:
    if reading.local:
        for times, as_ends in daylight.in_zones(reading.times):
            if as_ends and reading.clock is not None:
                step = np.median(np.diff(np.sort(reading.times)))
                yield replace(reading, times=times - step, clock=reading.clock - step, ending=False)
            else:
                yield replace(reading, times=times)


def _even_readings(readings: list[Reading]) -> list[Reading]:
    if even := list(filter(_even, readings)):
        return even
    in_zones = (next(filter(_even, _in_zones(reading)), None) for reading in readings)
    return [reading for reading in in_zones if reading]


def _least_uneven(readings: list[Reading]) -> list[Reading]:
    """The reading with no period twice and the fewest odd steps, if there is one."""

    def odd_steps(reading: Reading) -> tuple[int, float]:
        steps = np.diff(np.sort(reading.times))
        return int((steps != np.median(steps)).sum()), _span(reading) // 86400

    tried = [each for reading in readings for each in (reading, *_in_zones(reading))]
    once = [reading for reading in tried if len(np.unique(reading.times)) == len(reading.times)]
    return sorted(once, key=odd_steps)[:1]


def _settle_dates(readings: list[Reading], rows: _Labels, notes: Notes) -> Reading:
    """Of the readings with the day and with the month first, the one whose dates lie closer."""
    one, other = readings[0], readings[-1]
    if not np.array_equal(np.argsort(one.times), np.argsort(other.times)):
        raise InputError(
            f"Row {rows.number(0)}: {rows.label(0)} may have the day or the month first. Give "
            "--dates day-first or --dates month-first, or write dates as 2024-01-31."
        )
    chosen = min(readings, key=_span)
    usual = chosen.day_first and chosen is one
    if chosen.clock is not None and not (usual or np.array_equal(one.clock, other.clock)):  # type: ignore[arg-type]
        last = int(np.argmax(chosen.times))
        date = EPOCH + timedelta(seconds=chosen.clock[last] - chosen.ending)
        flag = "month-first" if chosen.day_first else "day-first"
        notes.remarks.append(
            f"The last day is read as {date.day} {date:%B %Y}. If not, give --dates {flag}."
        )
    return chosen


def _refuse_falling_back(times: Values, rows: _Labels) -> None:
    steps = np.diff(ranks(times))
    if len(times) >= 23 and (steps < 0).any() and (steps == 1).mean() > 0.8:
        row = int(np.argmax(steps < 0)) + 1
        raise InputError(
            f"Row {rows.number(row)}: {rows.label(row)} follows {rows.label(row - 1)}, so it may "
            "be past midnight or out of order. Number the periods on through the night, or give "
            "timestamps."
        )


def _uneven(times: Values, rows: _Labels) -> InputError:
    order = np.argsort(times, kind="stable")
    steps = np.diff(times[order])
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    at = steps.argmin() if steps.min() < usual or usual == 0 else np.argmax(steps > usual * 1.001)
    one, other = order[at:][:2]
    between = (
        f"{rows.label(one)} (row {rows.number(one)}) and "
        f"{rows.label(other)} (row {rows.number(other)})"
    )
    if steps[at] == 0:
        problem = (
            f"Period {rows.label(other)} stands twice, in rows {rows.number(one)} and "
            f"{rows.number(other)}. Keep one"
        )
        if (steps == 0).mean() > 0.3 and len(rows.sheet.header) > len(rows.columns) + 1:
            problem += (
                f", or give --key-column the one of {rows.sheet.names()} that tells them apart"
            )
    elif steps[at] < usual:
        problem = f"{between} lie closer than other periods. Take each hour's mean with --hourly"
    else:
        problem = f"A period is missing between {between}. Add it, or give --fill-gaps"
    if len(times) in (23, 25):
        problem += ", or on a day when clocks change give dates too or number the rows 1, 2, 3..."
    return InputError(problem.removesuffix(".") + ".")
