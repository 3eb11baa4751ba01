"""Closes a small round set's gap by global search, if the optional SCIP is installed.

The feasible set's facets are the multipliers ``y >= 0`` on sides that cancel every control. With
their slack at nominal held to 1, the facet nearest in the ball is the one whose slope has the
largest dual norm. That is a convex function to maximise, so SCIP branches in space.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pyflexvl.flexibility.arrays import Vector, dense
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.round.facets import FacetSearch
from pyflexvl.flexibility.sets.norms import dual, norm
from pyflexvl.flexibility.solvers import scip
from pyflexvl.flexibility.system.sides import both_sides, signs

MOST_AXES, MOST_LIMITS = 12, 500
"""Spatial branching takes time exponential in the axes, so it is kept to small cases."""

MOST_SECONDS = 30.0
"""How long SCIP may take when there is no time limit."""


def can_close(facets: FacetSearch) -> bool:
    """Whether the case is small, and pyscipopt is there."""
    small = facets.shape.factor.shape[1] <= MOST_AXES and len(facets.limits.upper) <= MOST_LIMITS
    return small and scip.is_installed()


def proved_radius(facets: FacetSearch, z0: Vector, deadline: Deadline) -> float:
    """A lower bound on the radius. Nearer facets that turn up go to ``facets``."""
    clock = Deadline.after(MOST_SECONDS) if math.isinf(deadline.at) else deadline
    while True:
        upper = facets.upper
        polar = _Polar(facets, z0)
        radius = polar.solve(clock.remaining())
        if radius >= facets.target or facets.upper >= upper or upper == 0:
            return radius


class _Polar:
    """The facets' slopes in ``u``, scaled so that the ball at the upper bound is the unit ball."""

    def __init__(self, facets: FacetSearch, z0: Vector) -> None:
        self.facets = facets
        limits, shape, rays = facets.limits, facets.shape, facets.rays
        self.scale = (facets.upper + 3 * facets.target) / 4
        sides = np.flatnonzero(np.isfinite(rays.room))
        slack = np.maximum(rays.room - both_sides(limits.effect(z0)), 0.0)[sides]
        C = dense(limits.C(sides // 2)) * signs(sides)[:, None]
        V = dense(limits.W(sides // 2) @ shape.factor) * signs(sides)[:, None]
        V *= self.scale / limits.unit

        program = self.program = scip.GlobalProgram()
        y = program.variables(np.zeros(len(sides)), np.full(len(sides), np.inf))
        for column in C.T[np.any(C != 0, axis=0)]:
            program.require(program.dot(column, y) == 0)
        program.require(program.dot(slack, y) <= 1)
        # No facet cuts a ray short, which bounds its slope along each axis.
        reach = [self.scale / ray.total if ray.total else np.inf for ray, _ in facets.axis_rays()]
        self.high, self.low = np.array(reach).reshape(2, -1) * [[1 + 1e-8], [-1 - 1e-8]]
        self.slope = self.program.variables(self.low, self.high)
        for column, slope in zip(V.T, self.slope, strict=True):
            program.require(program.dot(column, y) == slope)

    def _power_sum(self, variables: list[Any], power: float) -> Any:
        return self.program.total(v * v if power == 2 else abs(v) ** power for v in variables)

    def _most_in_cut_ball(self) -> Any:
        """``slope @ u``, over the points ``u`` of the unit ball that are above the floor."""
        shape, ones = self.facets.shape, np.ones(len(self.slope))
        assert shape.floor is not None
        u = self.program.variables(-ones, ones)
        self.program.require(self._power_sum(u, shape.p) <= 1)
        for row, floor in zip(dense(shape.factor) * self.scale, shape.floor, strict=True):
            if (extent := norm(row, dual(shape.p))) > -floor:
                self.program.require(self.program.dot(row / extent, u) >= floor / extent)
        return self.program.total(a * b for a, b in zip(self.slope, u, strict=True))

    def solve(self, seconds: float) -> float:
        """The radius that SCIP's bound proves."""
        program, shape = self.program, self.facets.shape
        whole, q = shape.floor is None, dual(shape.p)
        worst = self._power_sum(self.slope, q) if whole else self._most_in_cut_ball()
        # Only a facet that cuts the unit ball is of interest.
        bound = program.maximise(worst, 1 + 20 * scip.TOLERANCE, seconds)
        if (slope := program.values(self.slope)) is not None:
            self.facets.towards(slope)
        if bound == -math.inf:
            return self.scale
        return self.scale / max(bound, 1.0) ** (1 / q) if whole else 0.0
