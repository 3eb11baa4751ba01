"""Bounds on the radius of a box, whole or cut at a floor."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.box.certificates import system_rule
from pyflexvl.flexibility.box.rule_search import CLOSE
from pyflexvl.flexibility.box.search import BoxSearch
from pyflexvl.flexibility.box.split_search import written_out
from pyflexvl.flexibility.deadline import Deadline, OutOfTime
from pyflexvl.flexibility.proof.bounds import (
    NOTHING_KNOWN,
    UNBOUNDED,
    Bounds,
    Search,
    system_multipliers,
)
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.deferred import NEARLY
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.flexibility.system.reduction import Reduction
from pyflexvl.flexibility.system.sides import NO_SIDES

_STILL_FALLING = 0.999
"""While new rows lower the upper bound by more than this, vertices find them sooner than rules."""


class WholeBox(Search):
    """The box ``[low, high]``; ``z0`` are feasible controls at nominal."""

    def __init__(
        self, reduction: Reduction, low: Vector, high: Vector, z0: Vector, deadline: Deadline
    ) -> None:
        self.reduction, self.z0, self._ends = reduction, z0, (low, high)
        self.search, self._deadline = BoxSearch(reduction, low, high, deadline), deadline
        self._starts: list[Vector] | None = None
        self._sides, self._seed, self._earlier_upper = NO_SIDES, None, math.inf

    def resumed(self, reduction: Reduction) -> WholeBox:
        """A search with more rows written, which starts from this one's vertex and responses."""
        old, new = self.search, WholeBox(reduction, *self._ends, self.z0, self._deadline)
        new.search.vertices.rays.first = reduction.sides_from(
            self.reduction, old.vertices.rays.sides
        )
        new._sides = reduction.sides_from(
            self.reduction, old.root.sides if old.root else self._sides
        )
        new._seed = written_out(old.best.responses) if old.best else self._seed
        new._starts = [vertex.prices for vertex in old.vertices.found[:-3:-1]] or None
        new._earlier_upper = old.upper
        return new

    @property
    def lower(self) -> float:
        return self.search.lower

    @property
    def upper(self) -> float:
        return self.search.upper

    def run(self) -> None:
        self.search.explore(self._starts)
        if self.upper < self._earlier_upper * _STILL_FALLING:
            reduction, worst = self.reduction, self.search.vertices.worst
            x = reduction.variables(worst.z, worst.alpha * worst.direction / reduction.unit)
            if len(passed := reduction.system.missing_at(x)):
                self.missing = np.union1d(passed, reduction.system.missing_at(x, share=NEARLY))
                return
        self.close()

    def close(self) -> None:
        """Raise the lower bound to the upper, once a first vertex is found."""
        self.search.prove(self._sides, seed=self._seed)

    def bounds(self) -> Bounds:
        search, lower, upper = self.search, self.lower, self.upper
        if math.isinf(upper):
            return UNBOUNDED if math.isinf(lower) else NOTHING_KNOWN
        worst = search.vertices.worst
        multipliers = system_multipliers(self.reduction, worst.multipliers)
        departure = upper * worst.direction
        x = self.reduction.variables(worst.z, departure / self.reduction.unit)
        found = Bounds(lower, upper, departure, multipliers, solution=x)
        if search.is_grouped:
            found = found.uncertified("the lower bound comes from branching on groups of loads")
            # Its many rules are slow to check, and only deferred limits need that.
            if self.reduction.system.deferred is None:
                return found
        return replace(found, rules=tuple(system_rule(r, lower, self.z0) for r in search.rules))


class CutBox(Search):
    """A cut box changes its proportions as it grows, so try it at one upper bound after another.

    Each trial either proves that bound, or gives multipliers that lower it.
    """

    def __init__(self, reduction: Reduction, shape: Shape, z0: Vector, deadline: Deadline) -> None:
        self.reduction, self.shape, self.z0, self.deadline = reduction, shape, z0, deadline
        self._best = NOTHING_KNOWN

    @property
    def lower(self) -> float:
        return self._best.lower

    @property
    def upper(self) -> float:
        return self._best.upper

    def bounds(self) -> Bounds:
        return self._best

    def _trial(self, low: Vector, high: Vector) -> Bounds:
        box = WholeBox(self.reduction, low, high, self.z0, self.deadline)
        with suppress(OutOfTime):
            box.search.explore()
            box.close()
        return box.bounds()

    def _tighten(self, trial: Bounds) -> bool:
        before, self._best = (
            self._best,
            _tightened(self._best, trial, self.reduction.system, self.shape),
        )
        return self._best is not before

    def run(self) -> None:
        shape, floor = self.shape, self.shape.floor
        assert floor is not None
        low, high = shape.ends()
        uncut, falling = self._trial(low, high), low < 0
        if math.isinf(uncut.upper) or np.all((uncut.upper * low > floor * (1 - CLOSE))[falling]):
            self._best = uncut
            return
        self._best = replace(uncut, upper=math.inf, departure=None, multipliers=None)
        self._tighten(uncut)
        if self.lower >= self.upper * (1 - CLOSE):
            return
        rising = self._trial(np.zeros(len(low)), high)
        self._tighten(rising)
        last_stop = (floor[falling] / low[falling]).max() + 1.0
        while self.lower < self.upper * (1 - CLOSE):
            radius = self.upper if math.isfinite(self.upper) else last_stop
            trial = self._trial(*shape.ends(radius))
            if trial.lower >= 1 - 2 * CLOSE:
                if math.isinf(self.upper) and math.isinf(rising.lower):
                    self._best = UNBOUNDED
                else:
                    lower = radius * min(trial.lower, 1.0)
                    self._best = replace(
                        trial,
                        lower=lower,
                        upper=self.upper,
                        departure=self._best.departure,
                        multipliers=self._best.multipliers,
                    )
                return
            if not self._tighten(trial):
                return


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
