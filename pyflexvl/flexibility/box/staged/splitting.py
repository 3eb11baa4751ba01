"""An affine rule for every stage at once, by the splitting of Douglas and Rachford.

Give each limit a row of figures: its value at the box's centre, less the middle of its range, then
its response to each parameter. A rule holds exactly when each such row's 1-norm is within half
of that range, and every column obeys the stage's equations. The method takes turns at these two
demands. One is a soft threshold for each limit, and the other two matrix products for each stage.

This differs from the splitting for one period in that a control responds only to its own stage.
So the work grows with the number of stages, not with its square, and a tie's parts share one
threshold. A response is kept for a departure as large as all of the stage's together, and then
*weighted* by its parameter's share of that. So large and small parameters settle equally fast.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Mask, Vector
from pyflexvl.flexibility.box.staged.stages import Stages, first_marked
from pyflexvl.flexibility.deadline import Deadline

_RELAXATION = 1.7  # Anything below 2 converges, and a longer step is quicker.
_TIE_WEIGHT = 0.15  # A control has a copy in each of its ties, which should not outvote its own.
_TYPICAL_TOTAL = 1000.0  # Of all nominal parameters, in reduced units.
_NARROWEST = 1e-6  # Of the widest control. A limit with no range then all but stands still.
_FEW = 6  # A stage's few worst rows often settle the rest.


class Splitting:
    """Seeks a rule at the radius ``alpha``, starting from the controls ``z``. It checks nothing.

    Each stage has a *copy* of the row of each control, and of each limit that is ``watched``.
    Limits are numbered as in the reduction, followed by the stages' controls and one for padding.
    """

    def __init__(self, stages: Stages, z: Vector, alpha: float, deadline: Deadline) -> None:
        self._stages, self.alpha, self._deadline = stages, alpha, deadline
        self._size = stages.half.sum(axis=1)[:, None, None]
        shares = stages.half[:, :, None] / np.where(self._size > 0, self._size, 1.0)
        self._weights = np.insert(shares, 0, 1.0, axis=1).astype(np.float32)
        self._taken = np.concatenate([stages.drift[:, :, None], self._size * stages.W], axis=2)
        self._find_ranges()
        self._levels = np.zeros(len(self._radius), np.float32)
        self._copies = np.zeros((*stages.lower.shape, self._weights.shape[1]), np.float32)
        self._copies[:, :, 0] = stages.merged(z)
        self._rows = np.empty((len(stages.limit), 0), np.int64)
        self.watched = np.zeros(len(stages.reduction.upper), dtype=bool)
        self._arrange(stages.reduction.lower == stages.reduction.upper, self._copies)

    def _find_ranges(self) -> None:
        """Each limit's middle and radius, and the ease with which its copies give way."""
        stages, reduction = self._stages, self._stages.reduction
        far = 4 * self.alpha * float(self._size.max()) + _TYPICAL_TOTAL
        nearest = np.clip(0.0, stages.lower, stages.upper)
        low, high = np.maximum(stages.lower, nearest - far), np.minimum(stages.upper, nearest + far)
        middle, radius = (high + low)[:, :, None] / 2, (high - low)[:, :, None] / 2
        # A side that is absent or far away is brought in to where the controls can take its row.
        moved = np.abs(stages.drift) + (np.abs(stages.W) @ stages.half[:, :, None])[:, :, 0]
        reach = stages.total((np.abs(stages.C) @ radius)[:, :, 0] + self.alpha * moved)
        centre = stages.total((stages.C @ middle)[:, :, 0])
        ends = reduction.lower, reduction.upper
        lower, upper = np.clip(centre - reach, *ends), np.clip(centre + reach, *ends)
        self._middle = np.concatenate([(upper + lower) / 2, middle.ravel(), [0.0]])
        self._radius = np.concatenate([(upper - lower) / 2, radius.ravel(), [np.inf]])

        parts = np.maximum(stages.total(np.ones(stages.limit.shape)), 1.0)
        self._parts = np.append(parts, np.ones(radius.size + 1))
        usual = stages.total((np.abs(stages.C) @ stages.width[:, :, None])[:, :, 0]) / 2
        ease = np.where(lower < upper, np.minimum((upper - lower) / 2, usual), usual * (parts > 1))
        ease = np.where(parts > 1, ease / parts / _TIE_WEIGHT, ease)
        ease = np.maximum(ease, _NARROWEST * stages.width.max() * (lower < upper))
        self._ease = np.concatenate([ease, stages.width.ravel() / 2, [1.0]])

    def _arrange(self, new: Mask, controls: Any) -> None:
        """Watch these limits too, whose copies start where ``controls`` put them."""
        stages, (count, width) = self._stages, self._stages.lower.shape
        stage = np.arange(count)[:, None]
        values = stages.C @ controls + self.alpha * self._taken
        kept = np.append(self.watched, False)[stages.limit[stage, self._rows]]
        values[np.nonzero(kept)[0], self._rows[kept]] = self._copies[:, width:][kept]
        self.watched |= new
        marks = np.append(self.watched, False)[stages.limit]
        self._rows = first_marked(marks)
        rows = stage, self._rows
        real = marks[rows][:, :, None]
        self._copies = np.hstack([self._copies[:, :width], values[rows] * real], dtype=np.float32)
        own = len(self.watched) + np.arange(count * width).reshape(count, width)
        padding = len(self._radius) - 1
        self._owner = np.hstack([own, np.where(marks[rows], stages.limit[rows], padding)])

        # The least change of the copies that meets the equations, each weighed by its ease.
        C, eye = stages.C[rows] * real, np.eye(self._rows.shape[1])
        equations = np.concatenate([C, np.broadcast_to(-eye, (count, *eye.shape))], axis=2)
        spread = (equations * self._ease[self._owner][:, None, :]).transpose(0, 2, 1)
        gram = equations @ spread
        gram += eye * (1e-10 * gram + 1e-30)  # This copes with an equality that is repeated.
        self._mend = (spread @ np.linalg.inv(gram)).astype(np.float32)
        self._C, self._offset = C.astype(np.float32), (self._taken[rows] * real).astype(np.float32)

    def _correction(self) -> Any:
        """What the copies must lose to obey the equations."""
        width = self._C.shape[2]
        unmet = self._C @ self._copies[:, :width]
        unmet -= self._copies[:, width:]
        unmet += np.float32(self.alpha) * self._offset
        return self._mend @ unmet

    def _controls(self) -> Vector:
        return (self._copies - self._correction())[:, : self._C.shape[2]].astype(float)

    def watch(self, limits: Indices) -> None:
        """Take in these limits, and the few of each stage that the iterate passes most."""
        stages, controls = self._stages, self._controls()
        values = stages.C @ controls + self.alpha * self._taken
        rows = slice(len(self.watched))
        used = np.abs(stages.total(values[:, :, 0]) - self._middle[rows])
        used += stages.total((np.abs(values[:, :, 1:]) @ self._weights[:, 1:])[:, :, 0])
        strain = used / np.maximum(self._radius[rows], 1e-9) * ~self.watched
        strain = np.append(strain, 0.0)[stages.limit]
        ties = self._parts[stages.limit] > 1
        worst = strain >= np.sort(strain * ~ties, axis=1)[:, -_FEW:][:, :1]
        new = np.zeros(len(self.watched), dtype=bool)
        new[stages.limit[(worst | ties) & (strain > 1)]] = True
        new[np.intersect1d(limits, stages.limit)] = True
        if (new & ~self.watched).any():
            self._arrange(new, controls)

    def run(self, steps: int) -> None:
        """Each step reflects the copies in the equations, then moves them by what is too much."""
        owner, weights, copies = self._owner, self._weights, self._copies

        def total(values: Any) -> Vector:
            return np.bincount(owner.ravel(), values.ravel(), len(self._radius)).astype(float)

        above = np.empty_like(copies)
        for _ in range(steps):
            self._deadline.remaining()
            correction = self._correction()
            point = copies - correction
            point -= correction
            # The parts of a tie share evenly in what its value must give up.
            point[:, :, 0] = ((total(point[:, :, 0]) - self._middle) / self._parts)[owner]

            # The thresholds move little, so one step of Newton's method keeps up with them.
            sizes = np.abs(point)
            np.greater(sizes, self._levels[owner][:, :, None], out=above)
            mass = total(above @ weights)
            above *= sizes
            over = np.maximum(total(above @ weights) - self._radius, 0.0)
            self._levels = (over / np.maximum(mass, 1e-30)).astype(np.float32)
            cut = np.where(self._radius > 0, self._levels, np.float32(np.inf))[owner][:, :, None]
            np.minimum(point, cut, out=point)
            np.maximum(point, -cut, out=point)

            point += correction
            point *= np.float32(_RELAXATION)
            copies -= point

    def pressure(self) -> Vector:
        """Stages by rows: how hard each is pushed back, which grows if no rule exists.

        Ties and equalities are left at 0.
        """
        plain = (self._parts == 1) & (self._radius > 0)
        return (plain * self._levels / np.maximum(self._radius, 1e-9))[self._stages.limit]

    def responses(self) -> Vector:
        """Stages by controls by axes: the response to a unit of each."""
        return self._controls()[:, :, 1:] / np.where(self._size > 0, self.alpha * self._size, 1.0)
