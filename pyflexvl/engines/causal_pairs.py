"""The built-in engine's bounds for one candidate set of links after another, without foresight."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyflexvl.engines.pairs import PairSolver, gives_cuts
from pyflexvl.flexibility.box.cuts import Cut
from pyflexvl.flexibility.box.extension_search import ExtensionBounds
from pyflexvl.flexibility.box.rule_search import CLOSE
from pyflexvl.flexibility.deadline import Deadline, OutOfTime
from pyflexvl.flexibility.proof.audit import Audit
from pyflexvl.flexibility.proof.extensions import ExtensionAudit
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.solve import find_bounds
from pyflexvl.flexibility.system.extension import Extension
from pyflexvl.flexibility.system.tree import Tree
from pyflexvl.grid.links import Link
from pyflexvl.grid.scenario import Scenario
from pyflexvl.market.additions import Additions
from pyflexvl.market.clearing import index_market
from pyflexvl.market.overloads import naming_outages


class CausalPairSolver:
    """Adds links to a causal ``scenario``, as ``PairSolver`` does to one with foresight.

    Most links gain nothing, which the base's own certificates show: its rules still hold with the
    links idle, and the links do not relieve its paths. The rest are solved afresh. The cuts are
    those with foresight, which hold without it too.
    """

    def __init__(self, scenario: Scenario, shape: Shape, time_limit: float | None) -> None:
        self.scenario, self.shape, self.time_limit = scenario, shape, time_limit
        self._seeing: PairSolver | None = None
        with naming_outages(scenario):
            self.additions = Additions(index_market(scenario))
            own = self.additions.market.system
            found, system = find_bounds(own, shape, "auto", Deadline.after(time_limit), "MW")
        self._found, self._audit = found, Audit(system)
        rules = found.rules if found.certified else ()
        self._rules = [(rule, self._audit.swing(rule, math.inf)) for rule in rules]
        self._multipliers, self._tree = found.multipliers, None
        if found.paths is not None:
            self._multipliers, self._tree = found.paths.multipliers, Tree(system, found.paths.ends)
        self.base = ExtensionBounds(found.lower, found.upper, [], found.certified)

    def _with_foresight(self) -> PairSolver:
        if self._seeing is None:
            scenario = replace(self.scenario, causal=False)
            self._seeing = PairSolver(scenario, self.shape, "auto", self.time_limit)
        return self._seeing

    def adopt(self, cuts: list[Cut]) -> None:
        """Use cuts that another solver of the same scenario found."""
        self._with_foresight().adopt(cuts)

    def bounds(self, links: Sequence[Link], prove: bool = True) -> ExtensionBounds:
        """The bounds with ``links`` added. Without ``prove`` they may stay apart."""
        lower, upper = 0.0, math.inf
        if gives_cuts(self.scenario, self.shape):
            usable = [link for link in links if link.capacity_mw > 0]
            extension = self.additions.extension(usable).entering(self._audit.system)
            lower, upper = self._inherited(extension), self._ceiling(usable, extension)
        if lower >= upper * (1 - CLOSE):
            return ExtensionBounds(min(lower, upper), upper, [])
        found = self._afresh(links) if prove else self._with_foresight().bounds(links, prove=False)
        upper = min(upper, found.upper)
        lower = max(lower, found.lower) if prove else lower
        return ExtensionBounds(min(lower, upper), upper, found.cuts, found.certified)

    def _inherited(self, extension: Extension) -> float:
        """The base's lower bound, if its rules meet the new rows with the links idle."""
        audit, idle = ExtensionAudit(self._audit, extension), np.zeros(len(extension.capacity))
        for rule, swing in self._rules:
            margins = audit.margins_if_still(swing, abs(rule.factor).sum(axis=1))
            if not audit.keeps_new_limits(np.append(rule.x, idle), rule.shift, margins):
                return 0.0
        return self._found.lower if self._rules else 0.0

    def _ceiling(self, links: Sequence[Link], extension: Extension) -> float:
        """The base's upper bound, plus the most that the links can relieve its paths."""
        if self._multipliers is None or self._found.faulty:
            return math.inf
        relief, capacity = -self._multipliers @ extension.columns, extension.capacity
        if self._tree is not None:
            copies = self._tree.copies(np.array([link.stage for link in links], dtype=np.int64))
            relief, capacity = copies.total(relief), capacity[copies.item]
        return self._found.upper + float(np.maximum(relief, 0.0) @ capacity)

    def _afresh(self, links: Sequence[Link]) -> ExtensionBounds:
        deadline = Deadline.after(self.time_limit)
        scenario = replace(self.scenario, links=(*self.scenario.links, *links))
        try:
            system = index_market(scenario, deadline).system
        except OutOfTime:
            return ExtensionBounds(0.0, math.inf, [])
        system = system.with_written(self._audit.system.written)
        found, _ = find_bounds(system, self.shape, "auto", deadline, "MW")
        return ExtensionBounds(found.lower, found.upper, [], found.certified)
