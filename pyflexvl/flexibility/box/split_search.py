"""Lower bounds for a box of many parameters: rules from splitting, on ever finer groups.

Coarse groups find, at little cost, which limits matter and what room each is worth. Whatever the
groups, a rule counts only by its exact usage of every limit, with the centre that suits it best.
"""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Vector, dense
from pyflexvl.flexibility.box.centre_lp import CentreLP, Crowded
from pyflexvl.flexibility.box.groups import GroupResponses, similar, sketch
from pyflexvl.flexibility.box.opening import Opening
from pyflexvl.flexibility.box.pricing import normalised, shared_responses
from pyflexvl.flexibility.box.rule_search import CLOSE
from pyflexvl.flexibility.box.screening import exact_margins, likely_ceilings
from pyflexvl.flexibility.box.splitting import Splitting
from pyflexvl.flexibility.box.subbox import AffineRule, SubBox, alike
from pyflexvl.flexibility.box.vertices import VertexSearch
from pyflexvl.flexibility.deadline import Deadline, OutOfTime
from pyflexvl.flexibility.system.sides import NO_SIDES, both_sides, priced_sides
from pyflexvl.flexibility.system.step_lp import StepLP

_FEWEST_AXES = 400
"""With fewer, an LP for each parameter is quick, and reaches the last digits sooner."""

_MOST_CELLS = 30_000_000
"""Responses are dense, and several copies are alive at once: 240 MB each at this size.

On a larger grid, the axes stay in as many groups as fit.
"""

_MOST_EQUALITIES = 300
"""Many equalities mean many periods, whose sparsity the LPs use and dense products do not."""

_LEVELS = ((16, 8), (4, 4))
"""How many of the finest groups make one, and the rounds. Each level costs about alike."""

_STEPS = 40
"""The steps of a round, which then cost about as much as finding the rule's usage."""

_SHORT_AIM = 0.35
"""The finest level aims this share of the gap below the upper bound, which no rule may reach."""

_SETTLED = 0.01
"""A round ends early once no row is passed by this share, nor by much beside the gap."""

_IDLE, _BUSY = 0.6, 0.9
"""The share of its room that a row must use to stay: after a round, and after a level."""

_PRICED = 10.0
"""In grouping, the dearest row's extra weight. What a group's members differ by there is lost."""

_MOST_MEASURED = 8000
"""With more axes, a solve for each is left to the check, and the search screens the limits."""

_CENTRE_ITERATIONS = 250
"""A poor rule's centre can take an interior-point method a hundred, and pivots far longer."""

_CHECK_COST = 1.3
"""The check of a rule takes somewhat longer than the same solves do here."""

_GRACE_SECONDS = 10.0
"""A first rule is not made if its check would outlast the time limit by more than this."""

_STALLED = 0.8
"""Splitting ends once twice the steps have left this share of the gap."""

_NEAR = 1e-4
"""From this gap on, single precision and slow convergence leave the rest to the LPs."""

_FEW_ROWS, _NEAR_WITH_FEW_ROWS = 150, 3e-3
"""With so few rows, the LPs gain a digit sooner than splitting does, from this gap on."""

_log = logging.getLogger(__name__)


def suits(subbox: SubBox) -> bool:
    """Whether splitting is the better start for this box."""
    limits = subbox.limits
    equalities = (limits.lower == limits.upper).sum()
    return len(subbox.half) >= _FEWEST_AXES and limits.size > 0 and equalities <= _MOST_EQUALITIES


def written_out(responses: Any) -> Any:
    """Responses as a matrix, for another search to start from. None if that is too large."""
    if not isinstance(responses, GroupResponses):
        return responses
    fits = len(responses.of_groups) * len(responses.group) <= _MOST_CELLS
    return responses[:, :] if fits else None


