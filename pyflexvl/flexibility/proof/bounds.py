"""What a method finds out about an index, before it is dressed as a result."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.proof.certificate import Rule
from pyflexvl.flexibility.system.reduction import Reduction

PROVED_GAP = 1e-6
"""Three digits above the tolerance of the LPs, and far below the accuracy of any grid data."""

SAME = 2 * PROVED_GAP
"""Two proved indexes this close, relatively, cannot be told apart."""


def status_of(lower: float, upper: float) -> str:
    """``proved`` at a relative gap of 1e-6 or less, ``unbounded``, or else ``bounded``."""
    if math.isinf(lower):
        return "unbounded"
    return "proved" if math.isfinite(upper) and upper - lower <= PROVED_GAP * upper else "bounded"


@dataclass(frozen=True, eq=False)
class Bounds:
    """Bounds on the set's radius.

    ``departure`` is the worst point at ``upper``, less the nominal point. ``multipliers`` weigh
    the system's rows there, scaled so that each is the radius gained for a unit of slack.
    ``rules`` prove ``lower``, or are None where the method gives no certificate.
    """

    lower: float
    upper: float
    departure: Vector | None = None
    multipliers: Vector | None = None
    rules: tuple[Rule, ...] | None = None


def system_multipliers(reduction: Reduction, multipliers: Vector) -> Vector:
    """Multipliers on reduced limits, for a unit of each of the system's own rows."""
    noise = np.abs(multipliers) <= 1e-13 * np.abs(multipliers).max(initial=0.0)
    return reduction.row_multipliers(np.where(noise, 0.0, multipliers)) / reduction.unit
