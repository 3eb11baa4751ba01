"""What the converters of PyPSA's components share: buses, sizes, set points and the horizon."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyflexvl.errors import InputError
from pyflexvl.grid.limits import check_size
from pyflexvl.io.cases.draft import leave_out
from pyflexvl.io.cases.pypsa.component import Component
from pyflexvl.io.cases.pypsa.export import TABLES, Export, Floats
from pyflexvl.io.files import Notes, quoted

Range = tuple[Floats, Floats]
"""The least and the most, each as periods by elements or as one row for all periods."""

_SIZES = {
    **dict.fromkeys(("generators", "links", "processes", "storage_units"), "p_nom"),
    **dict.fromkeys(("lines", "transformers"), "s_nom"),
    "stores": "e_nom",
}
_SOLVER_SLACK = 1e-6
"""Set points are often an earlier solution, which keeps its bounds only to about this."""


class Reader:
    """A network being read. ``reader[kind]`` is one of its tables."""

    def __init__(self, export: Export, notes: Notes) -> None:
        if len(export.tables.get("scenarios", ())):
            raise InputError("The network has scenarios. Give one of them (get_scenario).")
        self.notes, self.periods = notes, export.periods
        self.tables = {kind: Component(export, kind) for kind in TABLES}
        check_size(len(self["buses"].names), self.periods)
        self.bus_numbers = np.array(_bus_numbers(self["buses"].names), dtype=np.int64)
        self.kv = self["buses"].number("v_nom", 1)
        self["buses"].refuse(np.isinf(self.kv), "has an infinite v_nom. Give its kV.")
        own = self["network"]
        self.solved = any(own.filled(name).any() for name in ("_objective", "objective")) or any(
            self[kind].number(f"{size}_opt", 0).any() for kind, size in _SIZES.items()
        )
        self.before_version_1 = "".join(own.text("pypsa_version")).startswith("0.")
        self.investment_period = self._investment_period()
        # PyPSA applies a period's own settings only where it optimises over investment periods.
        self.invests = self.investment_period is not None and (
            not self.solved or own.flag("_multi_invest", False).any()
        )
        for kind in _SIZES:
            built, life = self[kind].number("build_year", 0), self[kind].number("lifetime", np.inf)
            if (year := self.investment_period) is not None:
                self[kind].on &= (built <= year) & (year < built + life)

    def __getitem__(self, kind: str) -> Component:
        return self.tables[kind]

    def _investment_period(self) -> float | None:
        years = self["snapshots"].number("period", math.nan)
        years = np.unique(years[~np.isnan(years)])
        if len(years) > 1:
            raise InputError(
                "The network has several investment periods. Give one of them, as from "
                "n.copy(investment_periods=[year])."
            )
        return float(years[0]) if len(years) else None

    def positions(self, table: Component, column: str) -> NDArray[np.intp]:
        """The position of each element's bus."""
        names = table.text(column)
        positions = np.array([self["buses"].rows.get(name, -1) for name in names], np.intp)
        for row in np.flatnonzero((positions < 0) & table.on)[:1]:
            raise table.fault(row, f"has {column} {quoted(names[row])}. Give a listed bus.")
        return positions

    def placed(self, table: Component, **buses: str) -> dict[str, Any]:
        """Each element's name and status, and under each keyword the bus in a column."""
        at = {key: self.bus_numbers[self.positions(table, column)] for key, column in buses.items()}
        return at | {"on": table.on, "name": table.names}

    def size(self, table: Component, stated: Floats | None = None) -> Floats:
        """Nominal capacity. Where it is extendable, the optimised one or else any that is set."""
        column = _SIZES[table.kind]
        stated = table.number(column, 0) if stated is None else stated
        extendable = table.flag(f"{column}_extendable", False)
        decided, chosen = table.number(f"{column}_set", math.nan), table.number(f"{column}_opt", 0)
        used = f"{column}_opt" if self.solved else column
        what = f"expansion ({column}_extendable) of {table.kind}, which stay at {used}"
        leave_out(self.notes, what, extendable & table.on & np.isnan(decided))
        planned = chosen if self.solved else np.where(np.isnan(decided), stated, decided)
        return np.where(extendable, planned, stated)

    def narrowed(self, table: Component, column: str, allowed: Range, wanted: Range) -> Range:
        """What both ranges allow. ``wanted`` comes from ``column``, and is NaN where unset."""
        if np.isnan(wanted[0]).all() and np.isnan(wanted[1]).all():
            return allowed
        low, high = np.fmax(allowed[0], wanted[0]), np.fmin(allowed[1], wanted[1])
        clash = low > high + _SOLVER_SLACK * np.maximum(1, np.minimum(abs(low), abs(high)))
        what = f"{column} of {table.kind} that lies outside their range"
        leave_out(self.notes, what, clash.any(axis=0) & table.on)
        # Within the slack a set point holds as given, so that a whole dispatch still balances.
        point = np.where(low > allowed[0], low, high)
        low, high = (np.where(low > high, point, end) for end in (low, high))
        return np.where(clash, allowed[0], low), np.where(clash, allowed[1], high)

    def set_points(self, table: Component, column: str) -> Floats:
        """The values to which an optimisation holds a variable, and NaN where it is free."""
        # Before version 1 a static p_set was only for power flows, and so it is from powerio.
        flow_only = self.before_version_1 or "powerio_base_mva" in self["network"].columns
        if column == "p_set" and flow_only:
            static = table.number(column, 0)
            leave_out(self.notes, f"set points (p_set) of {table.kind}", (static != 0) & table.on)
            table.forget(column)
        points = table.series(column, math.nan)
        if held := int((~np.isnan(points).all(axis=0) & table.on).sum()):
            self.notes.remarks.append(
                f"As in PyPSA, the {table.kind} with {column} ({held}) have to follow it."
            )
        return points

    def pinned(self, table: Component, column: str, allowed: Range) -> Range:
        """A variable's range, closed on its set points."""
        points = self.set_points(table, column)
        return self.narrowed(table, column, allowed, (points, points))


