"""The index of a box without foresight: two bounds closed on each other."""

from __future__ import annotations

import logging
import math
from dataclasses import replace

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.box.rule_search import CLOSE
from pyflexvl.flexibility.box.search import ZERO
from pyflexvl.flexibility.causal.path_search import PathSearch
from pyflexvl.flexibility.causal.rule_tree import RuleTree
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.proof.bounds import NOTHING_KNOWN, UNBOUNDED, Bounds, Search
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.reduction import Reduction

_LARGEST_LP = 60_000
"""Moves and residuals. An LP of this size takes minutes, and each fork may double it."""

_log = logging.getLogger(__name__)


class CausalBox(Search):
    """The uncut box ``shape``, on a system with stages; ``z0`` are feasible controls at nominal."""

    def __init__(self, reduction: Reduction, shape: Shape, z0: Vector, deadline: Deadline) -> None:
        self.reduction, self.shape, self.z0, self.deadline = reduction, shape, z0, deadline
        low, high = shape.ends()
        self.paths = PathSearch(reduction, low, high, deadline)
        self.rules = RuleTree(reduction, shape, deadline)
        self._width = float(np.maximum(-low, high).sum()) / reduction.unit
        self._first_paths: Indices | None = None
        self._caveat: str | None = None

    def resumed(self, reduction: Reduction) -> CausalBox:
        """A search with more rows written, which starts from this one's paths and limits."""
        new = CausalBox(reduction, self.shape, self.z0, self.deadline)
        new._first_paths = self.paths.ends if math.isfinite(self.paths.alpha) else None
        new.rules.include(self.rules.rows)
        return new

    @property
    def upper(self) -> float:
        return 0.0 if self.paths.alpha * self._width <= ZERO else self.paths.alpha

    @property
    def lower(self) -> float:
        if self.rules.unbounded:
            return self.upper
        return min(self.rules.best.alpha if self.rules.best else 0.0, self.upper)

    @property
    def _closed(self) -> bool:
        return self.lower >= self.upper * (1 - CLOSE)

    def run(self) -> None:
        paths, rules = self.paths, self.rules
        paths.explore(self._first_paths)
        self.missing = paths.missing()
        while not self._closed and not len(self.missing):
            rules.include(paths.priced // 2)
            if (lp := rules.next_lp()).size > _LARGEST_LP:
                self._caveat = "The search stopped where its tree of rules grew too large to solve."
                return
            found = rules.solve(lp, self.upper)
            _log.info(
                "%d branches, with %d limits: radius %.7g to %.7g",
                len(rules.ends),
                len(rules.rows),
                self.lower,
                self.upper,
            )
            if found is None or self._closed:
                continue
            if found.alpha < self.upper * (1 - CLOSE):
                paths.learn(lp.unrolled, found.weights)
            if not self._closed and not rules.has_news and not rules.fork(lp, found):
                return

    def bounds(self) -> Bounds:
        lower, upper, best = self.lower, self.upper, self.rules.best
        if math.isinf(lower):
            return UNBOUNDED
        rules = best.branches(self.shape, lower, self.z0) if best and lower > 0 else ()
        found = replace(NOTHING_KNOWN, lower=lower, rules=rules, caveat=self._caveat)
        if (paths := self.paths.certificate()) is None:
            return found
        departure = paths.departures(self.shape, upper)[0]
        return replace(found, upper=upper, departure=departure, paths=paths)
