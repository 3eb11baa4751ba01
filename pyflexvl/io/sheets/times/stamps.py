"""One label of time: a count, a time of day, a date or a timestamp."""

from __future__ import annotations

import re
from datetime import datetime, timedelta, timezone

HOUR, DAY = 3600, 86400
EPOCH = datetime(1970, 1, 1)

COUNT = re.compile(
    r"(?:(?:period|hour(?: ?ending)?|he|hr|h|t|p)[ _]?)?([-+]?\d{1,15}(?:[.,]\d+)?) ?([abx*]|dst)?",
    re.IGNORECASE,
)
"""A period's number, and the mark of a repeated hour."""
_CLOCK = r"(\d{1,2})(?::([0-5]\d)(?::([0-5]\d)(?:\.0+)?)?)? ?(?:([ap])\.?m\.?)?"
TIME_OF_DAY = re.compile(rf"{_CLOCK}(?: ?[-–] ?\d[\d:]* ?(?:[ap]m)?)?(?: ?\*| dst)?", re.IGNORECASE)

OFFSETS = {"EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}
OFFSETS |= {"UTC": 0, "GMT": 0, "Z": 0, "BST": 1, "CET": 1, "CEST": 2, "AEST": 10, "AEDT": 11}
OFFSETS |= {"MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "WET": 0, "NZST": 12, "NZDT": 13}

_LEAP_YEAR = datetime(2000, 1, 1)  # For dates that give no year.
# How the months begin in English, French, German, Spanish, Portuguese, Italian and Dutch.
_MONTHS = (
    "jan|jän|ene|gen", "f[eé][bv]", "m[aä]r|mrz|maa|mrt", "a[pvb]r", "ma[yig]|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[cktu]t", "nov", "d[eéi][cz]",
)  # fmt: skip
_WORDED_DATE = re.compile(r"^(\d\d?)\.?[- ](?:de )?([^\W\d_]{3,10})\.?[- ](?:de )?(\d{4})\b")
_DATE = re.compile(
    r"(?:[a-z]{3,9},? )?(?:\d{4}[-/.年년] ?\d\d?[-/.月월] ?\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d){1,2}"
    r"|\d\d?[- ]?[a-z]{3,9}[- ,]*(?:\d\d){1,2}|[a-z]{3,9}\.? \d\d?,? \d{4}|\d{8}(?=T\d))(?!\d)",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(0\d|1[0-2])([0-3]\d)(?:(\d\d)(\d\d)?(?:00)?)?")
_NUMERIC = re.compile(
    rf"(\d{{4}}|\d\d?)[-/.](\d\d?)[-/.](\d{{4}}|\d\d?)(?:[ T,]+(?:HE ?)?{_CLOCK})?", re.IGNORECASE
)
# The end of a range, a zone in brackets, and the marks of a repeated hour.
_TRAILER = re.compile(r"(?<=[\d)M]) [-–] \d.*| ?\([A-Z/]+\)| DST$| ?\*$")


def month_number(word: str) -> int | None:
    """The month, from 1, that a word names."""
    return next((k for k, start in enumerate(_MONTHS, 1) if re.match(start, word.lower())), None)


def _in_digits(label: str) -> str:
    """A label that begins as "1 janvier 2024" does, with its date as 2024-01-01."""
    found = _WORDED_DATE.match(label)
    if not found or not (month := month_number(found[2])):
        return label
    return f"{found[3]}-{month:02}-{int(found[1]):02}{label[found.end() :]}"


def is_dated(label: str) -> bool:
    """Whether a label begins with a whole date."""
    return bool(_DATE.match(_in_digits(label))) and bool(parse(label, False) or parse(label, True))


def is_compact(label: str) -> bool:
    """Whether a label is a date in digits alone, as 20240131 or 2024013117."""
    return bool(_COMPACT.fullmatch(label))


def is_time(label: str) -> bool:
    """Whether a label can only be a date, a timestamp or a time of day.

    >>> [is_time(label) for label in ("31.01.2024 17:00", "17:00", "17", "1.234.567")]
    [True, True, False, False]
    """
    return bool(":" in label and TIME_OF_DAY.fullmatch(label)) or is_dated(label)


def has_hour_24(label: str) -> bool:
    """Whether a label gives midnight as the end of its day."""
    return bool(re.search(r"(?:^|[ T])24(?::00|$)", _TRAILER.sub("", label)))


def marks_repeat(label: str) -> bool:
    """Whether a label is marked as that of a long day's repeated hour, as 2B and 02:00* are."""
    return bool(re.search(r"\d ?(?:[bx*]|dst)$", label, re.IGNORECASE))


def seconds_of_day(hour: str, minute: str | None, second: str | None, half: str | None) -> int:
    """The seconds since midnight, from the groups of TIME_OF_DAY."""
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    return hours * HOUR + int(minute or 0) * 60 + int(second or 0)


def parse(label: str, day_first: bool) -> datetime | None:
    """The time that a label gives, with its offset from UTC if it states one."""
    label = _in_digits(_TRAILER.sub("", " ".join(label.split())))
    label = re.sub(r"[日일]", " ", re.sub(r"[年月년월] ?", "-", label)).strip()
    if compact := _COMPACT.fullmatch(label):
        label = "{}-{}-{} {}:{}".format(*compact.groups("00"))
    rest, _, zone = label.rpartition(" ")
    try:
        stamp = _numeric(rest if zone in OFFSETS else label, day_first)
        if stamp and zone in OFFSETS:
            stamp = stamp.replace(tzinfo=timezone(timedelta(hours=OFFSETS[zone])))
        stamp = stamp or _any_form(label, day_first)
        return stamp if stamp and 1 < stamp.year < 9999 else None
    except (ValueError, ArithmeticError):
        return None


def _numeric(label: str, day_first: bool) -> datetime | None:
    """The usual forms, twenty times as fast as dateutil reads them."""
    found = _NUMERIC.fullmatch(label)
    if not found or (len(found[1]) == 4) == (len(found[3]) == 4):
        return None
    one, two, three = map(int, found.groups()[:3])
    if len(found[1]) == 4:
        date = datetime(one, two, three)
    else:
        date = datetime(three, two, one) if day_first else datetime(three, one, two)
    seconds = seconds_of_day(*found.groups()[3:]) if found[4] else 0
    if seconds > DAY:
        raise ValueError(label)
    return date + timedelta(seconds=seconds)


def _any_form(label: str, day_first: bool) -> datetime | None:
    from dateutil import parser  # type: ignore[import-untyped, unused-ignore]

    label, late = re.subn(r"(?<=[ T])24(?=:00)", "00", label)
    try:
        return datetime.fromisoformat(label) + timedelta(days=late)
    except ValueError:
        pass
    # Left to itself the parser swaps day and month, and makes dates of almost anything.
    words = set(re.findall(r"\b[A-Z]{1,5}\b", re.sub(r"^[^:]*|[AP]\.?M\b", "", label)))
    pair = re.match(r"(\d{1,2})[-/.](\d{1,2})[-/.]", label)
    if (pair and int(pair[1 + day_first]) > 12) or words - set(OFFSETS):
        return None
    if len(re.findall(r"\d+", label)) < 2 or len(label) > 60:
        return None
    stamp: datetime = parser.parse(
        label, default=_LEAP_YEAR, dayfirst=bool(pair) and day_first, tzinfos=_offset
    )
    return stamp + timedelta(days=late)


def _offset(name: str | None, seconds: int | None) -> timezone | None:
    """The zone that dateutil found in a label. An unknown one is an error, not ignored."""
    if name and name not in OFFSETS:
        raise ValueError(name)
    if seconds is None and name:
        seconds = OFFSETS[name] * HOUR
    return None if seconds is None else timezone(timedelta(seconds=seconds))