class SplitSearch(Opening):
    """Splitting for all responses at once, with an LP for the centre of each rule."""

    def __init__(self, subbox: SubBox, vertices: VertexSearch, deadline: Deadline) -> None:
        super().__init__(subbox, vertices, deadline)
        limits = self.limits
        first = priced_sides(vertices.worst.multipliers)
        self._centre = CentreLP(limits, first, deadline)
        self._seconds_to_measure = 0.0
        self._equalities = np.flatnonzero(limits.lower == limits.upper)
        # One response can serve several axes only if they move every equality alike.
        _, self._kind = alike(subbox.exposure(self._equalities, deadline))
        self._finest = max(min(len(subbox.half), _MOST_CELLS // limits.size), 1)

    def next_seed(self, seed: Any) -> Any:
        return seed if self.best is None else written_out(self.best.responses)

    def run(self, seed: Any = None) -> bool:
        subbox, worst = self.subbox, self.vertices.worst
        if (start := self._even_responses() if seed is None else seed) is not None:
            self._measure(start, lambda: self._usage(subbox, start))
        if self.gap > _NEAR:
            splitting = Splitting(subbox, worst.z, worst.alpha, self.deadline)
            if seed is not None and self.best is not None and self._finest == len(subbox.half):
                splitting.regroup(np.arange(len(subbox.half)))
                splitting.start_from(self.best.z, seed)
            splitting.add(np.flatnonzero(worst.multipliers))
            self._descend_levels(splitting, _LEVELS if seed is None else _LEVELS[1:])
        self.sides = self._centre.sides
        return self.gap <= CLOSE

    def _even_responses(self) -> Vector | None:
        """Evenly shared responses, if they lose nothing at the worst vertex and so may be best."""
        worst, subbox = self.vertices.worst, self.subbox
        if (even := shared_responses(subbox, self.limits.size, self.deadline)) is None:
            return None
        rows, even = np.flatnonzero(worst.multipliers), even.toarray()
        margins = np.abs(subbox.moves(even, rows, self.deadline)) @ subbox.half
        loss = np.abs(worst.multipliers[rows]) @ margins + worst.prices @ subbox.centre
        return even if loss <= 1 + _NEAR else None

    def _descend_levels(self, splitting: Splitting, levels: tuple[tuple[int, int], ...]) -> None:
        for coarseness, rounds in levels:
            splitting.aim_at(self.vertices.worst.alpha)
            for done in range(rounds):
                if done % 2 == 0:
                    self._regroup(splitting, self._finest // coarseness)
                z, responses = self._advance(splitting, _STEPS, enough=_SETTLED)
                if self._is_late or done == rounds - 1:
                    break
                self._add_passed_by_groups(splitting, z, responses)
            # Where few steps settle it, finding a row again costs more than keeping it.
            splitting.drop_idle(_IDLE if splitting.ended_early else _BUSY)
            if not self._try_rule(splitting, z, responses):
                return
        self._regroup(splitting, self._finest)
        gaps: list[float] = []
        while len(gaps) < 4 or gaps[-1] < _STALLED * gaps[-4]:
            # Every three rounds take as many steps as all before them.
            steps = round(_STEPS * 1.26 ** len(gaps))
            splitting.aim_at(self.vertices.worst.alpha * (1 - _SHORT_AIM * self.gap))
            z, responses = self._advance(splitting, steps, enough=min(_SETTLED, self.gap / 20))
            if not self._try_rule(splitting, z, responses):
                return
            gaps.append(self.gap)

    def _regroup(self, splitting: Splitting, count: int) -> None:
        if count == len(self.subbox.half):
            splitting.regroup(np.arange(count))
            return
        # A coarse group may pass a limit that is not held, so all those together count as much.
        rows, widths = splitting.rows, splitting.half_width
        others = max(np.isfinite(self.limits.upper).sum(), 1)
        weights = np.full(len(widths), math.sqrt(max(len(rows), 1) / others))
        weights[rows], weights[self._equalities] = 1.0, 0.0
        for multipliers in (self.vertices.worst.multipliers, self._centre.conflict):
            weights[rows] += _PRICED * normalised(np.abs(multipliers[rows]) * widths[rows])
        points = self.subbox.axes.T @ sketch(self.limits, weights / widths)
        splitting.regroup(similar(points, self.subbox.half, count, self._kind))

    @property
    def _is_late(self) -> bool:
        """Whether there is only just time to make a rule of the iterate, and to check it."""
        return self.deadline.remaining() < self._seconds_to_measure + self.seconds_to_check

    def _advance(self, splitting: Splitting, steps: int, enough: float) -> tuple[Vector, Vector]:
        is_too_late = self.seconds_to_check > self.deadline.remaining() + _GRACE_SECONDS
        if is_too_late if self.best is None else self._is_late:
            raise OutOfTime
        return splitting.advance(steps, lambda passed: passed < enough or self._is_late)

    def _add_passed_by_groups(self, splitting: Splitting, z: Vector, responses: Vector) -> None:
        """A cheap look for missing limits, with each group taken as one axis at its mean."""
        half = np.bincount(splitting.group, self.subbox.half).astype(float)
        means = sparse.csc_array(self.subbox.axes @ splitting.shares())
        usage = self._usage(replace(self.subbox, axes=means, half=half), responses)
        splitting.drop_idle(_IDLE)
        splitting.add(self._passed(splitting, z, usage))

    def _try_rule(self, splitting: Splitting, z: Vector, responses: Vector) -> bool:
        """Measure a rule of the splitting. Says whether there is reason to go on."""
        if (exact := splitting.balanced(responses)) is None:
            return False
        grouped = GroupResponses(exact, splitting.group)
        if len(self.subbox.half) > _MOST_MEASURED:
            usage = self._measure(grouped, lambda: self._screened_usage(splitting, z, grouped))
        else:
            usage = self._measure(grouped, lambda: self._usage(self.subbox, grouped))
        _log.info(
            "Splitting on %d groups and %d rows: radius %.7g to %.7g",
            responses.shape[1],
            len(splitting.rows),
            self.lower,
            self.vertices.worst.alpha,
        )
        splitting.add(self._passed(splitting, z, usage))
        return self.gap > (_NEAR if len(splitting.rows) > _FEW_ROWS else _NEAR_WITH_FEW_ROWS)

    def _measure(self, responses: Any, find_usage: Callable[[], Vector]) -> Vector:
        """Keep the rule of these responses if it is the best, and return its usage."""
        started = time.monotonic()
        usage = find_usage()
        rule, conflict = self._centred(responses, usage)
        if rule.alpha > 0:
            self.keep(rule)
        self._seconds_to_measure = time.monotonic() - started
        if self.gap > CLOSE and not self._is_late:
            weights = np.abs(conflict) * (self.limits.lower < self.limits.upper)
            self.vertices.follow(rule, conflict, weights)
        return usage

    def _centred(self, responses: Any, usage: Vector) -> tuple[AffineRule, Vector]:
        """A rule of these responses, or of radius 0 if no better, and the limits' multipliers."""
        centre, worst = self._centre, self.vertices.worst
        try:
            found = centre.largest(usage, self.lower, worst.alpha, until_crowded=True)
        except Crowded:
            if (mixed := self._mixed_with_best(responses, usage)) is not None:
                return mixed
            found = centre.largest(usage, self.lower, worst.alpha)
        alpha, z = found or (0.0, worst.z)
        return AffineRule(alpha, self.subbox, z, responses, usage), centre.conflict

    def _mixed_with_best(self, responses: Any, usage: Vector) -> tuple[AffineRule, Vector] | None:
        """The same by an interior-point method, or None if that fails.

        Among very many rows each iterate passes a few others, so a mix of two beats both.
        """
        best = self.best if self._finest == len(self.subbox.half) else None
        usages = usage[:, None] if best is None else np.column_stack([usage, best.usage])
        steps = StepLP(self.limits, usages, NO_SIDES, self.deadline)
        if (estimate := steps.estimate(_CENTRE_ITERATIONS)) is None:
            return None
        shortfall = min(self.gap, 0.1) / 100
        step = steps.shortened(estimate, shortfall) or steps.near(estimate, shortfall)
        if step is None or not 0 < step.total < math.inf:
            return None
        shares = step.weights / step.total
        if best is not None:
            responses = shares[0] * dense(responses[:, :]) + shares[1] * dense(best.responses[:, :])
        rule = AffineRule(step.total, self.subbox, step.z, responses, usages @ shares)
        return rule, step.multipliers

    def _usage(self, subbox: SubBox, responses: Any) -> Vector:
        """The usage of a box of any axes, which also tells how long the check will take."""
        started = time.monotonic()
        usage = subbox.usage(responses, self.deadline)
        seconds_each = (time.monotonic() - started) / len(subbox.half)
        self.seconds_to_check = _CHECK_COST * seconds_each * len(self.subbox.half)
        return usage

    def _screened_usage(self, splitting: Splitting, z: Vector, responses: GroupResponses) -> Vector:
        """Exact for the limits that are in play or that the iterate may pass, else overstated."""
        subbox, limits = self.subbox, self.limits
        margins = likely_ceilings(subbox, responses, self.deadline)
        usage = subbox.fixed_usage + np.repeat(margins, 2)
        passed = self._passed(splitting, z, usage)
        rows = limits.rows_of(np.concatenate([2 * splitting.rows, 2 * passed, self._centre.sides]))
        rows = np.setdiff1d(rows, self._equalities)
        margins[rows] = exact_margins(subbox, responses, rows, self.deadline)
        return subbox.fixed_usage + np.repeat(margins, 2)

    def _passed(self, splitting: Splitting, z: Vector, usage: Vector) -> Indices:
        """The limits not yet held that the iterate passes; of many, the worst."""
        over = both_sides(self.limits.effect(z)) + splitting.alpha * usage - self._centre.room
        excess = over.reshape(-1, 2).max(axis=1) / splitting.half_width
        excess[splitting.rows] = excess[self.limits.bounds] = excess[self._equalities] = -np.inf
        worst = np.argsort(-excess)[: max(200, len(splitting.rows))]
        return worst[excess[worst] > 0]
