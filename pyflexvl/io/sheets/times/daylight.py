"""The days on which clocks change. Times are seconds since 1970, on a clock with no zone."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyflexvl.io.sheets.sheet import Values
from pyflexvl.io.sheets.times.stamps import DAY, EPOCH

# One zone for each widespread rule of daylight saving.
_ZONES = (
    "America/New_York", "Europe/Berlin", "Europe/London", "Europe/Helsinki", "Australia/Sydney",
    "Pacific/Auckland", "America/Santiago", "America/Sao_Paulo", "America/Mexico_City",
)  # fmt: skip
_FIRST, _LAST = 365 * DAY, 230 * 365 * DAY  # The years in which every pandas knows the rules.


def _zones(clock: Values) -> Iterator[ZoneInfo]:
    if clock.min() > _FIRST and clock.max() < _LAST:
        for name in _ZONES:
            try:
                yield ZoneInfo(name)
            except ZoneInfoNotFoundError:
                continue


def _true_times(clock: Values, zone: ZoneInfo, again: NDArray[np.bool_]) -> Values:
    """Seconds in UTC, and NaN for a time that the zone skips."""
    local = pd.DatetimeIndex(clock.astype("datetime64[s]"))
    true = local.tz_localize(zone, ambiguous=~again, nonexistent="NaT").tz_convert(None)
    return np.asarray((true - EPOCH).total_seconds())


def in_zones(clock: Values) -> Iterator[tuple[Values, bool]]:
    """Clock times as true times in each zone, and whether they had to be read as periods' ends.

    Of two equal labels, the later in time is the later in the table's own order.
    """
    step = float(np.median(np.diff(np.sort(clock))))
    newest_first = (np.diff(clock) < 0).mean() > 0.5
    again = pd.Index(clock).duplicated("last" if newest_first else "first")
    for zone in _zones(clock):
        for shift in (0.0, step):
            true = _true_times(clock - shift, zone, again) + shift
            if not np.isnan(true).any():
                yield true, shift > 0


def skipped(clock: Values) -> NDArray[np.bool_]:
    """Which times start or end a period that some zone leaves out in spring."""
    found = np.zeros(len(clock), dtype=bool)
    for zone in _zones(clock):
        for shift in (0, 1):
            found |= np.isnan(_true_times(clock - shift, zone, np.zeros_like(found)))
    return found


def changed_day(midnight: float, periods: int, step: float) -> Values | None:
    """The clock at the start of each period, if this day has that many in some zone."""
    for zone in _zones(np.array([midnight])):
        before, after = (
            zone.utcoffset(EPOCH + timedelta(seconds=midnight + at)) or timedelta()
            for at in (-1, DAY)
        )
        if before != after and DAY + (before - after).total_seconds() == round(periods * step):
            true = midnight - before.total_seconds() + step * np.arange(periods)
            local = pd.to_datetime(true, unit="s", utc=True).tz_convert(zone).tz_localize(None)
            return np.asarray((local - EPOCH).total_seconds())
    return None
