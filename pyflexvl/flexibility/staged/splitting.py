"""An affine rule for every stage at once, by the splitting of Douglas and Rachford.

Give each limit a row of figures: its value at the box's centre, less the middle of its range, then
its response to each parameter. A rule holds exactly when each such row's 1-norm is within half
of that range, and every column obeys the stage's equations. The method takes turns at these two
demands. One is a soft threshold for each row, and the other a matrix product for each stage.

A response is kept for a departure as large as all of the stage's together, and then *weighted* by
its parameter's share of that. So large and small parameters settle equally fast.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.staged.stages import Range, Stages, worst_few

_RELAXATION = 1.7  # Anything below 2 converges, and a longer step is quicker.
_RAMP_WEIGHT = 0.3  # A ramped control has two more copies, which should not outvote its own.
_TYPICAL_TOTAL = 1000.0  # Of a stage's nominal parameters, in reduced units.
_NARROWEST = 1e-6  # Of the widest control. One with no range then all but stands still.


class Splitting:
    """Seeks a rule for the box ``centre ± half`` at the radius ``alpha``.

    It heeds the controls, the ramps and the rows ``watched``. Nothing that it gives is checked.
    """

    def __init__(self, stages: Stages, centre: Vector, half: Vector, alpha: float) -> None:
        self._stages, self._centre = stages, centre
        self._size = half.sum(axis=1, keepdims=True)
        self._shares = half / np.where(self._size > 0, self._size, 1.0)
        weights = np.insert(self._shares, 0, 1.0, axis=1).astype(np.float32)
        self._weights = weights[:, :, None]
        # A ramp's row has the change of the base, then the responses before it and after it.
        self._ramp_weights = np.hstack([weights[:-1], weights[1:, 1:]])[:, :, None]
        self._ramp_weights[:, 0] *= 2
        far = 4 * alpha * float((np.abs(centre) + half).sum(axis=1).max()) + _TYPICAL_TOTAL
        self._rows, self._controls, self._ramps = (
            _Balls(ends, far) for ends in (stages.rows, stages.controls, stages.ramps)
        )
        count, width = stages.controls.lower.shape
        self.watched: Indices = np.empty(0, np.int64)
        self._copies = np.zeros((count, width + 2 * len(stages.ramped), weights.shape[1]), "f4")
        self._levels = np.zeros(self._copies.shape[:2], "f4")
        self._prepare(alpha)

    def _prepare(self, alpha: float) -> None:
        """Work out the least-squares step from the copies to the controls.

        A stage's copies are its controls, its ramped ones towards the next stage and again
        towards the last, and its watched rows.
        """
        stages, watched, ramped = self._stages, self.watched, self._stages.ramped
        count, width = stages.controls.lower.shape
        self.alpha, eye = alpha, np.eye(width)
        matrix = np.vstack([eye, eye[ramped], eye[ramped], stages.C[watched]])
        drift = (self._centre @ stages.W.T)[:, :, None]
        taken = alpha * np.concatenate([drift, self._size[:, :, None] * stages.W], axis=2)
        taken[:, :, 0] -= self._rows.middle
        offset = np.zeros(self._copies.shape)
        offset[:, :width, 0] = -self._controls.middle
        offset[:, len(matrix) - len(watched) :] = taken[:, watched]

        least = _NARROWEST * (self._controls.radius.max(initial=0.0) or 1.0)
        ramps = _RAMP_WEIGHT / np.maximum(self._ramps.radius, least)
        stiffness = np.hstack(
            [
                1 / np.maximum(self._controls.radius, least),
                np.pad(ramps, ((0, 1), (0, 0))),
                np.pad(ramps, ((1, 0), (0, 0))),
                1 / np.maximum(self._rows.radius[:, watched], least),
            ]
        )
        pull = matrix.T * stiffness[:, None, :]
        inverse, E = np.linalg.inv(pull @ matrix), stages.C[stages.equal]
        mend = inverse @ E.T @ np.linalg.pinv(E @ inverse @ E.T, hermitian=True)
        step = (eye - mend @ E) @ inverse @ pull
        self._step, self._matrix = step.astype("f4"), matrix[width + 2 * len(ramped) :].astype("f4")
        self._start = (-step @ offset - mend @ taken[:, stages.equal]).astype("f4")
        self._offset, self._taken = offset.astype("f4"), taken
        # The ramps' copies are limited in pairs, not each by itself.
        paired = np.full((count, 2 * len(ramped)), np.inf)
        radii = self._controls.radius, paired, self._rows.radius[:, watched]
        self._radius = np.hstack(radii).astype("f4")

    def aim(self, alpha: float) -> None:
        """Go on at this radius, and watch the other rows that the rule strains most."""
        strain = self._strain()
        strain[:, self.watched] = 0.0
        new = np.flatnonzero(worst_few(strain, 1.0).any(axis=0))
        if len(new) or alpha != self.alpha:
            copies = self._stages.C[new] @ self._settled() + self._taken[:, new]
            self._copies = np.hstack([self._copies, copies.astype("f4")])
            self._levels = np.pad(self._levels, ((0, 0), (0, len(new))))
            self.watched = np.concatenate([self.watched, new])
            self._prepare(alpha)

    def _settled(self) -> Vector:
        return self._step @ self._copies + self._start

    def run(self, rounds: int) -> None:
        """Each round reflects the copies in the equations, then moves them by what is too much."""
        ramped, width = self._stages.ramped, self._start.shape[1]
        ahead = slice(width, width + len(ramped))
        behind = slice(ahead.stop, ahead.stop + len(ramped))
        middle, radius = self._ramps.middle.astype("f4"), self._ramps.radius.astype("f4")
        copies, levels, columns = self._copies, self._levels, self._copies.shape[2]
        for _ in range(rounds):
            controls = self._settled()
            twice = controls[:, np.tile(ramped, 2)]
            point = np.hstack([controls, twice, self._matrix @ controls])
            point += self._offset
            move = point - copies
            point += move

            ramp_levels = levels[:-1, ahead].copy()
            excess = _excess(point, self._weights, self._radius, levels)
            before, after = point[:-1, ahead], point[1:, behind]
            joint = np.concatenate([before, after[:, :, 1:]], axis=2)
            joint[:, :, 0] = (before[:, :, 0] + middle - after[:, :, 0]) / 2
            joint = _excess(joint, self._ramp_weights, radius, ramp_levels)
            levels[:-1, ahead], excess[:-1, ahead] = ramp_levels, joint[:, :, :columns]
            excess[1:, behind, 0], excess[1:, behind, 1:] = -joint[:, :, 0], joint[:, :, columns:]

            move -= excess
            move *= _RELAXATION
            copies += move

    def responses(self) -> Vector:
        """Stages by controls by parameters: the response to each half width, at a radius of 1."""
        return self._settled()[:, :, 1:] * self._shares[:, None, :] / self.alpha

    def _strain(self) -> Vector:
        """Stages by rows: the share of its range that the rule takes up."""
        values = self._stages.C @ self._settled() + self._taken
        used = (np.abs(values) @ self._weights)[:, :, 0]
        return used * ~self._stages.equal / np.maximum(self._rows.radius, 1e-9)

    def pressure(self) -> Vector:
        """Stages by rows: how hard each is being pushed back, which grows if no rule exists."""
        found = np.zeros(self._rows.radius.shape)
        found[:, self.watched] = self._levels[:, self._levels.shape[1] - len(self.watched) :]
        return found / np.maximum(self._rows.radius, 1e-9)


class _Balls:
    """Ranges by their middle and radius. An end that is missing is put ``far`` away."""

    def __init__(self, ends: Range, far: float) -> None:
        nearest = np.clip(0.0, *ends)
        lower, upper = np.maximum(ends.lower, nearest - far), np.minimum(ends.upper, nearest + far)
        self.middle, self.radius = (upper + lower) / 2, (upper - lower) / 2


def _excess(rows: Vector, weights: Any, radius: Vector, levels: Vector) -> Vector:
    """What a soft threshold takes off ``rows`` to bring each weighted 1-norm down to ``radius``.

    The thresholds ``levels`` move little between calls, so one step of Newton's method, in place,
    keeps up with them.
    """
    above = np.abs(rows)
    above -= levels[:, :, None]
    np.maximum(above, 0.0, out=above)
    norm = (above @ weights)[:, :, 0]
    slope = (np.sign(above, out=above) @ weights)[:, :, 0]
    change = np.where(slope > 0, (norm - radius) / np.maximum(slope, 1e-9), -radius)
    np.maximum(levels + change, 0.0, out=levels)
    np.minimum(rows, levels[:, :, None], out=above)
    return np.maximum(above, -levels[:, :, None], out=above)
