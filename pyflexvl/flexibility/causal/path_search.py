"""Upper bounds without foresight: the tree of vertices whose rays end soonest."""

from __future__ import annotations

import logging
import math
from dataclasses import replace

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.box.search import BoxSearch
from pyflexvl.flexibility.box.vertices import Vertex, VertexSearch
from pyflexvl.flexibility.causal.growth import Growth
from pyflexvl.flexibility.causal.unrolled import Unrolled
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.proof.bounds import system_multipliers
from pyflexvl.flexibility.proof.paths import Paths
from pyflexvl.flexibility.system.deferred import NEARLY, NO_KEYS
from pyflexvl.flexibility.system.reduction import Reduction
from pyflexvl.flexibility.system.sides import NO_SIDES, priced_sides

_MOST_PATHS = 48
"""New paths at one time. Few of them keep a price, and each is a copy of much of the system."""

_log = logging.getLogger(__name__)


class PathSearch:
    """Keeps the worst tree of vertices of the box ``[low, high]`` seen so far.

    ``alpha`` is its bound, and ``ends`` are those of its paths that have a price. ``priced`` are
    the sides of ``base`` that have had one.
    """

    def __init__(self, base: Reduction, low: Vector, high: Vector, deadline: Deadline) -> None:
        self.base, self.low, self.high, self.deadline = base, low, high, deadline
        self.alpha, self.ends = math.inf, (low < high)[None].astype(np.int64)
        self.priced = self._included = NO_SIDES
        self._worst: tuple[Unrolled, Vertex, Indices] | None = None

    def explore(self, ends: Indices | None = None) -> None:
        """Find a first tree: from these paths, or else from the worst vertex with foresight."""
        if ends is not None:
            self._descend(Unrolled(self.base, ends))
        else:
            box = BoxSearch(self.base, self.low, self.high, self.deadline)
            try:
                box.explore()
                if math.isinf(box.upper):
                    box.vertices.scan_axes()
            finally:
                self.adopt(box.vertices)
        self._regrow()

    def adopt(self, vertices: VertexSearch) -> None:
        """Keep the worst vertex of a search with foresight, as a tree of one path."""
        self._keep(Unrolled(self.base, self.ends[:1]), vertices)

    def guide(self, vertices: VertexSearch) -> None:
        """Give such a search the worst tree as its target, with the multipliers of all paths."""
        if self._worst is not None and self.alpha < vertices.worst.alpha:
            unrolled, vertex, _ = self._worst
            limits, y, count = unrolled.limits.item, vertex.multipliers, len(self.base.upper)
            net, size = np.bincount(limits, y, count), np.bincount(limits, np.abs(y), count)
            vertices.worst = replace(
                vertices.worst,
                alpha=self.alpha,
                multipliers=np.where(net < 0, -size, size),
                prices=self.base.prices(net.astype(float)),
            )

    def learn(self, unrolled: Unrolled, weights: Vector) -> None:
        """Try the paths that the duals of a tree of rules point to."""
        before = self.alpha
        if len(unrolled.ends) > 1:
            self._descend(unrolled, unrolled.reduction.prices(weights[::2] - weights[1::2]))
        self._grow(unrolled, weights)
        if self.alpha < before:
            self._regrow()

    def _regrow(self) -> None:
        """Grow paths from the worst tree's own multipliers, for as long as that helps."""
        before = math.inf
        while self._worst is not None and 0 < self.alpha < before * (1 - 1e-9):
            before, (unrolled, vertex, _) = self.alpha, self._worst
            limits, y = unrolled.reduction, vertex.multipliers
            lower_sides = np.maximum(-y, 0.0) * (limits.lower < limits.upper)
            self._grow(unrolled, np.column_stack([y + lower_sides, lower_sides]).ravel())

    def _grow(self, unrolled: Unrolled, weights: Vector) -> None:
        most = _MOST_PATHS + len(unrolled.ends)
        growth = Growth(unrolled, weights, self.deadline)
        grown = growth.paths(self.ends[0], self.low < self.high, most)
        kept = self.ends if self._worst else self.ends[:0]
        ends = np.unique(np.vstack([kept, grown]), axis=0)
        if len(ends) > len(kept):
            self._descend(Unrolled(self.base, ends))

    def _descend(self, unrolled: Unrolled, prices: Vector | None = None) -> None:
        """Start at the tree's own ends, or where ``prices`` point, and follow the rays' prices."""
        parameters = unrolled.tree.parameters
        low, high = self.low[parameters.item], self.high[parameters.item]
        sides = unrolled.sides_of(self._included)
        vertices = VertexSearch(unrolled.reduction, low, high, sides, self.deadline)
        try:
            vertices.descend(parameters.pick(unrolled.ends) if prices is None else prices)
        finally:
            self._keep(unrolled, vertices)

    def _keep(self, unrolled: Unrolled, vertices: VertexSearch) -> None:
        vertex = vertices.worst
        self._included = np.union1d(self._included, unrolled.base_sides(vertices.rays.sides))
        if vertex.alpha >= self.alpha * (1 - 1e-10):
            return
        sides, needed = priced_sides(vertex.multipliers), self._needed(unrolled, vertex)
        up = vertex.direction[unrolled.tree.parameters.on[needed]] == self.high
        self.ends = np.unique(np.where(up, 1, -1) * (self.low < self.high), axis=0)
        self.priced = np.union1d(self.priced, unrolled.base_sides(sides))
        self.alpha, self._worst = vertex.alpha, (unrolled, vertex, needed)
        _log.info("%d paths bound the radius by %.7g", len(self.ends), self.alpha)

    @staticmethod
    def _needed(unrolled: Unrolled, vertex: Vertex) -> Indices:
        """As few paths as pass through every row that has a multiplier."""
        rows, needed = unrolled.tree.rows, list[int]()
        priced = priced_sides(vertex.multipliers[: len(rows.item)]) // 2
        for row in priced[np.argsort(-unrolled.tree.row_stages[rows.item[priced]], stable=True)]:
            if row not in rows.on[needed, rows.item[row]]:
                needed.append(rows.path[row])
        return np.array(needed or [0])

    def missing(self) -> Indices:
        """The deferred limits that the worst tree's dispatch passes, with those that are near."""
        system = self.base.system
        if self._worst is None or system.deferred is None:
            return NO_KEYS
        unrolled, vertex, needed = self._worst
        x = unrolled.reduction.variables(vertex.z, self.alpha * vertex.direction / self.base.unit)
        points = x[unrolled.tree.variables.on[needed]]
        if system.keeps_deferred(points.T).all():
            return NO_KEYS
        return np.unique(np.concatenate([system.missing_at(x, share=NEARLY) for x in points]))

    def certificate(self) -> Paths | None:
        """The worst tree, with each parameter that has no price at nominal."""
        if self._worst is None:
            return None
        unrolled, vertex, needed = self._worst
        limits, parameters = unrolled.limits.on[needed], unrolled.tree.parameters.on[needed]
        # A shared limit's multiplier goes to the first path that has it.
        is_first = np.zeros(limits.size, dtype=bool)
        is_first[np.unique(limits, return_index=True)[1]] = True
        y = np.zeros(len(vertex.multipliers))
        priced = priced_sides(vertex.multipliers) // 2
        y[priced] = vertex.multipliers[priced]
        shares = y[limits] * is_first.reshape(limits.shape)
        matters = np.abs(vertex.prices) > 1e-11 * np.abs(vertex.prices).max(initial=0.0)
        marks = (np.sign(vertex.prices) * matters)[parameters] * (self.low < self.high)
        ends, same = np.unique(marks.astype(np.int64), axis=0, return_inverse=True)
        multipliers = np.zeros((len(ends), self.base.bounds.start))
        np.add.at(multipliers, same.ravel(), [system_multipliers(self.base, y) for y in shares])
        order = np.argsort(-np.abs(ends).sum(axis=1), stable=True)
        return Paths(ends[order], multipliers[order])
