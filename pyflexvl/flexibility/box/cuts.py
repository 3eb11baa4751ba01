"""Upper bounds that hold for every extension of a system."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.proof.audit import Audit
from pyflexvl.flexibility.system.sides import priced_sides


@dataclass(frozen=True, eq=False)
class Cut:
    """The index is at most the largest ``alpha - rows @ columns @ v`` over new variables ``v``.

    ``prices`` name the worst point, and ``sides`` are those that the cut rests on. Both ``rows``
    and ``sides`` leave out written rows, whose numbers differ from one search to another.
    """

    alpha: float
    rows: Vector
    prices: Vector
    sides: Indices


def make_cut(audit: Audit, multipliers: Vector, low: Vector, high: Vector) -> Cut | None:
    """The cut from multipliers on the system's rows, for a set that holds ``[low, high]``.

    It is worked out on the unreduced system, so it needs no further check.
    """
    if (found := audit.cut(multipliers)) is None:
        return None
    rate = np.maximum(found.prices * low, found.prices * high).sum()
    if rate <= 0:
        return None
    system = audit.system
    rows = multipliers[: len(system.upper) - len(system.written)] / rate
    alpha = found.slack / rate if found.slack > found.rounding else 0.0
    return Cut(alpha, rows, found.prices, priced_sides(rows))
