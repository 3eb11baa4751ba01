"""More links for a market that is already built."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.box.cuts import Cut
from pyflexvl.flexibility.system.extension import Extension
from pyflexvl.grid.candidates import Candidates
from pyflexvl.grid.links import Link
from pyflexvl.market.model import Market


class Additions:
    """How further links would enter the system of ``market``."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self._start, self._end = market.nodes(market.links)

    def _entries(self, start: Indices, end: Indices, cost: Any) -> tuple[Indices, Indices, Vector]:
        market, count = self.market, len(start)
        budget = np.full(count, -1 if market.budget_row is None else market.budget_row)
        balance, sending, one = market.balance.ravel(), market.sending, np.ones(count)
        weights = market.case.weights[start // len(market.case.buses)]
        rows = np.array([balance[start], balance[end], sending[start], sending[end], budget])
        values = np.array([one, -one, one, -one, weights * cost])
        return rows[rows >= 0], np.nonzero(rows >= 0)[1], values[rows >= 0]

    def pair_gains(self, pairs: Candidates) -> Callable[[Cut], Vector]:
        """A function that gives the most that each pair can add to a cut's bound."""
        start, end = pairs.nodes.ravel(), pairs.nodes[:, ::-1].ravel()
        rows, links, values = self._entries(start, end, pairs.cost)
        shape = (len(start), len(self.market.system.upper))
        relief = sparse.csr_array((-values * pairs.capacity.ravel()[links], (links, rows)), shape)
        return lambda cut: np.maximum(relief @ cut.rows, 0.0).reshape(-1, 2).sum(axis=1)

    def extension(self, links: Sequence[Link]) -> Extension:
        """The links' columns, and a sending limit for each node that had none."""
        market, links = self.market, [link for link in links if link.capacity_mw > 0]
        start, end = market.nodes(links)
        rows, at, values = self._entries(start, end, np.array([link.cost for link in links]))
        columns = np.zeros((len(market.system.upper), len(links)))
        columns[rows, at] = values

        nodes = np.unique(start[market.sending[start] < 0])
        fixed, realised = market.sending_limit(nodes)
        count = market.system.A.shape[1]
        A = np.zeros((len(nodes), count + len(links)))
        A[:, market.shift] = 1.0 * (nodes[:, None] == self._start) - (nodes[:, None] == self._end)
        A[:, count:] = 1.0 * (nodes[:, None] == start) - (nodes[:, None] == end)
        E = np.zeros((len(nodes), len(market.system.nominal)))
        E[np.arange(len(nodes)), nodes] = -realised
        return Extension(columns, np.array([link.capacity_mw for link in links]), A, E, fixed)
