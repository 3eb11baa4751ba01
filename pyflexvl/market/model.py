"""The paper's market, part by part. docs/method.md has the equations."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.errors import InputError
from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.grid.elements import SHIFT_RANGE
from pyflexvl.grid.providers import Fleet, LinkRule, Storage
from pyflexvl.grid.scenario import Scenario
from pyflexvl.market import providers
from pyflexvl.market.builder import NO_PERIOD, Label
from pyflexvl.market.core import MarketCore
from pyflexvl.market.offers import Costs, make_offers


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
        self._variable_phase_shifts()
        self._variable_angles()
        self._constraint_line_limits()
        self._variable_ties()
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
        self.system = self.builder.system(scenario.nominal(), scenario.parameters())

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

    def line_flows(self) -> tuple[sparse.csr_array, Vector]:
        """Every line's flow in MW, as ``matrix @ x + offset`` in the variables added so far.

        Row ``period * len(case.lines) + position`` is that line in that period.
        """
        net, shape = self.network, self.phase_shift.shape
        at = np.arange(self.phase_shift.size).reshape(shape)
        terms = self._angle_difference(at, np.arange(shape[1]), net.susceptance)
        terms.append((at[:, net.ties], self.tie_flow, np.ones(self.tie_flow.shape)))
        rows, columns, values = (
            np.concatenate([part.ravel() for part in parts]) for parts in zip(*terms, strict=True)
        )
        matrix = sparse.csr_array((values, (rows, columns)), (at.size, len(self.builder.variables)))
        matrix.eliminate_zeros()
        return matrix, np.tile(-net.susceptance * net.shift, shape[0])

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

    def _variable_phase_shifts(self) -> None:
        """The degrees by which a line shifts phase beyond its fixed ``shift_deg``.

        A line with a range has such a variable, and one whose shift follows a series has it pinned.
        """
        lines, planned = self.case.lines, self.case.over_time("lines.shift_deg")
        low, high = (
            np.where(lines[end].isna(), planned, lines[end]) - lines["shift_deg"].to_numpy()
            for end in SHIFT_RANGE
        )
        moves = (low.any(axis=0) | high.any(axis=0)) & (self.scenario.convention != "paper")
        for tie in self.network.ties[moves[self.network.ties]][:1]:
            raise InputError(
                f"Line {lines.index[tie]} has a phase shift that moves, and no reactance. "
                "Give it one."
            )
        self.phase_shift = np.full(planned.shape, -1)
        self.phase_shift[:, moves] = self.builder.add_variables(
            "phase shift of line",
            lines.index.to_numpy()[moves],
            self.hours,
            low[:, moves],
            high[:, moves],
            titles=self.titles.lines,
        )

    def _variable_angles(self) -> None:
        """Angles away from the reference buses, and the flows that they drive."""
        net, free = self.network, ~self.network.reference
        self.angle = np.full(self.loads.shape, -1)
        buses = self.case.buses.index.to_numpy()[free]
        self.angle[:, free] = self.builder.add_variables("angle at bus", buses, self.hours)
        self.builder.add_states(self.angle[:, free], self.balance[:, free])
        every = np.arange(len(net.start))
        self._add_angle_difference(self.balance[:, net.start], every, -net.susceptance)
        self._add_angle_difference(self.balance[:, net.end], every, net.susceptance)

    def _angle_difference(self, rows: Indices, lines: Indices, factor: Vector) -> list[Any]:
        """The (rows, columns, values) of ``factor`` times the angle across each of ``lines``.

        That is the start's angle, less the end's and less any shift that is a variable.
        """
        net, terms = self.network, []
        for columns, scale in (
            (self.angle[:, net.start[lines]], 1.0),
            (self.angle[:, net.end[lines]], -1.0),
            (self.phase_shift[:, lines], -np.radians(self.case.base_mva)),
        ):
            has = columns[0] >= 0
            terms.append(np.broadcast_arrays(rows[:, has], columns[:, has], scale * factor[has]))
        return terms

    def _add_angle_difference(self, rows: Indices, lines: Indices, factor: Vector) -> None:
        for term in self._angle_difference(rows, lines, factor):
            self.builder.add_terms(*term)

    def _constraint_line_limits(self) -> None:
        net, limits = self.network, self.case.line_limits()
        lines = np.flatnonzero(np.isfinite(limits).any(axis=0) & (net.susceptance != 0))
        offset, limit = (net.susceptance * net.shift)[lines], limits[:, lines]
        numbers = self.case.lines.index.to_numpy()[lines]
        rows = self.builder.add_rows(
            "line", numbers, self.hours, offset - limit, offset + limit, self.titles.lines
        )
        self._add_angle_difference(rows, lines, net.susceptance[lines])

    def _variable_ties(self) -> None:
        """Lines with no impedance: a flow of their own, and equal angles at their ends."""
        net, builder, names = self.network, self.builder, self.titles.lines
        ties, needed = net.ties, ~net.spare
        numbers = self.case.lines.index.to_numpy()[ties]
        self.tie_flow = builder.add_variables("flow on line", numbers, self.hours, titles=names)
        builder.add_terms(self.balance[:, net.start[ties]], self.tie_flow, -1.0)
        builder.add_terms(self.balance[:, net.end[ties]], self.tie_flow, 1.0)
        limit = self.case.line_limits()[:, ties]
        rows = builder.add_rows("line", numbers, self.hours, -limit, limit, names)
        builder.add_terms(rows, self.tie_flow, 1.0)
        shift = net.shift[ties[needed]]
        rows = builder.add_rows("tie", numbers[needed], self.hours, shift, shift, names)
        self._add_angle_difference(rows, ties[needed], np.ones(len(shift)))
        builder.add_states(self.tie_flow[:, needed], rows)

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
