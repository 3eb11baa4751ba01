"""Lower bounds for a box on stages: rules in which each stage answers only its own departure.

Such a rule may fall short of the index, as when a store should answer an earlier hour. So this is
a quick start, which ends once it stalls. Whatever the splitting gives, a rule counts only by its
exact usage of every limit, with the centre that suits it best.
"""

from __future__ import annotations

import logging
from contextlib import suppress
from typing import Any

import numpy as np

from pyflexvl.errors import SolverError
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.box.centre_lp import CentreLP
from pyflexvl.flexibility.box.opening import Opening
from pyflexvl.flexibility.box.pricing import shared_responses
from pyflexvl.flexibility.box.staged.splitting import Splitting
from pyflexvl.flexibility.box.staged.stages import Layout, Stages
from pyflexvl.flexibility.box.subbox import AffineRule
from pyflexvl.flexibility.box.vertices import VertexSearch
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.system.sides import priced_sides

_STEPS = 50
"""The steps of the first round, which then cost about as much as measuring its rule."""

_AIM = 0.002
"""The rule aims this share below the upper bound, where it has some room and so settles sooner."""

_MET = 7e-7
"""This gap is still proved after the check. Closing more of it can take ten times as long."""

_NEAR = 0.003
"""From this gap on, the rest is left to the LPs."""

_STALLED, _PATIENCE, _PATIENCE_WITH_STORES = 0.8, 6, 2
"""The search ends once so many rounds have left this share of the gap."""

_log = logging.getLogger(__name__)


class StagedSearch(Opening):
    """Splitting on all stages at once, with an LP for the centre of each rule."""

    def __init__(self, layout: Layout, vertices: VertexSearch, deadline: Deadline) -> None:
        self.stages, limits = Stages(layout), layout.reduction
        super().__init__(self.stages.subbox, vertices, deadline)
        self._centre = CentreLP(limits, priced_sides(vertices.worst.multipliers), deadline)
        has_stores = (limits.lower == limits.upper)[layout.limit[layout.is_tie]].any()
        self._patience = _PATIENCE_WITH_STORES if has_stores else _PATIENCE

    def next_seed(self, seed: Any) -> None:
        """These rules move every control a little, which would make the LPs slow."""

    def run(self, seed: Any = None) -> bool:
        """Search until the bounds meet (True), or nearly do, or no longer move.

        A fresh start is as quick as one from the responses in ``seed``.
        """
        # Up and down by turns asks the most of the ramps, and gives each stage both extremes.
        turns = np.ones(self.stages.half.shape)
        turns[::2] = -1.0
        self._descend(turns)
        self._descend(-turns)
        with suppress(SolverError):  # Column generation then takes over.
            self._try_even_shares()
            if self.gap > _NEAR:
                self._split()
        return self.gap <= _MET

    def _try_even_shares(self) -> None:
        """They are worth an LP only if they lose nothing at the worst vertex."""
        stages, multipliers = self.stages, self.vertices.worst.multipliers
        even = shared_responses(stages.subbox, stages.reduction.size, self.deadline)
        if even is not None and (responses := stages.balanced(stages.packed(even))) is not None:
            sides = priced_sides(multipliers)
            if np.abs(multipliers[sides // 2]) @ stages.usage(responses)[sides] <= 1 + _MET:
                self._measure(responses)

    def _split(self) -> None:
        stages, vertices = self.stages, self.vertices
        splitting = Splitting(stages, vertices.worst.z, vertices.worst.alpha, self.deadline)
        gaps: list[float] = []
        while len(gaps) <= self._patience or gaps[-1] < _STALLED * gaps[-1 - self._patience]:
            splitting.alpha = vertices.worst.alpha * (1 - _AIM)
            for _ in range(2):
                # Every three rounds take as many steps as all before them.
                splitting.run(round(_STEPS / 2 * 1.26 ** len(gaps)))
                splitting.watch(np.flatnonzero(self._centre.conflict))
            if (responses := stages.balanced(splitting.responses())) is None:
                return
            self._measure(responses)
            gaps.append(self.gap)
            _log.info("Stage by stage: radius %.7g to %.7g", self.lower, vertices.worst.alpha)
            self.deadline.remaining()
            if self.gap <= _NEAR:
                return
            # A rule that is slow to rise may be held back by a worse vertex.
            if len(gaps) > 1 and self.gap > gaps[-2] / 2:
                self._follow_conflict()
                self._follow_pressure(responses, splitting.pressure())
            if len(gaps) > 3 and self.gap > _STALLED * gaps[-2]:
                self._turn_each_stage()

    def _measure(self, responses: Vector) -> None:
        """Keep the rule of these responses if it is the best."""
        stages, usage = self.stages, self.stages.usage(responses)
        found = self._centre.largest(usage, self.lower, self.vertices.worst.alpha)
        if found is not None:
            alpha, z = found
            self.best = AffineRule(alpha, stages.subbox, z, stages.unpacked(responses), usage)

    def _descend(self, signs: Vector) -> None:
        """Descend from the vertex that has these signs on each stage's axes."""
        stages = self.stages
        on_axes = np.zeros(len(stages.subbox.half) + 1)
        on_axes[stages.axes] = signs
        self.vertices.descend(stages.subbox.axes @ on_axes[:-1])

    def _follow_conflict(self) -> None:
        conflict, limits = self._centre.conflict, self.stages.reduction
        if self.best is not None:
            weights = np.abs(conflict) * (limits.lower < limits.upper)
            self.vertices.follow(self.best, conflict, weights)

    def _follow_pressure(self, responses: Vector, pressure: Vector) -> None:
        """Descend from the vertices that are worst for each stage's most pressed row."""
        stages, stage = self.stages, np.arange(len(pressure))
        row, hardest = pressure.argmax(axis=1), pressure.max(axis=1).argmax()
        moved = np.einsum("sc,sca->sa", stages.C[stage, row], responses) + stages.W[stage, row]
        # Every other stage stands low or high, whichever is further from the hardest one.
        between = (stage - hardest) % 2 == 1
        for side in (1.0, -1.0):
            signs = np.where(moved > 0, side, -side)
            other = -1.0 if signs[hardest] @ stages.half[hardest] > 0 else 1.0
            self._descend(np.where(between[:, None], other, signs))

    def _turn_each_stage(self) -> None:
        """Descend from the worst vertex, with one stage after another at its opposite."""
        stages, vertices = self.stages, self.vertices
        for stage in range(len(stages.half)):
            up = vertices.worst.direction / stages.reduction.unit - vertices.middle
            signs = np.append(np.sign(up @ stages.subbox.axes), 0.0)[stages.axes]
            signs[stage] *= -1
            self._descend(signs)
