"""Groups of parameters that move some limits in much the same way."""

from __future__ import annotations

import heapq
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.system.reduction import Limits

_DIRECTIONS = 48
"""A random projection on so many directions keeps distances well enough to group by."""


@dataclass(frozen=True, eq=False)
class GroupResponses:
    """Controls by axes, where axis ``j`` has the column ``group[j]`` of ``of_groups``."""

    of_groups: Vector
    group: Indices

    def __getitem__(self, at: tuple[slice, Any]) -> Vector:
        """``responses[:, axes]``, written out."""
        return self.of_groups[:, self.group[at[1]]]


def sketch(limits: Limits, weights: Vector) -> Vector:
    """A point for each parameter, about as far from the others as its weighted effect on limits."""
    random = np.random.default_rng(0)
    directions = (weights * random.normal(size=len(weights)) for _ in range(_DIRECTIONS))
    return np.column_stack([limits.prices(direction) for direction in directions])


def similar(points: Vector, weights: Vector, count: int, kind: Indices) -> Indices:
    """A group for each point. From one for each ``kind``, the most scattered is split next."""
    group, kinds = kind.copy(), int(kind.max()) + 1

    def entry(members: Indices) -> tuple[float, int, Indices, Vector]:
        own = weights[members]
        offsets = points[members] - own @ points[members] / own.sum()
        return -float(own @ np.linalg.norm(offsets, axis=1)), int(members[0]), members, offsets

    waiting = sorted(entry(np.flatnonzero(kind == number)) for number in range(kinds))
    for number in range(kinds, count):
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
