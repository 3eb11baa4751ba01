"""Certificates for both bounds, checked with array arithmetic and no solver."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Vector, chunks, dense
from pyflexvl.flexibility.sets.norms import dual, norm
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.linear import LinearSystem, typical_size
from pyflexvl.flexibility.system.reduction import States
from pyflexvl.flexibility.system.sides import signs

_SLACK = 1e-7
"""How far a limit may be passed, relative to its own size plus the system's typical size."""


@dataclass(frozen=True, eq=False)
class Rule:
    """At the departure ``shift + factor @ u``, use ``x + gain @ u``, for all ``u`` in the ball.

    The rows of ``gain`` for states are left empty, since the equalities determine them.

    A rule for a round set may serve only the part where ``sector @ u >= 0`` and the departure is
    above the set's floor. ``shed`` then has nonnegative multipliers on the floor's rows and the
    sector's, in a row for each side of each limit (the upper side first).
    """

    shift: Vector
    factor: Any
    x: Vector
    gain: Any
    sector: Any = None
    shed: Any = None

    def holds(self, system: LinearSystem, p: float, floor: Vector | None = None) -> bool:
        """Whether every limit has room for the dual norm of its row under the rule."""
        room = self._room(system).T.ravel()
        sides, relief = np.empty(0, np.int64), np.empty((0, self.factor.shape[1]))
        if self.shed is not None:
            shed, count = sparse.csr_array(self.shed), self.factor.shape[0]
            if shed.min() < 0 or (floor is None and shed[:, :count].sum() > 0):
                return False
            sides = np.flatnonzero(np.diff(shed.indptr))
            relief = shed[sides] @ sparse.vstack([self.factor, self.normals()])
            room += 0.0 if floor is None else shed[:, :count] @ floor
        margin, relieved, done = np.zeros(len(room) // 2), np.zeros(len(sides)), 0
        for swing in self._swings(system):
            part, done = slice(done, done + swing.shape[1]), done + swing.shape[1]
            own = swing[sides // 2] * signs(sides)[:, None] + dense(relief[:, part])
            margin = norm(np.column_stack([margin, swing]), dual(p))
            relieved = norm(np.column_stack([relieved, own]), dual(p))
        needed = np.repeat(margin, 2)
        needed[sides] = relieved
        return bool(np.all(needed <= room))

    def normals(self) -> Any:
        """The rows of ``sector``: none for a rule that serves the whole ball."""
        return sparse.csr_array((0, self.factor.shape[1]) if self.sector is None else self.sector)

    def holds_at_columns(self, system: LinearSystem) -> bool:
        """Whether every limit holds wherever ``u`` is one unit vector."""
        above, below = self._room(system)[:, :, None]
        return all(np.all((swing <= above) & (-swing <= below)) for swing in self._swings(system))

    def _room(self, system: LinearSystem) -> Vector:
        """What each limit leaves above and below the rule's centre, as two rows."""
        centre = np.concatenate(
            [system.A @ self.x + system.E @ (system.nominal + self.shift), self.x]
        )
        lower, upper = system.limits()
        weight = np.concatenate([system.row_sizes(), np.ones(len(self.x))])
        slack = _SLACK * (typical_size(system) * weight + np.abs(centre))
        return np.array([upper - centre, centre - lower]) + slack

    def _swings(self, system: LinearSystem) -> Iterator[Vector]:
        """How ``u`` moves every limit, a few columns at a time."""
        states = States(system)
        for part in chunks(self.factor.shape[1], sum(system.A.shape)):
            gain, moved = dense(self.gain[:, part]), system.E @ dense(self.factor[:, part])
            gain[states.columns] += states.values(system.A @ gain + moved)
            yield np.vstack([system.A @ gain + moved, gain])


@dataclass(frozen=True, eq=False)
class Proof:
    """``rules`` cover the set at the lower bound; row ``multipliers`` cut it at the upper."""

    system: LinearSystem
    shape: Shape
    rules: tuple[Rule, ...]
    multipliers: Vector | None

    def confirms(self, lower: float, upper: float) -> bool:
        """Whether the certificates prove ``lower <= index <= upper``."""
        return self._confirms_lower(self.shape.radius_at(lower)) and self._confirms_upper(
            self.shape.radius_at(upper)
        )

    def _confirms_upper(self, radius: float) -> bool:
        """The multipliers add the limits up to one inequality on the parameters alone."""
        if math.isinf(radius):
            return True
        if self.multipliers is None:
            return False
        system, y = self.system, self.multipliers
        weights = np.concatenate([y, -(system.A.T @ y)])
        lower, upper = system.limits()
        sides = np.where(weights > 0, upper, lower)
        # A weight on a side that is absent must be rounding.
        noise = np.concatenate([np.zeros(len(y)), abs(system.A).T @ np.abs(y)]) + np.abs(y).max()
        absent = np.isinf(sides)
        if np.any(np.abs(weights[absent]) > 1e-8 * noise[absent]):
            return False
        prices = system.E.T @ y
        terms = np.concatenate([weights[~absent] * sides[~absent], -prices * system.nominal])
        slack = terms.sum() - 1e-10 * np.abs(terms).sum()
        return bool(self.shape.reach(prices, slack) <= radius * (1 + 1e-7) + 1e-12)

    def _confirms_lower(self, radius: float) -> bool:
        if not self.rules:
            return radius == 0
        if not self.shape.is_box:
            sectors = [rule.normals().toarray() for rule in self.rules]
            return _covers_space(sectors) and all(self._serves_ball(r, radius) for r in self.rules)
        return self._covers_box(radius) and all(r.holds(self.system, math.inf) for r in self.rules)

    def _covers_box(self, radius: float) -> bool:
        """The feasible set is convex, so rules need only reach the vertices of a box around it."""
        boxes = [Shape(rule.factor, rule.shift).ends() for rule in self.rules]
        lows, highs = zip(*boxes, strict=True)
        around = np.min(lows, axis=0), np.max(highs, axis=0)
        low, high = self.shape.ends(radius)
        if self.shape.floor is not None:
            # A floor does not shrink with the radius, so it has an allowance of its own.
            low = np.maximum(low, self.shape.floor * (1 - 2 * _SLACK))
        return _covers_vertices(low, high, [around]) and _covers_vertices(*around, boxes)

    def _serves_ball(self, rule: Rule, radius: float) -> bool:
        """A rule has the ball's own axes; for the 1-norm, it may list both ends of each."""
        shape, axes = self.shape, self.shape.factor * radius
        if rule.shift.any():
            return False
        if _within(axes, rule.factor):
            return rule.holds(self.system, shape.p, shape.floor)
        ends = sparse.hstack([axes, -axes])
        return shape.p == 1 and _within(ends, rule.factor) and rule.holds_at_columns(self.system)


def _covers_space(sectors: list[Vector]) -> bool:
    """Whether the sectors are the leaves of a tree that splits on one plane after another."""
    waiting = [sectors]
    while waiting:
        among = waiting.pop()
        if not among:
            return False
        if all(len(sector) for sector in among):
            for normal in (among[0][0], -among[0][0]):
                waiting.append([rest[1:] for rest in among if np.array_equal(rest[0], normal)])
    return True


def _within(wanted: Any, factor: Any) -> bool:
    """Whether ``wanted`` is ``factor``, or ``factor`` shrunk."""
    if wanted.shape != factor.shape:
        return False
    size, have = abs(wanted).sum(), abs(factor).sum()
    share = min(size / have, 1.0) if have else 1.0
    return bool(abs(share * factor - wanted).sum() <= 1e-9 * size)


def _covers_vertices(low: Vector, high: Vector, boxes: list[tuple[Vector, Vector]]) -> bool:
    """Whether every vertex of ``[low, high]`` lies in one of ``boxes``."""
    slack = 1e-9 * (np.abs(low) + np.abs(high))
    lows, highs = (np.array(ends) for ends in zip(*boxes, strict=True))
    holds = [(lows <= end + slack) & (end - slack <= highs) for end in (low, high)]
    waiting = [(np.arange(len(boxes)), np.ones(len(low), dtype=bool))]
    while waiting:
        among, undecided = waiting.pop()
        partial = ~(holds[0][among] & holds[1][among]) & undecided
        if not len(among):
            return False
        if partial.any(axis=1).all():
            split = int(np.argmax(partial.sum(axis=0)))
            rest = undecided & (np.arange(len(low)) != split)
            waiting += [(among[end[among, split]], rest) for end in holds]
    return True
