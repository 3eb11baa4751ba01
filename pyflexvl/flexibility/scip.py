"""Closes a small round set's gap by global search, if the optional SCIP is installed.

The feasible set's facets are the multipliers ``y >= 0`` on sides that cancel every control. With
their slack at nominal held to 1, the facet nearest in the ball is the one whose slope has the
largest dual norm. That is a convex function to maximise, so SCIP branches in space.
"""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np

from pyflexvl.flexibility.facets import FacetSearch
from pyflexvl.flexibility.lp import Deadline, Vector
from pyflexvl.flexibility.norms import dual, norm
from pyflexvl.flexibility.reduction import dense
from pyflexvl.flexibility.watch import both_sides, signs

MOST_AXES, MOST_LIMITS = 12, 500
MOST_SECONDS = 30.0
"""How long SCIP may take when there is no time limit."""

_TOLERANCE = 1e-9


def can_close(facets: FacetSearch) -> bool:
    """Whether the case is small, and pyscipopt is there."""
    small = facets.shape.factor.shape[1] <= MOST_AXES and len(facets.limits.upper) <= MOST_LIMITS
    return small and find_spec("pyscipopt") is not None


def proved_radius(facets: FacetSearch, z0: Vector, deadline: Deadline) -> float:
    """A lower bound on the radius. Nearer facets that turn up go to ``facets``."""
    clock = Deadline.after(MOST_SECONDS) if math.isinf(deadline.at) else deadline
    while True:
        upper = facets.upper
        polar = _Polar(facets, z0)
        radius = polar.solve(clock.remaining())
        if radius >= facets.target or facets.upper >= upper or upper == 0:
            return radius


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """SCIP's LP solver writes warnings past ``hideOutput``, which would spoil JSON on stdout."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


class _Polar:
    """The facets' slopes in ``u``, scaled so that the ball at the upper bound is the unit ball."""

    def __init__(self, facets: FacetSearch, z0: Vector) -> None:
        import pyscipopt

        self.facets, self._sum = facets, pyscipopt.quicksum
        limits, shape, rays = facets.limits, facets.shape, facets.rays
        self.scale = (facets.upper + 3 * facets.target) / 4
        sides = np.flatnonzero(np.isfinite(rays.room))
        slack = np.maximum(rays.room - both_sides(limits.effect(z0)), 0.0)[sides]
        C = dense(limits.C(sides // 2)) * signs(sides)[:, None]
        V = dense(limits.W(sides // 2) @ shape.factor) * signs(sides)[:, None]
        V *= self.scale / limits.unit

        model = self.model = pyscipopt.Model()
        model.hideOutput()
        model.setParams({"numerics/feastol": _TOLERANCE, "limits/gap": 5e-8})
        model.setParams({"misc/catchctrlc": False, "nlp/disable": True})
        y = [model.addVar() for _ in sides]
        for column in C.T[np.any(C != 0, axis=0)]:
            model.addCons(self._dot(column, y) == 0)
        model.addCons(self._dot(slack, y) <= 1)
        # No facet cuts a ray short, which bounds its slope along each axis.
        reach = [self.scale / ray.total if ray.total else np.inf for ray, _ in facets.axis_rays()]
        self.high, self.low = np.array(reach).reshape(2, -1) * [[1 + 1e-8], [-1 - 1e-8]]
        self.slope = self._variables(self.low, self.high)
        for column, slope in zip(V.T, self.slope, strict=True):
            model.addCons(self._dot(column, y) == slope)

    def _dot(self, weights: Vector, variables: list[Any]) -> Any:
        return self._sum(float(weights[k]) * variables[k] for k in np.flatnonzero(weights))

    def _variables(self, low: Any, high: Any) -> list[Any]:
        most = self.model.infinity()
        ends = zip(np.maximum(low, -most).tolist(), np.minimum(high, most).tolist(), strict=True)
        return [self.model.addVar(lb=a, ub=b) for a, b in ends]

    def _power_sum(self, variables: list[Any], power: float) -> Any:
        return self._sum(v * v if power == 2 else abs(v) ** power for v in variables)

    def _most_in_cut_ball(self) -> Any:
        """``slope @ u``, over the points ``u`` of the unit ball that are above the floor."""
        shape, ones = self.facets.shape, np.ones(len(self.slope))
        assert shape.floor is not None
        u = self._variables(-ones, ones)
        self.model.addCons(self._power_sum(u, shape.p) <= 1)
        for row, floor in zip(dense(shape.factor) * self.scale, shape.floor, strict=True):
            if (extent := norm(row, dual(shape.p))) > -floor:
                self.model.addCons(self._dot(row / extent, u) >= floor / extent)
        return self._sum(a * b for a, b in zip(self.slope, u, strict=True))

    def solve(self, seconds: float) -> float:
        """The radius that SCIP's bound proves."""
        model, shape = self.model, self.facets.shape
        whole, q = shape.floor is None, dual(shape.p)
        most = model.addVar()
        worst = self._power_sum(self.slope, q) if whole else self._most_in_cut_ball()
        model.addCons(most <= worst)
        model.setObjective(most, "maximize")
        # Only a facet that cuts the unit ball is of interest.
        model.setObjlimit(1 + 20 * _TOLERANCE)
        model.setParam("limits/time", seconds)
        with _stdout_to_stderr():
            model.optimize()
        if model.getNSols():
            self.facets.towards(np.array([model.getVal(slope) for slope in self.slope]))
        if model.getStatus() == "infeasible":
            return self.scale
        bound = max(model.getDualbound(), 1.0)
        return self.scale / bound ** (1 / q) if whole and bound < model.infinity() else 0.0
