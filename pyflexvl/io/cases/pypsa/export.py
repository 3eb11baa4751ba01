"""What a PyPSA network holds, in one form whatever its source."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Curves = dict[str, Floats]
"""For each element that has a piecewise curve, a row of (x, y) for each breakpoint."""

TABLES = (
    "network",
    "snapshots",
    "investment_periods",
    "scenarios",
    "buses",
    "loads",
    "shunt_impedances",
    "generators",
    "links",
    "processes",
    "storage_units",
    "stores",
    "lines",
    "line_types",
    "transformers",
    "transformer_types",
    "global_constraints",
)
"""The tables that are read. ``network`` is one row, of the network's own attributes."""
UNREAD_TABLES = ("carriers", "shapes", "sub_networks")
"""Drawings, results, and figures that count only through a global constraint."""


@dataclass
class Export:
    """A network's tables under PyPSA's names. A column that is absent holds its default.

    Series and curves are read on demand, as most of a solved network is results.

    Attributes
    ----------
    name : str
        What to call the case.
    tables : dict of DataFrame
        A row for each element, indexed by its name. Cells are text or numbers.
    series : dict
        Under (table, attribute), a function that gives snapshots by elements. It takes whether a
        blank is meant, so that a source can refuse one by its place.
    curves : dict
        Under (table, attribute), a function that gives the piecewise curves.
    unknown : list of str
        The files or variables that are none of these.
    suffix : str
        What follows a table's name in a message.
    decimal_commas : set of str
        The tables whose text may have a comma for the decimal point.
    """

    name: str
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    series: dict[tuple[str, str], Callable[[bool], pd.DataFrame]] = field(default_factory=dict)
    curves: dict[tuple[str, str], Callable[[], Curves]] = field(default_factory=dict)
    unknown: list[str] = field(default_factory=list)
    suffix: str = ""
    decimal_commas: set[str] = field(default_factory=set)

    @property
    def periods(self) -> int:
        """The number of snapshots. A network that lists none has one."""
        return max(len(self.tables.get("snapshots", ())), 1)


def curves_of(points: pd.DataFrame, attribute: str) -> Curves:
    """Curves from a table of breakpoints whose columns are (element, the x or the attribute)."""
    curves = {}
    for name in points.columns.unique(0):
        own = points[name]
        pairs = np.column_stack([own.drop(columns=attribute), own[attribute]]).astype(float)
        pairs = pairs[~np.isnan(pairs).all(axis=1)]
        if len(pairs):
            curves[str(name)] = pairs[np.argsort(pairs[:, 0], stable=True)]
    return curves
