"""The ways in which a table's time columns can be read as numbers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from pyflexvl.errors import InputError
from pyflexvl.io.files import quoted
from pyflexvl.io.sheets.labels import whole_number, without_exponent
from pyflexvl.io.sheets.sheet import Indices, Sheet, Values, first_rows
from pyflexvl.io.sheets.times import daylight, stamps
from pyflexvl.io.sheets.times.columns import CALENDAR, fit_together, names_end, part_of
from pyflexvl.io.sheets.times.stamps import DAY, EPOCH, HOUR

_PERIODS_A_DAY = (24, 48, 96, 144, 288)


@dataclass(frozen=True)
class Reading:
    """Each row's place in time."""

    times: Values
    unit: float | None = 1.0
    """The seconds in one of ``times``, if known."""
    clock: Values | None = None
    """The date and time that the label shows, in seconds since 1970, if it has a date."""
    local: bool = False
    """``times`` are on a clock that may change for daylight saving."""
    ending: bool = False
    """A label gives the end of its period."""
    day_first: bool = False


def ranks(values: Values) -> Indices:
    """Each value's place in rising order. Equal values keep their order."""
    return np.argsort(np.argsort(values, kind="stable"))


def read_times(sheet: Sheet, columns: Sequence[int], dates: str | None) -> list[Reading]:
    """One reading, or two where ``dates`` does not say if the day or the month comes first."""
    for at in columns:
        codes, labels = sheet.distinct(at)
        if "" in labels:
            row = first_rows(codes)[labels.index("")]
            raise InputError(f"{sheet.place(row, at)} is empty. Give the row's period.")
    kinds = [part_of(sheet, at) for at in columns]
    if not fit_together(kinds):
        raise InputError(
            f"The columns {sheet.names(columns)} do not make one time. Give --time-column one "
            "column of timestamps, or a date and an hour."
        )
    parts = dict(zip(kinds, columns, strict=True))
    zone = parts.pop("zone", None)
    calendar = {part: at for part, at in parts.items() if part in CALENDAR}
    within = {part: at for part, at in parts.items() if part not in CALENDAR}
    if len(parts) == 1:
        readings = _alone(sheet, *next(iter(parts.items())), dates)
    elif not calendar:
        readings = [Reading(_time_of_day(sheet, within))]
    else:
        readings = [_on_days(sheet, days, within) for days in _days(sheet, calendar, dates)]
    if zone is not None:
        codes, labels = sheet.distinct(zone)
        offsets = np.array([stamps.OFFSETS.get(label, np.nan) * HOUR for label in labels])[codes]
        for row in np.flatnonzero(np.isnan(offsets))[:1]:
            raise _not_a_period(sheet, row, zone)
        readings = [
            replace(r, times=r.times - offsets, local=False) if r.local else r for r in readings
        ]
    return readings


def _not_a_period(sheet: Sheet, row: int, column: int) -> InputError:
    return InputError(
        f"{sheet.place(row, column)} holds {quoted(sheet.label(row, column))}, which is not a "
        "period. Give numbers, times of day or timestamps, one kind throughout, and remove totals "
        "and notes, or leave them out with --where COLUMN!=VALUE."
    )


def _alone(sheet: Sheet, part: str, at: int, dates: str | None) -> list[Reading]:
    if part == "clock":
        clock = _time_of_day(sheet, {part: at})
        past_midnight = clock + DAY * np.cumsum(np.diff(clock, prepend=0) < 0)
        steps = np.diff(past_midnight)
        even = not steps.size or (steps.min() > 0 and np.ptp(steps) == 0)
        return [Reading(past_midnight if even else clock, ending=_ends(sheet, at))]
    if part in ("stamp", "date"):
        found = _stamps(sheet, at, dates)
        return [_past_last_midnight(replace(r, ending=_ends(sheet, at))) for r in found]
    counts, again = _counts(sheet, at)
    counts = _last_hour_as_24(sheet.header[at], counts, np.zeros(len(counts)))
    if again.sum() == 1:
        counts += again | (counts > counts[again])
    return [Reading(counts, HOUR if part == "hour" else None)]


