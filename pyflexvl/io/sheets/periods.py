"""A table's period labels (numbers, times of day or timestamps) to the order of its rows."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from pyflexvl.errors import InputError
from pyflexvl.io.files import Notes, quoted
from pyflexvl.io.sheets.cells import Sheet, text
from pyflexvl.io.sheets.labels import key, without_exponent

Times = NDArray[np.float64]

_DATES = {"date", "day", "datum", "deliverydate", "operatingdate"}
_NAME = re.compile(
    r"(utc|gmt|local)?(periods?|hours?|hr|he|h|t|time|timestamp|datetime|snapshots?|interval|"
    r"step|timestep|timeperiod|hourofday)(ending|beginning|starting|start|end|index)?(utc|local)?"
)
_COUNT = re.compile(r"(?:(?:period|hour|he|h|t|p)[ _]?)?([-+]?\d{1,15}(?:[.,]\d+)?)([abx*]?)")
_CLOCK = r"(\d{1,2})(?::([0-5]\d)(?::([0-5]\d)(?:\.0+)?)?)? ?(?:([ap])\.?m\.?)?"
_TIME_OF_DAY = re.compile(rf"{_CLOCK}(?: ?[-–] ?\d[\d:]* ?(?:[ap]m)?)?")
_HOUR, _DAY = 3600, 86400
_LEAP_YEAR = datetime(2000, 1, 1)  # For dates that give no year.
# One zone for each widespread rule of daylight saving.
_ZONES = (
    "America/New_York", "Europe/Berlin", "Europe/London", "Europe/Helsinki", "Australia/Sydney",
    "Pacific/Auckland", "America/Santiago", "America/Sao_Paulo", "America/Mexico_City",
)  # fmt: skip
_OFFSETS = {"EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}
_OFFSETS |= {"UTC": 0, "GMT": 0, "Z": 0, "BST": 1, "CET": 1, "CEST": 2, "AEST": 10, "AEDT": 11}


def names_period(label: str) -> bool:
    """Whether a column of this name labels the periods."""
    return key(label) in _DATES or bool(_NAME.fullmatch(key(label)))


def period_order(sheet: Sheet, columns: Sequence[int], notes: Notes) -> NDArray[np.intp]:
    """The rows in time order. Periods must be evenly spaced, each standing once.

    ``columns`` are those that label periods: one, a date and an hour, or several of which one is
    named ``period``.
    """
    dates = [at for at in columns if key(sheet.header[at]) in _DATES]
    exact = [at for at in columns if key(sheet.header[at]) == "period"]
    if len(columns) == 2 and len(dates) == 1:
        columns = sorted(columns, key=lambda at: at not in dates)
    elif len(columns) > 1:
        if len(exact) != 1:
            names = " and ".join(quoted(sheet.header[at]) for at in columns)
            raise InputError(f"The columns {names} all label periods. Keep one.")
        columns = exact
    labels = [" ".join(text(row[at]) for at in columns) for row in sheet.rows]
    readings, timed = _readings(sheet, columns)
    times = _choose(readings, timed, labels, sheet)
    order = np.argsort(times)
    steps = np.diff(_ranks(times))
    if (steps < 0).any():
        stamped = timed and len(columns) == 1
        if not stamped and len(times) >= 23 and (steps == 1).mean() > 0.8:
            row = int(np.argmax(steps < 0)) + 1
            raise InputError(
                f"Row {sheet.numbers[row]}: {quoted(labels[row])} follows "
                f"{quoted(labels[row - 1])}, so it may be past midnight or out of order. Number "
                "the periods on through the night, or give timestamps."
            )
    if timed or len(columns) > 1 or not np.array_equal(times[order], np.arange(len(times))):
        first, last = quoted(labels[order[0]]), quoted(labels[order[-1]])
        remark = f"Periods are numbered from 0: {first} is period 0"
        notes.remarks.append(remark + f" and {last} is period {len(times) - 1}.")
        if timed and len(times) > 1 and (step := times[order[1]] - times[order[0]]) != _HOUR:
            notes.remarks.append(
                f"They are {step / 60:g} minutes apart; ramp limits and costs count per period, "
                "and storage needs its period_hours."
            )
    return order


def _readings(sheet: Sheet, columns: Sequence[int]) -> tuple[list[Times], bool]:
    """The ways to read the labels as numbers, and whether those are seconds."""
    *date, last = columns
    for column in columns:
        for row in [k for k, cell in enumerate(sheet.column(column)) if cell == ""][:1]:
            raise InputError(f"{sheet.place(row, column)} is empty. Give the row's period.")
    labels = [" ".join(without_exponent(text(cell)).lower().split()) for cell in sheet.column(last)]
    if _COUNT.fullmatch(labels[0]):
        counts = _counts(_match_all(_COUNT, labels, sheet, last))
        if not date:
            return [counts], False
        hourly = key(sheet.header[last]).startswith("h")
        return [
            _by_day(days, counts, 24 if hourly else 1) for days in _stamps(sheet, date[0])
        ], False
    if _TIME_OF_DAY.fullmatch(labels[0]):
        clock = np.array([_seconds(m) for m in _match_all(_TIME_OF_DAY, labels, sheet, last)])
        if date:
            return [days + clock for days in _stamps(sheet, date[0])], True
        past_midnight = clock + _DAY * np.cumsum(np.diff(clock, prepend=0) < 0)
        return [past_midnight if _even(past_midnight) else clock], True
    return _stamps(sheet, last), True


def _match_all(
    pattern: re.Pattern[str], labels: list[str], sheet: Sheet, column: int
) -> list[re.Match[str]]:
    matches = []
    for row, label in enumerate(labels):
        match = pattern.fullmatch(label)
        if match is None:
            raise _not_a_period(sheet, row, column)
        matches.append(match)
    return matches


def _not_a_period(sheet: Sheet, row: int, column: int) -> InputError:
    return InputError(
        f"{sheet.place(row, column)} holds {quoted(text(sheet.rows[row][column]))}, which is not "
        "a period. Give numbers, times of day or timestamps, one kind throughout, and remove "
        "totals and notes."
    )


def _counts(matches: list[re.Match[str]]) -> Times:
    """Numbers, where the repeated hour of a long day (2B, 2X or 2*) pushes later ones on."""
    counts = np.array([float(match[1].replace(",", ".")) for match in matches])
    repeats = np.array([match[2] not in ("", "a") for match in matches])
    if repeats.sum() == 1:
        counts += repeats | (counts > counts[repeats])
    return counts


def _seconds(match: re.Match[str]) -> float:
    hour = int(match[1]) if not match[4] else int(match[1]) % 12 + 12 * (match[4] == "p")
    return float(hour * _HOUR + int(match[2] or 0) * 60 + int(match[3] or 0))


def _by_day(days: Times, counts: Times, shortest: int) -> Times:
    """Count on through days that number their own periods. Only a clock change alters a day."""
    lengths = {day: int((days == day).sum()) for day in np.unique(days)}
    first = min(counts.min(), 1)
    full = max(counts.max() - first + 1, shortest, *lengths.values())
    if len(lengths) > 1 and full in (25, 50, 100):
        full = full * 24 / 25
    result, start, previous = counts - first, 0.0, days.min()
    for day, length in lengths.items():
        rows = days == day
        start += max((day - previous) / _DAY - 1, 0) * full
        breaks = np.flatnonzero(np.diff(np.sort(counts[rows])) != 1)
        at_night = bool(np.all(breaks < full / 4))
        changed = abs(length - full) == full / 24 and at_night and _clock_changes(day)
        result[rows] = start + (_ranks(counts[rows]) if changed else result[rows])
        start, previous = start + (length if changed else full), day
    return result


def _ranks(values: Times) -> NDArray[np.intp]:
    return np.argsort(np.argsort(values, kind="stable"))


def _zones() -> Iterator[ZoneInfo]:
    for name in _ZONES:
        try:
            yield ZoneInfo(name)
        except ZoneInfoNotFoundError:
            continue


def _wall(seconds: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=seconds)


def _clock_changes(day: float) -> bool:
    return any(z.utcoffset(_wall(day - 1)) != z.utcoffset(_wall(day + _DAY)) for z in _zones())


def _stamps(sheet: Sheet, column: int) -> list[Times]:
    """Seconds since 1970, read month first and day first where the dates allow both."""
    labels = [text(cell) for cell in sheet.column(column)]
    readings, furthest = [], 0
    for day_first in (False, True):
        parsed: dict[str, datetime | None] = {}
        for row, label in enumerate(labels):
            if label not in parsed:
                parsed[label] = _stamp(label, day_first)
            stamp, first = parsed[label], parsed[labels[0]]
            if not (stamp and first) or (stamp.tzinfo is None) != (first.tzinfo is None):
                furthest = max(furthest, row)
                break
        else:
            seconds = {
                label: round(stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp())
                for label, stamp in parsed.items()
                if stamp
            }
            readings.append(np.array([seconds[label] for label in labels], float))
    if not readings:
        raise _not_a_period(sheet, furthest, column)
    return readings


def _stamp(label: str, day_first: bool) -> datetime | None:
    from dateutil import parser  # type: ignore[import-untyped, unused-ignore]

    label = re.sub(r"(?<=\d) - \d.*", "", " ".join(label.split()))
    label, late = re.subn(r"(?<=[ T])24(?=:00)", "00", label)
    offsets = {name: hours * _HOUR for name, hours in _OFFSETS.items()}
    try:
        stamp = datetime.fromisoformat(label)
    except ValueError:
        words = set(re.findall(r"(?<=:\d\d) ?(?:[AP]M )?([A-Z]{3,5})\b", label))
        # Left to itself the parser swaps day and month, and makes dates of almost anything.
        pair = re.match(r"(\d{1,2})[-/.](\d{1,2})[-/.]", label)
        if (pair and int(pair[1 + day_first]) > 12) or words - set(offsets):
            return None
        if len(re.findall(r"\d+", label)) < 2:
            return None
        try:
            swap = bool(pair) and day_first
            stamp = parser.parse(label, default=_LEAP_YEAR, dayfirst=swap, tzinfos=offsets)
        except (ValueError, OverflowError):
            return None
    return stamp + timedelta(days=late) if 1 < stamp.year < 9999 else None


def _even(times: Times) -> bool:
    steps = np.diff(np.sort(times))
    return bool(not steps.size or (steps.min() > 0 and np.ptp(steps) <= 1e-3 * steps.min()))


def _in_zones(times: Times) -> Iterator[Times]:
    """Clock times as true times, in each zone. A label may mark its period's start or its end."""
    step = float(np.median(np.diff(np.sort(times))))
    repeated = np.ones(len(times), bool)
    repeated[np.unique(times, return_index=True)[1]] = False
    if (np.diff(times) < 0).mean() > 0.5:
        # Newest first: of two equal labels, the upper is the later.
        repeated = np.isin(times, times[repeated]) & ~repeated
    for zone in _zones():
        for shift in (0.0, step):
            yield np.array(
                [
                    _wall(time - shift).replace(tzinfo=zone, fold=int(again)).timestamp()
                    for time, again in zip(times, repeated, strict=True)
                ]
            )


