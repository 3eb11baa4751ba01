"""Checks on single values and table columns, with errors that name the culprit."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError, listing

REQUIRED = object()
"""Marks a column that has no default."""


def number(value: Any, what: str, *, minimum: float = -math.inf, finite: bool = True) -> float:
    """``value`` as a float, refusing text, NaN and values below ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Real) or math.isnan(value):
        raise InputError(f"{what} is {value!r}. Give a number.")
    if finite and math.isinf(value):
        raise InputError(f"{what} is {value}. Give a finite number.")
    if float(value) < minimum:
        raise InputError(f"{what} is {float(value):g}. Give {minimum:g} or more.")
    return float(value)


def whole(value: Any, what: str, *, minimum: float = -math.inf) -> int:
    """``value`` as an int, refusing fractions."""
    if not number(value, what, minimum=minimum).is_integer():
        raise InputError(f"{what} is {value}. Give a whole number.")
    return int(value)


def choice(value: Any, what: str, options: Sequence[str]) -> str:
    """``value`` if it is one of ``options``; an underscore may stand for a hyphen."""
    text = str(value).replace("_", "-")
    if text not in options:
        raise InputError(f"Unknown {what} {value!r}. Choose from {', '.join(options)}.")
    return text


def refuse(bad: Any, frame: pd.DataFrame, element: str, problem: str) -> None:
    """Raise for the rows of ``frame`` where ``bad`` holds."""
    rows = np.asarray(bad, dtype=bool)
    if rows.any():
        labels = frame.index[rows].tolist()
        raise InputError(f"{element.capitalize()} {listing(labels)}: {problem}")


def element_table(table: Any, element: str, columns: Mapping[str, Any]) -> pd.DataFrame:
    """A copy of ``table`` indexed by ``element`` number, with just ``columns``, defaults filled.

    The numbers come from a column or index named ``element``, or else from the index; an
    unnamed index 0, 1, 2... counts from 1 instead, as case files do.
    """
    frame = pd.DataFrame(table).copy(deep=False)
    if element in frame.columns:
        frame = frame.set_index(element)
    elif frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame))):
        frame.index = pd.RangeIndex(1, len(frame) + 1)
    if not pd.api.types.is_integer_dtype(frame.index):
        frame.index = pd.Index([whole(label, f"A {element} number") for label in frame.index])
    refuse(
        abs(frame.index) >= 2**63, frame, element, "the number is too large. Give a smaller one."
    )
    frame.index = pd.Index(frame.index, dtype="int64", name=element)
    refuse(frame.index.duplicated(), frame, element, "listed twice. Give each its own number.")
    unknown = [name for name in frame.columns if name not in columns]
    if unknown:
        raise InputError(
            f"The {element} table has unknown columns: {listing(unknown)}. "
            f"Its columns are {', '.join(columns)}."
        )
    filled = {}
    for name, default in columns.items():
        if name in frame.columns:
            filled[name] = frame[name]
        elif default is REQUIRED and len(frame):
            raise InputError(f"The {element} table has no column {name!r}. Add it.")
        else:
            filled[name] = np.full(len(frame), default, float if type(default) is float else object)
    return pd.DataFrame(filled, frame.index)


def numeric_columns(
    frame: pd.DataFrame, element: str, finite: Sequence[str], unbounded: Sequence[str] = ()
) -> None:
    """Turn columns to floats in place. Only those in ``unbounded`` may hold infinities."""
    for name in (*finite, *unbounded):
        values = _floats(frame, name)
        refuse(np.isnan(values), frame, element, f"{name} is missing or NaN. Give a number.")
        if name in finite:
            refuse(np.isinf(values), frame, element, f"{name} is infinite. Give a finite number.")


def optional_columns(frame: pd.DataFrame, element: str, names: Sequence[str]) -> None:
    """Turn columns to floats in place, where NaN stands for "not given"."""
    for name in names:
        given = frame[name].notna().to_numpy()
        text = given & np.isnan(_floats(frame, name))
        refuse(text, frame, element, f"{name} is not a number. Give one, or leave it empty.")


def _floats(frame: pd.DataFrame, name: str) -> Any:
    """Turn a column to floats in place, with NaN for what is no number, and return them."""
    if frame[name].dtype != np.float64:
        frame[name] = pd.to_numeric(frame[name], errors="coerce").astype(float)
    return frame[name].to_numpy()


def by_period(table: Any) -> pd.DataFrame:
    """``table`` indexed by its periods or times, in order. It may share the caller's data."""
    frame = pd.DataFrame(table)
    if "period" in frame.columns:
        frame = frame.set_index("period")
    index = frame.index
    ordered = pd.api.types.is_numeric_dtype(index) or isinstance(index, pd.DatetimeIndex)
    return frame.sort_index() if ordered and not index.is_monotonic_increasing else frame


def period_table(
    table: Any, what: str, element: str, known: pd.Index, *, unbounded: bool = False
) -> pd.DataFrame:
    """A copy of ``table`` as floats, one row a period and one column a known element.

    They are finite, unless the table is ``unbounded``.
    """
    frame = by_period(table)
    if not len(frame):
        raise InputError(f"The {what} table has no periods. Give at least one row.")
    twice = f"stands twice in the {what}. Keep one."
    refuse(frame.index.duplicated(), frame, "period", twice)
    labels = [int(c) if isinstance(c, str) and c.strip().isdecimal() else c for c in frame.columns]
    columns = pd.Index(labels, name=element)
    unknown = columns[~columns.isin(known)].tolist()
    if unknown:
        raise InputError(
            f"The {what} table names {element} {listing(unknown)}, which the case does not have "
            f"in service. Use the case's own {element} numbers."
        )
    refuse(columns.duplicated(), pd.DataFrame(index=columns), element, twice)
    if not all(pd.api.types.is_numeric_dtype(dtype) for dtype in set(frame.dtypes)):
        frame = frame.apply(pd.to_numeric, errors="coerce")
    values = frame.to_numpy(dtype=float, na_value=np.nan, copy=True)
    bad = np.isnan(values) if unbounded else ~np.isfinite(values)
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise InputError(
            f"The {what} table has no finite value (NaN, text or infinite) for {element} "
            f"{columns[column]} in period {row}. Give a number."
        )
    periods = pd.RangeIndex(len(frame), name="period")
    return pd.DataFrame(values, periods, columns.astype("int64"), copy=False)
