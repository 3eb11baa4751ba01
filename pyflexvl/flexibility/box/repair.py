"""Lower bounds for a box from the responses of earlier rules, with the few that no longer fit.

A rule can reach the worst vertex only if each response *loses nothing* there: it moves every priced
limit the way that the parameter's own price does. From one vertex to the next, most still do.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pyflexvl.flexibility.arrays import Mask, Vector, dense
from pyflexvl.flexibility.box.opening import Opening
from pyflexvl.flexibility.box.pricing import (
    GUIDE_WEIGHT,
    NoResponse,
    Pricer,
    guided_weights,
    scarcity,
)
from pyflexvl.flexibility.box.rule_search import CLOSE
from pyflexvl.flexibility.box.subbox import AffineRule, SubBox
from pyflexvl.flexibility.box.vertices import VertexSearch
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.system.sides import priced_sides
from pyflexvl.flexibility.system.step_lp import StepLP

_MOST_MIXED = 5
"""So many earlier rules are repaired, if the one that needs it least does not suffice."""

_MOST_ROUNDS, _FAIR_PROGRESS = 8, 0.1
"""Rounds of new responses go on while each closes this share of the gap."""

_SOFT = 0.01
"""The weight of a typical control's move, beside 1 for the limit that stops the mix."""

_RELUCTANCE = 10.0
"""The weight of a move of the controls that the earlier rules lack."""


class RepairSearch(Opening):
    """``earlier`` responses are controls by axes, without the last controls. The latest is last.

    Those controls respond only where nothing else will do, so that a rule may serve without them.
    """

    def __init__(
        self,
        subbox: SubBox,
        vertices: VertexSearch,
        earlier: Sequence[Vector],
        deadline: Deadline,
    ) -> None:
        super().__init__(subbox, vertices, deadline)
        self._earlier, self._known = earlier[::-1], len(earlier[0])
        self.sides = vertices.rays.sides
        self._mixed: list[Vector] = []
        no_rules = np.empty((len(subbox.fixed_usage), 0))
        self._mixer = StepLP(self.limits, no_rules, self.sides, deadline)
        self._stopping = np.zeros(len(self.limits.upper))
        self._shuffle = np.random.default_rng(0)

    def run(self, seed: Any = None) -> bool:
        with suppress(NoResponse):
            self._mix_repaired()
            for reluctance in (_RELUCTANCE, 0.0):
                self._relieve(reluctance)
        return self.gap <= CLOSE

    def _mix_repaired(self) -> None:
        losing = self._losing(self._earlier, self.vertices.worst.multipliers)
        order = np.argsort(losing.sum(axis=1), stable=True)
        for chosen in (order[:1], order[1:_MOST_MIXED]):
            if self.gap > CLOSE and len(chosen):
                fresh = self._respond(losing[chosen].sum(axis=0) > 0, _RELUCTANCE)
                self._mix([np.where(losing[k], fresh, self._padded(k)) for k in chosen])

    def _padded(self, rule: int) -> Vector:
        """An earlier rule's responses, in which the last controls stand still."""
        lacking = np.zeros((self.limits.size - self._known, len(self.subbox.half)))
        return np.vstack([self._earlier[rule], lacking])

    def _relieve(self, reluctance: float) -> None:
        """Answer anew the axes that lose at the limits which stop the mix."""
        for _ in range(_MOST_ROUNDS):
            if self.best is None or (gap := self.gap) <= CLOSE:
                return
            responses = self.best.responses
            losing = self._losing([responses], self._stopping)[0]
            self._mix([np.where(losing, self._respond(losing, reluctance), responses)])
            if self.gap > gap * (1 - _FAIR_PROGRESS):
                return

    def _losing(self, rules: Sequence[Vector], multipliers: Vector) -> Mask:
        """For each rule and each axis, whether the response loses under these multipliers."""
        limits, subbox = self.limits, self.subbox
        rows = priced_sides(multipliers) // 2
        rows = rows[limits.lower[rows] < limits.upper[rows]]
        C = dense(limits.C(rows, self.deadline))[:, : len(rules[0])]
        W, weights = dense(subbox.exposure(rows, self.deadline)), np.abs(multipliers[rows])
        margins = np.array([weights @ np.abs(C @ responses + W) for responses in rules])
        loss = (margins - np.abs(limits.prices(multipliers) @ subbox.axes)) * subbox.half
        return loss > CLOSE / 10 / len(subbox.half)

    def _respond(self, axes: Mask, reluctance: float) -> Vector:
        """The cheapest responses for these axes, and zeros for the others."""
        limits, subbox = self.limits, self.subbox
        responses = np.zeros((limits.size, len(axes)))
        if axes.any():
            part = replace(subbox, axes=subbox.axes[:, axes], half=subbox.half[axes])
            pricer = Pricer(part, limits.rows_of(self.sides), limits.size, self.deadline)
            firm = guided_weights(limits, self.vertices.worst.multipliers)
            firm += guided_weights(limits, self._stopping) / GUIDE_WEIGHT
            firm[limits.bounds][self._known :] += reluctance
            soft = _SOFT * scarcity(limits)
            responses[:, axes] = dense(pricer.respond(firm, soft, self._shuffle))
        return responses

    def _mix(self, rules: list[Vector]) -> None:
        """Keep the best mix of these responses and all before them."""
        mixer = self._mixer
        for responses in rules:
            self._mixed.append(responses)
            mixer.append(self.subbox.usage(responses, self.deadline))
        step = mixer.solve()
        self.sides, self._stopping = mixer.sides, step.multipliers
        if 0 < step.total < math.inf:
            shares = step.weights / step.total
            responses, usage = np.tensordot(shares, self._mixed, 1), mixer.usages @ shares
            self.keep(AffineRule(step.total, self.subbox, step.z, responses, usage))
