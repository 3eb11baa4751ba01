"""Paths grown from multipliers.

Multipliers ``y`` in which the controls cancel put prices on the parameters, and so name one worst
vertex. But at a stage, only the controls that are still to be set have to cancel. So ``y`` may
fall there into parts ``(y + m) / 2`` and ``(y - m) / 2`` that each do so, and that want a
parameter at opposite ends. Each part then goes on as a path of its own.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Mask, Vector
from pyflexvl.flexibility.box.subbox import alike
from pyflexvl.flexibility.causal.unrolled import Unrolled
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.solvers.highs import LP
from pyflexvl.flexibility.system.sides import signs

_NOISE = 1e-8
"""A multiplier or a gain this small, beside the largest multiplier, is rounding."""


class _Shoot(NamedTuple):
    """A path so far, the multipliers ``y`` left to it, and which of the tree's paths it follows."""

    ends: Indices
    y: Vector
    follows: Indices


class Growth:
    """Grows paths from ``weights`` on the sides of a tree's limits.

    An equality's weight stands on its upper side, and has either sign.
    """

    def __init__(self, unrolled: Unrolled, weights: Vector, deadline: Deadline) -> None:
        self.unrolled, limits = unrolled, unrolled.reduction
        equal = np.flatnonzero(limits.lower == limits.upper)
        largest = np.abs(weights).max(initial=0.0) or 1.0
        priced = np.flatnonzero(np.abs(weights) > _NOISE * largest)
        sides = np.union1d(priced, 2 * equal)
        self._y, self._equal = weights[sides] / largest, np.isin(sides // 2, equal)
        self._path, item = unrolled.limits.path[sides // 2], unrolled.limits.item[sides // 2]
        self._stage = unrolled.limit_stages[item]
        W = sparse.csc_array(unrolled.base.W(item, deadline) * signs(sides)[:, None])
        first, self._kind = alike(W)
        self._exposures = W[:, first]
        C = sparse.csc_array(limits.C(sides // 2, deadline) * signs(sides)[:, None])
        used = np.flatnonzero(np.diff(C.indptr))
        self._control_stages = unrolled.control_stages[unrolled.controls.item[used]]
        # The columns are m, then what is left of each control: nothing, unless it is set already.
        self._lp = LP(deadline)
        self._lp.add_columns(np.zeros(len(sides) + len(used)), 0.0, 0.0)
        self._lp.add_rows(0.0, 0.0, sparse.hstack([C[:, used].T, sparse.eye_array(len(used))]))
        self._m, self._left = np.split(np.arange(self._lp.columns, dtype=np.int32), [len(sides)])

    def paths(self, start: Indices, moving: Mask, most: int) -> Indices:
        """Up to about ``most`` paths. A parameter that has no price stays at its ``start``."""
        tree, finished = self.unrolled.tree, []
        shoots = [_Shoot(start, self._y, np.arange(len(tree.ends)))]
        for stage in np.unique(tree.stages.parameters[moving]):
            grown = []
            for shoot in shoots:
                parts = list(self._by_node(shoot, stage))
                grown += parts
                finished += [] if parts else [shoot.ends]
            shoots, left = grown, np.where(self._control_stages < stage, np.inf, 0.0)
            self._lp.set_bounds(self._left, -left, left)
            for members, exposure in self._groups(moving & (tree.stages.parameters == stage)):
                grown = []
                for waiting, shoot in zip(range(len(shoots), 0, -1), shoots, strict=True):
                    may_part = len(finished) + len(grown) + waiting < most
                    grown += self._stepped(shoot, members, exposure, may_part)
                shoots = grown
        return np.array(finished + [shoot.ends for shoot in shoots])

    def _by_node(self, shoot: _Shoot, stage: int) -> Iterator[_Shoot]:
        """The shoot's multipliers from this stage on, for each node of the tree that has some."""
        node = self.unrolled.tree.nodes(stage)
        for first in np.unique(node[shoot.follows]):
            y = shoot.y * ((self._stage >= stage) & (node[self._path] == first))
            if (y[~self._equal] > _NOISE).any() or (np.abs(y) > 1e3 * _NOISE).any():
                yield _Shoot(shoot.ends, y, np.flatnonzero(node == first))

    def _groups(self, chosen: Mask) -> Iterator[tuple[Indices, Vector]]:
        """The chosen parameters, in groups that move the sides alike."""
        for kind in np.unique(self._kind[chosen]):
            entries = slice(*self._exposures.indptr[kind : kind + 2])
            exposure = np.zeros(len(self._y))
            exposure[self._exposures.indices[entries]] = self._exposures.data[entries]
            if exposure.any():
                yield np.flatnonzero(chosen & (self._kind == kind)), exposure

    def _stepped(
        self, shoot: _Shoot, members: Indices, exposure: Vector, may_part: bool
    ) -> list[_Shoot]:
        """The shoot with a group at its worst end, or two shoots if parting does more harm."""
        y, price = shoot.y, exposure @ shoot.y
        m = self._parting(shoot, exposure) if may_part else None
        if m is not None and exposure @ m > abs(price) + 10 * _NOISE:
            choices = [(1, (y + m) / 2), (-1, (y - m) / 2)]
        elif abs(price) > _NOISE:
            choices = [(1 if price > 0 else -1, y)]
        else:
            return [shoot]
        shoots = [_Shoot(shoot.ends.copy(), part, shoot.follows) for _, part in choices]
        for (end, _), new in zip(choices, shoots, strict=True):
            new.ends[members] = end
        return shoots

    def _parting(self, shoot: _Shoot, exposure: Vector) -> Vector | None:
        """The ``m`` that puts the highest price on this exposure."""
        free = self._equal & np.isin(self._path, shoot.follows)
        reach = np.where(free, np.inf, np.maximum(shoot.y, 0.0))
        self._lp.set_bounds(self._m, -reach, reach)
        self._lp.set_costs(self._m, -exposure)
        if self._lp.solve() == "optimal":
            return self._lp.primal()[: len(reach)]
        # The equalities alone cannot follow this group in time, which any two ends will show.
        return np.where(free, np.sign(exposure), 0.0) + np.sign(exposure) * np.abs(shoot.y)
