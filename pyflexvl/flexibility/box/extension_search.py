"""The box's index for many small extensions of one system, each building on the last.

Two things carry over. The multipliers of a worst vertex bound the index of *every* extension, and
so say where to start. A rule that holds the new variables still is a rule for every extension, and
a mix of such rules, found by one tiny LP, proves most of them. Each is held against the unreduced
system once, when it is stored, so the check of one extension has little left to do.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.box.certificates import system_rule
from pyflexvl.flexibility.box.cuts import Cut, make_cut
from pyflexvl.flexibility.box.rule_search import CLOSE
from pyflexvl.flexibility.box.search import BoxSearch
from pyflexvl.flexibility.box.stock import RuleStock
from pyflexvl.flexibility.deadline import Deadline, OutOfTime
from pyflexvl.flexibility.proof.audit import Audit, Swing
from pyflexvl.flexibility.proof.bounds import Bounds, system_multipliers
from pyflexvl.flexibility.proof.cover import covers_box
from pyflexvl.flexibility.proof.extensions import ExtensionAudit
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.deferred import NEARLY
from pyflexvl.flexibility.system.extension import Extended, Extension
from pyflexvl.flexibility.system.reduction import Reduction
from pyflexvl.flexibility.system.step_lp import Step, StepLP

_CUT_CELLS = 5_000_000
"""The stored cuts take at most 40 MB in each worker."""


class ExtensionBounds(NamedTuple):
    """Checked bounds on an extension's radius, and the new cuts that came with them."""

    lower: float
    upper: float
    cuts: list[Cut]
    certified: bool = True


class _Guide(NamedTuple):
    """A vertex's multipliers on the reduced limits, and the sides that its ray needed."""

    multipliers: Vector
    sides: Indices


class FailedCheck(Exception):
    """A certificate does not hold on the unreduced system."""


class _Missing(Exception):
    """The search has to start again, with the deferred limits ``keys`` written."""

    def __init__(self, keys: Indices) -> None:
        self.keys = keys