def _ends(sheet: Sheet, at: int) -> bool:
    return names_end(sheet.header[at]) or any(map(stamps.has_hour_24, sheet.distinct(at)[1]))


def _match_all(
    pattern: re.Pattern[str], sheet: Sheet, at: int
) -> tuple[Indices, list[re.Match[str]]]:
    codes, labels = sheet.distinct(at)
    matches = []
    for code, label in enumerate(labels):
        match = pattern.fullmatch(" ".join(without_exponent(label).split()))
        if match is None:
            raise _not_a_period(sheet, first_rows(codes)[code], at)
        matches.append(match)
    return codes, matches


def _counts(sheet: Sheet, at: int) -> tuple[Values, np.ndarray]:
    """The numbers, and which are marked as a long day's repeated hour (2B, 2X or 2*)."""
    codes, matches = _match_all(stamps.COUNT, sheet, at)
    counts = np.array([float(match[1].replace(",", ".")) for match in matches])
    again = np.array([match[2] not in (None, "a", "A") for match in matches])
    return counts[codes], again[codes]


def _time_of_day(sheet: Sheet, parts: dict[str, int]) -> Values:
    """Seconds since midnight, from a clock or from an hour and a minute."""
    if "clock" not in parts:
        return _counts(sheet, parts["hour"])[0] * HOUR + _counts(sheet, parts["minute"])[0] * 60
    codes, matches = _match_all(stamps.TIME_OF_DAY, sheet, parts["clock"])
    return np.array([stamps.seconds_of_day(*match.groups()) for match in matches], float)[codes]


def _stamps(sheet: Sheet, at: int, dates: str | None) -> list[Reading]:
    codes, labels = sheet.distinct(at)
    # Where both orders fit, the first is taken: dates with points have the day first.
    orders = [True, False] if re.match(r"\d\d?\.", labels[0]) else [False, True]
    if not re.match(r"\d\d?[-/.]\d\d?[-/.]", labels[0]) and stamps.is_dated(labels[0]):
        orders = orders[:1]
    dated = stamps.is_dated(labels[0]) or stamps.is_compact(labels[0])
    readings, furthest = [], 0
    for day_first in orders if dates is None else [dates == "day-first"]:
        parsed: list[datetime] = []
        for label in labels:
            stamp = stamps.parse(label, day_first)
            if not stamp or (parsed and (stamp.tzinfo is None) != (parsed[0].tzinfo is None)):
                furthest = max(furthest, len(parsed))
                break
            parsed.append(stamp)
        else:
            clock = np.round([(s.replace(tzinfo=None) - EPOCH).total_seconds() for s in parsed])
            times = clock - [(s.utcoffset() or timedelta()).total_seconds() for s in parsed]
            local = parsed[0].tzinfo is None
            shown = clock[codes] if dated else None
            readings.append(Reading(times[codes], 1.0, shown, local, day_first=day_first))
    if not readings:
        raise _not_a_period(sheet, first_rows(codes)[furthest], at)
    return readings


def _days(sheet: Sheet, parts: dict[str, int], dates: str | None) -> list[Reading]:
    """The midnight that starts each row's day."""
    if "date" in parts:
        found = _stamps(sheet, parts["date"], dates)
        return [r if r.clock is None else replace(r, times=r.clock) for r in found]
    if "month" not in parts:
        return [Reading(_counts(sheet, parts["day"])[0] * DAY)]
    codes = sheet.groups(list(parts.values()))
    rows = first_rows(codes)
    days = [{part: _whole(sheet, row, at, part) for part, at in parts.items()} for row in rows]
    year = 2000 if {"month": 2, "day": 29} in days else 2001
    seconds = []
    for row, day in zip(rows, days, strict=True):
        try:
            date = datetime(day.get("year", year), day["month"], day["day"])
        except (ValueError, OverflowError):
            given = ", ".join(f"{part} {number}" for part, number in day.items())
            raise InputError(f"Row {sheet.numbers[row]}: {given} is no date. Correct it.") from None
        seconds.append((date - EPOCH).total_seconds())
    times = np.array(seconds)[codes]
    dated = all(day.get("year", 0) > 999 for day in days)
    return [Reading(times, clock=times if dated else None, local=dated)]


