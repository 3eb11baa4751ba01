"""A grid and its loads over a horizon."""

from __future__ import annotations

import hashlib
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pyflexvl.errors import InputError, listing
from pyflexvl.grid import elements
from pyflexvl.grid.checks import by_period, choice, number, period_table, whole
from pyflexvl.grid.limits import check_size

CONVENTIONS = ("matpower", "paper")
_SERIES = ("capacity", "minimum", "bids")


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A validated grid, holding only elements in service. Power is in MW.

    The tables are DataFrames, or anything that makes one; docs/inputs.md lists their columns.
    ``loads`` has a row for each period and a column for each bus, and defaults to one period of
    ``buses.load_mw``. ``capacity``, ``minimum`` and ``bids`` have a column for each generator
    whose pmax, pmin or price per MWh varies by period. ``convention`` is the default for studies.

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
    loads: pd.DataFrame = None
    capacity: pd.DataFrame | None = None
    minimum: pd.DataFrame | None = None
    bids: pd.DataFrame | None = None
    name: str = "case"
    base_mva: float = 100.0
    convention: str = "matpower"
    credit: str = ""
    times: pd.DatetimeIndex | None = None
    first_period: int = 0

    def __post_init__(self) -> None:
        def put(field: str, value: Any) -> None:
            object.__setattr__(self, field, value)

        put("convention", choice(self.convention, "convention", CONVENTIONS))
        put("base_mva", number(self.base_mva, "base_mva", minimum=1e-12))
        put("buses", elements.bus_table(self.buses))
        put("generators", elements.generator_table(self.generators, self.buses.index))
        put("lines", elements.line_table(self.lines, self.buses.index))
        put("dc_lines", elements.dc_line_table(self.dc_lines, self.buses.index))
        given = by_period(self.buses[["load_mw"]].T if self.loads is None else self.loads)
        put("loads", self._for_every_bus(given, "loads"))
        put("times", self._checked_times(_times_of(given) if self.times is None else self.times))
        put("first_period", whole(self.first_period, "first_period", minimum=0))
        for field in _SERIES:
            if getattr(self, field) is not None:
                put(field, self._for_generators(getattr(self, field), field))
        low, high = self.output_range()
        for period, unit in np.argwhere(low > high)[:1]:
            raise InputError(
                f"Generator {self.generators.index[unit]}: capacity {high[period, unit]:g} MW in "
                f"period {period} is below its minimum of {low[period, unit]:g} MW. Correct one."
            )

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

    def _checked_times(self, times: Any) -> pd.DatetimeIndex | None:
        if times is None:
            return None
        if (
            pd.api.types.infer_dtype(times) not in ("datetime64", "datetime")
            or pd.isna(times).any()
        ):
            raise InputError("times holds something that is no time. Give a pandas DatetimeIndex.")
        if len(times) != self.periods:
            raise InputError(
                f"There are {len(times)} times and the loads have {self.periods} periods. "
                "Give one time a period."
            )
        return pd.DatetimeIndex(times, name="time")

    def _for_generators(self, table: Any, what: str) -> pd.DataFrame:
        frame = period_table(table, what, "generator", self.generators.index)
        if len(frame) != self.periods:
            raise InputError(
                f"The {what} table has {len(frame)} periods and the loads have {self.periods}. "
                "Give both the same horizon."
            )
        return frame

    @property
    def periods(self) -> int:
        """The number of periods. They count from 0."""
        return len(self.loads)

    @property
    def load_buses(self) -> list[int]:
        """The buses with a positive load in some period, in rising order."""
        return sorted(self.buses.index[(self.loads.to_numpy() > 0).any(axis=0)].tolist())

    def position(self, bus: int, period: int = 0) -> tuple[int, int]:
        """The (row, column) of a load in ``loads``, or an error that names what is unknown."""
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

    def output_range(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The least and most output in MW, each as an array of periods by generators."""
        ends = []
        for column, series in (("pmin", self.minimum), ("pmax", self.capacity)):
            end = np.tile(self.generators[column].to_numpy(), (self.periods, 1))
            if series is not None:
                end[:, self.generators.index.get_indexer(series.columns)] = series.to_numpy()
            ends.append(end)
        return ends[0], ends[1]

    def replace(self, **changes: Any) -> Case:
        """A validated copy with some fields changed.

        Where the loads are just ``buses.load_mw``, they follow a new bus table.
        """
        if "buses" in changes and np.array_equal(self.loads, [self.buses["load_mw"]]):
            changes.setdefault("loads", None)
        if "loads" in changes:
            changes = self._following(changes["loads"]) | changes
        return replace(self, **changes)

    def _following(self, loads: Any) -> dict[str, Any]:
        """What else changes with the loads: times, and the series of a single period."""
        frame = by_period([0.0] if loads is None else loads)
        if len(frame) == self.periods and _times_of(frame) is None:
            return {}
        changes: dict[str, Any] = {"times": None, "first_period": 0}
        if self.periods == 1:
            changes |= self._series_at(np.zeros(len(frame), dtype=np.int64))
        return changes

    def _series_at(self, rows: Any) -> dict[str, pd.DataFrame]:
        """These rows of each series that the case has, other than the loads."""
        tables = {field: getattr(self, field) for field in _SERIES}
        return {k: v.iloc[rows].reset_index(drop=True) for k, v in tables.items() if v is not None}

    def with_periods(self, first: int, last: int) -> Case:
        """A copy with only the periods ``first`` to ``last``, renumbered from 0.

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
        return replace(
            self,
            loads=self.loads.iloc[rows],
            times=None if self.times is None else self.times[rows],
            first_period=self.first_period + first,
            **self._series_at(rows),
        )

    def with_loads(self, loads: pd.DataFrame) -> Case:
        """A copy with these loads in MW: a row for each period, a column for each bus.

        A single column named ``all`` is the system's total, shared out as ``buses.load_mw`` is.
        """
        frame = pd.DataFrame(loads)
        if [name for name in frame.columns if name != "period"] != ["all"]:
            return self.replace(loads=frame)
        total = self.buses["load_mw"].sum()
        if total <= 0:
            raise InputError(
                f"Case {self.name} has no net load by which to share out the column 'all'. "
                "Give a column for each bus."
            )
        return self.replace(loads=self._scaled_loads(frame) / total)

    def with_profile(self, profile: pd.DataFrame | ArrayLike) -> Case:
        """A copy whose loads are ``buses.load_mw`` times a multiplier for each period.

        Give one multiplier a period, or a table with a column for each bus. A column named
        ``all`` serves the buses that have no column of their own.
        """
        table = {"all": profile} if np.ndim(profile) == 1 else profile
        return self.replace(loads=self._scaled_loads(table))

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
        """A copy in which each generator moves by at most ``share`` of its Pmax a period."""
        share = number(share, "The ramp share", minimum=0)
        units = self.generators
        size = units["pmax"].where(units["pmax"] > 0, units["pmin"].abs())
        ramp = size * share if share else 0.0
        return self.replace(generators=units.assign(ramp_up=ramp, ramp_down=ramp))

    def fingerprint(self) -> str:
        """A SHA-256 digest of every figure that the model reads.

        Names, areas, zones and times do not count, nor do emergency ratings, which only a study
        of outages reads.
        """
        digest = hashlib.sha256(repr(self.base_mva).encode())
        curves = ["cost", "cost_points"]
        digest.update(repr(self.generators[curves].to_numpy().tolist()).encode())
        for table in (
            self.buses[["shunt_mw"]],
            self.generators.drop(columns=["name", *curves]),
            self.lines.drop(columns=["name", "emergency_mw"]),
            self.dc_lines.drop(columns="name"),
            self.loads,
            *(getattr(self, field) for field in _SERIES),
        ):
            digest.update(b"|")
            if table is not None:
                digest.update(repr((table.index.tolist(), table.columns.tolist())).encode())
                digest.update((table.to_numpy(dtype=float) + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()

    def __repr__(self) -> str:
        return (
            f"<Case {self.name!r}: {len(self.buses)} buses, {len(self.generators)} generators, "
            f"{len(self.lines)} lines, {self.periods} periods>"
        )


def _times_of(table: pd.DataFrame) -> pd.DatetimeIndex | None:
    return table.index if isinstance(table.index, pd.DatetimeIndex) else None
