"""The part of a box that one affine rule has to serve."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Vector, chunks, dense
from pyflexvl.flexibility.box.groups import GroupResponses
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.solvers.threads import side_by_side
from pyflexvl.flexibility.system.reduction import Limits
from pyflexvl.flexibility.system.sides import both_sides


@dataclass(frozen=True, eq=False)
class SubBox:
    """The departures ``centre + axes @ (half * u)`` with ``|u| <= 1``, at alpha 1 in reduced units.

    Each axis is one parameter, or else a group that moves as one. In that case the members also
    move ``apart``, along its columns and with no response, and each limit keeps ``spare`` for that.
    """

    limits: Limits
    centre: Vector
    axes: sparse.csc_array
    half: Vector
    spare: Vector | None = None
    apart: Any = None

    @classmethod
    def box(cls, limits: Limits, low: Vector, high: Vector) -> SubBox:
        free = np.flatnonzero(low < high)
        entries = (np.ones(len(free)), free, np.arange(len(free) + 1))
        axes = sparse.csc_array(entries, shape=(len(low), len(free)))
        return cls(
            limits, (low + high) / 2 / limits.unit, axes, (high - low)[free] / 2 / limits.unit
        )

    def ends(self) -> tuple[Vector, Vector]:
        """The lowest and highest departures, in the parameters' own units."""
        reach = self.axes @ self.half
        return (self.centre - reach) * self.limits.unit, (self.centre + reach) * self.limits.unit

    @cached_property
    def fixed_usage(self) -> Vector:
        """What the sub-box takes from every side, whatever the responses."""
        return both_sides(
            self.limits.effect(d=self.centre), 0.0 if self.spare is None else self.spare
        )

    def exposure(self, rows: Indices, deadline: Deadline) -> Any:
        """``W`` on these limits, along each axis."""
        W = self.limits.W(rows, deadline)
        return W[:, self.axes.indices] if self.spare is None else W @ self.axes

    def moves(self, responses: Any, rows: Indices, deadline: Deadline) -> Vector:
        """How each axis moves these limits, under these responses."""
        C, exposure = self.limits.C(rows, deadline), self.exposure(rows, deadline)
        if isinstance(responses, GroupResponses):
            return (C @ responses.of_groups)[:, responses.group] + dense(exposure)
        return dense(C @ responses + exposure)

    def split(self, axis: int) -> list[SubBox]:
        """The two sub-boxes on which ``axis`` is at one of its ends."""
        step = dense(self.axes[:, [axis]]).ravel() * self.half[axis]
        rest = np.flatnonzero(np.arange(len(self.half)) != axis)
        axes, half = self.axes[:, rest], self.half[rest]
        return [replace(self, centre=self.centre + s * step, axes=axes, half=half) for s in (-1, 1)]

    def shares(self, group: Indices) -> Any:
        """The matrix that averages the axes of each ``group``."""
        values = self.half / np.bincount(group, self.half)[group]
        return sparse.csc_array((values, (np.arange(len(group)), group)))

    def grouped(self, group: Indices, deadline: Deadline) -> tuple[SubBox, Any]:
        """This box with the axes of each ``group`` joined, and the matrix that averages them."""
        half = np.bincount(group, self.half).astype(float)
        shares = self.shares(group)
        axes = sparse.csc_array(self.axes @ shares)
        apart = self.axes - axes[:, group]
        spare = self._margin(None, apart, deadline)
        return SubBox(self.limits, self.centre, axes, half, spare, apart * self.half), shares

    def _margin(self, responses: Any, axes: Any, deadline: Deadline) -> Vector:
        margin = np.zeros(len(self.limits.upper))

        def of_part(part: slice) -> Vector:
            z = None if responses is None else responses[:, part]
            moves = self.limits.effect(z, axes[:, part])
            return np.abs(moves, out=moves) @ self.half[part]

        for more in side_by_side(of_part, chunks(len(self.half), len(margin), most=128)):
            deadline.remaining()
            margin += more
        margin[self.limits.lower == self.limits.upper] = 0.0
        return margin

    def usage(self, responses: Any, deadline: Deadline) -> Vector:
        """The most that the sub-box, under these responses, takes from every side at alpha 1."""
        return self.fixed_usage + np.repeat(self._margin(responses, self.axes, deadline), 2)


@dataclass(frozen=True)
class AffineRule:
    """Controls ``z + alpha * responses @ (half * u)`` serve all of ``subbox`` at ``alpha``."""

    alpha: float
    subbox: SubBox
    z: Vector
    responses: Any
    usage: Vector


def alike(exposure: Any) -> tuple[Indices, Indices]:
    """One column for each kind of column of ``exposure``, and the kind of every column."""
    key = np.round(np.random.default_rng(0).random(exposure.shape[0]) @ exposure, 11)
    _, first, kind = np.unique(key, return_index=True, return_inverse=True)
    return first, kind
