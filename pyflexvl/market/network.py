"""The DC network of a case under a convention: susceptances, ideal ties and islands."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import connected_components

from pyflexvl.errors import InputError
from pyflexvl.flexibility.arrays import Indices
from pyflexvl.grid.case import Case


class Network:
    """A line carries ``susceptance * (angle[start] - angle[end] - shift)`` MW.

    Angles are in radians times the MVA base. A line with no impedance is a *tie*: it holds its
    ends' angles together and carries whatever is needed. A tie that closes a loop of ties is
    *spare*, since its angle equation says nothing new. Each island has one reference bus.
    """

    def __init__(self, case: Case, convention: str) -> None:
        lines, buses = case.lines, case.buses.index
        self.start: Indices = buses.get_indexer(lines["from_bus"])
        self.end: Indices = buses.get_indexer(lines["to_bus"])
        self.limit = lines["limit_mw"].to_numpy()
        x, r = lines["x"].to_numpy(), lines["r"].to_numpy()
        if convention == "paper":
            numerator, denominator = x, r**2 + x**2
            self.shift = np.zeros(len(lines))
            self.shunt = np.zeros(len(buses))
        else:
            numerator, denominator = np.ones(len(lines)), x * lines["tap"].to_numpy()
            self.shift = np.radians(lines["shift_deg"].to_numpy()) * case.base_mva
            self.shunt = case.buses["shunt_mw"].to_numpy()
        self.susceptance = np.divide(
            numerator, denominator, out=np.zeros(len(lines)), where=denominator != 0
        )
        self.ties: Indices = np.flatnonzero(denominator == 0)
        self.spare = self._spare_ties(case)

        joins = (self.susceptance != 0) | (denominator == 0)
        edges = (np.ones(joins.sum()), (self.start[joins], self.end[joins]))
        graph = sparse.coo_array(edges, shape=(len(buses), len(buses)))
        _, self.island = connected_components(graph, directed=False)
        self.reference = np.zeros(len(buses), dtype=bool)
        self.reference[np.unique(self.island, return_index=True)[1]] = True

    def _spare_ties(self, case: Case) -> np.ndarray:
        ends = zip(self.start[self.ties].tolist(), self.end[self.ties].tolist(), strict=True)
        merged = DisjointSet([*self.start[self.ties].tolist(), *self.end[self.ties].tolist()])
        spare = np.array([not merged.merge(a, b) for a, b in ends], dtype=bool)
        looped = {merged[bus] for bus in self.start[self.ties[spare]].tolist()}
        for tie in self.ties[self.shift[self.ties] != 0]:
            if merged[self.start[tie]] in looped:
                raise InputError(
                    f"Line {case.lines.index[tie]} shifts phase among looped lines of zero "
                    "reactance, so its flow is not defined. Give it a reactance."
                )
        return spare
