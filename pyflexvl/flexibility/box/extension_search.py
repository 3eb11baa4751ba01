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
from pyflexvl.flexibility.box.repair import RepairSearch
from pyflexvl.flexibility.box.rule_search import CLOSE
from pyflexvl.flexibility.box.search import BoxSearch
from pyflexvl.flexibility.box.stock import Mix, RuleStock
from pyflexvl.flexibility.deadline import Deadline, OutOfTime
from pyflexvl.flexibility.proof.audit import Audit, Swing
from pyflexvl.flexibility.proof.bounds import Bounds, system_multipliers
from pyflexvl.flexibility.proof.cover import covers_box
from pyflexvl.flexibility.proof.extensions import ExtensionAudit
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.deferred import NEARLY
from pyflexvl.flexibility.system.extension import Extended, Extension
from pyflexvl.flexibility.system.reduction import Reduction

_CUT_CELLS = 5_000_000
"""The stored cuts take at most 40 MB in each worker."""


class ExtensionBounds(NamedTuple):
    """Checked bounds on an extension's radius, and the new cuts that came with them."""

    lower: float
    upper: float
    cuts: list[Cut]
    certified: bool = True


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

        rules = base.rules if base.certified and base.lower > 0 else ()
        self._base_rules = [(rule, self._audit.swing(rule, math.inf)) for rule in rules]
        if len(rules) == 1:
            self._stock.add(*self._base_rules[0], base.lower)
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

    def _attempt(
        self, extension: Extension, deadline: Deadline, prove: bool, cuts: list[Cut]
    ) -> ExtensionBounds:
        """One search on the rows written so far. New cuts are added to ``cuts``."""
        audit = ExtensionAudit(self._audit, extension)
        touched = np.flatnonzero(extension.columns.any(axis=1))
        gains = np.maximum(-self._cut_rows[:, touched] @ extension.columns[touched], 0.0)
        ceilings = self._cut_alphas + gains @ extension.capacity
        known = float(ceilings.min(initial=math.inf))
        # Most often the nearest cut is the answer, and a rule at hand reaches it with no ray.
        if self._base.lower >= known * (1 - CLOSE) and self._inherited(audit):
            return ExtensionBounds(min(self._base.lower, known), known, cuts)
        if prove and math.isfinite(known):
            held = extension.capacity * (gains[np.argmin(ceilings)] > 0)
            with suppress(OutOfTime):
                if mixed := self._mixed(held, known, audit, deadline):
                    return ExtensionBounds(min(mixed, known), known, cuts)

        lower, limits = self._inherited(audit), Extended(self.reduction, extension)
        nearest = [self.cuts[k] for k in np.argsort(ceilings)[:3]]
        sides = np.concatenate([self._usual, *(cut.sides for cut in nearest)])
        search = BoxSearch(limits, self.low, self.high, deadline, sides)
        try:
            search.explore([nearest[0].prices] if nearest else None)
            self._check_vertex(search, limits)
            if prove and lower < search.upper * (1 - CLOSE):
                held = search.vertices.worst.z[self.reduction.size :] * limits.unit
                lower = max(lower, self._mixed(held, search.upper, audit, deadline))
                if lower < search.upper * (1 - CLOSE):
                    search.explore(cut.prices for cut in nearest[1:])
                    self._prove(search, limits.added)
        except OutOfTime:
            pass
        finally:
            upper = self._checked_upper(search, limits, audit, known, cuts)
        if search.lower <= lower:
            return ExtensionBounds(min(lower, upper), upper, cuts)
        self._check_rules(search, limits, audit)
        certified = math.isfinite(search.lower) and not search.is_grouped
        return ExtensionBounds(min(search.lower, upper), upper, cuts, certified)

    def _prove(self, search: BoxSearch, added: int) -> None:
        """Find a new rule: from the stored ones if that will do, and if possible one to store."""
        repair, vertices = None, search.vertices
        if (earlier := self._stock.responses) and math.isfinite(search.upper):
            repair = RepairSearch(search.subbox, vertices, earlier, search.deadline)
        search.prove(vertices.rays.sides, steady=added, opening=repair)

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

    def _mixed(
        self, held: Vector, upper: float, audit: ExtensionAudit, deadline: Deadline
    ) -> float:
        """The best mix of the stored rules, with the new variables ``held``. 0 below ``upper``."""
        pushed = audit.extension.columns @ held
        mix = self._stock.mix(pushed, deadline) if math.isfinite(upper) else None
        if mix is None or mix.radius < upper * (1 - CLOSE):
            return 0.0
        return mix.radius if self._check_mix(mix, held, pushed, audit) else 0.0

    def _check_mix(self, mix: Mix, held: Vector, pushed: Vector, audit: ExtensionAudit) -> bool:
        """Whether a mix keeps the new limits too, of which its LP knows nothing."""
        shift = mix.radius * self.shape.shift
        x = np.append(self.reduction.variables(mix.z, shift / self.reduction.unit, pushed), held)
        margins = audit.margins_if_still(mix.swing, mix.radius * (self.high - self.low) / 2)
        if not audit.keeps_new_limits(x, shift, margins):
            return False
        self._check_own_limits(audit, x, shift, mix.swing)
        return True

    def _check_own_limits(
        self, audit: ExtensionAudit, x: Vector, shift: Vector, swing: Swing
    ) -> None:
        if not audit.keeps_own_limits(x, shift, swing):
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
                self._stock.add(rule, swing, alpha)
            if not audit.keeps_new_limits(rule.x, rule.shift, margins):
                raise FailedCheck
            self._check_own_limits(audit, rule.x, rule.shift, swing)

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
