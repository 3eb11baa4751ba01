"""What every part of a market attaches to: the balance of each bus, and the virtual links."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.grid.limits import check_market_size
from pyflexvl.grid.links import Link
from pyflexvl.grid.scenario import Scenario
from pyflexvl.market.builder import NO_PERIOD, Builder
from pyflexvl.market.network import Network
from pyflexvl.market.titles import Titles


class MarketCore:
    """A builder that holds the ``balance`` rows, as periods by buses.

    ``shift`` are the columns of ``links``, and each of ``stores`` has the columns of its charge,
    discharge and energy. The columns in ``one_way`` have a floor of 0 that only says which way
    they run.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.case = scenario, scenario.case
        check_market_size(len(self.case.buses), self.case.periods)
        self.network = Network(self.case, scenario.convention)
        self.titles = Titles(self.case)
        self.builder = Builder(self.case.periods)
        self.hours = np.arange(self.case.periods)[:, None]
        self.loads: Vector = self.case.loads.to_numpy()
        self.load_parameters = np.arange(self.loads.size).reshape(self.loads.shape)
        self.links: list[Link] = []
        self.shift: Indices = np.empty(0, np.int64)
        self.stores: list[tuple[Indices, Indices, Indices]] = []
        self.one_way: set[int] = set()
        self._constraint_balance()

    def _constraint_balance(self) -> None:
        """Injections less the realised load equal what the bus draws in any case."""
        net = self.network
        drawn = net.shunt.copy()
        np.subtract.at(drawn, net.start, net.susceptance * net.shift)
        np.add.at(drawn, net.end, net.susceptance * net.shift)
        buses = self.case.buses.index.to_numpy()
        self.balance = self.builder.add_rows("balance at bus", buses, self.hours, drawn, drawn)
        self.builder.add_uncertain_terms(self.balance, self.load_parameters, -1.0)

    def variable_links(self, links: Iterable[Link]) -> Indices:
        """Add virtual links: each takes load from its start and adds it at its end."""
        first = len(self.links)
        self.links += links
        new = self.links[first:]
        columns = self.builder.add_variables(
            "link",
            np.arange(first, len(self.links)) + 1,
            NO_PERIOD,
            0.0,
            np.array([link.capacity_mw for link in new]),
            np.array([link.cost * self.case.weights[link.from_period] for link in new]),
            {k: self.titles.link(link) for k, link in enumerate(new, first + 1)},
            stages=np.array([link.stage for link in new]),
        )
        start, end = self.nodes(new)
        self.builder.add_terms(self.balance.ravel()[start], columns, 1.0)
        self.builder.add_terms(self.balance.ravel()[end], columns, -1.0)
        self.shift = np.concatenate([self.shift, columns])
        self.one_way.update(columns.tolist())
        return columns

    def nodes(self, links: list[Link]) -> tuple[Indices, Indices]:
        """Where each link starts and ends, as positions in the flattened loads."""
        place, count = self._places, len(self._places)
        start = [link.from_period * count + place[link.from_bus] for link in links]
        end = [link.to_period * count + place[link.to_bus] for link in links]
        return np.array(start, dtype=np.int64), np.array(end, dtype=np.int64)

    @cached_property
    def _places(self) -> dict[int, int]:
        """Each bus's position. A sweep asks for two at a time, which pandas is slow at."""
        return {bus: place for place, bus in enumerate(self.case.buses.index.tolist())}
