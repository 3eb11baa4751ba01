"""An LP over the controls that takes in limits only as they are violated."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector, hstack
from pyflexvl.flexibility.deadline import NEVER, Deadline
from pyflexvl.flexibility.solvers.highs import LP
from pyflexvl.flexibility.system.reduction import TOLERANCE, Limits
from pyflexvl.flexibility.system.sides import NO_SIDES, signs

_CROWDED = 2
"""At this ratio of nonzeros, a simplex solve from afar costs as much as an interior-point one."""

_LARGE_FORM = 100_000
"""Beyond so many nonzeros, the interior-point method slows down faster than the form grows."""


class LazyLP:
    """Columns are the controls, then the subclass's own. The last rows are ``self.sides``."""

    def __init__(self, limits: Limits, deadline: Deadline = NEVER) -> None:
        self.limits = limits
        self.room = limits.room()
        self.equal = np.repeat(limits.lower == limits.upper, 2)
        self.sides = NO_SIDES
        self.omitted = np.isfinite(self.room)
        self.omitted[1::2] &= ~self.equal[1::2]
        self.lp = LP(deadline)
        bounds = limits.bounds
        self.lp.add_columns(np.zeros(limits.size), limits.lower[bounds], limits.upper[bounds])

    @property
    def is_dear(self) -> bool:
        """Whether the dense rows so far outweigh all rows with the states left in."""
        form = self.limits.sparse_form
        return form is not None and self.lp.nonzeros > _CROWDED * form.limits.nnz

    @property
    def is_crowded(self) -> bool:
        """Whether they do so by enough to try an interior-point method."""
        if (form := self.limits.sparse_form) is None:
            return False
        size = form.limits.nnz
        return self.lp.nonzeros > _CROWDED * size * max(size / _LARGE_FORM, 1)

    def entries(self, sides: Indices) -> Any:
        """The coefficients of the subclass's columns on these sides."""
        return np.empty((len(sides), 0))

    def include(self, sides: Indices) -> None:
        """Add these sides as rows, and any equality still missing."""
        wanted = self.equal.copy()
        wanted[sides] = True
        new = np.flatnonzero(wanted & self.omitted)
        if len(new):
            C = self.limits.C(new // 2, self.lp.deadline) * signs(new)[:, None]
            room = self.room[new]
            floor = np.where(self.equal[new], room, -np.inf)
            self.lp.add_rows(floor, room, hstack([C, self.entries(new)]))
            self.omitted[new] = False
            self.sides = np.concatenate([self.sides, new])

    def move_to(self, limits: Limits) -> None:
        """Take limits with the same rows, equalities and missing sides, keeping the basis."""
        self.limits = limits
        self.set_room(limits.room())
        bounds = limits.bounds
        self.lp.set_bounds(np.arange(limits.size), limits.lower[bounds], limits.upper[bounds])

    def set_room(self, room: Vector) -> None:
        """Give every side other room, keeping the basis. The controls keep their own bounds."""
        self.room, room = room, room[self.sides]
        floor = np.where(self.equal[self.sides], room, -np.inf)
        self.lp.set_row_bounds(self.lp.rows - len(room), floor, room)

    def violated(self, usage: Vector, room: Vector | float | None = None) -> Indices:
        """The omitted sides that ``usage`` passes; of many that are costly to add, the worst."""
        excess = usage - (self.room if room is None else room)
        sides = np.flatnonzero(self.omitted & (excess > TOLERANCE))
        most = min(max(40, len(self.sides) // 2), 300)
        if len(sides) > most:
            cheap = self.limits.explicit[sides // 2]
            costly = sides[~cheap]
            width = np.minimum(self.limits.upper - self.limits.lower, 1e3)[costly // 2]
            worst = costly[np.argsort(-excess[costly] / width)[:most]]
            sides = np.concatenate([sides[cheap], worst])
        return sides

    def multipliers(self, row_duals: Vector, column_duals: Vector) -> Vector:
        """The LP's duals as one multiplier for each limit, positive at its upper side."""
        signed = row_duals[len(row_duals) - len(self.sides) :] * signs(self.sides)
        found = np.bincount(self.sides // 2, signed, len(self.limits.upper)).astype(float)
        found[self.limits.bounds] += column_duals[: self.limits.size]
        return found
