"""The paper's market, part by part. docs/method.md has the equations."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyflexvl.errors import InputError
from pyflexvl.flexibility.arrays import Indices, Vector, chunks
from pyflexvl.grid.providers import Fleet, LinkRule, Storage
from pyflexvl.grid.scenario import Scenario
from pyflexvl.market import providers
from pyflexvl.market.builder import NO_PERIOD, Label
from pyflexvl.market.core import MarketCore
from pyflexvl.market.lines import Lines
from pyflexvl.market.offers import Costs, make_offers
from pyflexvl.market.outages import OutageLimits


class Market(MarketCore):
    """A scenario as a LinearSystem, with the positions of its parts.

    The parameters are the loads, period by period, then the renewables' available output.
    ``base_cost`` is the nominal optimum on which the scenario's budget stands; without it the
    budget is left out.
    """

    def __init__(self, scenario: Scenario, costs: Costs, base_cost: float | None = None) -> None:
        super().__init__(scenario)
        self.offers = make_offers(self.case, scenario.convention, costs)
        self.budget_row: int | None = None

        self._variable_generation()
        self._constraint_ramping()
        self.lines = Lines(self)
        self._variable_dc_lines()
        self.variable_links(scenario.links)
        for number, provider in enumerate(scenario.providers, 1):
            if isinstance(provider, Storage):
                providers.add_storage(self, "storage", number, provider.store(self.case))
            elif isinstance(provider, Fleet):
                providers.add_fleet(self, number, provider)
            elif isinstance(provider, LinkRule):
                providers.add_rule(self, number, provider)
        for number, store in self.case.stores().items():
            providers.add_storage(self, "storage unit", number, store)
        self._constraint_sending()
        self._constraint_renewables()
        if base_cost is not None:
            self._constraint_budget(base_cost)
        self.cost = self.builder.cost()
        self.system = self.builder.system(
            scenario.nominal(), scenario.parameters(), scenario.causal
        )
        if scenario.security is not None:
            limits = OutageLimits.of(self.case, self.network, scenario.security, *self.line_flows())
            self.system = self.system.with_deferred(limits)

    def line_flows(self) -> tuple[Any, Vector]:
        """Every line's flow in MW, period by period, as ``matrix @ x + offset``."""
        return self.lines.flows(len(self.builder.variables))

    def dispatch_at(self, x: Vector) -> Vector:
        """Each generator's output in MW at a solution, as periods by generators."""
        dispatch = np.zeros((self.case.periods, len(self.case.generators)))
        np.add.at(dispatch, (self.offers.period, self.offers.unit), x[self.output])
        return dispatch

    def flows_at(self, x: Vector) -> Vector:
        """Each line's flow in MW at a solution, as periods by lines."""
        flows = np.empty((self.case.periods, len(self.case.lines)))
        for periods in chunks(self.case.periods, flows.shape[1]):
            matrix, offset = self.lines.flows(len(self.builder.variables), periods)
            flows[periods] = (matrix @ x + offset).reshape(flows[periods].shape)
        return flows

    def label(self, limit: int) -> Label:
        """What a limit of the system stands for."""
        rows = self.builder.rows
        if limit < len(rows):
            return rows.label(limit)
        return self.builder.variables.label(limit - len(rows))

    def is_physical(self, limit: int, upper: bool) -> bool:
        """False for the edge between two offer blocks, and for the floor of a link or a charge."""
        column = limit - len(self.builder.rows)
        if 0 <= column < len(self.output):
            return bool((self._last if upper else self._first)[column])
        return upper or column not in self.one_way

    def _variable_generation(self) -> None:
        offers, units = self.offers, self.case.generators
        numbers = units.index.to_numpy()[offers.unit]
        self._renewable = np.isin(numbers, self.scenario.renewables)
        owner = offers.unit * self.case.periods + offers.period
        self._first, self._last = np.diff(owner, prepend=-1) != 0, np.diff(owner, append=-1) != 0
        # A renewable's last block has no end: its uncertain availability is the limit.
        upper = np.where(self._renewable & self._last, np.inf, offers.upper)
        self.output = self.builder.add_variables(
            "generator",
            numbers,
            offers.period,
            offers.lower,
            upper,
            offers.price,
            self.titles.units,
        )
        bus = self.case.buses.index.get_indexer(units["bus"])[offers.unit]
        self.builder.add_terms(self.balance[offers.period, bus], self.output, 1.0)

    def _constraint_ramping(self) -> None:
        offers, units = self.offers, self.case.generators
        up, down = (self.case.over_time(f"generators.ramp_{way}")[1:] for way in ("up", "down"))
        limited = (np.isfinite(up) | np.isfinite(down)).any(axis=0)
        rows = np.full((self.case.periods + 1, len(units)), -1)
        rows[1:-1, limited] = self.builder.add_rows(
            "ramp of generator",
            units.index.to_numpy()[limited],
            self.hours[1:],
            -down[:, limited],
            up[:, limited],
            self.titles.units,
        )
        for step, sign in ((0, 1.0), (1, -1.0)):
            row = rows[offers.period + step, offers.unit]
            self.builder.add_terms(row[row >= 0], self.output[row >= 0], sign)

    def _variable_dc_lines(self) -> None:
        lines, builder, names = self.case.dc_lines, self.builder, self.titles.dc_lines
        numbers = lines.index.to_numpy()
        low, high, share, price = (
            self.case.over_time(f"dc_lines.{name}")
            for name in ("pmin", "pmax", "loss_share", "cost")
        )
        loss, cost = lines["loss_mw"].to_numpy(), price * self.case.weights[:, None]
        start, end = (self.case.buses.index.get_indexer(lines[e]) for e in ("from_bus", "to_bus"))
        self.dc_flow = builder.add_variables("DC line", numbers, self.hours, low, high, cost, names)
        lost = builder.add_variables("loss on DC line", numbers, self.hours, loss, loss, 0.0, names)
        builder.add_terms(self.balance[:, start], self.dc_flow, -1.0)
        builder.add_terms(self.balance[:, end], self.dc_flow, 1.0 - share)
        builder.add_terms(self.balance[:, end], lost, -1.0)

    def sending_limit(self, nodes: Indices) -> tuple[Vector, Vector]:
        """A node sends away, net, at most ``fixed + realised * (its realised load)``."""
        nominal = self.loads.ravel()[nodes]
        if self.scenario.convention == "paper":
            return np.maximum(nominal, 0.0), np.zeros(len(nodes))
        return np.zeros(len(nodes)), (nominal >= 0).astype(float)

    def _constraint_sending(self) -> None:
        start, end = self.nodes(self.links)
        usable = np.array([link.capacity_mw > 0 for link in self.links], dtype=bool)
        nodes = np.unique(start[usable])
        period, bus = np.divmod(nodes, len(self.case.buses))
        fixed, realised = self.sending_limit(nodes)
        buses = self.case.buses.index.to_numpy()[bus]
        rows = self.builder.add_rows("load sent from bus", buses, period, upper=fixed)
        self.builder.add_uncertain_terms(rows, nodes, -realised)
        self.sending = np.full(self.loads.size, -1)
        self.sending[nodes] = rows
        for row, sign in ((self.sending[start], 1.0), (self.sending[end], -1.0)):
            self.builder.add_terms(row[row >= 0], self.shift[row >= 0], sign)

    def _constraint_renewables(self) -> None:
        """Output stays within an uncertain availability."""
        numbers, offers = np.array(self.scenario.renewables, dtype=np.int64), self.offers
        units = self.case.generators.index
        rows = self.builder.add_rows(
            "available output of generator",
            numbers,
            self.hours,
            upper=0.0,
            titles=self.titles.units,
        )
        parameters = self.loads.size + np.arange(rows.size).reshape(rows.shape)
        self.builder.add_uncertain_terms(rows, parameters, -1.0)
        blocks = self._renewable
        column = np.searchsorted(numbers, units.to_numpy()[offers.unit[blocks]])
        self.builder.add_terms(rows[offers.period[blocks], column], self.output[blocks], 1.0)

    def _constraint_budget(self, base_cost: float) -> None:
        budget = self.scenario.budget
        assert budget is not None
        allowed = base_cost + budget.epsilon * abs(base_cost)
        per_unit = budget.kind == "per-unit"
        upper = (0.0 if per_unit else allowed) - self.offers.constant
        row = self.builder.add_rows("budget", [0], NO_PERIOD, upper=upper, titles=[""])
        cost = self.builder.cost()
        self.builder.add_terms(row, np.arange(len(cost)), cost)
        if per_unit:
            weights = self.case.weights[:, None]
            served = (self.loads * weights).sum()
            if served <= 0:
                raise InputError("A per-unit budget needs a positive total load. Use a total one.")
            self.builder.add_uncertain_terms(row, self.load_parameters, -allowed / served * weights)
        self.budget_row = int(row[0])
