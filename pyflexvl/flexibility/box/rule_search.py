"""Lower bounds on a box's index: the best affine rule, by column generation.

Once limits have prices, the rule's LP splits into one small LP for each parameter. Two kinds of
prices take turns. *Guided* prices put a heavy weight on the limits of the worst vertex, whose
multipliers are the optimal duals if the bounds do meet; this usually ends in a few rounds.
*Plain* prices are the master's own duals, which prove when no affine rule can do better.
"""

from __future__ import annotations

import logging
import math
from functools import cached_property
from typing import Any

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.box.pricing import (
    GUIDE_WEIGHT,
    Pricer,
    guided_weights,
    normalised,
    scarcity,
    shared_responses,
)
from pyflexvl.flexibility.box.restricted_master import RestrictedMaster
from pyflexvl.flexibility.box.subbox import AffineRule, SubBox
from pyflexvl.flexibility.box.vertices import VertexSearch
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.system.sides import priced_sides
from pyflexvl.flexibility.system.step_lp import Step, StepLP

CLOSE = 1e-7
"""The relative gap at which the search stops, well inside the 1e-6 that counts as proved."""

_MOST_BLOCKS = 400
"""Each block is a row of the master LP. More give better mixes, but a slower LP."""

_FAIR_PROGRESS = 0.1
"""A round that closes less than this share of the gap has stalled: the other prices get a turn."""

_EAGER_CONTROLS = 2000
"""Up to this size, holding all explicit limits from the start is quicker than adding them late."""

_FAR = 0.9
"""Below this share of the upper bound, many limits are short at once, not just the priced ones."""

_MOST_IDLE_ROUNDS = 200
"""Only a guard against cycling: a degenerate master can idle for many rounds, then gain."""


_log = logging.getLogger(__name__)


