"""The check of certificates for an extension of a system, at the cost of what it adds."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Vector, dense
from pyflexvl.flexibility.proof.audit import ALLOWANCE, Audit, Inequality, Swing
from pyflexvl.flexibility.proof.rule import Rule
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.extension import Extension

_ROUNDING = 1e-9
"""A new limit may be passed by this share of its own size, as the system's own may."""


class ExtensionAudit:
    """Holds rules for a box, and cuts, against the system of ``audit`` with ``extension`` added.

    A point ``x`` lists the new variables last. The new limits are their bounds, then the new rows.
    """

    def __init__(self, audit: Audit, extension: Extension) -> None:
        self.audit, self.extension = audit, extension.entering(audit.system)
        self._count = audit.system.A.shape[1]

    def swings(self, rule: Rule) -> tuple[Swing, Vector]:
        """A rule's swing on the system, and the margin that it needs on each new limit."""
        new, gain = self.extension, sparse.csr_array(rule.gain.tocsc())
        own = gain[self._count :]
        pushed = sparse.csr_array(new.columns) @ own
        swing = self.audit.swing(replace(rule, gain=gain[: self._count]), math.inf, pushed=pushed)
        moves = np.vstack([dense(own), new.A @ gain + new.E @ rule.factor])
        return swing, np.abs(moves).sum(axis=1)

    def margins_if_still(self, swing: Swing, half_widths: Vector) -> Vector:
        """Margins that suffice on the new limits, for a rule that holds the new variables still."""
        new = self.extension
        of_variables = swing.margin[-2 * self._count :: 2] if self._count else np.empty(0)
        rows = np.abs(new.A[:, : self._count]) @ of_variables + np.abs(new.E) @ half_widths
        return np.append(np.zeros(len(new.capacity)), rows)

    def keeps_new_limits(self, x: Vector, shift: Vector, margins: Vector) -> bool:
        """Whether the new limits have these margins at the rule's centre."""
        new, xi = self.extension, self.audit.system.nominal + shift
        values = np.append(x[self._count :], new.A @ x + new.E @ xi)
        upper = np.append(new.capacity, new.b)
        sizes = np.append(new.capacity, np.abs(new.A) @ np.abs(x) + np.abs(new.E) @ np.abs(xi))
        needed = margins * (1 - ALLOWANCE) - _ROUNDING * (sizes + new.capacity.max(initial=0.0))
        return bool(
            np.all(values + needed <= upper) and np.all((values >= needed)[: len(new.capacity)])
        )

    def keeps_own_limits(self, x: Vector, shift: Vector, swing: Swing) -> bool:
        """Whether the system's rows and bounds have room for this swing at the rule's centre."""
        pushed = self.extension.columns @ x[self._count :]
        return not (self.audit.excess(x[: self._count], shift, swing.margin, pushed) > 0).any()

    def cuts_at(self, shape: Shape, on_rows: Vector, on_new_rows: Vector, claimed: float) -> float:
        """The upper bound that these multipliers put on the radius: ``claimed``, if that holds."""
        new, y = self.extension, np.maximum(on_new_rows, 0.0)
        on_old, on_new = np.split(y @ new.A, [self._count])
        if (cut := self.audit.cut(on_rows, on_old)) is None:
            return math.inf
        relief = np.maximum(-on_new - on_rows @ new.columns, 0.0) @ new.capacity
        prices = y @ new.E
        slack = cut.slack + relief + y @ new.b - prices @ self.audit.system.nominal
        return Inequality(cut.prices + prices, float(slack), cut.rounding).bound(shape, claimed)
