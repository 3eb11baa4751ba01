"""Upper bounds on a box's index: the shortest ray found to a vertex."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.box.subbox import AffineRule
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.system.reduction import Limits
from pyflexvl.flexibility.system.sides import priced_sides, signs
from pyflexvl.flexibility.system.step_lp import RayLP, Step

_MOST_FOLLOWED, _MOST_FOLLOWED_IF_DEAR = 4, 2
"""A descent costs a few LPs, and the dearest sides are the likeliest to hide a worse vertex."""

_WORTH_A_DEAR_RAY = 1e-3
"""Where a ray takes a second, a descent goes on only while each step gains this share."""

_STEPS_AHEAD = 2
"""It also ends if so many more steps like the last would not reach the worst vertex."""

_ESTIMATE_ERROR = 2e-8
"""An estimate that beats the worst vertex by less is most likely that vertex's equal."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Vertex:
    """The ray along ``direction`` leaves the feasible set at ``alpha``, under controls ``z``.

    The ``multipliers`` on the limits prove it, and put ``prices`` on the parameters.
    """

    alpha: float
    direction: Vector
    z: Vector
    multipliers: Vector
    prices: Vector


class VertexSearch:
    """Keeps the worst vertex of the box ``[low, high]`` seen so far."""

    def __init__(
        self, limits: Limits, low: Vector, high: Vector, sides: Indices, deadline: Deadline
    ) -> None:
        self.limits, self.low, self.high = limits, low, high
        self.rays = RayLP(limits, sides, deadline)
        self.middle = (low + high) / 2 / limits.unit
        nothing = np.zeros(len(low))
        self.worst = Vertex(
            math.inf, nothing, np.zeros(limits.size), np.zeros(len(limits.upper)), nothing
        )
        self.found: list[Vertex] = []
        self._seen: set[bytes] = set()
        self._calls_to_skip = self._last_wait = 0

    def descend(self, prices: Vector) -> None:
        """Start at the vertex that ``prices`` favour, and follow each ray's own prices."""
        up, last = prices >= 0, math.inf
        while (key := np.packbits(up[self.low < self.high]).tobytes()) not in self._seen:
            self._seen.add(key)
            direction = np.where(up, self.high, self.low)
            self.rays.aim(direction)
            ray = self.rays.rough()
            if math.isinf(ray.total):
                return
            prices = self._keep(ray, direction).prices
            if ray.total >= last * (1 - (_WORTH_A_DEAR_RAY if self.rays.is_dear else 1e-10)):
                return
            hoped_for = ray.total - _STEPS_AHEAD * (last - ray.total)
            if ray.is_estimate and hoped_for > self.worst.alpha:
                return
            last, noise = ray.total, 1e-9 * np.abs(prices).max(initial=0.0)
            up = np.where(np.abs(prices) > noise, prices > 0, up)

    def follow(self, rule: AffineRule, multipliers: Vector, weights: Vector) -> None:
        """Descend from the multipliers that stop a rule, whose margins they price at ``weights``.

        Where rays are dear, each search that gains little doubles the wait for the next.
        """
        if self._calls_to_skip:
            self._calls_to_skip -= 1
            return
        before = self.worst.alpha
        self._descend_from(rule, multipliers, weights)
        if self.rays.is_dear:
            gained = self.worst.alpha < before * (1 - _WORTH_A_DEAR_RAY)
            self._calls_to_skip = self._last_wait = 0 if gained else 2 * self._last_wait + 1

    def _descend_from(self, rule: AffineRule, multipliers: Vector, weights: Vector) -> None:
        self.descend(self.limits.prices(multipliers))
        # In the rule's dual, each priced side has a worst vertex of its own.
        subbox, sides = rule.subbox, priced_sides(multipliers * (weights > 0))
        most = _MOST_FOLLOWED_IF_DEAR if self.rays.is_dear else _MOST_FOLLOWED
        sides = sides[np.argsort(-weights[sides // 2])[:most]]
        moves = subbox.moves(rule.responses, sides // 2, self.rays.lp.deadline)
        for lean in np.sign(moves) * signs(sides)[:, None]:
            self.descend(subbox.centre + subbox.axes @ (subbox.half * lean) - self.middle)

    def measure(self, direction: Vector) -> Vertex | None:
        """One ray to a point of the box; None if it never leaves the feasible set."""
        ray = self.rays.along(direction)
        return None if math.isinf(ray.total) else self._keep(ray, direction)

    def _keep(self, ray: Step, direction: Vector) -> Vertex:
        """The vertex of the last ray, which is kept if it is the worst."""
        if ray.total < self.worst.alpha * (1 - _ESTIMATE_ERROR):
            ray = self.rays.exact(ray)
        prices = self.limits.prices(ray.multipliers)
        vertex = Vertex(ray.total, direction, ray.z, ray.multipliers, prices)
        if vertex.alpha < self.worst.alpha * (1 - 1e-10) and not ray.is_estimate:
            self.worst = vertex
            self.found.append(vertex)
            _log.info("A vertex bounds the radius by %.7g", vertex.alpha)
        return vertex

    def scan_axes(self, parameters: Sequence[int] | None = None) -> bool:
        """Try each parameter alone, until one ray is finite. If none is, the index is infinite."""
        for end in (self.high, self.low):
            for j in np.flatnonzero(end) if parameters is None else parameters:
                vertex = self.measure(end * (np.arange(len(end)) == j))
                if vertex is not None:
                    self.descend(vertex.prices)
                    return True
        return False
