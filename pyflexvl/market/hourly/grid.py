"""One period's market, reduced once, with the limits and loads of every period beside it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError
from pyflexvl.flexibility.arrays import Indices, Vector, chunks, dense
from pyflexvl.flexibility.system.reduction import Reduction
from pyflexvl.grid.case import Case
from pyflexvl.grid.elements import SHIFT_RANGE
from pyflexvl.grid.scenario import Scenario
from pyflexvl.market.hourly.limits import FlowLimits
from pyflexvl.market.model import Market

Range = tuple[pd.DataFrame, pd.DataFrame]
"""The least and the most, each as periods by elements."""

_DENSE_CELLS = 4_000_000
"""Up to this many transfer factors (32 MB), a product with them beats a sparse solve."""


class HourlyGrid:
    """How a dispatch and the loads set each *quantity*: the lines' flows, then the balances.

    The controls are the output at each bus, from 0 up, and the market's others, such as DC
    lines. Figures are in multiples of ``unit`` MW.
    """

    def __init__(self, scenario: Scenario) -> None:
        case = scenario.case
        ranges = {"generator": _output_range(scenario), **_other_ranges(case)}
        market = Market(Scenario(_one_period(case, ranges), scenario.convention), "none")
        self._reduction = reduction = Reduction(market.system)
        self.periods, self.unit, self.buses = case.periods, reduction.unit, case.buses.index

        labels = pd.DataFrame([market.label(k) for k in reduction.system_limits().tolist()])
        is_flow = (labels["kind"] == "line").to_numpy()
        self._lines = case.lines.index.get_indexer(labels["element"][is_flow])
        self._flow_rows, self.line_count = np.flatnonzero(is_flow), len(case.lines)
        limited = np.isfinite(reduction.lower) | np.isfinite(reduction.upper)
        self._balance_rows = rows = np.flatnonzero((limited & ~is_flow)[: reduction.bounds.start])
        self.balances = self.line_count + np.arange(len(rows))
        self.balance_sides = reduction.lower[rows], reduction.upper[rows]

        controls = labels[reduction.bounds]
        self.is_output = (controls["kind"] == "generator").to_numpy()
        self.control_names = controls["name"].tolist()
        self.lower = np.tile(reduction.lower[reduction.bounds], (case.periods, 1))
        self.upper = np.tile(reduction.upper[reduction.bounds], (case.periods, 1))
        for kind, (low, high) in ranges.items():
            own = (controls["kind"] == kind).to_numpy()
            self.lower[:, own] = low[controls["element"][own]].to_numpy() / self.unit
            self.upper[:, own] = high[controls["element"][own]].to_numpy() / self.unit

        self.undispatched = self._undispatched(case.loads.to_numpy())
        """The quantities of each period with every control at 0."""
        self._factors = None
        if self.undispatched.shape[1] * reduction.size <= _DENSE_CELLS:
            self._factors = self.effect(np.eye(reduction.size))
        self.limits = FlowLimits(scenario, market, self.unit)

    def _quantities(self, effect: Vector) -> Vector:
        """From rows of the reduction. A line that has no row carries nothing."""
        found = np.zeros((self.line_count + len(self.balances), effect.shape[1]))
        found[self._lines] = effect[self._flow_rows] / self._reduction.scale[self._flow_rows, None]
        found[self.balances] = effect[self._balance_rows]
        return found

    def _undispatched(self, loads: Vector) -> Vector:
        reduction, rows = self._reduction, self._flow_rows
        # Each line's row has two sides of one size, so their middle is where its flow is 0.
        nominal = np.zeros((len(reduction.lower), 1))
        nominal[rows, 0] = -(reduction.lower[rows] + reduction.upper[rows]) / 2
        found = np.empty((len(loads), self.line_count + len(self.balances)))
        for part in chunks(len(loads), len(nominal)):
            departure = (loads[part] - reduction.system.nominal).T / self.unit
            found[part] = self._quantities(nominal + reduction.effect(d=departure)).T
        return found

    def effect(self, controls: Vector) -> Vector:
        """The change in each quantity, for each column of ``controls``."""
        if self._factors is not None:
            return self._factors @ controls
        return self._quantities(self._reduction.effect(controls))

    def factors(self, quantities: Indices) -> Vector:
        """The change in these quantities for a unit of each control."""
        if self._factors is not None:
            return self._factors[quantities]
        rows = np.full(self.undispatched.shape[1], -1)
        rows[self._lines], rows[self.balances] = self._flow_rows, self._balance_rows
        scale = np.where(quantities < self.line_count, self._reduction.scale[rows[quantities]], 1.0)
        found = dense(self._reduction.C(np.maximum(rows[quantities], 0)))
        return found * ((rows[quantities] >= 0) / scale)[:, None]

    def load_effect(self, buses: list[int]) -> Vector:
        """The change in each quantity, for a unit of new load at each of these buses."""
        new = np.zeros((len(self.buses), len(buses)))
        new[self.buses.get_indexer(buses), np.arange(len(buses))] = 1.0
        return self._quantities(self._reduction.effect(d=new))


def _output_range(scenario: Scenario) -> Range:
    """The range of each bus's units together, under the first's number."""
    case, (low, high) = scenario.case, scenario.case.output_range()
    if scenario.convention == "paper":
        low, high = np.zeros_like(low), np.maximum(high, 0.0)
    low = np.minimum(low, 0.0)
    group = case.generators.index.to_series().groupby(case.generators["bus"]).transform("first")
    least, most = (pd.DataFrame(end.T).groupby(group.to_numpy()).sum().T for end in (low, high))
    return least, most


def _other_ranges(case: Case) -> dict[str, Range]:
    """The ranges of the other kinds of control, under the market's names for them."""
    if "dc_lines.loss_share" in case.varying:
        raise InputError(
            "The losses of a DC line vary by period, which a study of new load does not model. "
            "Give each DC line one loss_share."
        )
    dc_flow = [
        pd.DataFrame(case.over_time(f"dc_lines.{end}"), columns=case.dc_lines.index)
        for end in ("pmin", "pmax")
    ]
    series = case.varying.get("lines.shift_deg", pd.DataFrame(index=case.loads.index))
    lines = case.lines[case.lines[SHIFT_RANGE[0]].notna() | case.lines.index.isin(series.columns)]
    planned = series.reindex(columns=lines.index)
    shift = [
        planned.mask(np.broadcast_to(lines[end].notna(), planned.shape), lines[end], axis=1)
        - lines["shift_deg"]
        for end in SHIFT_RANGE
    ]
    return {"DC line": (dc_flow[0], dc_flow[1]), "phase shift of line": (shift[0], shift[1])}


def _one_period(case: Case, ranges: dict[str, Range]) -> Case:
    """The grid at its mean load, with a row for each line's flow, and every control adjustable."""
    units = ranges["generator"][0].columns
    shifts = case.lines["shift_deg"][ranges["phase shift of line"][0].columns]
    return Case(
        case.buses,
        case.generators.loc[units, ["bus"]].rename_axis("generator").assign(pmax=1.0),
        case.lines.assign(limit_mw=1.0, shift_min_deg=shifts - 1, shift_max_deg=shifts + 1),
        dc_lines=case.dc_lines.assign(pmin=0.0, pmax=1.0),
        loads=case.loads.mean().to_frame().T,
        base_mva=case.base_mva,
    )
