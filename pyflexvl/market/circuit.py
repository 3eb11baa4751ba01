"""Buses joined by reactances: the DC equations, in a form that rounding cannot spoil."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyflexvl.flexibility.arrays import Indices, Mask, Vector
from pyflexvl.flexibility.system.states import factorise


class Circuit:
    """Line ``k`` obeys ``angle[start] - angle[end] = reactance * flow``, phase shifts aside.

    Most flows are ``susceptance`` times a difference of angles. Where the reactance is at most
    ``short_below``, that difference would be lost in the angles' rounding, so those ``short``
    lines have a flow of their own, and a susceptance of 0. One with no reactance is a *tie*. A tie
    that closes a loop of ties is ``spare``: nothing determines its flow. Every other short line
    has one of the equations

        ``drops @ (reactance * flow) = (angle[start] - angle[end]) * spanning``

    over the short lines. If it is ``spanning``, that is its own law. If not, it closes a loop of
    shorter lines, and its equation says that the drops round the loop cancel.

    An infinite reactance joins nothing. Each island has one ``reference`` bus, whose angle is 0:
    the first of those with the greatest ``rank``.
    """

    def __init__(
        self, start: Indices, end: Indices, reactance: Vector, rank: Vector, short_below: float
    ) -> None:
        self.start, self.end, self.reactance = start, end, reactance
        self.rank, self.short_below = rank, short_below
        is_short = np.abs(reactance) <= short_below
        self.susceptance = np.divide(1.0, reactance, out=np.zeros(len(start)), where=~is_short)
        self.short: Indices = np.flatnonzero(is_short)
        closing = ~spanning_forest(start[is_short], end[is_short], reactance[is_short])
        self.spare: Mask = closing & (reactance[is_short] == 0)
        self.spanning: Mask = ~closing[~self.spare]
        self.drops = self._drops(closing)

        self.island = self.islands()
        self.reference = np.zeros(len(rank), dtype=bool)
        order = np.argsort(-rank, stable=True)
        self.reference[order[np.unique(self.island[order], return_index=True)[1]]] = True

    def islands(self, lost: Any = ()) -> Indices:
        """The island of each bus, without the ``lost`` lines."""
        joins = np.isfinite(self.reactance)
        joins[np.asarray(lost, dtype=np.int64)] = False
        edges = (np.ones(joins.sum()), (self.start[joins], self.end[joins]))
        graph = sparse.coo_array(edges, shape=(len(self.rank), len(self.rank)))
        return connected_components(graph, directed=False)[1]

    def without(self, lost: Indices) -> Circuit:
        """The circuit in which the ``lost`` lines keep their numbers, but join nothing."""
        reactance = self.reactance.copy()
        reactance[lost] = np.inf
        return Circuit(self.start, self.end, reactance, self.rank, self.short_below)

    def looped_ties(self) -> Indices:
        """The ties that lie on a loop of ties."""
        closing = self.spare.copy()
        closing[~self.spare] = ~self.spanning
        return self.short[np.unique(self._loops(closing)[np.flatnonzero(self.spare)].indices)]

    def _loops(self, closing: Mask) -> Any:
        """A row for each short line: itself, less the path between its ends if it is closing."""
        count = len(self.short)
        if not closing.any():
            return sparse.eye_array(count, format="csr")
        incidence = self.incidence()[self.short]
        tree, rest = np.flatnonzero(~closing), np.flatnonzero(closing)
        # Without one bus of each tree, a forest's incidence matrix is square, and its inverse
        # holds the paths. They are whole numbers, so nothing is rounded.
        trees = connected_components(incidence[tree].T @ incidence[tree], directed=False)[1]
        buses = np.delete(np.arange(len(trees)), np.unique(trees, return_index=True)[1])
        paths = sparse.csr_array((len(rest), len(tree)))
        if len(tree):
            ends = incidence[rest][:, buses].T.toarray()
            paths = sparse.csr_array(factorise(incidence[tree][:, buses].T).solve(ends).round().T)
        eye = sparse.eye_array(count, format="csr")
        return sparse.csr_array(eye - eye[rest].T @ paths @ eye[tree])

    def _drops(self, closing: Mask) -> Any:
        """A loop's closing line has its largest reactance, so dividing by that leaves 1 or less."""
        needed = np.flatnonzero(~self.spare)
        size = np.where(self.spanning, 1.0, self.reactance[self.short[needed]])
        return sparse.csr_array(sparse.diags_array(1 / size) @ self._loops(closing)[needed])

    def incidence(self) -> Any:
        """Lines by buses: 1 at a line's start, and -1 at its end."""
        lines = np.arange(len(self.start))
        at = (np.tile(lines, 2), np.concatenate([self.start, self.end]))
        entries = (np.repeat([1.0, -1.0], len(lines)), at)
        return sparse.csr_array(entries, shape=(len(lines), len(self.rank)))

    @cached_property
    def _equations(self) -> tuple[Any, Any]:
        """The flows in terms of angles and short lines' flows; and the equations for those."""
        across = self.incidence()[:, np.flatnonzero(~self.reference)]
        needed = np.flatnonzero(~self.spare)
        own = sparse.eye_array(len(self.start), format="csc")[:, self.short[needed]]
        flows = sparse.hstack([sparse.diags_array(self.susceptance) @ across, own], format="csr")
        angles = sparse.diags_array(self.spanning * 1.0) @ across[self.short[needed]]
        drops = (self.drops @ sparse.diags_array(self.reactance[self.short]))[:, needed]
        return flows, sparse.vstack([across.T @ flows, sparse.hstack([angles, -drops])])

    def transfers(self, start: Indices, end: Indices) -> Vector:
        """Lines by pairs: the flows as 1 MW goes from a ``start`` bus to an ``end`` bus."""
        flows, equations = self._equations
        injected = np.zeros((len(self.rank), len(start)))
        injected[start, np.arange(len(start))] += 1.0
        injected[end, np.arange(len(start))] -= 1.0
        sides = np.vstack([injected[~self.reference], np.zeros((len(self.spanning), len(start)))])
        return flows @ (factorise(equations).solve(sides) if len(sides) else sides)


def spanning_forest(start: Indices, end: Indices, reactance: Vector) -> Mask:
    """Marks the lines of a forest that joins the same buses, with the least reactances."""
    if not len(start):
        return np.zeros(0, dtype=bool)
    # Most grids never need this, and it adds a tenth to the start of a command or a worker.
    from scipy.cluster.hierarchy import DisjointSet

    merged = DisjointSet([*start.tolist(), *end.tolist()])
    order = np.argsort(np.abs(reactance), stable=True)
    chosen = np.zeros(len(start), dtype=bool)
    ends = zip(start[order].tolist(), end[order].tolist(), strict=True)
    chosen[order] = [merged.merge(a, b) for a, b in ends]
    return chosen
