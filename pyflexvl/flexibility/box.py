"""The index of a box: two bounds closed on each other, with branching if a gap remains."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable
from contextlib import suppress
from itertools import count

import numpy as np

from pyflexvl.errors import SolverError
from pyflexvl.flexibility.affine import CLOSE, RuleSearch
from pyflexvl.flexibility.lp import Deadline, Indices, OutOfTime, Vector
from pyflexvl.flexibility.master import AffineRule, Face
from pyflexvl.flexibility.pricing import NoResponse
from pyflexvl.flexibility.reduction import Limits
from pyflexvl.flexibility.vertices import VertexSearch
from pyflexvl.flexibility.watch import NO_SIDES, signs

ZERO = 1e-8
"""An index is zero if its whole box is this narrow, in reduced units."""

_FIRST_STARTS = 12
_CHEAP_RAY_CELLS = 30_000


class BoxSearch:
    """Bounds on the index of the box ``[low, high]``, given a feasible nominal point.

    ``lower`` and ``upper`` are valid at every moment. ``rules`` hold on faces that together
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
        self.face = Face(limits, low, high)
        self.vertices = VertexSearch(limits, low, high, sides, deadline)
        self.root: RuleSearch | None = None
        self._leaves: list[AffineRule] = []
        self._unbounded = False

    @property
    def rules(self) -> list[AffineRule]:
        if self._leaves:
            return self._leaves
        return [self.root.best] if self.root and self.root.best else []

    @property
    def is_zero(self) -> bool:
        width = np.maximum(-self.face.low, self.face.high).sum() / self.limits.unit
        return width > 0 and self.vertices.worst.alpha * width <= ZERO

    @property
    def upper(self) -> float:
        return 0.0 if self.is_zero else self.vertices.worst.alpha

    @property
    def lower(self) -> float:
        if self._unbounded:
            return math.inf
        return min(min((rule.alpha for rule in self.rules), default=0.0), self.upper)

    def run(self) -> None:
        """Close the bounds, or stop quietly at the deadline."""
        with suppress(OutOfTime):
            self.explore()
            self.prove()

    def explore(self, starts: Iterable[Vector] | None = None) -> None:
        """Find a first upper bound from ``starts``: by default all up, all down, and by limit."""
        vertices = self.vertices
        if starts is None:
            starts = (sign * np.ones(len(self.face.low)) for sign in (1, -1))
            for prices in starts:
                vertices.descend(prices)
            sides = vertices.rays.sides[~vertices.rays.equal[vertices.rays.sides]][:_FIRST_STARTS]
            cheap = vertices.rays.lp.highs.getNumNz() <= _CHEAP_RAY_CELLS
            starts = (self._prices_of(side) for side in sides if cheap)
        for prices in starts:
            vertices.descend(prices)

    def _prices_of(self, side: np.int64) -> Vector:
        multipliers = np.zeros(len(self.limits.upper))
        multipliers[side // 2] = signs(np.array(side))
        return self.limits.prices(multipliers)

    def prove(self, sides: Indices = NO_SIDES, steady: int = 0) -> None:
        """Raise the lower bound to the upper. The last ``steady`` controls are held still first."""
        if math.isinf(self.upper) and not self.vertices.scan_axes():
            self._unbounded = True
        if self._unbounded or self.is_zero:
            return
        self.root = RuleSearch(self.face, self.vertices, sides, self.deadline)
        with suppress(NoResponse):
            if steady and self.root.run(movable=self.limits.size - steady, rounds=3):
                return
        try:
            if not self.root.run() and not self.is_zero:
                self._branch(self.root)
        except NoResponse as stuck:
            self.vertices.scan_axes([stuck.parameter])
            if not self.is_zero:
                raise SolverError(
                    "The equalities are too ill-conditioned to follow a parameter. Check the "
                    "data for figures that differ by many orders of magnitude."
                ) from None

    def _branch(self, root: RuleSearch) -> None:
        """Split the face with the weakest rule on the sign of a parameter, until none is weak."""
        assert root.best is not None
        order = count()
        closed: list[AffineRule] = []
        waiting = [(root.best.alpha, next(order), root.best, root.branching_parameter())]
        sides = root.master.sides
        while waiting and waiting[0][0] < self.upper * (1 - CLOSE):
            _, _, parent, parameter = heapq.heappop(waiting)
            seed = parent.responses[:, np.flatnonzero(parent.face.free != parameter)]
            for face in parent.face.split(parameter):
                if not len(face.free):
                    self.vertices.measure(face.low)
                search = RuleSearch(face, self.vertices, sides, self.deadline)
                finished = search.run(seed, rounds=math.inf if len(face.free) else 0)
                rule, sides = search.best, search.master.sides
                assert rule is not None
                if finished or not len(face.free):
                    closed.append(rule)
                else:
                    entry = (rule.alpha, next(order), rule, search.branching_parameter())
                    heapq.heappush(waiting, entry)
            self._leaves = closed + [entry[2] for entry in waiting]
