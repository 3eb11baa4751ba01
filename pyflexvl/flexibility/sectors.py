"""Lower bounds on a round set's radius: affine rules, on sectors of the ball if one will not do."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from pyflexvl.flexibility.ball_rules import BallRule, Frame, least_squares_rules
from pyflexvl.flexibility.cones import ConeProgram, TooLarge
from pyflexvl.flexibility.facets import FacetSearch
from pyflexvl.flexibility.lp import Deadline, Indices, Vector
from pyflexvl.flexibility.norms import peak
from pyflexvl.flexibility.watch import NO_SIDES, priced_sides

_HOPS = (0, 1, 3, math.inf)
_LEAST_WORK = 10_000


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


class SectorSearch:
    """Raises ``lower`` towards the nearest facet. ``sectors`` cover the ball at every moment.

    ``work`` counts the entries of the cone programs solved so far.
    """

    def __init__(self, facets: FacetSearch, deadline: Deadline) -> None:
        self.facets, self.deadline = facets, deadline
        self.sectors = [Sector(np.empty((0, facets.shape.factor.shape[1])))]
        self.sides: Indices = NO_SIDES
        self.work = 0
        self._hops: float = 0

    @property
    def lower(self) -> float:
        return min(sector.radius for sector in self.sectors)

    @property
    def closed(self) -> bool:
        return self.lower >= self.facets.target

    def _frame(self, sector: Sector) -> Frame:
        facets = self.facets
        self._watch(priced_sides(facets.worst.multipliers))
        return Frame(facets.limits, facets.shape, facets.upper, sector.normals, self.deadline)

    def _watch(self, sides: Indices) -> bool:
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
            self._watch(rule.binding)
            if self.closed:
                return
            for slope in frame.slopes(rule.binding[:2], rule.responses * frame.scale):
                self.facets.towards(slope)

    def try_cones(self) -> bool:
        """The best rule for the whole ball, with more and more hops. False if it is too large."""
        self._watch(np.flatnonzero(np.repeat(self.facets.limits.explicit, 2)))
        try:
            for hops in _HOPS:
                complete = self._improve(self.sectors[0], hops)
                self._hops = hops
                if complete:
                    break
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
                    self._improve(half, self._hops)

    def _improve(self, sector: Sector, hops: float) -> bool:
        """Solve, adding sides as they break. Returns whether more hops could do no better."""
        facets = self.facets
        while sector.radius < facets.target:
            frame = self._frame(sector)
            program = ConeProgram(frame, self.sides, hops)
            self.work += max(program.entries, _LEAST_WORK)
            found = program.solve()
            if found is None:
                return program.complete
            trial = frame.trial(found.responses, found.sides, found.shed)
            sector.keep(frame.prove(trial, found.sides[found.weights > 1e-6 * found.weights.max()]))
            if sector.radius >= facets.target:
                break
            # Each priced side has a worst point of its own under the rule.
            weights = found.weights * trial.load[found.sides]
            dearest = np.argsort(-weights)[: np.sum(weights > 1e-4 * weights.max())]
            for slope in trial.slopes[dearest[:6]]:
                facets.towards(slope)
            sector.plane = _dividing_plane(trial.slopes[dearest], weights[dearest], facets.shape.p)
            passed = frame.passed(trial, found.z, min(found.share, 1.0))
            passed[self.sides] = 0.0
            worst = np.argsort(-passed)[: max(30, len(self.sides) // 3)]
            if not self._watch(worst[passed[worst] > 0]) and facets.upper >= frame.scale:
                return program.complete
        return True


def _dividing_plane(slopes: Vector, weights: Vector, p: float) -> Vector | None:
    """A plane through the centre that parts the worst points of these sides."""
    if len(slopes) < 2:
        return None
    points = np.array([peak(slope, p) for slope in slopes])
    spread = (points - weights @ points / weights.sum()) * np.sqrt(weights)[:, None]
    plane = np.linalg.svd(spread, full_matrices=False)[2][0]
    return np.where(np.abs(plane) > 1e-6, plane, 0.0)