def _choose(readings: list[Times], timed: bool, labels: list[str], sheet: Sheet) -> Times:
    even = [times for times in readings if _even(times)]
    if not even and timed and readings[0].min() > 365 * _DAY:
        even = [t for times in readings for t in _in_zones(times) if _even(t)][:1]
    if not even:
        raise _uneven(min(readings, key=np.ptp), labels, sheet)
    if not np.array_equal(np.argsort(even[0]), np.argsort(even[-1])):
        raise InputError(
            f"Row {sheet.numbers[0]}: {quoted(labels[0])} may have the day or the month first. "
            "Write dates as 2024-01-31."
        )
    return min(even, key=np.ptp)


def _uneven(times: Times, labels: list[str], sheet: Sheet) -> InputError:
    order = np.argsort(times, kind="stable")
    steps = np.diff(times[order])
    if steps.min() == 0:
        one, other = order[steps.argmin() :][:2]
        problem = (
            f"Period {quoted(labels[other])} stands twice, in rows {sheet.numbers[one]} and "
            f"{sheet.numbers[other]}. Keep one"
        )
    else:
        one, other = order[np.argmax(steps > steps.min() * 1.001) :][:2]
        problem = (
            f"A period is missing between {quoted(labels[one])} (row {sheet.numbers[one]}) and "
            f"{quoted(labels[other])} (row {sheet.numbers[other]}). Add it"
        )
    if len(times) in (23, 25):
        problem += ", or on a day when clocks change give dates too or number the rows 1, 2, 3..."
    return InputError(problem.removesuffix(".") + ".")