class ExtensionSearch:
    """Extensions of ``reduction``, whose own checked bounds for the box ``shape`` are ``base``.

    ``z0`` are feasible controls at nominal.
    """

    def __init__(
        self, reduction: Reduction, z0: Vector, shape: Shape, base: Bounds, deadline: Deadline
    ) -> None:
        self.reduction, self._z0, self.shape, self._base = reduction, z0, shape, base
        self.low, self.high = shape.ends()
        self._audit = Audit(reduction.system, reduction.states)
        self._own_rows = reduction.bounds.start - len(reduction.system.written)
        self._most_cuts = max(_CUT_CELLS // max(self._own_rows, 1), 10)
        self.cuts: list[Cut] = []
        self._cut_rows, self._cut_alphas = np.empty((0, self._own_rows)), np.empty(0)
        self._stock = RuleStock(reduction, self.low, self.high)
        self._guides: dict[Cut, _Guide] = {}

        rules = base.rules if base.certified and base.lower > 0 else ()
        self._base_rules = [(rule, self._audit.swing(rule, math.inf)) for rule in rules]
        if len(rules) == 1:
            self._stock.add(Swing.mixed([self._base_rules[0][1]], np.array([1 / base.lower])))
        search = BoxSearch(reduction, self.low, self.high, deadline)
        if base.multipliers is not None:
            self._store_cut(base.multipliers)
            with suppress(OutOfTime):
                search.explore(cut.prices for cut in self.cuts)
        self._usual = search.vertices.rays.sides

    def adopt(self, cuts: list[Cut]) -> None:
        """Keep these cuts, dropping the oldest if there are too many."""
        cuts = [cut for cut in cuts if cut not in self.cuts]
        if cuts:
            kept = slice(-self._most_cuts, None)
            self.cuts = [*self.cuts, *cuts][kept]
            self._cut_rows = np.vstack([self._cut_rows, *(cut.rows for cut in cuts)])[kept]
            self._cut_alphas = np.array([cut.alpha for cut in self.cuts])
            if len(self._guides) > 2 * self._most_cuts:
                self._guides = {}

    def _store_cut(self, multipliers: Vector) -> list[Cut]:
        cut = make_cut(self._audit, multipliers, self.low, self.high)
        self.adopt(cuts := [cut] if cut else [])
        return cuts

    def bounds(
        self, extension: Extension, deadline: Deadline, prove: bool = True
    ) -> ExtensionBounds:
        """Bounds on the extension's index, which ``prove`` closes. Raises FailedCheck."""
        cuts: list[Cut] = []
        while True:
            try:
                return self._attempt(extension, deadline, prove, cuts)
            except _Missing as missing:
                self._write(missing.keys)

    def _write(self, keys: Indices) -> None:
        earlier, self.reduction = self.reduction, self.reduction.with_written(keys)
        self._audit = Audit(self.reduction.system, self.reduction.states)
        self._usual = self.reduction.sides_from(earlier, self._usual)
        self._stock.widen(self.reduction, self._audit, keys)
        self._guides = {}

    def _attempt(
        self, extension: Extension, deadline: Deadline, prove: bool, cuts: list[Cut]
    ) -> ExtensionBounds:
        """One search on the rows written so far. New cuts are added to ``cuts``."""
        audit = ExtensionAudit(self._audit, extension)
        touched = np.flatnonzero(extension.columns.any(axis=1))
        gains = np.maximum(-self._cut_rows[:, touched] @ extension.columns[touched], 0.0)
        ceilings = self._cut_alphas + gains @ extension.capacity
        lower, known = self._inherited(audit), float(ceilings.min(initial=math.inf))
        if lower >= known * (1 - CLOSE):
            return ExtensionBounds(min(lower, known), known, cuts)

        limits = Extended(self.reduction, extension)
        nearest = [self.cuts[k] for k in np.argsort(ceilings)[:3]]
        # Most often the nearest cut is the answer, and a mix that reaches it needs no ray.
        if prove and nearest and (guide := self._guides.get(nearest[0])):
            with suppress(OutOfTime):
                if mixed := self._mixed(guide, known, limits, audit, deadline):
                    return ExtensionBounds(min(mixed, known), known, cuts)
        sides = np.concatenate([self._usual, *(cut.sides for cut in nearest)])
        search = BoxSearch(limits, self.low, self.high, deadline, sides)
        try:
            search.explore([nearest[0].prices] if nearest else None)
            self._check_vertex(search, limits)
            if prove and lower < search.upper * (1 - CLOSE):
                guide = _Guide(search.vertices.worst.multipliers, search.vertices.rays.sides)
                lower = max(lower, self._mixed(guide, search.upper, limits, audit, deadline))
                if lower < search.upper * (1 - CLOSE):
                    search.explore(cut.prices for cut in nearest[1:])
                    search.prove(search.vertices.rays.sides, steady=limits.added)
        except OutOfTime:
            pass
        finally:
            upper = self._checked_upper(search, limits, audit, known, cuts)
        if nearest and (upper == known or cuts):
            self._remember(nearest[0] if upper == known else cuts[-1], search)
        if search.lower <= lower:
            return ExtensionBounds(min(lower, upper), upper, cuts)
        self._check_rules(search, limits, audit)
        certified = math.isfinite(search.lower) and not search.is_grouped
        return ExtensionBounds(min(search.lower, upper), upper, cuts, certified)

    def _inherited(self, audit: ExtensionAudit) -> float:
        """The base's lower bound, if its rules meet the new rows with the new variables at 0."""
        idle = np.zeros(len(audit.extension.capacity))
        for rule, swing in self._base_rules:
            margins = audit.margins_if_still(swing, rule.factor @ np.ones(rule.factor.shape[1]))
            if not audit.keeps_new_limits(np.append(rule.x, idle), rule.shift, margins):
                return 0.0
        return self._base.lower if self._base_rules else 0.0

    def _check_vertex(self, search: BoxSearch, limits: Extended) -> None:
        """Deferred limits that the worst vertex passes are cheaper to find now than by a rule."""
        system, worst = self.reduction.system, search.vertices.worst
        if system.deferred is not None and math.isfinite(worst.alpha):
            x = limits.variables(worst.z, worst.alpha * worst.direction / limits.unit)
            x = x[: system.A.shape[1]]
            if len(passed := system.missing_at(x)):
                raise _Missing(np.union1d(passed, system.missing_at(x, share=NEARLY)))

    def _remember(self, cut: Cut, search: BoxSearch) -> None:
        own, sides = len(self.reduction.upper), search.vertices.rays.sides
        self._guides[cut] = _Guide(search.vertices.worst.multipliers[:own], sides[sides < 2 * own])

    def _mixed(
        self,
        guide: _Guide,
        upper: float,
        limits: Extended,
        audit: ExtensionAudit,
        deadline: Deadline,
    ) -> float:
        """The best mix of the stored rules that lose nothing at a vertex. 0 if below ``upper``."""
        if math.isinf(upper) or not len(fitting := self._stock.fitting(guide.multipliers)):
            return 0.0
        usages = limits.usages(self._stock.usages[fitting].T, self.low, self.high)
        needed = usages[2 * limits.bounds.start :].any(axis=1)
        sides = np.concatenate([guide.sides, 2 * limits.bounds.start + np.flatnonzero(needed)])
        step = StepLP(limits, usages, sides, deadline).solve()
        if not upper * (1 - CLOSE) <= step.total < math.inf:
            return 0.0
        self._check_mix(step, fitting, limits, audit)
        return step.total

    def _check_mix(
        self, step: Step, rules: Indices, limits: Extended, audit: ExtensionAudit
    ) -> None:
        shift = step.total * self.shape.shift
        swing = Swing.mixed([self._stock.swings[k] for k in rules], step.weights)
        margins = audit.margins_if_still(swing, step.total * (self.high - self.low) / 2)
        self._check(audit, limits.variables(step.z, shift / limits.unit), shift, swing, margins)

    def _check(
        self, audit: ExtensionAudit, x: Vector, shift: Vector, swing: Swing, margins: Vector
    ) -> None:
        if not audit.keeps_new_limits(x, shift, margins) or not audit.keeps_own_limits(
            x, shift, swing
        ):
            raise FailedCheck
        if len(keys := self._audit.missing(x[: self.reduction.system.A.shape[1]], swing)):
            raise _Missing(keys)

    def _check_rules(self, search: BoxSearch, limits: Extended, audit: ExtensionAudit) -> None:
        """Check the search's own rules. One that holds the new variables still is stored too."""
        system, alpha = self.reduction.system, search.lower
        if math.isinf(alpha):
            if len(keys := system.missing_at(self.reduction.variables(self._z0), spare=math.inf)):
                raise _Missing(keys)
            return
        z0 = np.append(self._z0, np.zeros(limits.added))
        rules = [system_rule(rule, alpha, z0) for rule in search.rules]
        if not search.is_grouped and not covers_box(self.shape, alpha, rules):
            raise FailedCheck
        for rule in rules:
            swing, margins = audit.swings(rule)
            if len(rules) == 1 and not search.is_grouped and not margins[: limits.added].any():
                self._stock.add(Swing.mixed([swing], np.array([1 / alpha])))
            self._check(audit, rule.x, rule.shift, swing, margins)

    def _checked_upper(
        self,
        search: BoxSearch,
        limits: Extended,
        audit: ExtensionAudit,
        known: float,
        cuts: list[Cut],
    ) -> float:
        """The search's upper bound, if it beats the ``known`` one. It then gives a new cut."""
        if search.upper >= known * (1 - CLOSE / 10):
            return known
        multipliers, count = search.vertices.worst.multipliers, len(self.reduction.upper)
        on_rows = system_multipliers(self.reduction, multipliers[:count])
        on_new_rows = multipliers[limits.bounds.stop :] / limits.unit
        if audit.cuts_at(self.shape, on_rows, on_new_rows, search.upper) > search.upper:
            raise FailedCheck
        cuts += self._store_cut(on_rows)
        return search.upper
