"""The index of a box without foresight: two bounds closed on each other."""

from __future__ import annotations

import logging
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.box.pricing import NoResponse
from pyflexvl.flexibility.box.rule_search import CLOSE
from pyflexvl.flexibility.box.search import ZERO
from pyflexvl.flexibility.box.vertices import VertexSearch
from pyflexvl.flexibility.causal.path_search import PathSearch
from pyflexvl.flexibility.causal.priced_rule import PricedRule
from pyflexvl.flexibility.causal.rule_lp import RuleLP
from pyflexvl.flexibility.causal.rule_tree import RuleTree
from pyflexvl.flexibility.causal.unrolled import Unrolled
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.proof.bounds import NOTHING_KNOWN, UNBOUNDED, Bounds, Search
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.reduction import Reduction

_QUICK_LP = 15_000
"""Moves and residuals. Up to this size one LP finds the best rule in a few seconds."""

_LARGEST_LP = 100_000
"""An LP of this size takes minutes, and each fork may double it."""

_STALLED = 0.999
"""Column generation goes on while a few rounds leave less than this share of the gap."""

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
        self._priced: PricedRule | None = None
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
        found = self.rules.best, self._priced and self._priced.best
        return min(max((rules.alpha for rules in found if rules), default=0.0), self.upper)

    @property
    def _closed(self) -> bool:
        return self.lower >= self.upper * (1 - CLOSE)

    def run(self) -> None:
        paths, rules = self.paths, self.rules
        paths.explore(self._first_paths)
        self.missing = paths.missing()
        while not self._closed and not len(self.missing):
            rules.include(paths.priced // 2)
            lp = rules.next_lp()
            if lp.size > _QUICK_LP and len(rules.ends) == 1 and self._priced is None:
                self._price(lp.unrolled)
            elif lp.size > _LARGEST_LP:
                self._caveat = "The search stopped where its tree of rules grew too large to solve."
                return
            elif not self._step(lp):
                return

    def _step(self, lp: RuleLP) -> bool:
        """Solve for the rules, grow paths from their duals, and fork. False if nothing is left."""
        rules = self.rules
        found = rules.solve(lp, self.upper)
        _log.info(
            "Branches %d, limits %d: radius %.7g to %.7g",
            len(rules.ends),
            len(rules.rows),
            self.lower,
            self.upper,
        )
        if found is None or self._closed:
            return True
        if found.alpha < self.upper * (1 - CLOSE):
            self.paths.learn(lp.unrolled, found.weights)
        return self._closed or rules.has_news or rules.fork(lp, found)

    def _price(self, single: Unrolled) -> None:
        """Find one rule by column generation, until it meets the upper bound or stalls."""
        paths = self.paths
        vertices = VertexSearch(self.reduction, paths.low, paths.high, paths.priced, self.deadline)
        paths.guide(vertices)
        priced = self._priced = PricedRule(single, vertices, paths.priced, self.deadline)
        before = math.inf
        with suppress(NoResponse):
            while not self._closed and (gap := self.upper - self.lower) < before * _STALLED:
                before = gap
                try:
                    priced.advance()
                finally:
                    paths.adopt(vertices)
                if not self._closed:
                    paths.learn(single, priced.weights())
                    paths.guide(vertices)
        self.rules.include(np.flatnonzero(priced.master.weights))

    def bounds(self) -> Bounds:
        lower, upper = self.lower, self.upper
        if math.isinf(lower):
            return UNBOUNDED
        priced = self._priced.rules() if self._priced else None
        trees = filter(None, (self.rules.best, priced))
        best = max(trees, key=lambda rules: rules.alpha, default=None)
        rules = best.branches(self.shape, lower, self.z0) if best and lower > 0 else ()
        found = replace(NOTHING_KNOWN, lower=lower, rules=rules, caveat=self._caveat)
        if (paths := self.paths.certificate()) is None:
            return found
        departure = paths.departures(self.shape, upper)[0]
        return replace(found, upper=upper, departure=departure, paths=paths)
