"""Lower bounds on a round set's radius: affine rules, on sectors of the ball if one will not do."""

from __future__ import annotations

import logging
import math
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.round.cones import ConeProgram, TooLarge
from pyflexvl.flexibility.round.facets import FacetSearch
from pyflexvl.flexibility.round.rules import BallRule, Frame, Margins, least_squares_rules
from pyflexvl.flexibility.sets.norms import peak
from pyflexvl.flexibility.system.sides import NO_SIDES, priced_sides

_HOPS = (0, 1, 3, math.inf)
"""How many rows away a control may respond: the period itself, its neighbours, then all."""

_LEAST_WORK = 10_000
"""What even a tiny program costs to set up, as entries, so that splitting always ends."""


_log = logging.getLogger(__name__)


@dataclass(eq=False)
class Sector:
    """The part of the ball where ``normals @ u >= 0``, its best rule, and a plane to split it."""

    normals: Vector
    rule: BallRule | None = None
    plane: Vector | None = None

    @property
    def radius(self) -> float:
        return self.rule.radius if self.rule else 0.0

    def keep(self, rule: BallRule | None) -> None:
        if rule is not None and rule.radius > self.radius:
            self.rule = rule
            _log.info("A rule serves a sector up to the radius %.7g", rule.radius)


class SectorSearch:
    """Raises ``lower`` towards the nearest facet. ``sectors`` cover the ball at every moment.

    ``work`` counts the entries of the cone programs solved so far.
    """

    def __init__(self, facets: FacetSearch, deadline: Deadline) -> None:
        self.facets, self._margins = facets, Margins(facets.limits, facets.shape, deadline)
        self.sectors = [Sector(np.empty((0, facets.shape.factor.shape[1])))]
        self.sides: Indices = NO_SIDES
        self.work = 0
        self._hops = list(_HOPS)

    @property
    def lower(self) -> float:
        return min(sector.radius for sector in self.sectors)

    @property
    def closed(self) -> bool:
        return self.lower >= self.facets.target

    def _frame(self, sector: Sector) -> Frame:
        facets = self.facets
        self._include(priced_sides(facets.worst.multipliers))
        return Frame(self._margins, facets.upper, sector.normals)

    def _include(self, sides: Indices) -> bool:
        """Whether any of ``sides`` is new."""
        known = len(self.sides)
        self.sides = np.union1d(self.sides, sides)
        return len(self.sides) > known

    def try_least_squares(self, rounds: int) -> None:
        """Quick rules for the whole ball, which also show the sides that matter."""
        if self.closed:
            return
        whole = self.sectors[0]
        frame = self._frame(whole)
        for rule in islice(least_squares_rules(frame, self.sides), rounds):
            whole.keep(rule)
            self._include(rule.binding)
            if self.closed:
                return
            for slope in frame.slopes(rule.binding[:2], rule.responses * frame.scale):
                self.facets.towards(slope)

    def try_cones(self) -> bool:
        """The best rule for the whole ball. False if it is too large."""
        self._include(np.flatnonzero(np.repeat(self.facets.limits.explicit, 2)))
        try:
            self._widen(self.sectors[0])
        except TooLarge:
            return False
        return True

    def split(self, most_work: float) -> None:
        """Halve the weakest sector, until none is weak or the work is spent."""
        with suppress(TooLarge):
            while not self.closed and self.work < most_work:
                weakest = min(self.sectors, key=lambda sector: sector.radius)
                if weakest.plane is None:
                    return
                normals = (np.vstack([weakest.normals, sign * weakest.plane]) for sign in (1, -1))
                halves = [Sector(rows, weakest.rule) for rows in normals]
                self.sectors.remove(weakest)
                self.sectors += halves
                for half in halves:
                    self._widen(half)

    def _widen(self, sector: Sector) -> None:
        """Improve with more and more hops, while they may help and the program is small enough."""
        for step, hops in enumerate(self._hops):
            try:
                if self._improve(sector, hops):
                    return
            except TooLarge:
                if not step:
                    raise
                del self._hops[step:]

    def _improve(self, sector: Sector, hops: float) -> bool:
        """Solve, adding sides as they break and freeing columns as they come under pressure.

        Returns whether more hops could do no better.
        """
        facets = self.facets
        free = sector.normals.any(axis=0) | (facets.shape.factor.T @ facets.worst.prices != 0)
        per_radius = np.zeros((facets.limits.size, len(free)))
        if sector.rule is None:
            free[:] = True
        else:
            per_radius = sector.rule.responses
        while sector.radius < facets.target:
            frame = self._frame(sector)
            program = ConeProgram(frame, self.sides, hops, per_radius * frame.scale, free)
            self.work += max(program.entries, _LEAST_WORK)
            found = program.solve()
            if found is None:
                return program.is_complete(None)
            trial = frame.trial(found.responses, found.sides, found.shed)
            per_radius = trial.responses / frame.scale
            sector.keep(frame.prove(trial, found.sides[found.weights > 1e-6 * found.weights.max()]))
            if sector.radius >= facets.target:
                break
            # Each priced side has a worst point of its own under the rule.
            weights = found.weights * trial.usage[found.sides]
            dearest = np.argsort(-weights)[: np.sum(weights > 1e-4 * weights.max())]
            slopes, weights = trial.slopes[dearest], weights[dearest]
            for slope in slopes[:6]:
                facets.towards(slope)
            points = np.array([peak(s, facets.shape.p) for s in slopes]).reshape(slopes.shape)
            sector.plane = _dividing_plane(points, weights)
            pressed = program.held & (weights @ np.abs(points) > 1e-5 * weights.sum()) & ~free
            free |= pressed
            passed = frame.passed(trial, found.z, min(found.share, 1.0))
            passed[self.sides] = 0.0
            worst = np.argsort(-passed)[: max(30, len(self.sides) // 3)]
            grown = self._include(worst[passed[worst] > 0])
            if not (grown or pressed.any() or facets.upper < frame.scale):
                return program.is_complete(found)
        return True


def _dividing_plane(points: Vector, weights: Vector) -> Vector | None:
    """A plane through the centre, across the direction in which these points differ most."""
    if len(points) < 2:
        return None
    spread = (points - weights @ points / weights.sum()) * np.sqrt(weights)[:, None]
    plane = np.linalg.svd(spread, full_matrices=False)[2][0]
    return np.where(np.abs(plane) > 1e-5, plane, 0.0)
