"""An LP over the controls that takes in limits only as they break.

A *side* is one half of a limit: side ``2k`` is the upper half of limit ``k``, and side ``2k + 1``
the lower half. A *load* is a vector of the room that something uses up on every side.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pyflexvl.flexibility.lp import LP, NEVER, Deadline, Indices, Vector
from pyflexvl.flexibility.reduction import TOLERANCE, Limits, hstack

NO_SIDES: Indices = np.empty(0, np.int64)


def both_sides(effect: Vector, margin: Any = 0.0) -> Vector:
    """A signed effect on each limit, plus a margin either way, as a load."""
    load = np.empty(2 * len(effect))
    load[0::2], load[1::2] = margin + effect, margin - effect
    return load


def signs(sides: Indices) -> Vector:
    """+1 for an upper side, -1 for a lower one."""
    return 1.0 - 2.0 * (sides % 2)


def priced_sides(multipliers: Vector) -> Indices:
    """The sides on which these multipliers rest."""
    limits = np.flatnonzero(np.abs(multipliers) > 1e-12 * np.abs(multipliers).max(initial=0.0))
    return 2 * limits + (multipliers[limits] < 0)


class WatchedLP:
    """Columns are the controls, then the subclass's own. The last rows are ``self.sides``."""

    def __init__(self, limits: Limits, deadline: Deadline = NEVER) -> None:
        self.limits = limits
        self.room = np.column_stack([limits.upper, -limits.lower]).ravel()
        self.equal = np.repeat(limits.lower == limits.upper, 2)
        self.sides = NO_SIDES
        self.unwatched = np.isfinite(self.room)
        self.unwatched[1::2] &= ~self.equal[1::2]
        self.lp = LP(deadline)
        bounds = limits.bounds
        self.lp.add_columns(np.zeros(limits.size), limits.lower[bounds], limits.upper[bounds])

    def entries(self, sides: Indices) -> Any:
        """The coefficients of the subclass's columns on these sides."""
        return np.empty((len(sides), 0))

    def watch(self, sides: Indices) -> None:
        """Add these sides as rows, and any equality still missing."""
        wanted = self.equal.copy()
        wanted[sides] = True
        new = np.flatnonzero(wanted & self.unwatched)
        if len(new):
            C = self.limits.C(new // 2, self.lp.deadline) * signs(new)[:, None]
            room = self.room[new]
            floor = np.where(self.equal[new], room, -np.inf)
            self.lp.add_rows(floor, room, hstack([C, self.entries(new)]))
            self.unwatched[new] = False
            self.sides = np.concatenate([self.sides, new])

    def broken(self, load: Vector, room: Vector | float | None = None) -> Indices:
        """The unwatched sides that ``load`` passes; of many that are costly to add, the worst."""
        excess = load - (self.room if room is None else room)
        sides = np.flatnonzero(self.unwatched & (excess > TOLERANCE))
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
