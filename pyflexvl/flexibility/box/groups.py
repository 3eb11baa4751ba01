"""Groups of parameters that move some limits in much the same way."""

from __future__ import annotations

import heapq

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector

_DIRECTIONS = 48
"""A random projection on so many directions keeps distances well enough to group by."""


def similar(exposure: Vector, weights: Vector, count: int) -> Indices:
    """A group for each column, of at most ``count``. The most scattered group is split next."""
    directions = np.random.default_rng(0).normal(size=(len(exposure), _DIRECTIONS))
    points = exposure.T @ directions
    group = np.zeros(len(points), np.int64)

    def entry(members: Indices) -> tuple[float, int, Indices, Vector]:
        own = weights[members]
        offsets = points[members] - own @ points[members] / own.sum()
        return -float(own @ np.linalg.norm(offsets, axis=1)), int(members[0]), members, offsets

    waiting = [entry(np.arange(len(points)))]
    for number in range(1, count):
        _, _, members, offsets = heapq.heappop(waiting)
        # A few steps of the power method find the direction in which the group is longest.
        along = offsets @ offsets[np.argmax(np.abs(offsets).sum(axis=1))]
        for _ in range(2):
            along = offsets @ (weights[members] * along / (np.abs(along).max() or 1.0) @ offsets)
        if not 0 < (beyond := along > 0).sum() < len(members):
            break
        group[members[beyond]] = number
        heapq.heappush(waiting, entry(members[beyond]))
        heapq.heappush(waiting, entry(members[~beyond]))
    return group
