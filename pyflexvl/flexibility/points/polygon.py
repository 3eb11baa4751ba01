"""A convex polygon that may run to infinity, cut down one half-plane at a time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyflexvl.flexibility.arrays import Vector

OPEN = -1
"""The label of a side that no cut made."""

_TOLERANCE = 1e-9
"""That of the LPs whose cuts make the polygon."""


@dataclass(frozen=True, eq=False)
class Polygon:
    """``points`` run anticlockwise as unit rows (x, y, w), and ``labels`` name the side after each.

    A row is the point (x / w, y / w), or the direction (x, y) where w is 0.
    """

    points: Vector
    labels: tuple[int, ...]

    @classmethod
    def plane(cls) -> Polygon:
        """The whole plane."""
        return cls(np.array([[1.0, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]]), (OPEN,) * 4)

    def cut(self, normal: Vector, bound: float, label: int) -> Polygon:
        """The part with ``normal @ point <= bound``, or this very polygon if that is all of it."""
        excess = self.points @ _unit(np.append(normal, -bound))
        excess[np.abs(excess) <= _TOLERANCE] = 0.0
        if not (excess > 0).any():
            return self
        kept: list[tuple[Vector, int]] = []
        for k, (point, side) in enumerate(zip(self.points, self.labels, strict=True)):
            after = (k + 1) % len(excess)
            here, there = excess[k], excess[after]
            if here <= 0:
                kept.append((point, label if here == 0 and there > 0 else side))
            if here * there < 0:
                crossing = _unit(point * abs(there) + self.points[after] * abs(here))
                kept.append((crossing, label if here < 0 else side))
        for k, (point, side) in enumerate(kept):
            end = kept[(k + 1) % len(kept)][0]
            if side == label and point[2] == end[2] == 0 and point @ end < 0:
                # Two opposite directions do not fix a line, so it gets a point as well.
                foot = _unit(np.append(normal * bound / (normal @ normal), 1.0))
                kept.insert(k + 1, (foot, label))
                break
        points = np.array([point for point, _ in kept]).reshape(-1, 3)
        return Polygon(points, tuple(side for _, side in kept))

    def corners(self) -> Vector:
        """The finite points at which two sides meet, each once."""
        turning = np.roll(self.labels, 1) != self.labels
        points = _distinct(self.points[turning & (self.points[:, 2] > 0)])
        return points[:, :2] / points[:, 2:]

    def directions(self) -> Vector:
        """Unit vectors whose nonnegative mixes are the directions in which it has no end."""
        return _distinct(self.points[self.points[:, 2] == 0])[:, :2]


def _unit(vector: Vector) -> Vector:
    return vector / np.linalg.norm(vector)


def _distinct(points: Vector) -> Vector:
    same = np.abs(points[:, None] - points).max(axis=2, initial=0.0) <= _TOLERANCE
    return points[~np.tril(same, -1).any(axis=1)]
