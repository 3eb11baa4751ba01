"""Affine rules for a ball: what one proves, and a quick way to make one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from pyflexvl.errors import SolverError
from pyflexvl.flexibility.arrays import Indices, Vector, chunks, dense
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.proof.rule import Rule
from pyflexvl.flexibility.sets.norms import dual, norm
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.reduction import TOLERANCE, Limits, Reduction
from pyflexvl.flexibility.system.sides import NO_SIDES, both_sides, priced_sides, signs
from pyflexvl.flexibility.system.step_lp import StepLP

_NOISE = 2e-9
"""A margin this small, in reduced units, is a solver's rounding of zero."""


@dataclass(frozen=True)
class BallRule:
    """Controls ``z + responses @ u`` serve the departures ``factor @ u`` up to ``radius``.

    ``binding`` are the sides that stop it there. ``shed`` has a row for each side, and a column
    for each parameter's floor and then each plane of the sector.
    """

    radius: float
    z: Vector
    responses: Any
    binding: Indices
    sector: Vector
    shed: Any

    def on_system(self, reduction: Reduction, shape: Shape) -> Rule:
        """The same rule in the system's own terms."""
        gain = system_gain(reduction, self.responses * self.radius)
        rule = Rule(shape.shift, shape.factor * self.radius, reduction.variables(self.z), gain)
        if len(self.sector):
            rule = replace(rule, sector=sparse.csr_array(self.sector))
        if not self.shed.nnz:
            return rule
        shed, count = self.shed.tocoo(), len(shape.shift)
        limit = shed.row // 2
        values = shed.data / reduction.scale[limit]
        values *= np.where(shed.col < count, 1.0, reduction.unit * self.radius)
        at = (2 * reduction.system_limits()[limit] + shed.row % 2, shed.col)
        size = (2 * sum(reduction.system.A.shape), shed.shape[1])
        return replace(rule, shed=sparse.csr_array((values, at), size))


def system_gain(reduction: Reduction, responses: Any) -> Any:
    """Responses of the controls, as a gain on the system's own variables."""
    moves = sparse.coo_array(responses)
    at = (reduction.controls[moves.row], moves.col)
    size = (reduction.system.A.shape[1], moves.shape[1])
    return sparse.csc_array((moves.data * reduction.unit, at), size)


class Trial(NamedTuple):
    """Responses with their ``usage`` on every side, and the chosen sides' rows after ``shed``."""

    responses: Vector
    usage: Vector
    shed: Any
    slopes: Vector


class Margins:
    """The margin that responses need on every limit, for a unit of radius.

    One rule often differs from the last in a few periods only, so blocks of columns are kept.
    """

    def __init__(self, limits: Limits, shape: Shape, deadline: Deadline) -> None:
        self.limits, self.shape, self.deadline = limits, shape, deadline
        self._axes = sparse.csc_array(shape.factor / limits.unit)
        self._kept: dict[int, tuple[Vector, Vector]] = {}

    def __call__(self, responses: Vector) -> Vector:
        margin, q = np.zeros(len(self.limits.upper)), dual(self.shape.p)
        for part in chunks(responses.shape[1], len(margin)):
            self.deadline.remaining()
            block, kept = responses[:, part], self._kept.get(part.start)
            noise = 1e-13 * np.abs(block).max(initial=0.0)
            if kept is None or np.any(np.abs(block - kept[0]) > noise):
                swing = self.limits.effect(block, dense(self._axes[:, part]))
                kept = self._kept[part.start] = (block, norm(swing, q))
            margin = norm(np.column_stack([margin, kept[1]]), q)
        return margin


