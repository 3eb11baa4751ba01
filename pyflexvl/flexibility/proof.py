"""Certificates for both bounds, checked with array arithmetic and no solver."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyflexvl.flexibility.lp import Vector
from pyflexvl.flexibility.reduction import States, chunks, dense, typical_size
from pyflexvl.flexibility.shape import Shape
from pyflexvl.flexibility.system import LinearSystem

_SLACK = 1e-7
"""How far a limit may be passed, relative to its own size plus the system's typical size."""


@dataclass(frozen=True, eq=False)
class Rule:
    """At the departure ``shift + factor @ u``, use ``x + gain @ u``, for all ``u`` in the ball.

    The rows of ``gain`` for states are left empty, since the equalities determine them.
    """

    shift: Vector
    factor: Any
    x: Vector
    gain: Any

    def holds(self, system: LinearSystem, p: float) -> bool:
        """Whether every limit has room for the dual norm of its row under the rule."""
        states = States(system)
        q = 1.0 if math.isinf(p) else math.inf if p == 1 else p / (p - 1)
        centre = np.concatenate(
            [system.A @ self.x + system.E @ (system.nominal + self.shift), self.x]
        )
        margin = np.zeros(len(centre))
        for part in chunks(self.factor.shape[1], len(centre)):
            gain, moved = dense(self.gain[:, part]), system.E @ dense(self.factor[:, part])
            gain[states.columns] += states.values(system.A @ gain + moved)
            swing = np.vstack([system.A @ gain + moved, gain])
            margin = np.linalg.norm(np.column_stack([margin, swing]), q, axis=1)
        lower, upper = system.limits()
        weight = np.concatenate([system.row_sizes(), np.ones(len(self.x))])
        slack = _SLACK * (typical_size(system) * weight + np.abs(centre))
        return bool(np.all((centre + margin <= upper + slack) & (centre - margin >= lower - slack)))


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
        return self.shape.reach(prices, slack) <= radius * (1 + 1e-7) + 1e-12

    def _confirms_lower(self, radius: float) -> bool:
        if not self.rules:
            return radius == 0
        return self._covered(radius) and all(r.holds(self.system, self.shape.p) for r in self.rules)

    def _covered(self, radius: float) -> bool:
        """The feasible set is convex, so rules need only reach the ends of the rays."""
        if self.shape.is_box:
            boxes = [Shape(rule.factor, rule.shift).ends() for rule in self.rules]
            return _covers_vertices(*self.shape.ends(radius), boxes)
        wanted = self.shape.factor * radius
        return any(
            rule.factor.shape == wanted.shape
            and not rule.shift.any()
            and abs(rule.factor - wanted).sum() <= 1e-9 * abs(wanted).sum()
            for rule in self.rules
        )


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
