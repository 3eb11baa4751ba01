"""The index of a box: two bounds closed on each other, with branching if a gap remains."""

from __future__ import annotations

import heapq
import logging
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from pyflexvl.errors import SolverError
from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.box.horizon_search import HorizonSearch, tied_periods
from pyflexvl.flexibility.box.opening import Opening
from pyflexvl.flexibility.box.pricing import NoResponse
from pyflexvl.flexibility.box.rule_search import CLOSE, RuleSearch
from pyflexvl.flexibility.box.split_search import SplitSearch, suits
from pyflexvl.flexibility.box.staged.search import StagedSearch
from pyflexvl.flexibility.box.staged.stages import tied_stages
from pyflexvl.flexibility.box.subbox import AffineRule, SubBox, alike
from pyflexvl.flexibility.box.vertices import VertexSearch
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.system.reduction import Limits
from pyflexvl.flexibility.system.sides import NO_SIDES, signs

ZERO = 1e-8
"""An index is zero if its whole box is this narrow, in reduced units."""

_FIRST_STARTS = 12
"""A few extra descents spare rounds of the rule search, which finds any vertex that they miss."""

_CHEAP_RAY_CELLS = 30_000
"""Up to this many nonzeros a ray takes milliseconds, so the extra descents are cheap."""

_log = logging.getLogger(__name__)


