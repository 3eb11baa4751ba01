"""Which columns of a table give the time, and which part of it each gives."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError
from pyflexvl.io.sheets.labels import key, without_exponent
from pyflexvl.io.sheets.sheet import Sheet
from pyflexvl.io.sheets.times import stamps

CALENDAR = ("date", "year", "month", "day")
"""The parts that tell one day from another."""

_BEFORE = r"(?:utc|gmt|local|opr|oper|operating|delivery|settlement|market|trading|data)?"
_AFTER = r"(?:ending|beginning|starting|start|end|index|number)?(?:utc|local)?"
_NAMES = {
    part: re.compile(rf"{_BEFORE}(?:{words}){_AFTER}")
    for part, words in {
        "year": "year|yr|jahr|année|annee|año|ano|anno|jaar|år|rok",
        "month": "month|monat|mois|mes|mês|mese|maand",
        "day": "day|date|dt|datum|tag|jour|día|dia|giorno|dag|fecha",
        "hour": "hours?|hr|he|h|hourofday|stunde|heures?|hora|ora|uur|timme|godzina",
        "minute": "minutes?|minuto",
        "count": "periods?|t|time|timestamp|datetime|snapshots?|interval|step|timestep|timeperiod"
        "|zeit|uhrzeit|p[eé]riode|per[ií]odo",
    }.items()
}
_ENDING = re.compile(r"(?<!cal)(?<!week)end|^he$|bis$|fin$")
_MIDNIGHT = re.compile(r"[ T]+(?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM)$")


def _named_part(label: str) -> str | None:
    name = key(label)
    return next((part for part, words in _NAMES.items() if words.fullmatch(name)), None)


def names_period(label: str) -> bool:
    """Whether a column of this name labels the periods."""
    return _named_part(label) is not None


def names_end(label: str) -> bool:
    """Whether a column of this name gives the time at which each period ends."""
    return bool(_ENDING.search(key(label)))


def _is_compact(sheet: Sheet, at: int) -> bool:
    """Whether a column holds dates in digits alone. One such number could be anything."""
    return stamps.is_compact(sheet.label(0, at)) and all(
        stamps.is_compact(label) and stamps.parse(label, False) for label in sheet.distinct(at)[1]
    )


def part_of(sheet: Sheet, at: int) -> str:
    """What a time column holds: a stamp, a date, a clock, a zone, or a count of some unit."""
    first, named = without_exponent(sheet.label(0, at)), _named_part(sheet.header[at])
    if first in stamps.OFFSETS:
        return "zone"
    if stamps.is_dated(first) or _is_compact(sheet, at):
        labels = (_MIDNIGHT.sub("", label) for label in sheet.distinct(at)[1])
        timed = any(re.search(r":|\d[ T]\d\d?$|\d{10}", label) for label in labels)
        return "stamp" if timed else "date"
    if stamps.COUNT.fullmatch(first):
        return named or "count"
    if stamps.TIME_OF_DAY.fullmatch(first):
        return "clock"
    return {"day": "date", "month": "month"}.get(named or "", "stamp")


def time_like(sheet: Sheet, columns: Sequence[int], is_target: Callable[[str], bool]) -> list[int]:
    """The ``columns`` that give a time, by name or by their cells. A bus may be called Hour."""

    def holds_times(at: int) -> bool:
        first = sheet.label(0, at)
        zones = first in stamps.OFFSETS and set(sheet.distinct(at)[1]) <= set(stamps.OFFSETS)
        zones = zones and key(sheet.header[at]) not in ("zone", "area")
        return stamps.is_time(first) or zones or _is_compact(sheet, at)

    found = [at for at in columns if names_period(sheet.header[at]) or holds_times(at)]
    return [at for at in found if not is_target(sheet.header[at])] or found


def fit_together(parts: Sequence[str]) -> bool:
    """Whether these parts, one from each column, make one time."""
    rest = sorted(part for part in parts if part != "zone")
    calendar = [part for part in rest if part in CALENDAR]
    within = [part for part in rest if part not in CALENDAR]
    return len(rest) == 1 or (
        calendar in ([], ["date"], ["day"], ["day", "month"], ["day", "month", "year"])
        and within in ([], ["clock"], ["hour"], ["count"], ["hour", "minute"], ["count", "hour"])
        and bool(calendar or within == ["hour", "minute"])
    )


def choose_time(sheet: Sheet, columns: Sequence[int]) -> list[int]:
    """Those of the time-like ``columns`` that make the time, if there is one plain choice."""
    parts = {at: part_of(sheet, at) for at in columns}

    def holding(*wanted: str) -> list[int]:
        return [at for at, part in parts.items() if part in wanted]

    zone, stamped = holding("zone")[:1], holding("stamp")
    rest = [at for at in columns if parts[at] not in ("zone", "stamp")]
    if rest and len(sheet) > 1:
        # A stamp that never changes says when the file was made.
        stamped = [at for at in stamped if sheet.groups([at]).any()]
    if len(stamped) == 1:
        return stamped + zone
    if not stamped:
        # Beside a date, columns of the year, the month and the day say nothing new.
        spare = holding("year", "month", "day") if holding("date") else []
        rest = [at for at in rest if at not in spare]
        if rest == holding("date") and len({sheet.groups([at]).tobytes() for at in rest}) == 1:
            return rest[:1]  # The same days, written twice.
        if not rest or fit_together([parts[at] for at in rest]):
            return rest
    raise InputError(
        f"The columns {sheet.names(stamped + rest)} all label periods. Choose with --time-column, "
        f"as in --time-column {sheet.names((stamped + rest)[:1])}; give it twice for a date and "
        "an hour."
    )


def numbering(sheet: Sheet, columns: Sequence[int]) -> list[int]:
    """The column named period, if it tells the rows apart whatever the other ``columns`` say."""
    exact = [at for at in columns if key(sheet.header[at]) == "period"]
    others = {part_of(sheet, at) for at in columns if at not in exact}
    if len(exact) != 1:
        return []
    if others <= set(CALENDAR):
        # Beside dates, periods count within each day, unless they rise from one day to the next.
        counts = pd.to_numeric(pd.Series(sheet.columns[exact[0]]), errors="coerce")
        days = sheet.groups([at for at in columns if at not in exact])
        rising = (counts.diff()[1:] == 1).all() and (np.diff(days) >= 0).all()
        return exact if rising and days.any() else []
    return exact if sheet.groups(exact).max() == sheet.groups(columns).max() else []
