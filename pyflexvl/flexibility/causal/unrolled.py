"""The reduced limits of a tree."""

from __future__ import annotations

import numpy as np

from pyflexvl.flexibility.arrays import Indices
from pyflexvl.flexibility.system.linear import typical_size
from pyflexvl.flexibility.system.reduction import Reduction
from pyflexvl.flexibility.system.tree import Copies, Tree


class Unrolled:
    """``reduction`` is that of the ``tree`` of these paths, in the units of ``base``.

    ``controls`` and ``limits`` are the copies of the base's, whose stages are ``control_stages``
    and ``limit_stages``.
    """

    def __init__(self, base: Reduction, ends: Indices) -> None:
        self.base, self.ends = base, ends
        self.tree = tree = Tree(base.system, ends)
        self.reduction = base
        if len(ends) > 1:
            system = tree.unrolled()
            self.reduction = Reduction(system, typical_size(system) / base.unit)
        self.control_stages = tree.stages.variables[base.controls]
        self.limit_stages = np.append(tree.row_stages, self.control_stages)
        self.controls = controls = tree.copies(self.control_stages)
        self.limits = Copies(
            np.hstack([tree.rows.on, len(tree.rows.item) + controls.on]),
            np.append(tree.rows.path, controls.path),
            np.append(tree.rows.item, base.bounds.start + controls.item),
        )

    def sides_of(self, base_sides: Indices) -> Indices:
        """All copies of these sides of the base."""
        return np.unique(2 * self.limits.on[:, base_sides // 2] + base_sides % 2)

    def base_sides(self, sides: Indices) -> Indices:
        """The sides of the base that these are copies of."""
        return np.unique(2 * self.limits.item[sides // 2] + sides % 2)
