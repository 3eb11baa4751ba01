"""Rules for a box that hold an extension's variables still, and so serve every extension."""

from __future__ import annotations

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.box.rule_search import CLOSE
from pyflexvl.flexibility.box.subbox import SubBox
from pyflexvl.flexibility.proof.audit import Audit, Swing
from pyflexvl.flexibility.system.reduction import Reduction
from pyflexvl.flexibility.system.sides import priced_sides

_CELLS = 20_000_000
"""The stored rules take at most 160 MB in each worker."""

_FEWEST = 5
"""So many are kept whatever their size: a single rule could not be mixed."""

_MOST_MIXED = 40
"""The latest rules that fit. With more, the LP would cost as much as a new rule."""


class RuleStock:
    """The latest rules at a radius of 1: ``swings`` on the system, and reduced ``usages`` as rows.

    A rule's centre is not kept, since each extension finds its own.
    """

    def __init__(self, reduction: Reduction, low: Vector, high: Vector) -> None:
        self._ends = low, high
        self.swings: list[Swing] = []
        self._use(reduction)

    def _use(self, reduction: Reduction) -> None:
        self._fixed = SubBox.box(reduction, *self._ends).fixed_usage
        self._limits = reduction.system_limits()
        self._scale = reduction.scale / reduction.unit * (reduction.lower < reduction.upper)
        usages = [self._usage(swing) for swing in self.swings]
        self.usages = np.array(usages).reshape(len(usages), len(self._fixed))

    def _usage(self, swing: Swing) -> Vector:
        return self._fixed + np.repeat(swing.margin[2 * self._limits] * self._scale, 2)

    def add(self, swing: Swing) -> None:
        cells = 2 * len(swing.margin) + (0 if swing.signals is None else swing.signals.size)
        kept = slice(-max(_CELLS // cells, _FEWEST), None)
        self.swings = [*self.swings, swing][kept]
        self.usages = np.vstack([self.usages, self._usage(swing)])[kept]

    def widen(self, reduction: Reduction, audit: Audit, keys: Indices) -> None:
        """Carry the rules over to a reduction with these deferred limits written too."""
        self.swings = audit.widened(self.swings, keys)
        self._use(reduction)

    def fitting(self, multipliers: Vector) -> Indices:
        """The rules that lose nothing at the vertex which has these multipliers."""
        sides = priced_sides(multipliers)
        sides = sides[sides < len(self._fixed)]
        loss = self.usages[:, sides] @ np.abs(multipliers[sides // 2])
        return np.flatnonzero(loss <= 1 + CLOSE)[-_MOST_MIXED:]
