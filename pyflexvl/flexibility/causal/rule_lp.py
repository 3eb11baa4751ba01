"""The best causal affine rules for the branches of one tree, as one LP."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pyflexvl.errors import SolverError
from pyflexvl.flexibility.arrays import Indices, Mask, Vector
from pyflexvl.flexibility.causal.groups import Groups
from pyflexvl.flexibility.causal.unrolled import Unrolled
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.solvers.highs import LP
from pyflexvl.flexibility.system.sides import signs
from pyflexvl.flexibility.system.step_lp import REWARD


class Optimum(NamedTuple):
    """The controls are ``z + moves @ u``, where ``u`` has an entry for each group.

    ``weights`` are the multipliers on the tree's sides, with an equality's on its upper side.
    """

    alpha: float
    z: Vector
    moves: Any
    weights: Vector


class RuleLP:
    """Maximises alpha, with only the copies of the base's limits ``rows`` and the bounds.

    Each control has a move for each group that it can see and that its branch leaves free. Each
    row then has a residual for each such group, and needs the sum of their sizes as its margin.
    """

    def __init__(self, unrolled: Unrolled, groups: Groups, rows: Indices) -> None:
        self.unrolled, self.groups = unrolled, groups
        limits, copies = unrolled.reduction, unrolled.limits
        self._rows = np.sort(copies.among(rows))
        self._bounds = np.arange(limits.bounds.start, limits.bounds.stop)
        self._moves, self._residuals = self._seen(self._bounds), self._seen(self._rows)

    def _seen(self, limits: Indices) -> Mask:
        """For these limits of the tree, the free groups that they can respond to."""
        unrolled, groups = self.unrolled, self.groups
        path, item = unrolled.limits.path[limits], unrolled.limits.item[limits]
        free = (unrolled.ends[:, groups.leaders] == 0) & groups.felt
        return free[path] & (groups.stages <= unrolled.limit_stages[item][:, None])

    @property
    def size(self) -> int:
        """The number of moves and residuals."""
        return int(self._moves.sum() + self._residuals.sum())

    def solve(self, cap: float, deadline: Deadline) -> Optimum | None:
        """The best rules up to an alpha of ``cap``; None if there is no end to alpha."""
        limits = self.unrolled.reduction
        lp, sides = self._build(cap, deadline)
        outcome = lp.solve(doubt=("infeasible",))
        if outcome == "infeasible":
            raise SolverError("The causal rule's LP has no solution. Check the data's scale.")
        if outcome == "unbounded":
            return None
        values, duals, _ = lp.solution()
        count = self._moves.sum()
        z, (alpha,), up, down, _ = np.split(values, np.cumsum([limits.size, 1, count, count]))
        moves = sparse.csr_array((up - down, np.nonzero(self._moves)), self._moves.shape)
        weights = np.zeros(2 * len(limits.upper))
        weights[sides] = duals[: len(sides)] / REWARD
        return Optimum(max(float(alpha), 0.0), z, moves, weights)

    def _build(self, cap: float, deadline: Deadline) -> tuple[LP, Indices]:
        """The LP, and the sides that are its first rows.

        The columns are z, alpha, then the parts above and below 0 of the moves and the residuals.
        """
        unrolled, limits = self.unrolled, self.unrolled.reduction
        held = np.append(self._rows, self._bounds)
        lower, upper = limits.lower[held], limits.upper[held]
        C = sparse.csr_array(limits.C(held, deadline))
        centre = unrolled.tree.parameters.pick(self.groups.centres(unrolled.ends))
        on_centre = sparse.hstack([C, limits.effect(d=centre)[held, None]], format="csr")

        count = len(self._rows)
        row, group = np.nonzero(self._residuals)
        control, _ = np.nonzero(self._moves)
        loose = np.flatnonzero((lower < upper)[row])
        of_moves = _summing(count + control, len(held))
        of_residuals = _summing(row[loose], len(held))
        margins = sparse.hstack([of_moves, of_moves, of_residuals, of_residuals], format="csr")
        has = np.column_stack([np.isfinite(upper), np.isfinite(lower) & (lower < upper)])
        at, is_lower = np.nonzero(has)
        sides = 2 * held[at] + is_lower
        room = np.where(is_lower, -lower[at], upper[at])

        lp = LP(deadline, presolve="on")
        lp.add_columns(np.zeros(limits.size), -np.inf, np.inf)
        lp.add_columns([-REWARD], 0.0, cap)
        lp.add_columns(np.zeros(margins.shape[1]), 0.0, np.inf)
        lp.add_rows(
            np.where((lower == upper)[at], room, -np.inf),
            room,
            sparse.hstack([on_centre[at] * signs(sides)[:, None], margins[at]]),
        )
        each_group = sparse.eye_array(len(self.groups.stages))
        moved = sparse.kron(C[:count], each_group, format="csr")
        moved = moved[np.flatnonzero(self._residuals)][:, np.flatnonzero(self._moves)]
        exposure = self.groups.exposure(unrolled.limits.item[self._rows], deadline)
        residual = _summing(loose, len(row))
        no_z = sparse.csr_array((len(row), limits.size))
        blocks = [no_z, exposure[row, group][:, None], moved, -moved, -residual, residual]
        lp.add_rows(0.0, 0.0, sparse.hstack(blocks))
        return lp, sides


def _summing(rows: Indices, height: int) -> Any:
    """The matrix that adds each entry of a vector to its one of ``rows``."""
    columns = np.arange(len(rows))
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (height, len(rows)))
