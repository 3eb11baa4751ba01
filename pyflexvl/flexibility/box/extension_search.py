"""The box's index for many small extensions of one system, each building on the last.

Two things carry over. The multipliers of a worst vertex bound the index of *every* extension, and
so say where to start. A rule that holds the new variables still is a rule for every extension, and
a mix of such rules, found by one tiny LP, proves most of them.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.box.cuts import Cut, make_cut
from pyflexvl.flexibility.box.rule_search import CLOSE
from pyflexvl.flexibility.box.search import BoxSearch
from pyflexvl.flexibility.deadline import Deadline, OutOfTime
from pyflexvl.flexibility.system.extension import Extended, Extension
from pyflexvl.flexibility.system.reduction import TOLERANCE, Reduction
from pyflexvl.flexibility.system.sides import both_sides, priced_sides
from pyflexvl.flexibility.system.step_lp import StepLP

_POOL_CELLS = 10_000_000
"""The stored rules take at most 80 MB in each worker."""

_MOST_MIXED = 40
"""The latest rules that fit. With more, the LP would cost as much as a new rule."""


class ExtensionSearch:
    """Extensions of ``reduction``, whose own bounds are ``lower`` and ``upper``."""

    def __init__(self, reduction: Reduction, low: Vector, high: Vector, deadline: Deadline) -> None:
        self.reduction, self.low, self.high = reduction, low, high
        self._side_count = 2 * len(reduction.upper)
        self._most = max(_POOL_CELLS // self._side_count, 10)
        self.cuts: list[Cut] = []
        self._cut_rows = np.empty((0, reduction.bounds.start))
        self._cut_alphas = np.empty(0)
        self._usages = np.empty((0, self._side_count))

        search = BoxSearch(reduction, low, high, deadline)
        search.run()
        self.lower, self.upper = search.lower, search.upper
        self._rules, self._usual = search.rules, search.vertices.rays.sides
        self._learn(search, math.inf)

    def adopt(self, cuts: list[Cut]) -> None:
        """Keep these cuts, dropping the oldest if there are too many."""
        cuts = [cut for cut in cuts if cut not in self.cuts]
        if cuts:
            self.cuts = [*self.cuts, *cuts][-self._most :]
            self._cut_rows = np.vstack([self._cut_rows, *(c.rows for c in cuts)])[-self._most :]
            self._cut_alphas = np.array([cut.alpha for cut in self.cuts])

    def bounds(
        self, extension: Extension, deadline: Deadline, prove: bool = True
    ) -> tuple[float, float, list[Cut]]:
        """Bounds on the extension's index, and the new cuts. ``prove`` closes them."""
        limits = Extended(self.reduction, extension)
        touched = np.flatnonzero(extension.columns.any(axis=1))
        gains = np.maximum(-self._cut_rows[:, touched] @ extension.columns[touched], 0.0)
        ceilings = self._cut_alphas + gains @ extension.capacity
        lower, known = self._inherited(limits), float(ceilings.min(initial=math.inf))
        if lower >= known * (1 - CLOSE):
            return min(lower, known), known, []

        nearest = [self.cuts[k] for k in np.argsort(ceilings)[:3]]
        sides = np.concatenate([self._usual, *(cut.sides for cut in nearest)])
        search = BoxSearch(limits, self.low, self.high, deadline, sides)
        with suppress(OutOfTime):
            search.explore([nearest[0].prices] if nearest else None)
            if prove and lower < search.upper * (1 - CLOSE):
                lower = max(lower, self._mixed(search, limits))
                if lower < search.upper * (1 - CLOSE):
                    search.explore(cut.prices for cut in nearest[1:])
                    search.prove(search.vertices.rays.sides, steady=limits.added)
        upper = min(search.upper, known)
        return min(max(lower, search.lower), upper), upper, self._learn(search, known)

    def _inherited(self, limits: Extended) -> float:
        """The base's lower bound, if its rules meet the new rows with the new variables at 0."""
        count = len(self.reduction.upper)
        for rule in self._rules:
            usage = limits.usages(rule.usage[:, None], self.low, self.high)[:, 0]
            z = np.concatenate([rule.z, np.zeros(limits.added)])
            used = both_sides(limits.effect(z)) + rule.alpha * usage
            if np.any(used[2 * count :: 2] > limits.upper[count:] + TOLERANCE):
                return 0.0
        return self.lower if self._rules else 0.0

    def _mixed(self, search: BoxSearch, limits: Extended) -> float:
        """The best mix of the stored rules that lose nothing at the worst vertex."""
        worst = search.vertices.worst
        if math.isinf(worst.alpha):
            return 0.0
        sides = priced_sides(worst.multipliers)
        inner = sides[sides < self._side_count]
        loss = self._usages[:, inner] @ np.abs(worst.multipliers[inner // 2])
        fitting = np.flatnonzero(loss <= 1 + CLOSE)[-_MOST_MIXED:]
        if not len(fitting):
            return 0.0
        usages = limits.usages(self._usages[fitting].T, self.low, self.high)
        needed = usages[2 * limits.bounds.start :].any(axis=1)
        sides = np.concatenate(
            [search.vertices.rays.sides, 2 * limits.bounds.start + np.flatnonzero(needed)]
        )
        return StepLP(limits, usages, sides, search.deadline).solve().total

    def _learn(self, search: BoxSearch, known: float) -> list[Cut]:
        """Store what holds beyond this extension."""
        rule = search.root.best if search.root else None
        size = self.reduction.size
        if rule is not None and not rule.responses[size:].count_nonzero():
            self._usages = np.vstack([self._usages, rule.usage[: self._side_count]])[-self._most :]
        novel = [v for v in search.vertices.found[-1:] if v.alpha < known * (1 - CLOSE)]
        made = (make_cut(self.reduction, v.multipliers, self.low, self.high) for v in novel)
        cuts = [cut for cut in made if cut]
        self.adopt(cuts)
        return cuts
