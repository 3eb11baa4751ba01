"""What varies by period in a case, beside its loads: the checks, and taking rows of it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyflexvl.errors import InputError
from pyflexvl.grid import storage
from pyflexvl.grid.checks import period_table

GENERATOR_SERIES = ("capacity", "minimum", "bids")
"""The fields of a case that vary a generator's pmax, pmin and price."""

_NOT_NEGATIVE = ("generators.ramp_up", "generators.ramp_down", "lines.limit_mw")
_UNBOUNDED = (
    *_NOT_NEGATIVE,
    "dc_lines.pmin",
    "dc_lines.pmax",
    *(f"storage.{column}" for column in storage.UNBOUNDED),
)
VARYING = (
    *_NOT_NEGATIVE,
    "lines.shift_deg",
    *(f"dc_lines.{column}" for column in ("pmin", "pmax", "loss_share", "cost")),
    *(f"storage.{column}" for column in storage.FIGURES),
)
"""The keys of ``Case.varying``, each a table and one of its columns."""


def element_series(table: Any, what: str, elements: pd.Index, periods: int) -> pd.DataFrame:
    """A validated table with a row for each period and a column for some of ``elements``."""
    element = str(elements.name)
    frame = period_table(table, what, element, elements, unbounded=what in _UNBOUNDED)
    if len(frame) != periods:
        raise InputError(
            f"The {what} table has {len(frame)} periods and the loads have {periods}. "
            "Give both the same horizon."
        )
    if what in _NOT_NEGATIVE:
        for period, column in np.argwhere(frame.to_numpy() < 0)[:1]:
            raise InputError(
                f"The {what} table is negative for {element} {frame.columns[column]} in period "
                f"{period}. Give 0 or more."
            )
    return frame


def checked_varying(varying: Any, tables: Mapping[str, Any], periods: int) -> dict[str, Any]:
    """``varying`` validated against the element ``tables``, without series that are empty."""
    if not isinstance(varying, Mapping):
        raise InputError("varying is not a dict. Give one such as {'lines.limit_mw': table}.")
    for key in varying.keys() - set(VARYING):
        raise InputError(f"{key!r} cannot vary by period. Choose from {', '.join(VARYING)}.")
    return {
        key: element_series(varying[key], key, tables[key.partition(".")[0]].index, periods)
        for key in VARYING
        if pd.DataFrame(varying.get(key)).shape[1]
    }


def period_figures(given: Any, what: str, periods: int) -> NDArray[np.float64]:
    """One figure of 0 or more for each period, from as many or from one for all."""
    try:
        figures = np.broadcast_to(np.asarray(given, dtype=float), periods).copy()
    except (TypeError, ValueError):
        raise InputError(
            f"{what} does not fit the loads' {periods} periods. Give one number, or one a period."
        ) from None
    for period in np.flatnonzero(~np.isfinite(figures) | (figures < 0))[:1]:
        raise InputError(f"{what} is {figures[period]:g} in period {period}. Give 0 or more.")
    return figures


def take(series: Any, rows: Any) -> Any:
    """These rows of a table or an array, or of each table in a dict."""
    if isinstance(series, dict):
        return {key: take(table, rows) for key, table in series.items()}
    if isinstance(series, pd.DataFrame):
        return series.iloc[rows].reset_index(drop=True)
    return None if series is None else series[rows]


def stretched(series: Any, periods: int) -> Any:
    """What never changes, over a new horizon. Anything else is left for the checks to refuse."""
    if isinstance(series, dict):
        return {key: stretched(table, periods) for key, table in series.items()}
    if series is None or (np.asarray(series) != np.asarray(series)[0]).any():
        return series
    return take(series, np.zeros(periods, dtype=np.int64))


def times_of(table: pd.DataFrame) -> pd.DatetimeIndex | None:
    """The times by which a table is indexed, if it is."""
    return table.index if isinstance(table.index, pd.DatetimeIndex) else None


def attached_times(table: Any) -> dict[str, pd.DatetimeIndex]:
    """The field ``times``, if a reader left ISO stamps in ``table.attrs`` and they still fit."""
    stamps = getattr(table, "attrs", {}).get("times")
    stamps = stamps.split() if isinstance(stamps, str) else []
    if stamps and table.index.equals(pd.RangeIndex(len(stamps))):
        return {"times": pd.DatetimeIndex(stamps)}
    return {}


def checked_times(times: Any, periods: int) -> pd.DatetimeIndex | None:
    """When each period starts. A time may repeat, as it does when clocks go back."""
    if times is None:
        return None
    if pd.api.types.infer_dtype(times) not in ("datetime64", "datetime") or pd.isna(times).any():
        raise InputError("times holds something that is no time. Give a pandas DatetimeIndex.")
    if len(times) != periods:
        raise InputError(
            f"There are {len(times)} times and the loads have {periods} periods. "
            "Give one time a period."
        )
    return pd.DatetimeIndex(times, name="time")
