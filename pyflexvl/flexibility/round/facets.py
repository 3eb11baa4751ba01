"""Upper bounds on a round set's radius: the nearest facet found of the feasible set."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from pyflexvl.flexibility.arrays import Vector, chunks, dense
from pyflexvl.flexibility.box.search import ZERO
from pyflexvl.flexibility.proof.bounds import PROVED_GAP
from pyflexvl.flexibility.sets.norms import dual, norm, peak
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.sides import signs
from pyflexvl.flexibility.system.step_lp import RayLP, Step

_FIRST_STARTS = 30
"""More starts than for a box, since a ball's nearest facet is often a single line."""

_MOST_CORNERS = 5000
"""Each candidate corner of a flat cut set costs an SVD, and each true one an LP."""


_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Facet:
    """The ``multipliers`` on the limits add up to ``prices @ d <= slack``.

    The set first passes it at ``radius``, at the point ``departure``.
    """

    radius: float
    departure: Vector
    multipliers: Vector
    prices: Vector
    slack: float


class FacetSearch:
    """Keeps the facet nearest to the nominal point, in the norm of ``shape``."""

    def __init__(self, rays: RayLP, shape: Shape) -> None:
        self.rays, self.limits, self.shape = rays, rays.limits, shape
        nothing = np.zeros(shape.factor.shape[0])
        self.worst = Facet(math.inf, nothing, np.zeros(len(self.limits.upper)), nothing, 0.0)
        self._axes = shape.factor.tocsc()
        self._width = float(abs(shape.factor).sum()) / self.limits.unit
        self._seen: set[bytes] = set()

    @property
    def upper(self) -> float:
        return 0.0 if self.worst.radius * self._width <= ZERO else self.worst.radius

    @property
    def target(self) -> float:
        """A radius that proves the index, even where that is its square."""
        return self.upper * (1 - 0.45 * PROVED_GAP)

    def explore(self) -> None:
        """Start from all up and all down, then from each limit that those rays met."""
        for sign in (1.0, -1.0):
            self.towards(self.shape.factor.T @ np.full(len(self.worst.prices), sign))
        for side in self.rays.sides[~self.rays.equal[self.rays.sides]][:_FIRST_STARTS]:
            exposure = dense(self.limits.W(side[None] // 2))[0] * signs(side)
            self.towards(self.shape.factor.T @ exposure)

    def towards(self, slope: Vector) -> None:
        """Descend from the point of the ball where ``slope @ u`` is largest."""
        if not slope.any():
            return
        direction = self.shape.factor @ peak(slope, self.shape.p)
        self.descend(direction)
        if self.shape.floor is not None and 0 < self.upper < math.inf:
            self.descend(np.maximum(direction * self.upper, self.shape.floor))

    def descend(self, direction: Vector) -> None:
        """Follow a ray to a facet, then the ray to that facet's nearest point, and so on."""
        while direction.any() and self._is_new(direction):
            facet = self.measure(direction)[1]
            if facet is None:
                return
            direction = facet.departure

    def _is_new(self, direction: Vector) -> bool:
        key = (np.round(direction / np.abs(direction).max(), 6) + 0.0).astype(np.float32).tobytes()
        known = key in self._seen
        self._seen.add(key)
        return not known

    def measure(self, direction: Vector) -> tuple[Step, Facet | None]:
        """One ray, and the facet that stops it if the set can reach that."""
        # Rays of one length keep the LP's tolerances meaningful.
        length = np.abs(direction).max() / self.limits.unit
        ray = self.rays.along(direction / length)
        facet = None
        if math.isfinite(ray.total):
            prices = self.limits.prices(ray.multipliers)
            facet = self.offer(ray.multipliers, prices, ray.total * prices @ direction / length)
        return Step(ray.total / length, ray.weights / length, ray.z, ray.multipliers), facet

    def offer(self, multipliers: Vector, prices: Vector, slack: float) -> Facet | None:
        """Take in a valid inequality."""
        point = self.shape.nearest(prices, slack)
        if point is None:
            return None
        radius = float(norm(point, self.shape.p))
        facet = Facet(radius, self.shape.factor @ point, multipliers, prices, slack)
        if radius < self.worst.radius * (1 - 1e-10):
            self.worst = facet
            _log.info("A facet bounds the radius by %.7g", radius)
        return facet

    def adopt(self, facet: Facet) -> None:
        """Take in a facet that was found for another set."""
        self.offer(facet.multipliers, facet.prices, facet.slack)

    def axis_rays(self) -> Iterator[tuple[Step, Facet | None]]:
        """Measure along each axis of the set, then against each."""
        for sign in (1.0, -1.0):
            for part in chunks(self._axes.shape[1], self._axes.shape[0]):
                for axis in self._axes[:, part].toarray().T:
                    yield self.measure(sign * axis)

    def is_endless(self) -> bool:
        """Whether no radius reaches any facet. Call it while none has been found."""
        if self.shape.floor is None:
            return all(math.isinf(ray.total) for ray, _ in self.axis_rays())
        endless = True
        for direction, length in _hull(self.shape.factor, self.shape.floor):
            if direction.any():
                endless &= self.measure(direction)[0].total >= length * (1 - 1e-9)
        return endless

    def rate(self) -> float:
        """The radius gained for a unit of the worst facet's slack."""
        worst, shape = self.worst, self.shape
        if shape.floor is not None and worst.slack > 0:
            step = 1e-6 * worst.slack
            return (worst.radius - shape.reach(worst.prices, worst.slack - step)) / step
        return 1 / norm(shape.factor.T @ worst.prices, dual(shape.p))


def _hull(factor: Any, floor: Vector) -> Iterator[tuple[Vector, float]]:
    """Corners (of length 1) and endless edges, whose hull holds a cut set at every radius."""
    moving, rank = np.flatnonzero(abs(factor).sum(axis=1)), factor.shape[1]
    if rank == len(moving) or math.comb(len(moving) + 1, rank) > _MOST_CORNERS:
        for k in moving:
            yield 1.0 * (np.arange(len(floor)) == k), math.inf
        yield floor * np.isin(np.arange(len(floor)), moving), 1.0
        return
    # A flat set: the edges of the cone of (u, t) with factor @ u >= t * floor and t >= 0.
    size = abs(factor).max()
    scale = np.abs(floor[moving]).max() or 1.0
    faces = np.column_stack([dense(factor[moving]) / size, -floor[moving] / scale])
    faces = np.vstack([faces, np.eye(rank + 1)[-1]])
    for tight in combinations(faces, rank):
        edge = np.linalg.svd(np.array(tight))[2][-1]
        for ray in (edge, -edge):
            if np.all(faces @ ray >= -1e-12):
                direction = factor @ ray[:-1] * (scale / size)
                direction[np.abs(direction) <= 1e-12 * scale] = 0.0
                yield (direction / ray[-1], 1.0) if ray[-1] > 1e-12 else (direction, math.inf)
