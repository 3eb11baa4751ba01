"""From a system and a set to bounds on the index, by the method asked for."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pyflexvl.errors import InputError
from pyflexvl.flexibility.affine import CLOSE
from pyflexvl.flexibility.bounds import Bounds, system_multipliers, system_rules
from pyflexvl.flexibility.box import BoxSearch
from pyflexvl.flexibility.kkt import kkt_bounds
from pyflexvl.flexibility.lp import Deadline, OutOfTime, Vector
from pyflexvl.flexibility.nominal import feasible_controls
from pyflexvl.flexibility.reduction import Reduction
from pyflexvl.flexibility.shape import Shape
from pyflexvl.flexibility.system import LinearSystem

METHODS = ("auto", "kkt")


def find_bounds(
    system: LinearSystem, shape: Shape, method: str, deadline: Deadline, unit_name: str = ""
) -> Bounds:
    """Bounds on the radius of ``shape``. Raises InfeasibleError if the nominal point is."""
    if method == "kkt" and (not shape.is_box or shape.floor is not None):
        raise InputError("The method kkt takes an uncut box only. Use the method auto.")
    reduction = Reduction(system)
    try:
        z0 = feasible_controls(reduction, deadline, unit_name)
    except OutOfTime:
        return Bounds(0.0, math.inf, rules=())
    if method == "kkt":
        return kkt_bounds(reduction, *shape.ends(), deadline)
    if not shape.is_box:
        from pyflexvl.flexibility.ball import ball_bounds

        return ball_bounds(reduction, shape, z0, deadline)
    if shape.floor is not None:
        return _cut_box_bounds(reduction, shape, z0, deadline)
    return box_bounds(reduction, *shape.ends(), z0, deadline)


def box_bounds(
    reduction: Reduction, low: Vector, high: Vector, z0: Vector, deadline: Deadline
) -> Bounds:
    """Bounds for the box ``[low, high]``; ``z0`` are feasible controls at nominal."""
    search = BoxSearch(reduction, low, high, deadline)
    search.run()
    lower, upper, worst = search.lower, search.upper, search.vertices.worst
    if math.isinf(upper):
        return Bounds(lower, upper, rules=None if lower else ())
    rules = system_rules(reduction, search.rules, lower, z0)
    multipliers = system_multipliers(reduction, worst.multipliers)
    return Bounds(lower, upper, upper * worst.direction, multipliers, rules)


def _cut_box_bounds(reduction: Reduction, shape: Shape, z0: Vector, deadline: Deadline) -> Bounds:
    """A cut box changes its proportions as it grows, so try it at one upper bound after another.

    Each trial either proves that bound, or gives multipliers that lower it.
    """
    assert shape.floor is not None
    low, high = shape.ends()
    uncut = box_bounds(reduction, low, high, z0, deadline)
    falling = low < 0
    if math.isinf(uncut.upper) or np.all((uncut.upper * low > shape.floor * (1 - CLOSE))[falling]):
        return uncut

    best = replace(uncut, upper=math.inf, departure=None, multipliers=None)
    best = _tightened(best, uncut, reduction.system, shape)
    if best.lower >= best.upper * (1 - CLOSE):
        return best
    rising = box_bounds(reduction, np.zeros(len(low)), high, z0, deadline)
    best = _tightened(best, rising, reduction.system, shape)
    last_stop = (shape.floor[falling] / low[falling]).max() + 1.0
    while best.lower < best.upper * (1 - CLOSE):
        radius = best.upper if math.isfinite(best.upper) else last_stop
        trial = box_bounds(reduction, *shape.ends(radius), z0, deadline)
        if trial.lower >= 1 - 2 * CLOSE:
            if math.isinf(best.upper) and math.isinf(rising.lower):
                return Bounds(math.inf, math.inf)
            return replace(best, lower=radius * min(trial.lower, 1.0), rules=trial.rules)
        tighter = _tightened(best, trial, reduction.system, shape)
        if tighter is best:
            break
        best = tighter
    return best


def _tightened(best: Bounds, found: Bounds, system: LinearSystem, shape: Shape) -> Bounds:
    """``best``, with the upper bound that the multipliers of ``found`` give if that is lower."""
    if found.multipliers is None or found.departure is None:
        return best
    prices = system.E.T @ found.multipliers
    upper = shape.reach(prices, float(prices @ found.departure))
    if upper >= best.upper * (1 - 1e-12):
        return best
    low, high = shape.ends(upper)
    departure = np.where(prices < 0, low, high)
    rate = prices @ np.where(prices < 0, shape.ends()[0], shape.ends()[1])
    stopped = prices @ np.where((prices < 0) & (low == shape.floor), shape.ends()[0], 0.0)
    multipliers = found.multipliers / (rate - stopped or rate)
    return replace(best, upper=upper, departure=departure, multipliers=multipliers)