class RuleSearch:
    """Raises ``best``, a rule checked on every limit, towards the worst vertex of ``vertices``."""

    def __init__(
        self, subbox: SubBox, vertices: VertexSearch, sides: Indices, deadline: Deadline
    ) -> None:
        self.subbox, self.vertices, self.deadline = subbox, vertices, deadline
        limits = self.limits = subbox.limits
        self.best: AffineRule | None = None
        self.latest: AffineRule | None = None
        if limits.size <= _EAGER_CONTROLS:
            sides = np.concatenate([sides, np.flatnonzero(np.repeat(limits.explicit, 2))])
        sides = np.concatenate([sides, priced_sides(vertices.worst.multipliers)])
        self._check = StepLP(limits, np.zeros((2 * len(limits.upper), 1)), sides, deadline)
        self._pricer: Pricer | None = None
        self._shuffle = np.random.default_rng(0)
        self._pressure = np.zeros(len(limits.upper))
        self._spread, self._jitter = 0.01, 1.0
        self._scarcity = scarcity(limits)

    @cached_property
    def master(self) -> RestrictedMaster:
        """Made on demand, since evenly shared responses often need none."""
        return RestrictedMaster(self.subbox, self._blocks(), self._check.first, self.deadline)

    @property
    def sides(self) -> Indices:
        """The sides that have come to matter."""
        return self.master.sides if "master" in vars(self) else self._check.first

    def _blocks(self) -> Indices:
        """Parameters that the worst vertex prices alike mix their responses together."""
        prices = self.vertices.worst.prices @ self.subbox.axes
        order = np.argsort(np.round(prices / (np.abs(prices).max(initial=0) or 1), 9), stable=True)
        blocks = np.empty(len(order), dtype=np.int64)
        blocks[order] = np.arange(len(order)) * min(_MOST_BLOCKS, len(order)) // max(len(order), 1)
        return blocks

    @property
    def target(self) -> float:
        return self.vertices.worst.alpha * (1 - CLOSE)

    @property
    def closed(self) -> bool:
        return self.best is not None and self.best.alpha >= self.target

    def run(self, seed: Any = None, movable: int | None = None, rounds: float = math.inf) -> bool:
        """Search until the bounds meet (True), or until no affine rule can make them.

        ``seed`` holds responses to start from. Only the first ``movable`` controls respond.
        """
        movable = self.limits.size if movable is None else movable
        if seed is not None:
            self.master.offer(seed)
            self._settle()
        elif (even := shared_responses(self.subbox, movable, self.deadline)) is not None:
            self._rebase(even, self.subbox.usage(even, self.deadline))
            if not self.closed:
                self.master.offer(even)
        guided, relieving, done, idle = True, True, 0, 0
        while not self.closed and done < rounds and idle < _MOST_IDLE_ROUNDS:
            done += 1
            upper, before = self.vertices.worst.alpha, self.master.alpha
            included, fair = len(self.master.sides), before + _FAIR_PROGRESS * (upper - before)
            saving = self.master.offer(self._respond(guided, movable))
            ceiling = before / (1 - saving) if saving < 1 else math.inf
            self._settle()
            if guided and relieving and self.master.alpha < min(fair, _FAR * upper):
                self._relieve(movable)
                relieving = self.master.alpha >= fair
            _log.info(
                "Round %d: radius %.7g to %.7g, with %d sides in the LP",
                done,
                self.best.alpha if self.best else 0.0,
                self.vertices.worst.alpha,
                len(self.master.sides),
            )
            if self.closed:
                break
            self._learn()
            idle = idle + 1 if self.master.alpha <= before else 0
            if self.vertices.worst.alpha < upper or len(self.master.sides) > included:
                guided = relieving = True
            elif not guided and self._hopeless(ceiling, saving):
                break
            elif self.master.alpha < fair:
                guided = not guided
                self._jitter = self._jitter * 0.4 if self._jitter > 1e-3 else 1.0
        return self.closed

    def _relieve(self, movable: int) -> None:
        """Far from the target, the duals price one bottleneck a round. Price them all instead."""
        fines = 0.01 * np.minimum(self._scarcity, 10.0)
        last, stalls = math.inf, 0
        while stalls < 2:
            short = self.master.shortfall(self.vertices.worst.alpha, fines)
            if short <= 1e-9:
                break
            stalls, last = stalls + (short > (1 - _FAIR_PROGRESS) * last), min(last, short)
            self._steer(self.master.weights, memory=0.0)
            self.master.offer(self._respond(True, movable))
        self._settle()

    def _hopeless(self, ceiling: float, saving: float) -> bool:
        """No rule reaches the target, and most of what can be gained has been."""
        alpha = self.master.alpha
        return saving < 1e-9 or (ceiling < self.target and ceiling - alpha < self.target - ceiling)

    def _respond(self, guided: bool, movable: int) -> Any:
        rows = self.limits.rows_of(self.master.sides)
        pricer = self._pricer
        if pricer is None or (len(pricer.rows), pricer.movable) != (len(rows), movable):
            pricer = self._pricer = Pricer(self.subbox, rows, movable, self.deadline)
        if guided:
            guide = guided_weights(self.limits, self.vertices.worst.multipliers)
            firm = np.maximum(guide + self._pressure, 0.0)
            return pricer.respond(firm, self._spread * self._scarcity, self._shuffle)
        firm = GUIDE_WEIGHT * normalised(self.master.weights)
        return pricer.respond(firm, 1e-8 * self._scarcity, None)

    def _guide(self) -> Vector:
        return np.abs(self.vertices.worst.multipliers) * (self.limits.lower < self.limits.upper)

    def _settle(self) -> None:
        """Solve the master, adding sides until its alpha holds on all of them."""
        while True:
            rule = self.latest = self.master.solve(self.vertices.worst.alpha)
            violated = self.master.violated_by(rule)
            if not len(violated):
                self._keep(rule)
                return
            # The responses may be sound, and only the base point at fault.
            step = self._rebase(rule.responses, rule.usage)
            if rule.alpha * (1 - CLOSE / 10) <= step.total < math.inf:
                return
            self.master.include(np.concatenate([violated, priced_sides(step.multipliers)]))

    def _rebase(self, responses: Any, usage: Vector) -> Step:
        """Keep the rule of these responses with the base point that suits them best."""
        self._check.replace(0, usage)
        step = self._check.solve()
        if math.isfinite(step.total):
            self._keep(AffineRule(step.total, self.subbox, step.z, responses, usage))
        return step

    def _keep(self, rule: AffineRule) -> None:
        if self.best is None or rule.alpha >= self.best.alpha:
            self.best = rule

    def _learn(self) -> None:
        """Let the master's duals point to worse vertices, and steer the guided prices."""
        weights, upper = self.master.weights, self.vertices.worst.alpha
        if weights.any():
            assert self.latest is not None
            self.vertices.follow(self.latest, self.master.signed, weights)
        if self.vertices.worst.alpha < upper:
            self.master.include(priced_sides(self.vertices.worst.multipliers))
        # Guided prices are the vertex's, moved a little way towards the master's.
        self._steer(weights - self._guide(), memory=0.5)

    def _steer(self, change: Vector, memory: float) -> None:
        pull = normalised(change)
        self._pressure = memory * self._pressure + pull
        pressed = pull[self.limits.bounds][pull[self.limits.bounds] > 1e-9]
        self._spread = self._jitter * (float(np.median(pressed)) if len(pressed) else 0.1)

    def branching_axis(self) -> int:
        """The axis on whose worst sign the priced limits disagree the most."""
        weights = self.master.weights
        rows = np.flatnonzero(weights > 0)
        assert self.latest is not None
        residuals = self.subbox.moves(self.latest.responses, rows, self.deadline)
        conflict = weights[rows] @ np.abs(residuals) - np.abs(self.master.signed[rows] @ residuals)
        return int(np.argmax((conflict + 1e-12) * self.subbox.half))
