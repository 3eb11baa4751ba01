"""Lower bounds for a box from the responses of earlier rules, with the few that no longer fit.

A rule can reach the worst vertex only if each response *loses nothing* there: it moves every priced
limit the way that the parameter's own price does. From one vertex to the next, most still do.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Mask, Vector, dense
from pyflexvl.flexibility.box.opening import Opening
from pyflexvl.flexibility.box.pricing import NoResponse, Pricer, guided_weights, scarcity
from pyflexvl.flexibility.box.rule_search import CLOSE
from pyflexvl.flexibility.box.subbox import AffineRule, SubBox
from pyflexvl.flexibility.box.vertices import VertexSearch
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.system.sides import priced_sides
from pyflexvl.flexibility.system.step_lp import StepLP

_TRIALS = (slice(0, 1), slice(1, 5))
"""The earlier rules, from the least in need of repair, that join the mix in each trial."""

_SOFT = 0.01
"""The weight of a control's move, beside 1 for a control that the earlier rules lack."""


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
        self._fresh = np.zeros((self.limits.size, len(subbox.half)))
        self._is_fresh = np.zeros(len(subbox.half), dtype=bool)

    def run(self, seed: Any = None) -> bool:
        losing = self._losing()
        order = np.argsort(losing.sum(axis=1), stable=True)
        mixed: list[Vector] = []
        mixer = StepLP(self.limits, np.empty((len(self.subbox.fixed_usage), 0)), self.sides)
        mixer.lp.deadline = self.deadline
        for chosen in (order[trial] for trial in _TRIALS if trial.start < len(order)):
            try:
                self._respond(losing[chosen].any(axis=0))
            except NoResponse:
                return False
            for rule in chosen:
                mixed.append(self._repaired(rule, losing[rule]))
                mixer.append(self.subbox.usage(mixed[-1], self.deadline))
            step = mixer.solve()
            self.sides = mixer.sides
            if not 0 < step.total < math.inf:
                return False
            shares = step.weights / step.total
            responses = np.tensordot(shares, mixed, 1)
            self.keep(AffineRule(step.total, self.subbox, step.z, responses, mixer.usages @ shares))
            if self.gap <= CLOSE:
                return True
        return False

    def _losing(self) -> Mask:
        """For each earlier rule and each axis, whether the response loses at the worst vertex."""
        limits, subbox, worst = self.limits, self.subbox, self.vertices.worst
        rows = priced_sides(worst.multipliers) // 2
        rows = rows[limits.lower[rows] < limits.upper[rows]]
        C = dense(limits.C(rows, self.deadline))[:, : self._known]
        W, weights = dense(subbox.exposure(rows, self.deadline)), np.abs(worst.multipliers[rows])
        margins = np.array([weights @ np.abs(C @ responses + W) for responses in self._earlier])
        loss = (margins - np.abs(worst.prices @ subbox.axes)) * subbox.half
        return loss > CLOSE / 10 / len(subbox.half)

    def _respond(self, axes: Mask) -> None:
        """Find fresh responses for those of these axes that have none."""
        new: Indices = np.flatnonzero(axes & ~self._is_fresh)
        if len(new):
            limits, subbox = self.limits, self.subbox
            part = replace(subbox, axes=subbox.axes[:, new], half=subbox.half[new])
            pricer = Pricer(part, limits.rows_of(self.sides), limits.size, self.deadline)
            firm = guided_weights(limits, self.vertices.worst.multipliers)
            firm[limits.bounds][self._known :] += 1.0
            shuffle = np.random.default_rng(0)
            self._fresh[:, new] = dense(pricer.respond(firm, _SOFT * scarcity(limits), shuffle))
            self._is_fresh[new] = True

    def _repaired(self, rule: int, losing: Mask) -> Vector:
        responses = np.zeros(self._fresh.shape)
        responses[: self._known] = self._earlier[rule]
        responses[:, losing] = self._fresh[:, losing]
        return responses
