"""The best affine rule for a ball on some of the limits, as a cone program for Clarabel.

Each limit needs a margin: the dual norm of its row under the rule. Under a floor each side has a
margin of its own, since it may *shed* some of its row onto the floor, at the floor's depth.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.round.rules import Frame
from pyflexvl.flexibility.sets.norms import norm
from pyflexvl.flexibility.solvers.clarabel import Conic
from pyflexvl.flexibility.system.sides import signs
from pyflexvl.flexibility.system.step_lp import REWARD

MOST_ENTRIES = 1_500_000
"""The largest program that is tried, counted in the entries of its matrix."""

_MOST_SHARE = 1.01
"""A little past the whole ball, so that a rule which could do more keeps room to spare."""

_ROW_ENTRIES, _POWER_ENTRIES = 150, 20
"""What a row's cone and a power cone cost, as entries."""

_ENTRIES_PER_SECOND = 200_000
"""A low estimate of the pace of Clarabel's set-up and first step, which cannot be stopped."""


class TooLarge(Exception):
    """The program is past ``MOST_ENTRIES``, or could not start in the time that is left."""


@dataclass(frozen=True)
class ConeRule:
    """Controls ``z + responses @ u`` serve ``share`` of the frame's ball on ``sides``.

    Each side has a price in ``weights``, and a row of ``shed`` with a figure for each floor.
    """

    share: float
    z: Vector
    responses: Vector
    sides: Indices
    weights: Vector
    shed: Any


@dataclass(frozen=True)
class _Group:
    """Columns of ``u`` that share rows, with the controls that answer and the cones they enter.

    The program works in ``basis``, which spans the directions among them that matter.
    """

    columns: Indices
    basis: Vector
    controls: Indices
    cones: Indices
    floors: Indices

    @property
    def width(self) -> int:
        return self.basis.shape[1]


