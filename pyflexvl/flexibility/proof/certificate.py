"""Certificates for both bounds, checked with array arithmetic and no solver."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.proof.audit import Audit
from pyflexvl.flexibility.proof.batches import Crossing, batches, parts_for
from pyflexvl.flexibility.proof.bounds import PROVED_GAP
from pyflexvl.flexibility.proof.cover import covers_box, covers_space, within
from pyflexvl.flexibility.proof.rule import Rule
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.linear import LinearSystem, typical_size


class Breaches(NamedTuple):
    """The ``sides`` that a rule passes by an ``excess``, and the deferred limits to write out."""

    sides: Indices
    excess: Vector
    missing: Indices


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
        found = self.breaches(rule)
        return not len(found.sides) and not len(found.missing)

    def breaches(self, rule: Rule) -> Breaches:
        """Where a rule passes the system's limits, on the part of the set that it serves."""
        if self.shape.is_box and rule.shed is None and (parts := parts_for(self.system, rule)):
            unit, found = typical_size(self.system), []
            with suppress(Crossing):
                for batch in batches(parts, rule):
                    own = self._breaches(Audit(batch.system, unit=unit), batch.rule)
                    sides = 2 * batch.limits[own.sides // 2] + own.sides % 2
                    found.append(own._replace(sides=sides))
                return Breaches(*map(np.concatenate, zip(*found, strict=True)))
        return self._breaches(self.audit, rule)

    def _breaches(self, audit: Audit, rule: Rule) -> Breaches:
        if self._lists_tips(rule):
            swing = audit.swing_at_columns(rule)
        else:
            swing = audit.swing(rule, self.shape.p, None if self.shape.is_box else self.shape.floor)
        excess = audit.excess(rule.x, rule.shift, swing.margin)
        sides = np.flatnonzero(excess > 0)
        return Breaches(sides, excess[sides], audit.missing(rule.x, swing))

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
