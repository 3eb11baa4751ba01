"""Lower bounds for a box on periods that one limit ties together, as a budget does.

Such a limit binds in every period at once, so all responses must be right together, and an LP for
each parameter gets there slowly. But few responses are needed: most controls answer only the total
of their own period. So the search starts from that rule, and adds what its multipliers ask for.
"""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.errors import SolverError
from pyflexvl.flexibility.arrays import Indices, Mask
from pyflexvl.flexibility.box.opening import Opening
from pyflexvl.flexibility.box.rule_search import CLOSE
from pyflexvl.flexibility.box.sparse_rule_lp import Optimum, SparseRuleLP
from pyflexvl.flexibility.box.subbox import SubBox, alike
from pyflexvl.flexibility.box.vertices import VertexSearch
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.system.reduction import TOLERANCE
from pyflexvl.flexibility.system.sides import both_sides, priced_sides

_FEWEST_PERIODS = 3
"""A limit on two periods, such as a ramp, is no reason for this search."""

_FEW_CONTROLS, _LONG_TIE = 2000, 500
"""With more controls, the LP's first bound is late, so the limit must hear of as many as this.

A budget does. With a fleet's short limits, splitting gives a bound much sooner.
"""

_MOST_CELLS = 10_000_000
"""Controls times groups. A few dense arrays of this size take some hundred megabytes."""

_MOST_AXES = 400
"""In one period. A larger grid needs many different responses, which splitting finds sooner."""

_MOST_SWINGS = 100_000
"""To start with. Beyond this, the first solve takes minutes, and there is no bound until then."""

_MOST_NEW_SWINGS = 40
"""For each group in a round. The best few often make the others needless."""

_PATIENCE, _STALLED = 8, 0.9
"""The search ends once so many rounds have left this share of the gap."""

_TORN = 0.99
"""A group that leans less than this to one end may hide a worse vertex at its other."""

_NOISE = 1e-9

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Periods:
    """A *period* is the axes that the equalities cannot tell apart: on a grid, an island's hour.

    ``own`` marks, as controls by periods, those in the period's equalities. ``carriers`` are the
    controls in equalities that have no parameter, such as a store's charge and energy.
    """

    of_axes: Indices
    own: Mask
    carriers: Mask


def tied_periods(subbox: SubBox, deadline: Deadline) -> Periods | None:
    """The box's periods, if some limit has controls of several and the LP is not too large."""
    limits = subbox.limits
    equal = limits.lower == limits.upper
    if equal.sum() < _FEWEST_PERIODS:
        return None
    plain = limits.explicit & ~equal
    plain[limits.bounds] = False
    ties = abs(sparse.csr_array(limits.C(np.flatnonzero(plain), deadline)))
    if _longest_row(ties) < (_FEWEST_PERIODS if limits.size <= _FEW_CONTROLS else _LONG_TIE):
        return None
    C = abs(sparse.csr_array(limits.C(np.flatnonzero(equal), deadline)))
    W = sparse.csr_array(subbox.exposure(np.flatnonzero(equal), deadline))
    first, of_axes = alike(W)
    if limits.size * len(first) > _MOST_CELLS or np.bincount(of_axes).max() > _MOST_AXES:
        return None
    own = C.T @ abs(W[:, first])
    if own.nnz > _MOST_SWINGS or _longest_row(ties @ own) < _FEWEST_PERIODS:
        return None
    return Periods(of_axes, own.toarray() > 0, C[np.diff(W.indptr) == 0].sum(axis=0) > 0)


def _longest_row(matrix: Any) -> int:
    return int(np.diff(sparse.csr_array(matrix).indptr).max(initial=0))


