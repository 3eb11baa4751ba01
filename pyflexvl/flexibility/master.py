"""The best affine rule that can be mixed from the responses found so far."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.errors import SolverError
from pyflexvl.flexibility.lp import Deadline, Indices, Vector
from pyflexvl.flexibility.mix import REWARD
from pyflexvl.flexibility.reduction import Limits, chunks, dense
from pyflexvl.flexibility.watch import WatchedLP, both_sides, signs

_NOISE = 1e-11
_PRIMAL_SIMPLEX, _DUAL_SIMPLEX = 4, 1


class Face:
    """The box ``[low, high]`` of departures at alpha 1, or a face of it where some ends meet.

    ``centre`` and ``half``, the half-widths of the ``free`` parameters, are in reduced units.
    """

    def __init__(self, limits: Limits, low: Vector, high: Vector) -> None:
        self.limits, self.low, self.high = limits, low, high
        self.free: Indices = np.flatnonzero(low < high)
        self.centre = (low + high) / 2 / limits.unit
        self.half = (high - low)[self.free] / 2 / limits.unit
        self.drift = limits.effect(d=self.centre)

    def split(self, parameter: int) -> list[Face]:
        """The two faces on which ``parameter`` is at one of its ends."""
        pinned = np.arange(len(self.low)) == parameter
        return [
            Face(self.limits, self.low, np.where(pinned, self.low, self.high)),
            Face(self.limits, np.where(pinned, self.high, self.low), self.high),
        ]

    def load(self, responses: Any, deadline: Deadline) -> Vector:
        """The most that the face, under these responses, takes from every side at alpha 1."""
        margin = np.zeros(len(self.drift))
        for part in chunks(len(self.free), len(margin)):
            deadline.remaining()
            free = self.free[part]
            moves = np.zeros((len(self.low), len(free)))
            moves[free, np.arange(len(free))] = 1.0
            margin += np.abs(self.limits.effect(responses[:, part], moves)) @ self.half[part]
        margin[self.limits.lower == self.limits.upper] = 0.0
        return both_sides(self.drift, margin)


@dataclass(frozen=True)
class AffineRule:
    """Controls ``z + responses @ (d - alpha * centre)`` serve all of ``face`` at ``alpha``."""

    alpha: float
    face: Face
    z: Vector
    responses: Any
    load: Vector


class Master(WatchedLP):
    """Maximises alpha. Each block of parameters mixes its own columns, with weights summing to it.

    A column is one response for every parameter of a block. Its entry on a side is the margin
    that it needs there, and a mix of responses needs at most the mix of their margins.
    After a solve, ``signed`` holds the limits' multipliers and ``weights`` the price of margin.
    """

    def __init__(self, face: Face, blocks: Indices, sides: Indices, deadline: Deadline) -> None:
        super().__init__(face.limits, deadline)
        self.face, self.blocks = face, blocks
        self.block_count = int(blocks.max(initial=-1)) + 1
        self._responses = sparse.csc_array((self.limits.size, 0))
        self._owner = self._column = np.empty(0, np.int64)
        self.lp.add_columns([-REWARD], 0.0, np.inf)
        sums = np.zeros((self.block_count, self.limits.size + 1))
        sums[:, -1] = -1.0
        self.lp.add_rows(0.0, 0.0, sums)
        self.alpha = 0.0
        self.duals = np.empty(0)
        self.signed = self.weights = np.zeros(len(self.limits.upper))
        self._fresh_columns = False
        self.watch(sides)

    def _margins(self, sides: Indices, responses: Any, owner: Indices, column: Indices) -> Any:
        """Sides by columns; response ``k`` serves free parameter ``owner[k]`` in ``column[k]``."""
        count = int(column.max(initial=-1)) + 1
        entries = (self.face.half[owner], (np.arange(len(owner)), column))
        totals = sparse.csr_array(entries, shape=(len(owner), count))
        margins = np.zeros((len(sides), count))
        for part in chunks(len(sides), len(owner)) if count else ():
            self.lp.deadline.remaining()
            rows = sides[part] // 2
            exposure = self.limits.W(rows, self.lp.deadline)[:, self.face.free[owner]]
            margins[part] = dense(abs(self.limits.C(rows) @ responses + exposure) @ totals)
        margins[self.equal[sides]] = 0.0
        return np.where(margins > _NOISE, margins, 0.0)

    def entries(self, sides: Indices) -> Any:
        margins = self._margins(sides, self._responses, self._owner, self._column)
        return np.column_stack([self.face.drift[sides // 2] * signs(sides), margins])

    def offer(self, responses: Any) -> float:
        """Take in the blocks of ``responses`` that would raise alpha.

        Returns the most by which they could: if the responses are the cheapest at the last
        duals, no affine rule beats ``alpha / (1 - that)``.
        """
        owner = np.arange(len(self.blocks))
        margins = self._margins(self.sides, responses, owner, self.blocks)
        columns = np.vstack([np.eye(self.block_count), margins])
        solved = len(self.duals) == len(columns)
        saving = -self.duals @ columns / REWARD if solved else np.ones(self.block_count)
        useful = saving > 1e-11
        chosen = np.flatnonzero(useful[self.blocks])
        numbers = self.lp.columns - self.limits.size - 2 + np.cumsum(useful)
        self._responses = sparse.hstack([self._responses, responses[:, chosen]], format="csc")
        self._owner = np.concatenate([self._owner, chosen])
        self._column = np.concatenate([self._column, numbers[self.blocks[chosen]]])
        self.lp.add_columns(np.zeros(useful.sum()), 0.0, np.inf, columns[:, useful])
        self._fresh_columns = solved
        return float(saving[useful].sum())

    def solve(self, cap: float) -> AffineRule:
        """The best mix up to ``cap``. It holds on the watched sides, and maybe not on others."""
        size = self.limits.size
        self.lp.set_bounds([size], 0.0, cap)
        strategy = _PRIMAL_SIMPLEX if self._fresh_columns else _DUAL_SIMPLEX
        self.lp.highs.setOptionValue("simplex_strategy", strategy)
        self._fresh_columns = False
        if not self.lp.optimise():
            raise SolverError("The affine rule's LP has no optimum. Check the data's scale.")
        values, self.duals, column_duals = self.lp.solution()
        self.signed = self.multipliers(self.duals, column_duals) / REWARD
        priced = np.abs(self.duals[self.block_count :]) * ~self.equal[self.sides] / REWARD
        self.weights = np.bincount(self.sides // 2, priced, len(self.signed)).astype(float)
        self.alpha = max(float(values[size]), 0.0)

        weights = np.maximum(values[size + 1 :], 0.0)[self._column] + 1e-300
        weights /= np.bincount(self._owner, weights)[self._owner]
        used = np.flatnonzero(weights > 1e-14)
        shape = (len(weights), len(self.blocks))
        mixing = sparse.csc_array((weights[used], (used, self._owner[used])), shape=shape)
        responses = self._responses @ mixing
        load = self.face.load(responses, self.lp.deadline)
        return AffineRule(self.alpha, self.face, values[:size], responses, load)

    def breaks(self, rule: AffineRule) -> Indices:
        """The unwatched sides that ``rule`` passes."""
        return self.broken(both_sides(self.limits.effect(rule.z)) + rule.alpha * rule.load)
