"""Upper bounds that hold for every extension of a system."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.system.reduction import Reduction
from pyflexvl.flexibility.system.sides import priced_sides


@dataclass(frozen=True, eq=False)
class Cut:
    """The index is at most the largest ``alpha - rows @ columns @ v`` over new variables ``v``.

    ``prices`` name the worst point, and ``sides`` are those that the cut rests on.
    """

    alpha: float
    rows: Vector
    prices: Vector
    sides: Indices


def make_cut(base: Reduction, multipliers: Vector, low: Vector, high: Vector) -> Cut | None:
    """The cut from a ray's multipliers in some extension, for a set that holds ``[low, high]``."""
    y = multipliers[: len(base.upper)]
    sides = priced_sides(y)
    limits = sides // 2
    prices = base.prices(y)
    rate = np.maximum(prices * low, prices * high).sum()
    # Without the extension's own rows, the multipliers must still cancel on the base's controls.
    left = y[limits] @ base.C(limits)
    if rate <= 0 or np.abs(left).max(initial=0.0) > 1e-9 * np.abs(y).max():
        return None
    room = np.where(sides % 2, base.lower[limits], base.upper[limits])
    alpha = max(float(y[limits] @ room), 0.0) * base.unit / rate
    return Cut(alpha, base.row_multipliers(y) / rate, prices, sides)
