"""The DC network of a case under a convention."""

from __future__ import annotations

import numpy as np

from pyflexvl.errors import InputError
from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.grid.case import Case
from pyflexvl.market.circuit import Circuit, spanning_forest

_ROUNDING = 1e-12
"""An impedance below this, per unit, is what arithmetic on others leaves of 0. No device has it."""

_SHORT = 1e-7
"""Angles are rounded by 1e-16 of their size, and a flow may be off by 1e-9 of a small rating."""


class Network(Circuit):
    """A line carries ``(angle[start] - angle[end] - shift) / reactance`` MW.

    Angles are in radians times the MVA base. ``shunt`` is what each bus draws besides its load.
    """

    def __init__(self, case: Case, convention: str) -> None:
        lines, buses = case.lines, case.buses.index
        start, end = buses.get_indexer(lines["from_bus"]), buses.get_indexer(lines["to_bus"])
        impedance = np.array([lines["x"].to_numpy(), lines["r"].to_numpy()])
        noise = _ROUNDING * min(np.abs(impedance).max(initial=0.0), 1.0)
        x, r = np.where(np.abs(impedance) < noise, 0.0, impedance)
        if convention == "paper":
            reactance = np.divide(r**2 + x**2, x, out=np.where(r == 0, 0.0, np.inf), where=x != 0)
            self.shift = np.zeros(len(lines))
            self.shunt = np.zeros(len(buses))
        else:
            reactance = x * lines["tap"].to_numpy()
            self.shift = np.radians(lines["shift_deg"].to_numpy()) * case.base_mva
            self.shunt = case.buses["shunt_mw"].to_numpy()
        loads = np.abs(case.loads.to_numpy()).max(axis=0)
        short_below = _short_below(start, end, reactance, case.line_limits().max(axis=0), loads)
        # All rounding ends up at the reference bus. If it matters, that is the largest load.
        delicate = np.any((reactance != 0) & (np.abs(reactance) <= short_below))
        super().__init__(start, end, reactance, loads * delicate, short_below)
        for tie in self.looped_ties():
            if self.shift[tie] != 0:
                raise InputError(
                    f"Line {lines.index[tie]} shifts phase among looped lines of zero "
                    "reactance, so its flow is not defined. Give it a reactance."
                )


def _short_below(
    start: Indices, end: Indices, reactance: Vector, limit: Vector, loads: Vector
) -> float:
    """The reactance below which the angles' rounding would show in the smallest flows."""
    joins, total = np.isfinite(reactance), loads.sum()
    size = np.abs(reactance[joins])
    if not total or not size.any():
        return float(size.max(initial=0.0))
    smallest = min(limit[limit > 0].min(initial=np.inf), np.median(loads[loads > 0]))
    # Power takes the easy way, so the largest angles arise on a forest of the least reactances.
    angles = size * np.minimum(limit[joins], total)
    if _SHORT * angles.max() / smallest >= size[size > 0].min():
        angles = angles[spanning_forest(start[joins], end[joins], size)]
    return float(_SHORT * angles.max(initial=0.0) / smallest)
