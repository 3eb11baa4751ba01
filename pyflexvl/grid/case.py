"""A grid and its loads over a horizon."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pyflexvl.errors import InputError, listing
from pyflexvl.grid import elements, series
from pyflexvl.grid.checks import by_period, choice, number, period_table, whole
from pyflexvl.grid.limits import check_size
from pyflexvl.grid.regions import table_by_bus
from pyflexvl.grid.storage import Store, storage_table

CONVENTIONS = ("matpower", "paper")
_BY_PERIOD = (*series.GENERATOR_SERIES, "varying", "weights", "hours")


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A validated grid, holding only elements in service. Power is in MW.

    The tables are DataFrames, or anything that makes one; docs/inputs.md lists their columns.

    Parameters
    ----------
    buses, generators, lines, dc_lines, storage : DataFrame
        A row for each element. The last three are optional.
    loads : DataFrame, optional
        MW, with a row for each period and a column for each bus. By default there is one period,
        of ``buses.load_mw``.
    capacity, minimum, bids : DataFrame, optional
        A column for each generator whose pmax, pmin or price per MWh varies by period.
    varying : dict of DataFrame, optional
        Other figures that vary by period, under keys such as ``"lines.limit_mw"``, each with a
        column for the elements concerned. docs/providers.md lists the keys.
    weights : float or array, default 1
        The factor on every cost of a period.
    hours : float or array, default 1
        How long a period lasts, for the energy in storage.
    name, credit : str, optional
        What results call the case, and whose data it is.
    base_mva : float, default 100
        The base of the per-unit impedances.
    convention : {"matpower", "paper"}
        The default for studies.
    times : DatetimeIndex, optional
        When each period starts. By default, the index of ``loads`` if that holds times.
    first_period : int, default 0
        Where period 0 stands in the horizon from which ``with_periods`` took this one.
    open_lines : DataFrame, optional
        The source's lines that are out of service, so that a list of outages may name them.

    Raises
    ------
    InputError
        If a table lacks a column, names an unknown element or holds an impossible figure.

    Examples
    --------
    >>> case = Case(
    ...     buses={"bus": [1, 2], "load_mw": [0, 80]},
    ...     generators={"bus": [1], "pmax": [200], "cost": [20]},
    ...     lines={"from_bus": [1], "to_bus": [2], "x": [0.1], "limit_mw": [100]},
    ... )
    >>> case.with_profile([0.5, 1.0]).loads[2].tolist()
    [40.0, 80.0]
    """

    buses: pd.DataFrame
    generators: pd.DataFrame
    lines: pd.DataFrame = None
    _: KW_ONLY
    dc_lines: pd.DataFrame = None
    storage: pd.DataFrame = None
    loads: pd.DataFrame = None
    capacity: pd.DataFrame | None = None
    minimum: pd.DataFrame | None = None
    bids: pd.DataFrame | None = None
    varying: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    weights: Any = 1.0
    hours: Any = 1.0
    name: str = "case"
    base_mva: float = 100.0
    convention: str = "matpower"
    credit: str = ""
    times: pd.DatetimeIndex | None = None
    first_period: int = 0
    open_lines: pd.DataFrame = None

    def __post_init__(self) -> None:
        put = vars(self).update
        put(convention=choice(self.convention, "convention", CONVENTIONS))
        put(base_mva=number(self.base_mva, "base_mva", minimum=1e-12))
        put(buses=elements.bus_table(self.buses))
        put(
            generators=elements.generator_table(self.generators, self.buses.index),
            lines=elements.line_table(self.lines, self.buses.index),
            dc_lines=elements.dc_line_table(self.dc_lines, self.buses.index),
            storage=storage_table(self.storage, self.buses.index),
            open_lines=elements.open_line_table(self.open_lines),
        )
        given = by_period(self.buses[["load_mw"]].T if self.loads is None else self.loads)
        put(loads=self._for_every_bus(given, "loads"))
        periods, units = self.periods, self.generators.index
        for name in series.GENERATOR_SERIES:
            if getattr(self, name) is not None:
                put({name: series.element_series(getattr(self, name), name, units, periods)})
        times = series.times_of(given) if self.times is None else self.times
        put(
            varying=series.checked_varying(self.varying, vars(self), periods),
            weights=series.period_figures(self.weights, "weights", periods),
            hours=series.period_figures(self.hours, "hours", periods),
            times=series.checked_times(times, periods),
            first_period=whole(self.first_period, "first_period", minimum=0),
        )
        self._check_ranges()

    def _for_every_bus(self, table: Any, what: str) -> pd.DataFrame:
        check_size(len(self.buses), len(pd.DataFrame(table)))
        frame = period_table(table, what, "bus", self.buses.index)
        loaded = self.buses.index[self.buses["load_mw"] != 0]
        missing = loaded.difference(frame.columns).tolist()
        if missing:
            raise InputError(
                f"The {what} table has no column for bus {listing(missing)}, which carries load. "
                "Add a column for every bus with load."
            )
        if frame.columns.equals(self.buses.index):
            return frame
        return frame.reindex(columns=self.buses.index, fill_value=0.0)

    def _check_ranges(self) -> None:
        dc_range = (self.over_time(f"dc_lines.{end}") for end in ("pmin", "pmax"))
        for element, table, (low, high) in (
            ("Generator", self.generators, self.output_range()),
            ("DC line", self.dc_lines, dc_range),
        ):
            for period, k in np.argwhere((low > high) | (low == np.inf) | (high == -np.inf))[:1]:
                raise InputError(
                    f"{element} {table.index[k]}: capacity {high[period, k]:g} MW in period "
                    f"{period} is below its minimum of {low[period, k]:g} MW. Correct one."
                )
        for label, store in self.stores().items():
            store.check(f"Storage {label}")

    @property
    def periods(self) -> int:
        """The number of periods. They count from 0."""
        return len(self.loads)

    @property
    def load_buses(self) -> list[int]:
        """The buses with a positive load in some period, in rising order."""
        return sorted(self.buses.index[(self.loads.to_numpy() > 0).any(axis=0)].tolist())

    def position(self, bus: int, period: int = 0) -> tuple[int, int]:
        """Where a load stands in ``loads``.

        Parameters
        ----------
        bus, period : int
            The bus's number, and the period from 0.

        Returns
        -------
        tuple of int
            The row and the column.

        Raises
        ------
        InputError
            If the case has no such bus or period.
        """
        if whole(bus, "The bus number") not in self.buses.index:
            raise InputError(
                f"Case {self.name} has no bus {bus} in service. Use the file's own bus numbers "
                f"({self.buses.index.min()} to {self.buses.index.max()})."
            )
        if not 0 <= whole(period, "The period") < self.periods:
            raise InputError(
                f"Case {self.name} has no period {period}: its periods are 0 to "
                f"{self.periods - 1}. Use one of those, or give a longer load profile."
            )
        return int(period), int(self.buses.index.get_loc(bus))

    def over_time(self, key: str) -> NDArray[np.float64]:
        """A column of an element table in every period, with its series where it has one.

        Parameters
        ----------
        key : str
            A key that ``varying`` may have, such as ``"dc_lines.pmax"``.

        Returns
        -------
        ndarray
            Periods by elements, in the column's unit. It may be read-only.
        """
        table, column = key.split(".")
        return self._spread(getattr(self, table)[column], self.varying.get(key))

    def _spread(self, column: pd.Series, table: pd.DataFrame | None) -> NDArray[np.float64]:
        values = np.broadcast_to(column.to_numpy(), (self.periods, len(column)))
        if table is not None:
            values = values.copy()
            values[:, column.index.get_indexer(table.columns)] = table.to_numpy()
        return values

    def line_limits(self) -> NDArray[np.float64]:
        """Each line's normal rating.

        Returns
        -------
        ndarray
            MW, as periods by lines, and infinite where there is none. It may be read-only.
        """
        return self.over_time("lines.limit_mw")

    def output_range(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each generator's least and most output.

        Returns
        -------
        low, high : ndarray
            MW, as periods by generators.
        """
        low = self._spread(self.generators["pmin"], self.minimum)
        high = self._spread(self.generators["pmax"], self.capacity)
        return np.require(low, requirements=["C", "W"]), np.require(high, requirements=["C", "W"])

    def stores(self) -> dict[int, Store]:
        """Each row of ``storage`` with its series, by number, as the market takes it."""
        rows = self.storage.to_dict("index") if len(self.storage) else {}
        for key, table in self.varying.items():
            if key.startswith("storage."):
                for label, values in table.items():
                    rows[label][key.removeprefix("storage.")] = values.to_numpy()
        return {label: Store(**row, hours=self.hours) for label, row in rows.items()}

    def replace(self, **changes: Any) -> Case:
        """A validated copy with some fields changed.

        Where the loads are just ``buses.load_mw``, they follow a new bus table. Loads of another
        horizon drop ``times``, and any series that is the same in every period follows them.

        Parameters
        ----------
        **changes
            New values for the parameters of ``Case``.

        Returns
        -------
        Case

        Raises
        ------
        InputError
            If the result is no valid case.
        """
        if "buses" in changes and np.array_equal(self.loads, [self.buses["load_mw"]]):
            changes.setdefault("loads", None)
        if "loads" in changes:
            loads = by_period([0.0] if changes["loads"] is None else changes["loads"])
            if len(loads) != self.periods or series.times_of(loads) is not None:
                changes = {"times": None, "first_period": 0} | changes
            if len(loads) != self.periods:
                for name in _BY_PERIOD:
                    changes.setdefault(name, series.stretched(getattr(self, name), len(loads)))
        return replace(self, **changes)

    def with_periods(self, first: int, last: int) -> Case:
        """A copy with only the periods ``first`` to ``last``, renumbered from 0.

        Storage starts the stretch with its initial energy, or is cyclic over the stretch.

        Parameters
        ----------
        first, last : int
            The ends of the stretch, both included.

        Returns
        -------
        Case
            Its ``first_period`` says where the stretch starts in the whole horizon.

        Raises
        ------
        InputError
            If the case lacks one of the periods, or ``last`` comes before ``first``.
        """
        first, last = (self.position(self.buses.index[0], end)[0] for end in (first, last))
        if last < first:
            raise InputError(f"Periods {first} to {last} run backwards. Give the earlier first.")
        rows = slice(first, last + 1)
        parts = {k: series.take(getattr(self, k), rows) for k in (*_BY_PERIOD, "loads", "times")}
        return replace(self, first_period=self.first_period + first, **parts)

    def with_loads(self, loads: pd.DataFrame, *, by: str = "bus") -> Case:
        """A copy with these loads.

        Parameters
        ----------
        loads : DataFrame
            MW, with a row for each period and a column for each bus. A single column named
            ``all`` is the system's total, shared out as ``buses.load_mw`` is. A DatetimeIndex
            becomes ``times``.
        by : {"bus", "area", "zone"}
            What the columns are. An area's or a zone's MW are shared out as ``buses.load_mw`` is.

        Returns
        -------
        Case

        Raises
        ------
        InputError
            If a bus with load has no column, a value is no number, or the case has a series that
            varies over another horizon.
        """
        frame = pd.DataFrame(loads)
        if by != "bus":
            frame = table_by_bus(self.buses, frame, by, megawatts=True)
        if [name for name in frame.columns if name != "period"] != ["all"]:
            return self.replace(loads=frame, **series.attached_times(loads))
        total = self.buses["load_mw"].sum()
        if total <= 0:
            raise InputError(
                f"Case {self.name} has no net load by which to share out the column 'all'. "
                "Give a column for each bus."
            )
        return self.replace(loads=self._scaled_loads(frame) / total, **series.attached_times(loads))

    def with_profile(self, profile: pd.DataFrame | ArrayLike, *, by: str = "bus") -> Case:
        """A copy whose loads are ``buses.load_mw`` times a multiplier for each period.

        Parameters
        ----------
        profile : array or DataFrame
            One multiplier a period, or a table with a column for each bus. A column named ``all``
            serves the buses that have no column of their own. A DatetimeIndex becomes ``times``.
        by : {"bus", "area", "zone"}
            What the columns are. The buses of an area or a zone each take its multiplier.

        Returns
        -------
        Case

        Raises
        ------
        InputError
            As ``with_loads`` does.
        """
        table = {"all": profile} if np.ndim(profile) == 1 else profile
        factors = table if by == "bus" else table_by_bus(self.buses, table, by, megawatts=False)
        return self.replace(loads=self._scaled_loads(factors), **series.attached_times(table))

    def _scaled_loads(self, profile: Any) -> pd.DataFrame:
        """``buses.load_mw`` times a table of multipliers, under that table's own index."""
        frame, buses = by_period(profile), self.buses.index
        check_size(len(buses), len(frame))
        if "all" in frame.columns:
            own = period_table(frame.drop(columns="all"), "profile", "bus", buses)
            rest = buses.difference(own.columns)
            factors = np.empty((len(frame), len(buses)))
            if len(rest):
                shared = frame[["all"]].rename(columns={"all": rest[0]})
                factors[:] = period_table(shared, "profile", "bus", buses).to_numpy()
            factors[:, buses.get_indexer(own.columns)] = own.to_numpy()
        else:
            factors = self._for_every_bus(frame, "profile").to_numpy()
        loads = factors * self.buses["load_mw"].to_numpy()
        return pd.DataFrame(loads, frame.index, buses, copy=False)

    def with_ramp(self, share: float) -> Case:
        """A copy with new ramp limits in place of the case's own.

        Parameters
        ----------
        share : float
            The most by which each generator moves in a period, as a share of its Pmax.

        Returns
        -------
        Case

        Raises
        ------
        InputError
            If ``share`` is negative.
        """
        share = number(share, "The ramp share", minimum=0)
        units = self.generators
        size = units["pmax"].where(units["pmax"] > 0, units["pmin"].abs())
        ramp = size * share if share else 0.0
        others = {k: v for k, v in self.varying.items() if not k.startswith("generators.ramp")}
        return self.replace(generators=units.assign(ramp_up=ramp, ramp_down=ramp), varying=others)

    def extras(self) -> dict[str, pd.DataFrame]:
        """Those figures of the model that most cases do without, where this case has them."""
        found = dict(self.varying)
        if len(self.storage):
            found["storage"] = self.storage.drop(columns="name")
        low, high = (self.lines[end].to_numpy(dtype=float) for end in elements.SHIFT_RANGE)
        if (shifts := ~np.isnan(low) & ~np.isnan(high)).any():
            found["shift ranges"] = self.lines.loc[shifts, elements.SHIFT_RANGE]
        if self.dc_lines["cost"].any():
            found["costs of DC lines"] = self.dc_lines[["cost"]]
        for name in ("weights", "hours"):
            if (getattr(self, name) != 1).any():
                found[name] = pd.DataFrame(getattr(self, name))
        return found

    def fingerprint(self) -> str:
        """A digest of every figure that the model reads.

        Names, areas, zones and times do not count, nor do emergency ratings, which only a study
        of outages reads.

        Returns
        -------
        str
            SHA-256, in hexadecimal.
        """
        digest = hashlib.sha256(repr(self.base_mva).encode())
        curves = zip(self.generators["cost"], self.generators["cost_points"], strict=True)
        digest.update(repr([list(pair) for pair in curves]).encode())
        # Stored results hold these digests, so the first tables and their columns never change.
        always = (
            (self.buses, ["shunt_mw"]),
            (self.generators, ["bus", "pmin", "pmax", "ramp_up", "ramp_down"]),
            (self.lines, ["from_bus", "to_bus", "x", "r", "tap", "shift_deg", "limit_mw"]),
            (self.dc_lines, ["from_bus", "to_bus", "pmin", "pmax", "loss_mw", "loss_share"]),
        )
        for table, columns in always:
            figures = np.column_stack([table[column].to_numpy(dtype=float) for column in columns])
            digest.update(b"|" + _as_digested(table.index, columns, figures))
        whole = [("", getattr(self, name)) for name in ("loads", *series.GENERATOR_SERIES)]
        for name, table in (*whole, *self.extras().items()):
            digest.update(f"|{name}".encode())
            if table is not None:
                figures = table.to_numpy(dtype=float)
                digest.update(_as_digested(table.index, table.columns.tolist(), figures))
        return digest.hexdigest()

    def __repr__(self) -> str:
        return (
            f"<Case {self.name!r}: {len(self.buses)} buses, {len(self.generators)} generators, "
            f"{len(self.lines)} lines, {self.periods} periods>"
        )


def _as_digested(index: pd.Index, columns: list[Any], figures: NDArray[np.float64]) -> bytes:
    return repr((index.tolist(), columns)).encode() + (figures + 0.0).astype("<f8").tobytes()
