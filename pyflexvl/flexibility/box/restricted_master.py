"""The best affine rule that can be mixed from the responses found so far."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.errors import SolverError
from pyflexvl.flexibility.arrays import Indices, Vector, chunks, product
from pyflexvl.flexibility.box.subbox import AffineRule, SubBox
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.system.lazy_lp import LazyLP
from pyflexvl.flexibility.system.sides import both_sides
from pyflexvl.flexibility.system.step_lp import REWARD

_NOISE = 1e-11
"""A margin this small is rounding, and would only fill the LP."""


class RestrictedMaster(LazyLP):
    """Maximises alpha. Each block of axes mixes its own columns, with weights summing to it.

    A column is one response for every axis of a block. Its entry on a side is the margin that it
    needs there, and a mix of responses needs at most the mix of their margins. After a solve,
    ``signed`` holds the limits' multipliers and ``weights`` the price of margin.
    """

    def __init__(self, subbox: SubBox, blocks: Indices, sides: Indices, deadline: Deadline) -> None:
        super().__init__(subbox.limits, deadline)
        self.subbox, self.blocks = subbox, blocks
        self.block_count = int(blocks.max(initial=-1)) + 1
        # Response k serves the axis _owner[k] in the LP's column _column[k], counted from alpha.
        self._responses = sparse.csc_array((self.limits.size, 0))
        self._owner = self._column = self._excess = np.empty(0, np.int64)
        self.lp.add_columns([-REWARD], 0.0, np.inf)
        sums = np.zeros((self.block_count, self.limits.size + 1))
        sums[:, -1] = -1.0
        self.lp.add_rows(0.0, 0.0, sums)
        self.alpha = 0.0
        self.duals = np.empty(0)
        self.signed = self.weights = np.zeros(len(self.limits.upper))
        self._primal_next = False
        self.include(sides)

    def _margins(self, sides: Indices, responses: Any, owner: Indices, column: Indices) -> Any:
        """The margins of these responses, as sparse sides by columns."""
        entries = (self.subbox.half[owner], (np.arange(len(owner)), column))
        totals = sparse.csr_array(entries, shape=(len(owner), int(column.max(initial=0)) + 1))
        blocks = [sparse.csr_array((0, totals.shape[1]))]
        for part in chunks(len(sides), len(owner), most=len(sides)):
            self.lp.deadline.remaining()
            rows, loose = sides[part] // 2, ~self.equal[sides[part]]
            exposure = self.subbox.exposure(rows, self.lp.deadline)[:, owner]
            margins = abs(product(self.limits.C(rows), responses) + exposure) @ totals
            margins = margins * loose[:, None]
            blocks.append(sparse.csr_array(margins * (margins > _NOISE)))
        return sparse.vstack(blocks, format="csr")

    def entries(self, sides: Indices) -> Any:
        margins = self._margins(sides, self._responses, self._owner, self._column)
        return sparse.hstack([self.subbox.fixed_usage[sides, None], margins[:, 1:]])

    def offer(self, responses: Any) -> float:
        """Take in the blocks of ``responses`` that would improve the last solve.

        Returns the most by which they could: if the responses are the cheapest at the duals of
        ``solve``, no affine rule beats ``alpha / (1 - that)``.
        """
        if not self.block_count:
            return 0.0
        margins = self._margins(self.sides, responses, np.arange(len(self.blocks)), self.blocks)
        columns = sparse.vstack([sparse.eye_array(self.block_count), margins], format="csc")
        solved = len(self.duals) == columns.shape[0]
        saving = -self.duals @ columns / REWARD if solved else np.ones(self.block_count)
        useful = saving > 1e-11
        chosen = np.flatnonzero(useful[self.blocks])
        numbers = self.lp.columns - self.limits.size - 1 + np.cumsum(useful)
        self._responses = sparse.hstack(
            [self._responses, sparse.csc_array(responses[:, chosen])], format="csc"
        )
        self._owner = np.concatenate([self._owner, chosen])
        self._column = np.concatenate([self._column, numbers[self.blocks[chosen]]])
        self.lp.add_columns(np.zeros(useful.sum()), 0.0, np.inf, columns[:, np.flatnonzero(useful)])
        self._primal_next = solved
        return float(saving[useful].sum())

    def _optimise(self, cap: float) -> Vector:
        self.lp.set_bounds([self.limits.size], 0.0, cap)
        self.lp.choose_simplex(primal=self._primal_next)
        self._primal_next = False
        if not self.lp.optimise():
            raise SolverError("The affine rule's LP has no optimum. Check the data's scale.")
        values, self.duals, column_duals = self.lp.solution()
        self.signed = self.multipliers(self.duals, column_duals) / REWARD
        priced = np.abs(self.duals[self.block_count :]) * ~self.equal[self.sides] / REWARD
        self.weights = np.bincount(self.sides // 2, priced, len(self.signed)).astype(float)
        return values

    def shortfall(self, alpha: float, fines: Vector) -> float:
        """The least fine for passing limits at ``alpha``. Its duals price all that are short."""
        rows = np.arange(len(self._excess), len(self.sides))
        entries = (-np.ones(len(rows)), (self.block_count + rows, np.arange(len(rows))))
        self._excess = np.append(self._excess, self.lp.columns + np.arange(len(rows)))
        matrix = sparse.csc_array(entries, shape=(self.lp.rows, len(rows)))
        self.lp.add_columns(fines[self.sides[rows] // 2], 0.0, 0.0, matrix)
        self.lp.set_bounds(self._excess, 0.0, np.where(self.equal[self.sides], 0.0, np.inf))
        self._primal_next = True
        self._optimise(alpha)
        return self.lp.objective() + REWARD * alpha

    def solve(self, cap: float) -> AffineRule:
        """The best mix up to ``cap``. It holds on the included sides, and maybe not on others."""
        self.lp.set_bounds(self._excess, 0.0, 0.0)
        z, values = np.split(self._optimise(cap), [self.limits.size])
        self.alpha = max(float(values[0]), 0.0)
        weights = np.maximum(values, 0.0)[self._column] + 1e-300
        weights /= np.bincount(self._owner, weights)[self._owner]
        used = np.flatnonzero(weights > 1e-14)
        shape = (len(weights), len(self.blocks))
        mixing = sparse.csc_array((weights[used], (used, self._owner[used])), shape=shape)
        responses = self._responses @ mixing
        usage = self.subbox.usage(responses, self.lp.deadline)
        return AffineRule(self.alpha, self.subbox, z, responses, usage)

    def violated_by(self, rule: AffineRule) -> Indices:
        """The omitted sides that ``rule`` passes."""
        return self.violated(both_sides(self.limits.effect(rule.z)) + rule.alpha * rule.usage)
