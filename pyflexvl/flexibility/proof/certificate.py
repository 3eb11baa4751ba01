"""Certificates for both bounds, checked with array arithmetic and no solver."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.proof.audit import Audit, Swing
from pyflexvl.flexibility.proof.bounds import PROVED_GAP
from pyflexvl.flexibility.proof.cover import covers_box, covers_space, within
from pyflexvl.flexibility.proof.overlay import overlay
from pyflexvl.flexibility.proof.rule import Rule
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.linear import LinearSystem


@dataclass(frozen=True, eq=False)
class Proof:
    """``rules`` cover the set at the lower bound; row ``multipliers`` cut it at the upper."""

    system: LinearSystem
    shape: Shape
    rules: tuple[Rule, ...]
    multipliers: Vector | None

    @cached_property
    def audit(self) -> Audit:
        return Audit(self.system)

    def confirms(self, lower: float, upper: float) -> bool:
        """Whether the certificates prove ``lower <= index <= upper``."""
        if not 0 <= lower <= upper or math.isinf(lower):
            return False
        covered = self.covers(self.shape.radius_at(lower))
        return self.confirms_upper(upper) and covered and all(map(self.holds, self.rules))

    def confirms_upper(self, upper: float) -> bool:
        """Whether the multipliers prove ``index <= upper``."""
        radius = self.shape.radius_at(upper)
        return math.isinf(radius) or self.cuts_at(radius) <= radius

    def binds_at(self, departure: Vector) -> bool:
        """Whether the limits that the multipliers add up have no slack at this departure."""
        if self.multipliers is None or (cut := self.audit.cut(self.multipliers)) is None:
            return False
        terms = cut.prices * departure
        return abs(terms.sum() - cut.slack) <= PROVED_GAP * np.abs(terms).sum() + 10 * cut.rounding

    def cuts_at(self, claimed: float) -> float:
        """The upper bound on the radius that the multipliers give: ``claimed``, if that holds."""
        cut = None if self.multipliers is None else self.audit.cut(self.multipliers)
        return math.inf if cut is None else cut.bound(self.shape, claimed)

    def holds(self, rule: Rule) -> bool:
        """Whether a rule keeps every limit, on all of the part that it serves."""
        swing = self.swing(rule)
        return not (self.excess(rule, swing) > 0).any() and not len(
            self.audit.missing(rule.x, swing)
        )

    def swing(self, rule: Rule) -> Swing:
        if self._lists_tips(rule):
            return self.audit.swing_at_columns(rule)
        if self.shape.is_box and rule.shed is None:
            return self.audit.swing(rule, math.inf, overlay=overlay(self.system, rule))
        return self.audit.swing(rule, self.shape.p, None if self.shape.is_box else self.shape.floor)

    def excess(self, rule: Rule, swing: Swing) -> Vector:
        """How far a rule passes each side of the system's rows and bounds."""
        return self.audit.excess(*self.audit.activity(rule.x, rule.shift), swing.margin)

    def _lists_tips(self, rule: Rule) -> bool:
        """A rule for the 1-norm may list both ends of each axis, in place of the axes."""
        return self.shape.p == 1 and rule.factor.shape[1] == 2 * self.shape.factor.shape[1] > 0

    def covers(self, radius: float) -> bool:
        """Whether the parts that the rules serve make up the set of this radius."""
        if not self.rules:
            return radius == 0
        if self.shape.is_box:
            return covers_box(self.shape, radius, self.rules)
        sectors = [rule.normals().toarray() for rule in self.rules]
        return covers_space(sectors) and all(self._spans_ball(r, radius) for r in self.rules)

    def _spans_ball(self, rule: Rule, radius: float) -> bool:
        axes = self.shape.factor * radius
        wanted = sparse.hstack([axes, -axes]) if self._lists_tips(rule) else axes
        return not rule.shift.any() and within(wanted, rule.factor)
