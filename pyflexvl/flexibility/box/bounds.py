"""Bounds on the radius of a box, whole or cut at a floor."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.box.certificates import system_rules
from pyflexvl.flexibility.box.rule_search import CLOSE
from pyflexvl.flexibility.box.search import BoxSearch
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.proof.bounds import Bounds, system_multipliers
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.flexibility.system.reduction import Reduction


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


def cut_box_bounds(reduction: Reduction, shape: Shape, z0: Vector, deadline: Deadline) -> Bounds:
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
