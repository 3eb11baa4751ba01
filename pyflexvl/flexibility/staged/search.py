"""Bounds on the radius of a box on stages: vertices from above, and a rule for each from below.

Each stage's rule sees only its own departure, which may fall short of the index. So this is a
quick first try, which says when it has failed.
"""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.staged.splitting import Splitting
from pyflexvl.flexibility.staged.stages import Reach, Stages, reach
from pyflexvl.flexibility.system.reduction import FAR, TOLERANCE

_ROUNDS = 25  # Between two checks of the rule, which then cost about as much as the rounds.
_MOST_CHECKS = 160
_CHECKS_A_VERTEX = 6  # A rule that takes this long may be held back by a worse vertex.
_AIM = 0.25  # The rule aims this share of the gap below the upper bound, where it has some room.

_log = logging.getLogger(__name__)


def within_gap(
    stages: Stages, low: Vector, high: Vector, gap: float, deadline: Deadline
) -> tuple[float, Reach] | None:
    """A radius at which a rule holds, and a vertex that is no more than ``gap`` beyond it.

    ``low`` and ``high`` are the box's ends, as stages by parameters. None means that the bounds
    did not close, that the nominal point is infeasible, or that the index is 0 or infinite.
    """
    search = _Search(stages, low, high, deadline)
    if reach(stages, None, search.held, deadline) is None:
        return None
    # Up and down by turns asks the most of the ramps, and gives each stage both of its extremes.
    turns = np.where(np.arange(len(low)) % 2, 1.0, -1.0)[:, None] * np.ones(low.shape)
    search.descend(turns)
    search.descend(-turns)
    if not TOLERANCE < search.worst.alpha < FAR / 2:
        return None

    splitting = Splitting(stages, search.centre, search.half, search.worst.alpha * (1 - _AIM * gap))
    for check in range(1, _MOST_CHECKS + 1):
        deadline.remaining()
        splitting.aim(search.worst.alpha * (1 - _AIM * gap))
        splitting.run(_ROUNDS)
        lower = search.worst.alpha * (1 - 0.999 * gap)  # Within the gap even when rounded.
        if search.holds(splitting.responses(), lower):
            _log.info("A rule for each stage holds at %.7g after %d checks", lower, check)
            return lower, search.worst
        if check % _CHECKS_A_VERTEX == 0:
            search.follow(splitting.responses(), splitting.pressure())
    return None


class _Search:
    """Keeps the ``worst`` vertex so far, and the rows that its LPs have ``held``."""

    def __init__(self, stages: Stages, low: Vector, high: Vector, deadline: Deadline) -> None:
        self._stages, self._deadline = stages, deadline
        self.centre, self.half = (high + low) / 2, (high - low) / 2
        self.held = np.zeros(stages.rows.lower.shape, dtype=bool)
        self.worst = Reach(np.inf, np.zeros(self.held.shape), np.zeros(stages.ramps.lower.shape))
        self._tried: set[bytes] = set()

    def descend(self, signs: Vector) -> None:
        """Measure a vertex, then the one that its multipliers price highest, and so on."""
        while (key := (signs * self.half > 0).tobytes()) not in self._tried:
            self._tried.add(key)
            vertex = self.centre + signs * self.half
            found = reach(self._stages, vertex, self.held, self._deadline)
            if found is None:
                return
            if found.alpha < self.worst.alpha:
                self.worst = found
            prices = found.rows @ self._stages.W
            signs = np.where(np.abs(prices) > 1e-9 * np.abs(prices).max(), np.sign(prices), signs)

    def follow(self, responses: Vector, pressure: Vector) -> None:
        """Descend from the vertices that are worst for each stage's most pressed row."""
        stages, stage = self._stages, np.arange(len(pressure))
        row = pressure.argmax(axis=1)
        moved = np.einsum("sc,scp->sp", stages.C[row], responses) + stages.W[row] * self.half
        signs = np.where(moved > 0, 1.0, -1.0)
        # The stages between stand low or high, whichever is further from their neighbour.
        pressed = pressure.max(axis=1).argmax()
        between = (stage - pressed) % 2 == 1
        for side in (signs, -signs):
            other = -1.0 if side[pressed] @ self.half[pressed] > 0 else 1.0
            self.descend(np.where(between[:, None], other, side))

    def holds(self, responses: Vector, alpha: float) -> bool:
        """Whether some base point makes a rule of these responses, once they meet the equations."""
        stages, half = self._stages, self.half[:, None, :]
        width = np.minimum(stages.controls.upper - stages.controls.lower, FAR)[:, :, None]
        responses = responses * (width > 0)
        E, spread = stages.C[stages.equal], width * stages.C[stages.equal].T
        unmet = E @ responses + stages.W[stages.equal] * half
        responses -= spread @ np.linalg.pinv(E @ spread, hermitian=True) @ unmet

        on_rows = alpha * np.abs(stages.C @ responses + stages.W * half).sum(axis=2)
        if on_rows[:, stages.equal].max(initial=0.0) > TOLERANCE:
            return False
        on_rows[:, stages.equal] = 0.0
        on_controls = alpha * np.abs(responses).sum(axis=2)
        on_ramps = on_controls[:-1, stages.ramped] + on_controls[1:, stages.ramped]
        left = replace(
            stages,
            rows=stages.rows.narrowed(on_rows).shifted(-alpha * self.centre @ stages.W.T),
            controls=stages.controls.narrowed(on_controls),
            ramps=stages.ramps.narrowed(on_ramps),
        )
        return reach(left, None, self.held.copy(), self._deadline) is not None