class Rows:
    """One table of a case, made from one or more components, with what varies by period."""

    def __init__(self, periods: int) -> None:
        self._periods = periods
        self._parts: list[pd.DataFrame] = []
        self._series: dict[str, list[pd.DataFrame]] = defaultdict(list)

    def add(self, fixed: dict[str, Any], figures: dict[str, Any]) -> None:
        """Add elements. A figure that varies gets a series, and its widest value or its mean."""
        columns, size = dict(fixed), len(fixed["name"])
        if not size:
            return
        numbers = sum(map(len, self._parts)) + 1 + np.arange(size)
        for column, given in figures.items():
            values = np.atleast_2d(given)
            values = np.broadcast_to(values, (len(values), size))
            varies = (values != values[0]).any(axis=0) & fixed["on"]
            # In the table itself, a limit of 0 would mean none.
            varies |= (column == "limit_mw") & (values[0] == 0) & fixed["on"]
            typical = values[0].copy()
            if varies.any():
                series = np.broadcast_to(values[:, varies], (self._periods, varies.sum()))
                self._series[column].append(pd.DataFrame(series, columns=numbers[varies]))
                typical[varies] = _typical(column, series)
            columns.setdefault(column, typical)
        self._parts.append(pd.DataFrame(columns))

    def table(self) -> pd.DataFrame:
        """A row for each element, in service or not."""
        return pd.concat(self._parts) if self._parts else pd.DataFrame()

    def series(self) -> dict[str, pd.DataFrame]:
        """For each column that varies, periods by the numbers of the elements concerned."""
        return {column: pd.concat(parts, axis=1) for column, parts in self._series.items()}


def _typical(column: str, series: Floats) -> Floats:
    if column == "pmin" or column.startswith("min_"):
        return series.min(axis=0)
    is_limit = column == "pmax" or column.startswith("ramp") or column.endswith(("_mw", "_mwh"))
    return series.max(axis=0) if is_limit else series.mean(axis=0)


def times(size: Floats, share: Floats) -> Floats:
    """A product in which a factor of 0 wins over an infinite one."""
    return np.where(share == 0, 0.0, size) * np.where(size == 0, 0.0, share)


def _bus_numbers(names: list[str]) -> list[int]:
    """A bus named by a number keeps it. The others take the free numbers from 1, in order."""
    own = {name: int(name) for name in names if re.fullmatch(r"0|[1-9][0-9]{0,14}", name)}
    taken = set(own.values())
    free = (number for number in count(1) if number not in taken)
    return [own[name] if name in own else next(free) for name in names]
