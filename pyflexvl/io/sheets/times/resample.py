"""Even periods from uneven ones, at the user's wish: hourly means, and gaps filled."""

from __future__ import annotations

import numpy as np

from pyflexvl.errors import InputError
from pyflexvl.grid.limits import check_size
from pyflexvl.io.files import Notes
from pyflexvl.io.sheets.options import Choices
from pyflexvl.io.sheets.sheet import Values
from pyflexvl.io.sheets.times.stamps import HOUR
from pyflexvl.io.sheets.times.timeline import Timeline


def resample(
    values: Values, timeline: Timeline, choices: Choices, notes: Notes
) -> tuple[Values, Timeline]:
    """``values``, a row for each period and NaN where one is missing, as ``choices`` ask."""
    step = timeline.step
    if choices.hourly:
        values, timeline = _hourly(values, timeline)
        step = HOUR
    if choices.fill_gaps:
        return _filled(values, timeline, step, notes)
    if choices.hourly:
        for before in np.flatnonzero(np.diff(timeline.times) != HOUR)[:1]:
            raise InputError(
                f"No row lies in the hour after period {before}. Add one, or give --fill-gaps."
            )
    return values, timeline


def _hourly(values: Values, timeline: Timeline) -> tuple[Values, Timeline]:
    """Each hour's mean. A row counts for as long as it lasts, up to the usual step."""
    if timeline.unit is None:
        raise InputError("--hourly needs times, and this table only numbers its periods. Drop it.")
    seconds = timeline.times * timeline.unit
    past = (seconds if timeline.clock is None else timeline.clock) % HOUR
    hours, first = np.unique(np.round(seconds - past), return_index=True)
    lasts = np.minimum(np.diff(timeline.times, append=np.inf), timeline.step)
    weights = lasts[:, None] * ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        means = np.add.reduceat(np.nan_to_num(values) * weights, first)
        means /= np.add.reduceat(weights, first)
    clock = None if timeline.clock is None else (timeline.clock - past)[first]
    return means, Timeline(timeline.rows[first], hours, 1.0, clock)


def _filled(
    values: Values, timeline: Timeline, step: float, notes: Notes
) -> tuple[Values, Timeline]:
    """Straight lines across the gaps. Periods with no value at either end are left out."""
    known = np.flatnonzero(~np.isnan(values).all(axis=1))
    # A mistyped label makes a series of a few values, which would be drawn out over the horizon.
    counts = (~np.isnan(values)).sum(axis=0)
    if not len(known) or 2 * counts.min() < len(known):
        raise InputError(
            f"A series has values in only {counts.min():,} of {len(values):,} periods, too few to "
            "fill the rest from. Correct its label, or leave it out."
        )
    if trimmed := len(values) - (known[-1] - known[0] + 1):
        notes.remarks.append(
            f"Periods with no values are left out: {known[0]:,} at the start, before period 0, "
            f"and {trimmed - known[0]:,} at the end."
        )
    kept = slice(known[0], known[-1] + 1)
    values, times = values[kept], timeline.times[kept]
    places = (times - times[0]) / step
    if np.abs(places - np.round(places)).max() > 1e-3 or np.any(np.diff(places) < 0.5):
        raise InputError("The periods differ in length. Take each hour's mean with --hourly.")
    # Mostly gaps is more likely a mistyped date than data.
    if places[-1] >= 2 * len(places):
        raise InputError(
            f"{places[-1] + 1 - len(places):,.0f} periods are missing and only {len(places):,} "
            "are there, too few to fill them from. Check the first and last dates."
        )
    places, every = np.round(places), np.arange(round(places[-1]) + 1)
    check_size(values.shape[1], len(every))
    filled, count, longest = np.empty((len(every), values.shape[1])), 0, 0
    for k, series in enumerate(values.T):
        at = places[~np.isnan(series)]
        filled[:, k] = np.interp(every, at, series[~np.isnan(series)])
        count += len(every) - len(at)
        longest = max(longest, int(np.diff(at, prepend=-1, append=len(every)).max()) - 1)
    if count:
        notes.remarks.append(
            f"Missing values filled in: {count:,}, with at most {longest:,} in a row."
        )
    before = np.searchsorted(places, every, side="right") - 1
    clock = timeline.clock
    if clock is not None:
        clock = clock[kept][before] + (every - places[before]) * step * (timeline.unit or 1)
    return filled, Timeline(timeline.rows[kept][before], every * step, timeline.unit, clock)