def _whole(sheet: Sheet, row: int, at: int, part: str) -> int:
    label = sheet.label(row, at)
    number = (part == "month" and stamps.month_number(label)) or whole_number(label)
    if number is None:
        raise _not_a_period(sheet, row, at)
    return number


def _on_days(sheet: Sheet, days: Reading, parts: dict[str, int]) -> Reading:
    if not parts:
        return days
    if "clock" in parts or "minute" in parts:
        times = days.times + _time_of_day(sheet, parts)
        clock = None if days.clock is None else times
        ending = _ends(sheet, parts.get("clock", parts.get("hour", 0)))
        return _past_last_midnight(replace(days, times=times, clock=clock, ending=ending))
    at = parts.get("hour", parts.get("count", 0))
    counts, again = _counts(sheet, at)
    counts = _last_hour_as_24(sheet.header[at], counts, days.times)
    counts, shortest = counts - min(counts.min(), 1), 24 if "hour" in parts else 1
    if len(parts) == 2:
        intervals = _counts(sheet, parts["count"])[0]
        intervals -= min(intervals.min(), 1)
        each = max(intervals.max() + 1, 1)
        counts, shortest = counts * each + intervals, int(24 * each)
    return _count_on(days, counts, again, shortest)


def _last_hour_as_24(header: str, counts: Values, days: Values) -> Values:
    """Hours that are numbered by their ends may close each day with 0."""
    closing = np.append(False, (counts[1:] == 0) & (counts[:-1] == 23) & (np.diff(days) == 0))
    return np.where(closing, 24.0, counts) if names_end(header) else counts


def _count_on(days: Reading, counts: Values, again: np.ndarray, shortest: int) -> Reading:
    """Count on through days that number their own periods. Only a clock change alters a day."""
    midnights, lengths = np.unique(days.times, return_counts=True)
    full = float(max(counts.max() + 1, shortest, lengths.max()))
    if full * 24 / 25 in _PERIODS_A_DAY:
        usual = full * 24 / 25
        if (
            len(midnights) > 1
            or daylight.changed_day(midnights[0], lengths[0], DAY / usual) is not None
        ):
            full = usual
    step = DAY / full
    times, clock = counts + (days.times - midnights[0]) / DAY * full, days.times + counts * step
    for midnight, length in zip(midnights, lengths, strict=True):
        if abs(length - full) != full / 24:
            continue
        rows = np.flatnonzero(days.times == midnight)
        breaks = np.flatnonzero(np.diff(np.sort(counts[rows])) != 1)
        shown = daylight.changed_day(midnight, length, step)
        if shown is not None and np.all(breaks < full / 4):
            order = _day_order(counts[rows], again[rows], full / 24)
            times[rows] += order - counts[rows]
            times[days.times > midnight] += length - full
            clock[rows] = shown[order]
    known = full in _PERIODS_A_DAY
    dated = known and days.clock is not None
    return Reading(
        times, step if known else None, clock if dated else None, day_first=days.day_first
    )


def _day_order(counts: Values, again: np.ndarray, each: float) -> Indices:
    """Each row's place in a day of ``each`` periods an hour, one hour of which may stand twice."""
    if not again.any():
        again = np.ones(len(counts), dtype=bool)
        again[np.unique(counts, return_index=True)[1]] = False
    return np.argsort(np.lexsort((counts, again, counts // each)))


def _past_last_midnight(reading: Reading) -> Reading:
    """Move to the next day a 00:00 that ends its day's rows, as 24:00 would."""
    clock = reading.times if reading.clock is None else reading.clock
    steps = np.diff(clock)
    newest_first = len(steps) > 1 and (steps < 0).mean() > 0.5
    ordered = clock[::-1] if newest_first else clock
    steps = np.diff(ordered)
    late = np.append(False, (ordered[1:] % DAY == 0) & (steps > -DAY) & (steps < -DAY / 2))
    if not late.any() or np.diff(ordered + DAY * late).min() < -HOUR:
        return reading
    shift = DAY * (late[::-1] if newest_first else late)
    shown = None if reading.clock is None else reading.clock + shift
    return replace(reading, times=reading.times + shift, clock=shown, ending=True)
