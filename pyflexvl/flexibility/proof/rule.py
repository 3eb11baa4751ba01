"""A certificate for a lower bound: the variables as an affine function of the departure."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from scipy import sparse

from pyflexvl.flexibility.arrays import Vector


@dataclass(frozen=True, eq=False)
class Rule:
    """At the departure ``shift + factor @ u``, use ``x + gain @ u``, for all ``u`` in the ball.

    The rows of ``gain`` for states are left empty, since the equalities determine them. It is
    a sparse matrix, or a RepeatedGain where that would be very large.

    A rule for a round set may serve only the part where ``sector @ u >= 0`` and the departure is
    above the set's floor. ``shed`` then has nonnegative multipliers on the floor's rows and the
    sector's, in a row for each side of each limit (the upper side first).
    """

    shift: Vector
    factor: Any
    x: Vector
    gain: Any
    sector: Any = None
    shed: Any = None

    def normals(self) -> Any:
        """The rows of ``sector``: none for a rule that serves the whole ball."""
        return sparse.csr_array((0, self.factor.shape[1]) if self.sector is None else self.sector)

    def shrunk(self, share: float, x: Vector) -> Rule:
        """This ``share`` of the rule, mixed with ``x``, a solution at the nominal point."""
        return replace(
            self,
            shift=share * self.shift,
            factor=share * self.factor,
            x=x + share * (self.x - x),
            gain=share * self.gain,
            shed=None if self.shed is None else share * self.shed,
        )

    def with_more_rows(self, after: int, count: int) -> Rule:
        """The same rule for a system that has ``count`` new rows ``after`` so many."""
        if self.shed is None or not count:
            return self
        shed = sparse.csr_array(self.shed)
        blocks = [
            shed[: 2 * after],
            sparse.csr_array((2 * count, shed.shape[1])),
            shed[2 * after :],
        ]
        return replace(self, shed=sparse.vstack(blocks, format="csr"))
