"""The radius of a round set: rays give the upper bound, and affine rules the lower."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.proof.bounds import (
    NOTHING_KNOWN,
    UNBOUNDED,
    Bounds,
    Search,
    system_multipliers,
)
from pyflexvl.flexibility.proof.rule import Rule
from pyflexvl.flexibility.round import global_search
from pyflexvl.flexibility.round.facets import FacetSearch
from pyflexvl.flexibility.round.rules import system_gain
from pyflexvl.flexibility.round.sectors import SectorSearch
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.reduction import Reduction
from pyflexvl.flexibility.system.sides import NO_SIDES
from pyflexvl.flexibility.system.step_lp import RayLP

MOST_WORK = 3_000_000
"""With no time limit, sectors are split until their cone programs add up to this many entries."""

WORK_BEFORE_SCIP = 400_000
"""About two seconds of sectors, which give a certificate, before SCIP, which gives none."""

_QUICK_ROUNDS = 8
"""Rounds of least squares that only have to show the cone program which sides matter."""

_SLOW_ROUNDS = 60
"""Rounds where least squares is all that fits. Each triples some weights, so more overflow."""

_MOST_CONTROLS = 4000
"""Least squares factorises a dense matrix of controls by controls: 128 MB at this size."""

_MOST_CELLS = 40_000_000
"""A ball's responses are dense: 320 MB at this size."""

_MOST_RAYS = 500
"""Past so many axes, two LPs for each cost more than the facets that they may find."""


class BallSearch(Search):
    """An ellipsoid or a norm ball; ``z0`` are feasible controls at nominal."""

    def __init__(
        self,
        reduction: Reduction,
        shape: Shape,
        z0: Vector,
        deadline: Deadline,
        rays: RayLP | None = None,
    ) -> None:
        self.reduction, self.shape, self.z0, self.deadline = reduction, shape, z0, deadline
        self.facets = FacetSearch(rays or RayLP(reduction, NO_SIDES, deadline), shape)
        self.sectors = SectorSearch(self.facets, deadline)
        # The lower bound that is known other than by this search's sectors.
        self._known = NOTHING_KNOWN

    @property
    def lower(self) -> float:
        return min(max(self._known.lower, self.sectors.lower), self.upper)

    @property
    def upper(self) -> float:
        return self.facets.upper

    @property
    def closed(self) -> bool:
        return self.lower >= self.facets.target

    def _from_below(self) -> Bounds:
        if self._known.lower >= self.sectors.lower:
            return self._known
        # Both halves of a sector may still share its rule.
        rules = {id(sector.rule): sector.rule for sector in self.sectors.sectors}.values()
        proofs = tuple(rule.on_system(self.reduction, self.shape) for rule in rules if rule)
        return Bounds(self.sectors.lower, math.inf, rules=proofs)

    def bounds(self) -> Bounds:
        facets, found = self.facets, self._from_below()
        if math.isinf(self.upper):
            return found
        multipliers = system_multipliers(self.reduction, facets.worst.multipliers)
        return replace(
            found,
            lower=self.lower,
            upper=self.upper,
            departure=facets.worst.departure * (self.upper > 0),
            multipliers=multipliers * self.reduction.unit * facets.rate(),
        )

    def run(self) -> None:
        self._explore()
        if self.shape.floor is not None and not self.closed:
            self._borrow_from_uncut()
        self._prove()
        self._close()

    def _explore(self) -> None:
        self.facets.explore()
        if math.isinf(self.facets.upper) and self.facets.is_endless():
            self._known = UNBOUNDED
        self.facets.descend(self.facets.worst.departure)

    def _borrow_from_uncut(self) -> None:
        """The whole ball is easier, and often the floor makes no difference."""
        whole = replace(self.shape, floor=None)
        plain = BallSearch(self.reduction, whole, self.z0, self.deadline, self.facets.rays)
        try:
            plain._explore()
            plain._prove()
            self.facets.adopt(plain.facets.worst)
            if self.facets.target <= plain.facets.upper:
                plain._close()
        finally:
            self._known, self.sectors.sides = plain._from_below(), plain.sectors.sides
            self.facets.adopt(plain.facets.worst)
        self.facets.descend(self.facets.worst.departure)

    def _prove(self) -> None:
        """One rule for the whole ball; if that falls short, a wider search for facets."""
        if self.closed or math.isinf(self.facets.upper):
            return
        size, width = self.reduction.size, self.shape.factor.shape[1]
        fits = size <= _MOST_CONTROLS and size * width <= _MOST_CELLS
        if self.shape.p == 1 and self.shape.floor is None:
            if fits and self.deadline.at < math.inf:
                self.sectors.try_least_squares(1)
            return self._try_every_axis()
        if fits:
            self.sectors.try_least_squares(_QUICK_ROUNDS)
            if not self.sectors.try_cones():
                self.sectors.try_least_squares(_SLOW_ROUNDS)
        for _, facet in () if self.closed or width > _MOST_RAYS else self.facets.axis_rays():
            if facet is not None and facet.radius < 1.5 * self.facets.upper:
                self.facets.descend(facet.departure)

    def _try_every_axis(self) -> None:
        """The 1-norm ball is the hull of its 2n tips, so the shortest of their rays is exact."""
        steps = []
        for ray, _ in self.facets.axis_rays():
            endless = math.isinf(ray.total)
            step = ray.z / ray.weights[0] if endless else (ray.z - self.z0) / (ray.total or 1.0)
            steps.append(sparse.csr_array(step[None]))
        if radius := self.facets.upper:
            tips = sparse.hstack([self.shape.factor, -self.shape.factor], format="csc") * radius
            gain = system_gain(self.reduction, sparse.vstack(steps).T * radius)
            rule = Rule(self.shape.shift, tips, self.reduction.variables(self.z0), gain)
            self._known = Bounds(radius, math.inf, rules=(rule,))

    def _close(self) -> None:
        """Sectors come first, since they leave a certificate and SCIP does not."""
        if self.closed or math.isinf(self.facets.upper):
            return
        # SCIP leaves no rule that could be held against deferred limits.
        if global_search.can_close(self.facets) and self.reduction.system.deferred is None:
            self.sectors.split(WORK_BEFORE_SCIP)
            radius = (
                0.0
                if self.closed
                else global_search.proved_radius(self.facets, self.z0, self.deadline)
            )
            if radius > self.lower:
                self._known = Bounds(radius, math.inf).uncertified("the lower bound is SCIP's own")
        if not self.closed:
            self.sectors.split(MOST_WORK if math.isinf(self.deadline.at) else np.inf)
