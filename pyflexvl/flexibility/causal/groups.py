"""Parameters that respond as one, because the limits in play cannot tell them apart."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Vector, dense, vstack
from pyflexvl.flexibility.box.subbox import alike
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.reduction import Reduction


class Groups:
    """The moving parameters of a box, in groups of one stage that move the limits ``rows`` alike.

    ``of`` is each parameter's group, or -1 if it stays still. Each group has its widest member as
    its leader, and is ``felt`` if it moves one of the rows at all. Lengths are in reduced units.
    """

    def __init__(self, base: Reduction, shape: Shape, rows: Indices, deadline: Deadline) -> None:
        assert base.system.stages is not None
        self.base, self.shape = base, shape
        low, high = shape.ends()
        self.half = (high - low) / 2 / base.unit
        self.moving = moving = shape.moving()
        widest_first = moving[np.argsort(-self.half[moving], stable=True)]
        stages, W = base.system.stages.parameters, base.W(rows, deadline)[:, widest_first]
        first, kind = alike(vstack([W, stages[None, widest_first] * 1.0]))
        self.of = np.full(len(low), -1)
        self.of[widest_first] = kind
        self.leaders = widest_first[first]
        self.stages = stages[self.leaders]
        self.felt = np.abs(dense(W[:, first])).max(axis=0, initial=0.0) > 0
        self.widths = np.bincount(self.of[moving], self.half[moving], len(first))

    def centres(self, ends: Indices) -> Vector:
        """The departure at the middle of each branch."""
        return self.shape.shift / self.base.unit + ends * self.half

    def exposure(self, rows: Indices, deadline: Deadline) -> Vector:
        """How far each group at its end moves these limits, if they cannot tell it apart."""
        return dense(self.base.W(rows, deadline)[:, self.leaders]) * self.widths

    def shared(self, moves: Any) -> Any:
        """Moves for whole groups, as moves for each moving parameter."""
        group = self.of[self.moving]
        shares = self.half[self.moving] / self.widths[group]
        at = (group, np.arange(len(group)))
        return moves @ sparse.csc_array((shares, at), (len(self.widths), len(group)))
