"""One causal affine rule for a large system, by the column generation of the box's method."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.box.pricing import Pricer, shared_responses
from pyflexvl.flexibility.box.rule_search import RuleSearch
from pyflexvl.flexibility.box.subbox import SubBox
from pyflexvl.flexibility.box.vertices import VertexSearch
from pyflexvl.flexibility.causal.rule_tree import Rules
from pyflexvl.flexibility.causal.unrolled import Unrolled
from pyflexvl.flexibility.deadline import Deadline

_ROUNDS = 8
"""So many rounds pass between two tries at growing paths, each of which costs about one round."""


class PricedRule(RuleSearch):
    """A rule search whose responses never look ahead. ``single`` is the tree of one free branch."""

    def __init__(
        self, single: Unrolled, vertices: VertexSearch, sides: Indices, deadline: Deadline
    ) -> None:
        subbox = SubBox.box(single.base, vertices.low, vertices.high)
        super().__init__(subbox, vertices, sides, deadline)
        self.single = single
        self._axis_stages = single.tree.stages.parameters[subbox.axes.indices]

    def advance(self) -> None:
        """Run a few more rounds."""
        seed, size = self.best and self.best.responses, self.limits.size
        if (
            seed is None
            and (even := shared_responses(self.subbox, size, self.deadline)) is not None
        ):
            control, axis = even.nonzero()
            if (self.single.control_stages[control] < self._axis_stages[axis]).any():
                seed = self._respond(True, size)
        self.run(seed, rounds=_ROUNDS)

    def _respond(self, guided: bool, movable: int) -> Any:
        rows = self.limits.rows_of(self.master.sides)
        if self._pricer is None or len(self._pricer.rows) != len(rows):
            self._pricer = _CausalPricer(self.single, self.subbox, rows, self.deadline)
        return super()._respond(guided, movable)

    def weights(self) -> Vector:
        """The master's multipliers on each side, with an equality's on its upper side."""
        signed, loose = self.master.signed, self.limits.lower < self.limits.upper
        lower = (np.maximum(self.master.weights, np.abs(signed)) - signed) / 2 * loose
        return np.column_stack([signed + lower, lower]).ravel()

    def rules(self) -> Rules | None:
        """The best rule so far, as a tree of one branch."""
        if self.best is None or not self.best.alpha:
            return None
        moves = sparse.csr_array(self.best.responses) * self.subbox.half
        groups = np.arange(self.single.ends.shape[1])
        return Rules(self.best.alpha, self.single, groups, self.best.z, sparse.csr_array(moves))


class _CausalPricer(Pricer):
    """A pricer for each stage's parameters, in which the earlier controls are held still."""

    def __init__(self, single: Unrolled, subbox: SubBox, rows: Indices, deadline: Deadline) -> None:
        self.rows, self.movable = rows, subbox.limits.size
        stages = single.tree.stages.parameters[subbox.axes.indices]
        self._order, self._pricers = np.argsort(np.argsort(stages, stable=True)), []
        for stage in np.unique(stages):
            axes = np.flatnonzero(stages == stage)
            part = replace(subbox, axes=subbox.axes[:, axes], half=subbox.half[axes])
            pricer = Pricer(part, rows[single.limit_stages[rows] >= stage], self.movable, deadline)
            earlier = np.flatnonzero(np.tile(single.control_stages < stage, 2))
            pricer.lp.set_bounds(earlier.astype(np.int32), 0.0, 0.0)
            self._pricers.append(pricer)

    def respond(
        self, firm: Vector, soft: Vector, shuffle: np.random.Generator | None
    ) -> sparse.csc_array:
        blocks = [pricer.respond(firm, soft, shuffle) for pricer in self._pricers]
        return sparse.hstack(blocks, format="csc")[:, self._order]
