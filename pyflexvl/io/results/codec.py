"""Numbers and tables as strict JSON values, and back."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
import pandas as pd

_TYPE_NAME = re.compile(r"[A-Za-z]{3,}\d*(\[[^][]*\])?")


def plain(value: Any) -> Any:
    """A scalar for JSON, which has no NaN or infinity: those become null."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value


def exact(value: Any) -> Any:
    """Like ``plain``, but an infinity is kept, as the text "inf" or "-inf"."""
    return str(value) if isinstance(value, float) and math.isinf(value) else plain(value)


def encode_table(table: pd.DataFrame) -> dict[str, Any]:
    """One object a row, under ``rows``, with what is needed to rebuild the table."""
    keys = [] if table.index.names == [None] and _counts(table.index) else _index_names(table)
    flat = table.rename_axis(keys).reset_index() if keys else table
    names = [str(name) for name in flat.columns]
    return {
        "index": keys,
        "columns_are": table.columns.name,
        "types": dict(zip(names, map(str, flat.dtypes), strict=True)),
        "rows": [
            dict(zip(names, map(exact, row), strict=True))
            for row in flat.itertuples(index=False, name=None)
        ],
    }


def _counts(index: pd.Index) -> bool:
    return index.equals(pd.RangeIndex(len(index)))


def _index_names(table: pd.DataFrame) -> list[str]:
    return [name or f"level_{k}" for k, name in enumerate(table.index.names)]


def decode_table(data: dict[str, Any]) -> pd.DataFrame:
    types = data["types"]
    # NumPy reads other text as a little language, and fails in ways of its own.
    for name in types.values():
        if not _TYPE_NAME.fullmatch(name):
            raise ValueError(f"a column has the unknown type {name!r:.40}")
    table = pd.DataFrame(data["rows"], columns=list(types), dtype=object).astype(types)
    if data["index"]:
        table = table.set_index(data["index"])
        table.index.names = [None if n.startswith("level_") else n for n in data["index"]]
    if data["columns_are"]:
        table.columns = pd.Index(table.columns.astype("int64"), name=data["columns_are"])
    return table