class BoxSearch:
    """Bounds on the index of the box ``[low, high]``, given a feasible nominal point.

    ``lower`` and ``upper`` are valid at every moment. ``rules`` hold on sub-boxes that together
    cover the box's vertices, and prove ``lower``.
    """

    def __init__(
        self,
        limits: Limits,
        low: Vector,
        high: Vector,
        deadline: Deadline,
        sides: Indices = NO_SIDES,
    ) -> None:
        self.limits, self.deadline = limits, deadline
        self.subbox = SubBox.box(limits, low, high)
        self.vertices = VertexSearch(limits, low, high, sides, deadline)
        self.root: RuleSearch | None = None
        self._opening: Opening | None = None
        self._leaves: list[AffineRule] = []
        self._unbounded = False
        self._width = float(np.maximum(-low, high).sum()) / limits.unit

    @property
    def rules(self) -> list[AffineRule]:
        if self._leaves:
            return self._leaves
        return [self.best] if self.best else []

    @property
    def best(self) -> AffineRule | None:
        """The best single rule for the whole box."""
        found = (search.best for search in (self.root, self._opening) if search and search.best)
        return max(found, key=lambda rule: rule.alpha, default=None)

    @property
    def is_grouped(self) -> bool:
        """Whether the rules are for groups of parameters, in which case they are no certificate."""
        return any(rule.subbox.apart is not None for rule in self.rules)

    @property
    def is_zero(self) -> bool:
        return self._width > 0 and self.vertices.worst.alpha * self._width <= ZERO

    @property
    def upper(self) -> float:
        return 0.0 if self.is_zero else self.vertices.worst.alpha

    @property
    def lower(self) -> float:
        if self._unbounded:
            return math.inf
        return min(min((rule.alpha for rule in self.rules), default=0.0), self.upper)

    def explore(self, starts: Iterable[Vector] | None = None) -> None:
        """Find a first upper bound from ``starts``: by default all up, all down, and by limit."""
        vertices = self.vertices
        if starts is None:
            starts = (sign * np.ones(len(self.subbox.centre)) for sign in (1, -1))
            for prices in starts:
                vertices.descend(prices)
            sides = vertices.rays.sides[~vertices.rays.equal[vertices.rays.sides]][:_FIRST_STARTS]
            cheap = vertices.rays.lp.nonzeros <= _CHEAP_RAY_CELLS
            starts = (self._prices_of(side) for side in sides if cheap)
        for prices in starts:
            vertices.descend(prices)

    def _prices_of(self, side: np.int64) -> Vector:
        multipliers = np.zeros(len(self.limits.upper))
        multipliers[side // 2] = signs(np.array(side))
        return self.limits.prices(multipliers)

    def prove(
        self,
        sides: Indices = NO_SIDES,
        steady: int = 0,
        seed: Any = None,
        opening: Opening | None = None,
    ) -> None:
        """Raise the lower bound to the upper, from the responses in ``seed`` if there are any.

        The last ``steady`` controls are held still at first. Then only a given ``opening`` goes
        before column generation.
        """
        if math.isinf(self.upper) and not self.vertices.scan_axes():
            self._unbounded = True
        if self._unbounded or self.is_zero:
            return
        self._opening = opening = opening or (None if steady else self._opening_search())
        if opening is not None:
            if opening.run(seed) or self.is_zero:
                return
            sides, seed = np.append(sides, opening.sides), opening.next_seed(seed)
            self.deadline = replace(self.deadline, at=self.deadline.at - opening.seconds_to_check)
        self.root = RuleSearch(self.subbox, self.vertices, sides, self.deadline)
        with suppress(NoResponse):
            movable = self.limits.size - steady
            if steady and (seed is None or not seed[movable:].any()):
                if self.root.run(seed, movable, rounds=2):
                    return
                seed = None
        try:
            if not self.root.run(seed) and not self.is_zero:
                self._branch(self.root)
        except NoResponse as stuck:
            self.vertices.scan_axes([int(self.subbox.axes.indices[stuck.axis])])
            if not self.is_zero:
                raise SolverError(
                    "The equalities are too ill-conditioned to follow a parameter. Check the "
                    "data for figures that differ by many orders of magnitude."
                ) from None

    def _opening_search(self) -> Opening | None:
        """The search that goes before column generation, for a box on which that is slow."""
        if (periods := tied_periods(self.subbox, self.deadline)) is not None:
            return HorizonSearch(self.subbox, periods, self.vertices, self.deadline)
        if (layout := tied_stages(self.subbox)) is not None:
            return StagedSearch(layout, self.vertices, self.deadline)
        if suits(self.subbox):
            return SplitSearch(self.subbox, self.vertices, self.deadline)
        return None

    def _branch(self, root: RuleSearch) -> None:
        """Branch on groups of parameters that the included limits cannot tell apart.

        Should a limit that does tell them apart come to matter, start again with finer groups.
        """
        assert root.best is not None
        sides = root.master.sides
        while self.lower < self.upper * (1 - CLOSE):
            first, group = alike(self.subbox.exposure(np.unique(sides // 2), self.deadline))
            if len(first) == len(group):
                self._split(root, root.best, sides)
                return
            subbox, shares = self.subbox.grouped(group, self.deadline)
            search = RuleSearch(subbox, self.vertices, sides, self.deadline)
            search.run(root.best.responses @ shares)
            assert search.best is not None
            included, sides = len(sides), self._split(search, search.best, search.master.sides)
            if len(sides) == included:
                return

    def _split(self, top: RuleSearch, rule: AffineRule, sides: Indices) -> Indices:
        """Split the sub-box with the weakest rule, until none is weak. Returns the sides used."""
        order, spare = count(), top.subbox.spare
        closed: list[AffineRule] = []
        waiting = [(rule.alpha, next(order), rule, top.branching_axis())]
        while True:
            leaves = closed + [entry[2] for entry in waiting]
            if min(leaf.alpha for leaf in leaves) > self.lower:
                self._leaves = leaves
            if not waiting or waiting[0][0] >= self.upper * (1 - CLOSE):
                return sides
            _log.info("Branching on %d sub-boxes: radius at least %.7g", len(leaves), self.lower)
            _, _, parent, axis = heapq.heappop(waiting)
            seed = parent.responses[:, np.flatnonzero(np.arange(len(parent.subbox.half)) != axis)]
            for subbox in parent.subbox.split(axis):
                if not len(subbox.half):
                    self.vertices.measure(subbox.ends()[0])
                search = RuleSearch(subbox, self.vertices, sides, self.deadline)
                finished = search.run(seed, rounds=math.inf if len(subbox.half) else 0)
                assert search.best is not None
                rule, sides = search.best, search.master.sides
                if not finished and spare is not None and search.master.weights @ spare > CLOSE:
                    return sides
                if finished or not len(subbox.half):
                    closed.append(rule)
                else:
                    heapq.heappush(
                        waiting, (rule.alpha, next(order), rule, search.branching_axis())
                    )
