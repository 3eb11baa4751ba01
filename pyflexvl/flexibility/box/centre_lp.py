"""The largest radius at which given responses make a rule, and the centre that it takes."""

from __future__ import annotations

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.system.lazy_lp import LazyLP
from pyflexvl.flexibility.system.reduction import Limits
from pyflexvl.flexibility.system.sides import both_sides, priced_sides, signs
from pyflexvl.flexibility.system.step_lp import REWARD

_LEAST_FALL = 1e-9
"""A trial goes this share below what a conflict allows, so that rounding does not repeat it."""

_CLOSE_ENOUGH = 0.02
"""A radius will do if the best one could close no more than this share of the gap that is left."""

_PIVOT_WORK = 4000
"""Rows times nonzeros, beyond this many times the sparse form's, take an interior point's time."""


class Crowded(Exception):
    """So many dense rows matter that an interior-point method would be quicker."""


class CentreLP(LazyLP):
    """Tries one radius after another, each the most that the last one's conflict allows.

    The controls keep their margins for the *trial* radius, which makes those bounds, and the LP
    finds the radius that the rows then allow. A StepLP needs two rows for each control, which on
    a large system are most of its rows, and takes ten times as long.

    ``conflict`` has the multipliers on the limits that ruled out the last trial to fail.
    """

    def __init__(self, limits: Limits, sides: Indices, deadline: Deadline) -> None:
        super().__init__(limits, deadline)
        self._usage = np.zeros(len(self.room))
        self.conflict = np.zeros(len(limits.upper))
        self._on_bounds = slice(2 * limits.bounds.start, 2 * limits.bounds.stop)
        self.omitted[self._on_bounds] = False
        self.lp.add_columns([-REWARD], 0.0, 0.0)
        self.include(sides)

    @property
    def is_crowded(self) -> bool:
        form = self.limits.sparse_form
        return form is not None and self.lp.rows * self.lp.nonzeros > _PIVOT_WORK * form.limits.nnz

    def entries(self, sides: Indices) -> Vector:
        return self._usage[sides, None]

    def largest(
        self, usage: Vector, least: float, most: float, until_crowded: bool = False
    ) -> tuple[float, Vector] | None:
        """The radius, up to ``most``, and the controls. None if it is no more than ``least``."""
        limits, lp = self.limits, self.lp
        self._usage = usage
        lp.set_column(limits.size, usage[self.sides])
        both = usage[0::2] + usage[1::2]
        crowding = both / np.where(limits.lower < limits.upper, limits.upper - limits.lower, np.inf)
        trial, fall = most, _LEAST_FALL
        if crowding.max() * most > 1:
            trial, self.conflict = (1 - fall) / crowding.max(), 1.0 * (crowding == crowding.max())
        while trial > least:
            if until_crowded and self.is_crowded:
                raise Crowded
            left = (self.room - trial * usage)[self._on_bounds]
            # A radius below 0 means nothing, but keeps most trials feasible, which is quicker.
            lower, upper = np.append(-left[1::2], -np.inf), np.append(left[0::2], trial)
            lp.set_bounds(np.arange(limits.size + 1), lower, upper)
            if lp.solve() == "optimal":
                values, on_rows, _ = lp.solution()
                z, alpha = values[:-1], float(values[-1])
                if alpha > least and trial - alpha <= _CLOSE_ENOUGH * (most - alpha):
                    if not len(
                        violated := self.violated(both_sides(limits.effect(z)) + alpha * usage)
                    ):
                        return alpha, z
                    self.include(violated)
                    continue
            else:
                on_rows = lp.dual_ray()
            allowed = self._allowed(on_rows)
            fall = _LEAST_FALL if allowed < trial * (1 - fall) else min(100 * fall, 0.5)
            trial = min(allowed, trial) * (1 - fall)
        return None

    def _allowed(self, on_rows: Vector) -> float:
        """The bound that these multipliers of the LP's rows put on the radius, or infinity."""
        signed = on_rows * signs(self.sides) / (np.abs(on_rows).max(initial=0.0) or 1.0)
        rows = np.flatnonzero(signed)
        on_controls = -(signed[rows] @ self.limits.C(self.sides[rows] // 2))
        on_controls[np.abs(on_controls) < 1e-11] = 0.0
        self.conflict = self.multipliers(signed * signs(self.sides), on_controls)
        sides = priced_sides(self.conflict)
        weights = np.abs(self.conflict[sides // 2])
        used = float(weights @ self._usage[sides])
        return float(weights @ self.room[sides]) / used if used > 0 else np.inf
