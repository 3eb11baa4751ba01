"""Lower bounds without foresight: a tree of causal affine rules, which forks where it must."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Vector, chunks, dense
from pyflexvl.flexibility.box.rule_search import CLOSE
from pyflexvl.flexibility.causal.groups import Groups
from pyflexvl.flexibility.causal.rule_lp import Optimum, RuleLP
from pyflexvl.flexibility.causal.unrolled import Unrolled
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.proof.causal import Branch, branch_part
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.reduction import TOLERANCE, Reduction
from pyflexvl.flexibility.system.sides import both_sides, priced_sides
from pyflexvl.flexibility.system.step_lp import StepLP


@dataclass(frozen=True, eq=False)
class Rules:
    """Controls ``z + alpha * moves @ u`` on a tree, which keep every limit at ``alpha``.

    ``u`` has an entry for each moving parameter, and ``groups`` are as in ``Branch``.
    """

    alpha: float
    unrolled: Unrolled
    groups: Indices
    z: Vector
    moves: Any

    def branches(self, shape: Shape, alpha: float, z0: Vector) -> tuple[Branch, ...]:
        """The rules in the system's own terms, shrunk to ``alpha`` towards the nominal controls."""
        base, share, found = self.unrolled.base, alpha / self.alpha, []
        for ends, controls in zip(self.unrolled.ends, self.unrolled.controls.on, strict=True):
            shift, factor = (alpha * part for part in branch_part(shape, self.groups, ends))
            x = base.variables(z0 + share * (self.z[controls] - z0), shift / base.unit)
            moves = sparse.coo_array(self.moves[controls])
            entries = (moves.data * alpha * base.unit, (base.controls[moves.row], moves.col))
            gain = sparse.csc_array(entries, shape=(len(x), factor.shape[1]))
            found.append(Branch(shift, factor, x, gain, groups=self.groups, ends=ends))
        return tuple(found)


