"""Upper bounds on a box's index: the shortest ray found to a vertex."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.system.reduction import Limits
from pyflexvl.flexibility.system.step_lp import RayLP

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

    def descend(self, prices: Vector) -> None:
        """Start at the vertex that ``prices`` favour, and follow each ray's own prices."""
        up, last = prices >= 0, math.inf
        while (key := np.packbits(up[self.low < self.high]).tobytes()) not in self._seen:
            self._seen.add(key)
            vertex = self.measure(np.where(up, self.high, self.low))
            if vertex is None or vertex.alpha >= last * (1 - 1e-10):
                return
            last = vertex.alpha
            noise = 1e-9 * np.abs(vertex.prices).max(initial=0.0)
            up = np.where(np.abs(vertex.prices) > noise, vertex.prices > 0, up)

    def measure(self, direction: Vector) -> Vertex | None:
        """One ray to a point of the box; None if it never leaves the feasible set."""
        ray = self.rays.along(direction)
        if math.isinf(ray.total):
            return None
        prices = self.limits.prices(ray.multipliers)
        vertex = Vertex(ray.total, direction, ray.z, ray.multipliers, prices)
        if vertex.alpha < self.worst.alpha * (1 - 1e-10):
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