class Frame:
    """A ball of radius ``scale`` as the unit ball of ``axes @ u``, in reduced units.

    The floors that it can touch, and the planes of its ``sector``, read ``floors @ u >= -depths``.
    """

    def __init__(self, margins: Margins, scale: float, sector: Vector) -> None:
        limits, shape = margins.limits, margins.shape
        self.margins, self.limits, self.deadline = margins, limits, margins.deadline
        self.scale, self.sector = scale, sector
        self.q = dual(shape.p)
        self.axes = sparse.csr_array(shape.factor * (scale / limits.unit))
        count, self.width = self.axes.shape
        extent = np.sqrt((self.axes**2).sum(axis=1))
        depths = np.full(count, np.inf) if shape.floor is None else -shape.floor / limits.unit
        near = np.flatnonzero(extent > depths)
        floors = [self.axes[near] / extent[near, None], sparse.csr_array(sector)]
        self.floors = sparse.vstack(floors, format="csr")
        self.depths = np.append(depths[near] / extent[near], np.zeros(len(sector)))
        self.equalities = np.flatnonzero(limits.lower == limits.upper)
        sizes = np.append(1 / extent[near], np.full(len(sector), 1 / scale))
        at = (np.arange(len(sizes)), np.append(near, count + np.arange(len(sector))))
        self._as_shed = sparse.csr_array((sizes, at), (len(sizes), count + len(sector)))

    def C(self, rows: Indices) -> Any:
        return sparse.csr_array(self.limits.C(rows, self.deadline))

    def V(self, rows: Indices) -> Any:
        """How ``u`` moves these limits if no control answers."""
        return sparse.csr_array(self.limits.W(rows, self.deadline)) @ self.axes

    def slopes(self, sides: Indices, responses: Vector) -> Vector:
        """How ``u`` moves these sides under ``responses``."""
        return (self.C(sides // 2) @ responses + dense(self.V(sides // 2))) * signs(sides)[:, None]

    def balanced(self, responses: Vector) -> Vector:
        """The nearest responses that keep the equalities exactly, if any do."""
        if not len(self.equalities) or not self.limits.size:
            return responses
        missed = self.slopes(2 * self.equalities, responses)
        return responses - np.linalg.pinv(dense(self.C(self.equalities)), 1e-12) @ missed

    def trial(self, responses: Vector, sides: Indices = NO_SIDES, shed: Any = None) -> Trial:
        """What ``responses`` take from every side, where ``sides`` shed onto the floors."""
        responses = self.balanced(responses)
        usage = np.repeat(self.margins(responses / self.scale) * self.scale, 2)
        shed = np.zeros((len(sides), len(self.depths))) if shed is None else shed
        slopes = self.slopes(sides, responses) + shed @ self.floors
        usage[sides] = norm(slopes, self.q)
        everywhere = sparse.eye_array(len(usage), format="csc")[:, sides] @ sparse.csr_array(shed)
        return Trial(responses, np.where(usage > _NOISE, usage, 0.0), everywhere, slopes)

    def prove(self, trial: Trial, sides: Indices) -> BallRule | None:
        """The largest radius that ``trial`` serves, if any. The LP starts from ``sides``."""
        if trial.usage[2 * self.equalities].any():
            return None
        step = StepLP(self.limits, trial.usage[:, None], sides, self.deadline)
        step.room = step.room - trial.shed @ self.depths
        step.lp.set_bounds([self.limits.size], 0.0, 1.0)
        try:
            best = step.by_simplex()
        except SolverError:  # The floors alone take more room than there is.
            return None
        responses, binding = trial.responses / self.scale, priced_sides(best.multipliers)
        shed = trial.shed @ self._as_shed
        return BallRule(best.total * self.scale, best.z, responses, binding, self.sector, shed)

    def passed(self, trial: Trial, z: Vector, share: float) -> Vector:
        """How far each side is passed at this ``share`` of the ball, against its usage."""
        room = self.limits.room()
        taken = both_sides(self.limits.effect(z)) + share * trial.usage + trial.shed @ self.depths
        return (taken - room - TOLERANCE) / np.maximum(trial.usage, 1e-3)


def least_squares_rules(frame: Frame, sides: Indices) -> Iterator[BallRule]:
    """Rules that share each move out by weight. What stops one rule weighs more in the next.

    They seldom close the gap, but they are cheap at any size.
    """
    limits = frame.limits
    weights = 1 / np.clip(limits.upper - limits.lower, 1e-3, 1e3) ** 2
    rows = np.union1d(sides // 2, np.arange(limits.bounds.start, limits.bounds.stop))
    Ce, Ve = dense(frame.C(frame.equalities)), dense(frame.V(frame.equalities))
    while True:
        rows = np.setdiff1d(rows, frame.equalities)
        C, responses = frame.C(rows), np.zeros((limits.size, frame.width))
        if limits.size:
            weighted = sparse.csr_array(C.T * weights[rows])
            gram = dense(weighted @ C)
            gram[np.diag_indices(len(gram))] *= 1 + 1e-10
            factors = linalg.cho_factor(gram)
            responses = -linalg.cho_solve(factors, dense(weighted @ frame.V(rows)))
            shared = linalg.cho_solve(factors, Ce.T)
            responses -= shared @ (np.linalg.pinv(Ce @ shared) @ (Ce @ responses + Ve))
        rule = frame.prove(frame.trial(responses), sides)
        if rule is None:
            return
        yield rule
        sides, rows = np.union1d(sides, rule.binding), np.union1d(rows, rule.binding // 2)
        weights[rule.binding // 2] *= 3.0
