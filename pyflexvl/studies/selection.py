"""The master problem of siting: which candidates do the cuts found so far rate the highest?"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.deadline import Deadline, OutOfTime
from pyflexvl.flexibility.solvers.highs import LP

Choice = tuple[int, ...]
"""Candidates' positions, in rising order."""

_RESTARTS = 10  # Local searches cost far less than the MILP that they may spare.

# Those searches have done the heuristics' work. Without them and presolve, the MILP takes a third.
_NO_HEURISTICS = {
    f"mip_heuristic_run_{name}": False
    for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}


class CutModel:
    """Each cut bounds a choice's radius by ``alphas[c] + gains[c, choice].sum()``."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.alphas = np.empty(0)
        self.gains = np.empty((0, count))
        self.tried: set[Choice] = set()

    def add(self, alpha: float, gains: Vector) -> None:
        self.alphas = np.append(self.alphas, alpha)
        self.gains = np.vstack([self.gains, gains])

    def _totals(self, choice: Choice) -> Vector:
        return self.alphas + self.gains[:, list(choice)].sum(axis=1)

    def extending(self, choice: Choice) -> Vector:
        """The bound on ``choice`` plus each candidate; -inf for those already in it."""
        bounds = (self._totals(choice)[:, None] + self.gains).min(axis=0, initial=math.inf)
        bounds[list(choice)] = -math.inf
        return bounds

    def ceiling(self, k: int) -> float:
        """A quick bound on every choice of ``k``: each cut with its own largest gains."""
        largest = np.partition(self.gains, self.count - k, axis=1)[:, self.count - k :]
        return float((self.alphas + largest.sum(axis=1)).min(initial=math.inf))

    def guesses(self, k: int, floor: float, rng: np.random.Generator) -> Iterator[Choice]:
        """Untried choices rated above ``floor``, found by swapping one candidate at a time."""
        for _ in range(_RESTARTS):
            choice = tuple(rng.choice(self.count, k, replace=False).tolist())
            value, stale = -math.inf, 0
            while stale < k:
                bounds = self.extending(choice[1:])
                best = int(np.argmax(bounds))
                stale = stale + 1 if bounds[best] <= value * (1 + 1e-12) else 1
                choice, value = (*choice[1:], best), bounds[best]
            if value > floor and (found := tuple(sorted(choice))) not in self.tried:
                yield found

    def best(self, k: int, floor: float, deadline: Deadline) -> tuple[Choice | None, float]:
        """The top-rated untried choice of ``k`` above ``floor``, and a bound on all such.

        The choice is None if there is none.
        """
        cap = self.ceiling(k)
        if cap <= floor:
            return None, floor
        gains = np.minimum(self.gains, np.maximum(cap - self.alphas, 0.0)[:, None])
        loose = [
            choice
            for choice in self.tried
            if len(choice) == k and self._totals(choice).min(initial=math.inf) >= floor
        ]
        hopeful = _hopeful(gains, floor - self.alphas, k)
        if len(hopeful) < k:
            return None, floor
        kept = hopeful[_undominated(gains[:, hopeful], k + len(loose), deadline)]
        count, scale = len(kept), cap if math.isfinite(cap) else floor or 1.0

        lp = LP(deadline, mip_rel_gap=1e-8, mip_feasibility_tolerance=1e-9, **_NO_HEURISTICS)
        lp.add_binaries(count)
        lp.add_columns([-1.0], floor / scale, 1.0)
        lp.add_rows(k, k, np.ones((1, count)))
        rows = np.column_stack([-gains[:, kept] / scale, np.ones(len(gains))])
        lp.add_rows(-np.inf, self.alphas / scale, rows)
        for choice in loose:
            lp.add_rows(-np.inf, k - 1, np.isin(kept, choice)[None].astype(float))

        found = lp.solve_integer("Try fewer candidates.")
        if found.outcome == "infeasible":
            return None, floor
        if found.outcome == "out of time" or found.point is None:
            raise OutOfTime
        return tuple(kept[found.point[:count] > 0.5].tolist()), -found.bound * cap


def _hopeful(gains: Vector, needed: Vector, k: int) -> Indices:
    """The candidates that, beside each cut's best ``k - 1`` of them, gain what every cut needs."""
    kept = np.arange(gains.shape[1])
    while len(kept) >= k:
        others = np.sort(gains[:, kept], axis=1)[:, len(kept) - k + 1 :].sum(axis=1)
        reaches = (gains[:, kept] + others[:, None] >= needed[:, None] - 1e-13).all(axis=0)
        if reaches.all():
            break
        kept = kept[reaches]
    return kept


def _undominated(gains: Vector, depth: int, deadline: Deadline) -> Indices:
    """The candidates that fewer than ``depth`` others match or beat on every cut."""
    order = np.argsort(-gains.sum(axis=0), stable=True)
    left, beaten, kept = gains[:, order], np.zeros(len(order), dtype=np.int64), []
    while len(order):
        deadline.remaining()
        kept.append(order[0])
        beaten = beaten + (left[:, :1] >= left - 1e-13).all(axis=0)
        stay = np.flatnonzero(beaten[1:] < depth) + 1
        order, left, beaten = order[stay], left[:, stay], beaten[stay]
    return np.sort(kept)
