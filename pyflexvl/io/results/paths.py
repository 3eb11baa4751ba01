"""The load paths of an index without foresight, in outline."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd


class Outline(NamedTuple):
    """A path's total change in net load, in MW by period.

    It shares the past of the earlier path ``parent`` until the period ``parts``. The first path
    has neither.
    """

    name: str
    change: pd.Series
    parent: str | None
    parts: int | None


def outlines(paths: pd.DataFrame) -> list[Outline]:
    """One for each path in the ``paths`` of a result on a grid."""
    values, periods = paths.drop(columns=["stage", "nominal"]), paths["stage"]
    is_renewable = [isinstance(bus, str) for bus in paths.index.get_level_values("bus")]
    changes = values.sub(paths["nominal"], axis=0).mul(np.where(is_renewable, -1, 1), axis=0)
    totals, found = changes.groupby(periods).sum(), list[Outline]()
    for number, name in enumerate(values.columns):
        parent, parts = None, None
        if number:
            differ = values.iloc[:, :number].ne(values[name], axis=0).groupby(periods).any()
            first = differ.idxmax()
            parent, parts = str(first.idxmax()), int(first.max())
        found.append(Outline(name, totals[name], parent, parts))
    return found
