"""The halves of limits: side ``2k`` is the upper half of limit ``k``, and ``2k + 1`` the lower."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector

NO_SIDES: Indices = np.empty(0, np.int64)


def both_sides(effect: Vector, margin: Any = 0.0) -> Vector:
    """A signed effect on each limit, plus a margin either way, as a usage."""
    usage = np.empty(2 * len(effect))
    usage[0::2], usage[1::2] = margin + effect, margin - effect
    return usage


def signs(sides: Indices) -> Vector:
    """+1 for an upper side, -1 for a lower one."""
    return 1.0 - 2.0 * (sides % 2)


def priced_sides(multipliers: Vector) -> Indices:
    """The sides on which these multipliers rest."""
    limits = np.flatnonzero(np.abs(multipliers) > 1e-12 * np.abs(multipliers).max(initial=0.0))
    return 2 * limits + (multipliers[limits] < 0)