class RuleTree:
    """Raises ``best`` by one LP after another, with more limits or more branches each time.

    ``rows`` are the base's limits that the LP holds, besides the bounds. ``ends`` are the
    branches: each marks the members of the groups that it has forked on.
    """

    def __init__(self, base: Reduction, shape: Shape, deadline: Deadline) -> None:
        self.base, self.shape, self.deadline = base, shape, deadline
        self.best: Rules | None = None
        self.unbounded = False
        self.ends = np.zeros((1, len(shape.shift)), dtype=np.int64)
        self.rows = np.empty(0, np.int64)
        self._groups: Groups | None = None
        # A row with a parameter of its own would split a group, so it waits until it is passed.
        certain = np.diff(base.system.E.indptr) == 0
        count = base.bounds.start
        wanted = (base.lower == base.upper)[:count] | (base.explicit[:count] & certain)
        self._waiting = np.flatnonzero(wanted)

    def include(self, limits: Indices) -> None:
        """Have the next LP hold these limits too."""
        self._waiting = np.union1d(self._waiting, limits[limits < self.base.bounds.start])

    @property
    def has_news(self) -> bool:
        """Whether the next LP will hold limits that the last did not."""
        return len(self._waiting) > len(self.rows)

    def next_lp(self) -> RuleLP:
        """The LP for the limits and branches so far."""
        if self.has_news or self._groups is None:
            self.rows, earlier = self._waiting, self._groups
            self._groups = groups = Groups(self.base, self.shape, self.rows, self.deadline)
            if earlier is not None:
                # Where a group has come apart, its fork passes to the part that has its leader.
                heirs = np.isin(groups.of, groups.of[earlier.leaders])
                self.ends = self.ends * heirs
        limited = np.isfinite(self.base.lower) | np.isfinite(self.base.upper)
        return RuleLP(Unrolled(self.base, self.ends), self._groups, self.rows[limited[self.rows]])

    def solve(self, lp: RuleLP, cap: float) -> Optimum | None:
        """Solve the LP, and keep what its responses give on all limits. None if unbounded."""
        found = lp.solve(cap, self.deadline)
        if found is None:
            self.unbounded = len(self.rows) == self.base.bounds.start
            self.include(np.arange(self.base.bounds.start))
        elif found.alpha > 0:
            self._settle(lp.unrolled, lp.groups, found)
        return found

    def _settle(self, unrolled: Unrolled, groups: Groups, found: Optimum) -> None:
        limits, moves = unrolled.reduction, groups.shared(found.moves / found.alpha)
        usage = self._usage(unrolled, groups, moves)
        room = limits.room()
        excess = both_sides(limits.effect(found.z)) + found.alpha * usage - room
        passed = np.flatnonzero(excess > TOLERANCE)
        alpha, z = found.alpha, found.z
        if len(passed):
            # The responses may be sound, and only the base point at fault.
            sides = np.append(passed, priced_sides(found.weights[::2] - found.weights[1::2]))
            step = StepLP(limits, usage[:, None], sides, self.deadline).solve()
            if math.isinf(step.total):
                self.unbounded = True
                return
            alpha, z = step.total, step.z
            if alpha < found.alpha * (1 - CLOSE / 10):
                self.include(unrolled.limits.item[priced_sides(step.multipliers) // 2])
                self.include(unrolled.limits.item[passed // 2])
        if alpha > (self.best.alpha if self.best else 0.0):
            self.best = Rules(alpha, unrolled, groups.of, z, moves)

    def _usage(self, unrolled: Unrolled, groups: Groups, moves: Any) -> Vector:
        """The most that the box, under these moves, takes from every side at an alpha of 1."""
        base = self.base
        margins = np.zeros((len(unrolled.ends), len(base.upper)))
        for margin, ends, controls in zip(
            margins, unrolled.ends, unrolled.controls.on, strict=True
        ):
            factor = branch_part(self.shape, groups.of, ends)[1] / base.unit
            own = sparse.csc_array(moves[controls])
            for part in chunks(factor.shape[1], len(margin)):
                self.deadline.remaining()
                margin += np.abs(base.effect(own[:, part], factor[:, part].toarray())).sum(axis=1)
        margins[:, base.lower == base.upper] = 0.0
        centre = unrolled.tree.parameters.pick(groups.centres(unrolled.ends))
        return both_sides(unrolled.reduction.effect(d=centre), unrolled.limits.pick(margins))

    def fork(self, lp: RuleLP, found: Optimum) -> bool:
        """Fork on the group and node on whose worst end the priced limits disagree the most.

        False if no branch has a free group left.
        """
        unrolled, groups, limits = lp.unrolled, lp.groups, lp.unrolled.reduction
        upper, lower = found.weights[::2], found.weights[1::2]
        rows = np.flatnonzero((upper + lower > 0) & (limits.lower < limits.upper))
        path, item = unrolled.limits.path[rows], unrolled.limits.item[rows]
        residuals = dense(limits.C(rows, self.deadline) @ found.moves)
        residuals = residuals + found.alpha * groups.exposure(item, self.deadline)
        nodes = unrolled.tree.nodes(groups.stages)
        at = (nodes[path], np.arange(len(groups.stages)))
        spent, net = np.zeros((2, *nodes.shape))
        np.add.at(spent, at, (upper + lower)[rows, None] * np.abs(residuals))
        np.add.at(net, at, (upper - lower)[rows, None] * residuals)
        open_ = (self.ends[:, groups.leaders] == 0) & (nodes == np.arange(len(nodes))[:, None])
        conflict = np.where(open_, spent - np.abs(net) + 1e-12 * groups.widths * groups.felt, -1.0)
        node, group = np.unravel_index(np.argmax(conflict), conflict.shape)
        if not open_[node, group]:
            return False
        parting, members = nodes[:, group] == node, groups.of == group
        sides = (np.where(members, end, self.ends[parting]) for end in (-1, 1))
        self.ends = np.vstack([self.ends[~parting], *sides])
        return True