class ConeProgram:
    """Maximises the share of the frame's ball that a rule serves on ``sides``.

    A control answers a column only within ``hops`` rows of it: on a horizon, in the periods
    nearby. A group with no column in ``free`` is ``held``: it keeps the responses of ``base``,
    and only their norm enters.

    The variables are the controls, the share, the cones' margins, and then group by group the
    responses and what is shed.
    """

    def __init__(self, frame: Frame, sides: Indices, hops: float, base: Vector, free: Any) -> None:
        self.frame, limits = frame, frame.limits
        self._room = limits.room()
        both = np.union1d(sides, sides ^ 1) if not len(frame.depths) else np.unique(sides)
        self.sides = both[np.isfinite(self._room[both]) & ~np.isin(both // 2, frame.equalities)]
        owners = self.sides if len(frame.depths) else self.sides // 2 * 2
        owners, self._cone_of = np.unique(owners, return_inverse=True)
        self._count = len(owners)
        # The equalities follow the cones, as rows that must vanish.
        rows = np.concatenate([owners, 2 * frame.equalities])
        flip = sparse.diags_array(signs(rows))
        self._C, self._V = sparse.csr_array(flip @ frame.C(rows // 2)), flip @ frame.V(rows // 2)
        self.held = np.ones(frame.width, dtype=bool)
        self._groups = self._find_groups(hops, free)
        self._base = base * self.held
        self._held_norm = norm(frame.slopes(owners, base)[:, self.held], frame.q)

    def is_complete(self, found: ConeRule | None) -> bool:
        """Whether more hops would not help: no priced row joins a group to another control."""
        priced = np.ones(self._C.shape[0], dtype=bool)
        if found is not None:
            weights = np.bincount(self._cone_of, found.weights, self._count)
            priced[: self._count] = weights > 1e-5 * weights.max()
        return all(
            np.isin(self._C[group.cones[priced[group.cones]]].indices, group.controls).all()
            for group in self._groups
        )

    def _find_groups(self, hops: float, free: Any) -> list[_Group]:
        frame, C, V = self.frame, abs(self._C), self._V
        links = sparse.vstack([V, frame.floors], format="csr")
        graph = sparse.block_array([[None, links.T], [links, None]])
        labels = connected_components(graph, directed=False)[1]
        of_column, of_row, of_floor = np.split(labels, [frame.width, frame.width + V.shape[0]])
        groups, self.entries = [], C.nnz + _ROW_ENTRIES * C.shape[0]
        for label in np.intersect1d(of_column[free], of_row):
            frame.deadline.remaining()
            columns, floors = np.flatnonzero(of_column == label), np.flatnonzero(of_floor == label)
            moved, self.held[columns] = of_row == label, False
            answers = (C.T @ moved > 0) | math.isinf(hops)
            for _ in range(0 if math.isinf(hops) else int(hops)):
                answers = C.T @ (C @ answers > 0) > 0
            basis = np.eye(len(columns))
            spanning = links[labels[frame.width :] == label][:, columns]
            if frame.q == 2 and spanning.shape[0] < len(columns):
                _, sizes, directions = np.linalg.svd(spanning.toarray(), full_matrices=False)
                basis = directions[sizes > 1e-12 * sizes[0]].T
            cones = np.flatnonzero(moved | (C @ answers > 0))
            groups.append(_Group(columns, basis, np.flatnonzero(answers), cones, floors))
            self.entries += (
                C[:, answers].nnz + (2 if frame.q == 2 else _POWER_ENTRIES) * len(cones)
            ) * len(basis.T)
            self.entries += frame.floors[floors].nnz * len(cones)
            if self.entries > min(MOST_ENTRIES, _ENTRIES_PER_SECOND * frame.deadline.remaining()):
                raise TooLarge
        return groups

    def _rows_under_rule(self) -> tuple[Any, Indices, Any]:
        """Every entry of every row in the variables; each entry's row; and the cost of shedding."""
        frame, size = self.frame, self.frame.limits.size
        own, exposure, owner, costs = [], [], [], []
        for group in self._groups:
            cones, floors = group.cones, frame.floors[group.floors][:, group.columns]
            shedding = sparse.eye_array(len(cones), int((cones < self._count).sum()))
            answers = sparse.kron(self._C[cones][:, group.controls], sparse.eye_array(group.width))
            shed = sparse.kron(shedding, sparse.csr_array((floors @ group.basis).T))
            own.append(sparse.hstack([answers, shed], format="csr"))
            exposure.append((self._V[cones][:, group.columns] @ group.basis).ravel())
            owner.append(np.repeat(cones, group.width))
            placed = sparse.eye_array(self._count, format="csc")[:, cones[cones < self._count]]
            costs.append(sparse.csr_array((self._count, answers.shape[1])))
            costs.append(sparse.kron(placed, frame.depths[None, group.floors]))
        own.append(sparse.csr_array((self._count, 0)))
        owner.append(np.arange(self._count))
        share = sparse.csr_array(np.concatenate([*exposure, self._held_norm])[:, None])
        before, margins = (sparse.csr_array((share.shape[0], n)) for n in (size, self._count))
        entries = sparse.hstack([before, share, margins, sparse.block_diag(own)], format="csr")
        entries.eliminate_zeros()
        used = np.flatnonzero(np.diff(entries.indptr))
        return entries[used], np.concatenate(owner)[used], sparse.hstack(costs, format="csr")

    def solve(self) -> ConeRule | None:
        """The best rule, or the last iterate if time runs out. None if it serves no ball."""
        frame, size, count = self.frame, self.frame.limits.size, self._count
        if not self._groups:
            return None
        entries, owner, costs = self._rows_under_rule()
        program = Conic(entries.shape[1])
        margins = program.picked(size + 1 + np.arange(count))
        limit = sparse.diags_array(signs(self.sides)) @ frame.C(self.sides // 2)
        spent = sparse.hstack([sparse.csr_array((count, size + 1)), sparse.eye_array(count), costs])
        taken = program.widened(limit) + spent.tocsr()[self._cone_of]
        program.at_least_zero(-taken, self._room[self.sides])
        program.at_least_zero(-program.picked([size]), _MOST_SHARE)
        program.at_least_zero(program.picked(self._shed_columns()))
        program.zero(-self._C[count:], frame.limits.upper[frame.equalities])
        program.zero(entries[owner >= count])
        program.norms(entries[owner < count], owner[owner < count], margins, frame.q)
        values, prices = program.maximise(size, REWARD, 0.8 * frame.deadline.remaining())
        share = values[size]
        if not (np.isfinite(values).all() and share > 1e-9):
            return None
        responses, shed = self._unpacked(values[size + 1 + count :] / share)
        weights = prices[: len(self.sides)]
        return ConeRule(share, values[:size], responses, self.sides, weights, shed[self._cone_of])

    def _layout(self) -> list[tuple[_Group, Indices, Indices]]:
        """Where each group's responses and sheds stand, counted from the first response."""
        layout, start = [], 0
        for group in self._groups:
            middle = start + len(group.controls) * group.width
            end = middle + int((group.cones < self._count).sum()) * len(group.floors)
            layout.append((group, np.arange(start, middle), np.arange(middle, end)))
            start = end
        return layout

    def _shed_columns(self) -> Indices:
        first = self.frame.limits.size + 1 + self._count
        return first + np.concatenate([sheds for _, _, sheds in self._layout()])

    def _unpacked(self, values: Vector) -> tuple[Vector, Vector]:
        responses = self._base.copy()
        shed = np.zeros((self._count, len(self.frame.depths)))
        for group, answers, sheds in self._layout():
            block = values[answers].reshape(len(group.controls), group.width)
            responses[np.ix_(group.controls, group.columns)] = block @ group.basis.T
            cones = group.cones[group.cones < self._count]
            shed[np.ix_(cones, group.floors)] = values[sheds].reshape(len(cones), len(group.floors))
        return responses, np.maximum(shed, 0.0)
