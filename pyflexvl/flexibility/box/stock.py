"""Rules for a box that hold an extension's variables still, and so serve every extension."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pyflexvl.errors import SolverError
from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.box.subbox import SubBox
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.proof.audit import Audit, Swing
from pyflexvl.flexibility.proof.rule import Rule
from pyflexvl.flexibility.system.reduction import Reduction
from pyflexvl.flexibility.system.sides import NO_SIDES, both_sides
from pyflexvl.flexibility.system.step_lp import StepLP

_CELLS = 20_000_000
"""The stored rules take at most 160 MB in each worker."""

_FEWEST = 6
"""So many are kept whatever their size: a single rule could not be mixed."""

_MOST = 120
"""With more, the LP that mixes them would cost as much as finding a few of them again."""

_MOST_RESPONSE_CELLS = 250_000
"""A larger rule's responses are not kept, since a few would fill the stock."""


class _Stored(NamedTuple):
    swing: Swing
    responses: Vector | None


class Mix(NamedTuple):
    """A sum of stored rules: its radius, the controls at its centre, and a bound on its swing."""

    radius: float
    z: Vector
    swing: Swing


class RuleStock:
    """Rules at a radius of 1, by their swings on the system, and one warm LP that mixes them.

    A rule's centre is not kept, since each extension finds its own.
    """

    def __init__(self, reduction: Reduction, low: Vector, high: Vector) -> None:
        self._ends = low, high
        self._rules: list[_Stored] = []
        self._last_used = np.empty(0, np.int64)
        self._mixes = 0
        self._use(reduction)

    def _use(self, reduction: Reduction) -> None:
        self._reduction = reduction
        self._fixed = SubBox.box(reduction, *self._ends).fixed_usage
        self._limits = reduction.system_limits()
        self._scale = reduction.scale / reduction.unit * (reduction.lower < reduction.upper)
        self._lp: StepLP | None = None

    def __getstate__(self) -> dict[str, object]:
        """HiGHS cannot be pickled, so a copy makes its own LP."""
        return vars(self) | {"_lp": None}

    def _usage(self, swing: Swing) -> Vector:
        return self._fixed + np.repeat(swing.margin[2 * self._limits] * self._scale, 2)

    @property
    def responses(self) -> list[Vector]:
        """The rules' responses, as controls by axes, from the one that has been idle longest."""
        rules = (self._rules[k] for k in np.argsort(self._last_used, stable=True))
        return [rule.responses for rule in rules if rule.responses is not None]

    def add(self, rule: Rule, swing: Swing, radius: float) -> None:
        """Store a rule for the whole box. A full stock first drops the half idle the longest."""
        swing, controls = Swing.mixed([swing], np.array([1 / radius])), self._reduction.controls
        cells = 2 * len(swing.margin) + (0 if swing.signals is None else swing.signals.size)
        responses = None
        if len(controls) * rule.factor.shape[1] <= _MOST_RESPONSE_CELLS:
            responses = rule.gain.tocsc()[controls].toarray() / rule.factor.sum(axis=0)
            cells += responses.size
        most = max(min(_CELLS // cells, _MOST), _FEWEST)
        if len(self._rules) >= most:
            kept = np.sort(np.argsort(self._last_used, stable=True)[-(most // 2) :])
            self._rules, self._last_used = [self._rules[k] for k in kept], self._last_used[kept]
            self._lp = None
        self._rules.append(_Stored(swing, responses))
        self._last_used = np.append(self._last_used, self._mixes)
        if self._lp is not None:
            self._lp.append(self._usage(swing))

    def widen(self, reduction: Reduction, audit: Audit, keys: Indices) -> None:
        """Carry the rules over to a reduction with these deferred limits written too."""
        swings = audit.widened([rule.swing for rule in self._rules], keys)
        self._rules = [r._replace(swing=s) for r, s in zip(self._rules, swings, strict=True)]
        self._use(reduction)

    def mix(self, pushed: Vector, deadline: Deadline) -> Mix | None:
        """The widest mix, once ``pushed`` is added to the system's rows. None if there is none."""
        reduction = self._reduction
        if not self._rules:
            return None
        if self._lp is None:
            usages = np.column_stack([self._usage(rule.swing) for rule in self._rules])
            self._lp = StepLP(reduction, usages, NO_SIDES)
            self._lp.lp.refactor_always()
        self._lp.lp.deadline = deadline
        room, moved = reduction.room(), reduction.through_states(pushed) / reduction.unit
        room[: 2 * len(moved)] -= both_sides(moved)
        self._lp.set_room(room)
        try:
            step = self._lp.by_simplex()
        except SolverError:
            return None  # What is pushed may leave no solution at all.
        if not 0 < step.total < math.inf:
            return None
        self._mixes += 1
        used = np.flatnonzero(step.weights)
        self._last_used[used] = self._mixes
        swing = Swing.mixed([self._rules[k].swing for k in used], step.weights[used])
        return Mix(step.total, step.z, swing)
