"""A certificate for an upper bound without foresight: paths that share a past and then part."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.sets.shape import Shape


@dataclass(frozen=True, eq=False)
class Paths:
    """For each path, the ``ends`` of the parameters and ``multipliers`` on the system's rows.

    A parameter is at its low end (-1), at its high end (1), or at nominal (0) if it plays no part.
    A variable cancels only in the sum over the paths that have one past at its stage.
    """

    ends: Indices
    multipliers: Vector

    def departures(self, shape: Shape, radius: float) -> Vector:
        """Each path's departure from nominal, in a box of this radius."""
        low, high = shape.ends(radius)
        return (self.ends < 0) * low + (self.ends > 0) * high + 0.0

    def with_more_rows(self, count: int) -> Paths:
        """The same paths for a system that has ``count`` new last rows."""
        return replace(self, multipliers=np.pad(self.multipliers, ((0, 0), (0, count))))