class HorizonSearch(Opening):
    """One sparse LP for the whole rule, which grows by what its multipliers ask for."""

    def __init__(
        self, subbox: SubBox, periods: Periods, vertices: VertexSearch, deadline: Deadline
    ) -> None:
        super().__init__(subbox, vertices, deadline)
        self._periods = periods
        # Adding the ramps only as they break takes many solves, each as long as the first.
        limits = self.limits
        has_side = np.isfinite(limits.lower) | np.isfinite(limits.upper)
        held = (limits.explicit & has_side) | (vertices.worst.multipliers != 0)
        self._start(periods.of_axes, periods.own, np.flatnonzero(held))

    @property
    def closed(self) -> bool:
        return self.best is not None and self.best.alpha >= self.vertices.worst.alpha * (1 - CLOSE)

    def _start(self, group: Indices, swings: Mask, held: Indices) -> None:
        self._lp = SparseRuleLP(self.subbox, group, self.vertices.worst.alpha, self.deadline)
        self._lp.allow(swings)
        self._lp.hold(held)

    def run(self, seed: Any = None) -> bool:
        """Search until the bounds meet (True), or no longer move.

        The LP has no use for the responses in ``seed``.
        """
        gaps: list[float] = []
        while (found := self._optimum()) is not None:
            if self.best is None or found.rule.alpha > self.best.alpha:
                self.best, self.sides = found.rule, priced_sides(found.signed)
            if not self.closed:
                self._seek_vertices(found)
            _log.info(
                "A rule for %d groups, with %d swings: radius %.7g to %.7g",
                len(found.lean),
                self._lp.swings.sum(),
                self.best.alpha,
                self.vertices.worst.alpha,
            )
            self.deadline.remaining()
            gaps.append(self.vertices.worst.alpha - self.best.alpha)
            stalled = len(gaps) > _PATIENCE and gaps[-1] > _STALLED * gaps[-1 - _PATIENCE]
            if self.closed or stalled or not self._grow(found):
                break
        return self.closed

    def _optimum(self) -> Optimum | None:
        """The LP's optimum, once it holds on all limits. None leaves the box to other searches."""
        limits, lp = self.limits, self._lp
        room = limits.room()
        with suppress(SolverError):
            while (found := lp.solve()) is not None:
                rule = found.rule
                usage = both_sides(limits.effect(rule.z)) + rule.alpha * rule.usage
                passed, held = np.flatnonzero(usage > room + TOLERANCE) // 2, len(lp.held)
                if not len(passed):
                    return found
                lp.hold(passed)
                if len(lp.held) == held:
                    break  # Only rounding can pass a limit that is held.
        return None

    def _seek_vertices(self, found: Optimum) -> None:
        """Follow the multipliers, then turn over each period on whose worst end they disagree."""
        vertices, subbox, period = self.vertices, self.subbox, self._periods.of_axes
        vertices.follow(found.rule, found.signed, found.weights)
        torn = (np.abs(found.lean) < _TORN)[self._lp.group]
        for turned in np.unique(period[torn]):
            if self.closed:
                break
            up = (vertices.worst.direction / self.limits.unit - vertices.middle) @ subbox.axes
            vertices.descend(subbox.axes @ np.where(period == turned, -up, up))

    def _grow(self, found: Optimum) -> bool:
        """Add the swings that gain most, and split the groups that the priced limits tell apart."""
        lp, periods, gains = self._lp, self._periods, found.gains
        member = np.unique(lp.group, return_index=True)[1]
        own = periods.own[:, periods.of_axes[member]]
        new = (gains > _NOISE) & (gains >= np.sort(gains, axis=0)[-_MOST_NEW_SWINGS:][0])
        # A store's answer to another period is a chain of swings, of which one alone gains nothing.
        new |= np.outer(periods.carriers, (new & ~own).any(axis=0)) & ~lp.swings

        priced = lp.held[found.weights[lp.held] > _NOISE * found.weights.max()]
        moves = self.subbox.moves(found.rule.responses, priced, self.deadline)
        first, finer = alike(np.vstack([np.sign(moves) * (np.abs(moves) > _NOISE), lp.group]))
        if len(member) < len(first) <= _MOST_CELLS // self.limits.size:
            parent = lp.group[first]
            used = found.rule.responses[:, first].toarray() != 0
            is_split = np.bincount(parent)[parent] > 1
            self._start(finer, used | (own[:, parent] & (is_split | new[:, parent])), lp.held)
        elif new.any():
            lp.allow(new)
        else:
            return False
        return True
