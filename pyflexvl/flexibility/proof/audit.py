"""What rules and multipliers show of a system as it was given, by array arithmetic alone."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Vector, chunks, dense
from pyflexvl.flexibility.proof.gain import by_columns
from pyflexvl.flexibility.proof.overlay import added_up
from pyflexvl.flexibility.proof.rule import Rule
from pyflexvl.flexibility.sets.norms import dual, norm
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.solvers.threads import side_by_side
from pyflexvl.flexibility.system.deferred import NEARLY, NO_KEYS
from pyflexvl.flexibility.system.linear import PASSING, LinearSystem, typical_size
from pyflexvl.flexibility.system.reduction import FAR, States
from pyflexvl.flexibility.system.sides import signs

ALLOWANCE = 1e-7
"""The share of its radius by which a certificate may fall short: a tenth of a proof's gap."""

_OF_TOTAL = 3e-8
"""A limit may be passed by this many units, or 3e-11 of all parameters: the LPs' tolerance."""

_OF_OWN_SIZE = 1e-9
"""But by no more than this share of its own size, so that a tiny limit is held as tightly."""

_LEAST_SIZE = 0.1
"""The size, in units, of a limit that has none of its own: its allowance is then 1e-13 of all."""

_NOISE = 1e-11
"""The relative error of a sum of multipliers."""


@dataclass(frozen=True, eq=False)
class Swing:
    """How a rule's ball moves a system: the ``margin`` that each side needs for it.

    ``signals`` is how each axis of the ball moves the signals of deferred limits, if there are
    any, and ``q`` is the norm that turns a row of that into a margin.
    """

    margin: Vector
    signals: Vector | None
    q: float

    @classmethod
    def mixed(cls, swings: Sequence[Swing], weights: Vector) -> Swing:
        """A bound on the swing of a sum of rules that share their axes."""
        used = [(swing, weight) for swing, weight in zip(swings, weights, strict=True) if weight]
        margin = sum((swing.margin * weight for swing, weight in used), 0 * swings[0].margin)
        signals = swings[0].signals
        if signals is not None:
            signals = sum((swing.signals * weight for swing, weight in used), 0 * signals)
        return cls(margin, signals, swings[0].q)


class Inequality(NamedTuple):
    """Every feasible departure has ``prices @ departure <= slack``, give or take ``rounding``."""

    prices: Vector
    slack: float
    rounding: float

    def bound(self, shape: Shape, claimed: float) -> float:
        """The upper bound that this puts on the radius: ``claimed``, if that holds."""
        if shape.reach(self.prices, self.slack - self.rounding) <= claimed * (1 + ALLOWANCE):
            return claimed
        return shape.reach(self.prices, self.slack + self.rounding)


class Audit:
    """Holds certificates against ``system``. It trusts nothing of how they were found."""

    def __init__(self, system: LinearSystem, states: States | None = None) -> None:
        self.system, self.states = system, states or States(system)
        self.lower, self.upper = system.limits()
        self._A_sizes, self._E_sizes = abs(system.A), abs(system.E)
        self._transposed = system.A.T, self._A_sizes.T, system.E.T
        self._unit = typical_size(system) * np.append(
            system.row_sizes(), np.ones(len(system.x_upper))
        )
        width = np.maximum(np.abs(self.lower), np.abs(self.upper))
        self._width = np.where(self.lower < self.upper, width, np.inf)
        # An equality that defines no state, as the balance at a reference bus, gathers the rounding
        # of all that do. Their terms count as its own.
        equalities = np.flatnonzero(system.lower == system.upper)
        self._closing = np.setdiff1d(equalities, self.states.rows, assume_unique=True)

    def swing(
        self,
        rule: Rule,
        p: float,
        floor: Vector | None = None,
        pushed: Any = 0,
        overlay: list[Indices] | None = None,
    ) -> Swing:
        """Each side needs the dual norm of its row under the rule, less what it sheds.

        ``pushed`` is what each axis adds to the rows besides, through an extension's variables.
        With an ``overlay``, the swing's signals have its columns in place of the axes.
        """
        sides, relief = np.empty(0, np.int64), np.empty((0, rule.factor.shape[1]))
        spent: Vector | float = 0.0
        if rule.shed is not None:
            shed, count = sparse.csr_array(rule.shed), rule.factor.shape[0]
            sides = np.flatnonzero(np.diff(shed.indptr))
            relief = shed[sides] @ sparse.vstack([rule.factor, rule.normals()])
            if shed.min() < 0 or (floor is None and shed[:, :count].sum() > 0):
                spent = math.inf
            elif floor is not None:
                spent = -(shed[:, :count] @ floor)
        q, deferred = dual(p), self.system.deferred
        margin, relieved, signals = np.zeros(len(self.upper)), np.zeros(len(sides)), []
        for part, rows, variables in self._moves(rule, pushed, overlay):
            sizes = np.concatenate([norm(rows, q), norm(variables, q)])
            margin = norm(np.column_stack([margin, sizes]), q)
            if len(sides):
                own = np.vstack([rows, variables])[sides // 2] * signs(sides)[:, None]
                relieved = norm(np.column_stack([relieved, own + dense(relief[:, part])]), q)
            if deferred is not None:
                signals.append(deferred.signals @ variables)
        needed = np.repeat(margin, 2)
        needed[sides] = relieved
        if deferred is None:
            return Swing(needed + spent, None, q)
        return Swing(needed + spent, np.hstack([np.empty((len(deferred.offset), 0)), *signals]), q)

    def swing_at_columns(self, rule: Rule) -> Swing:
        """The swing of a rule that serves only the points where ``u`` is one unit vector."""
        margin = np.zeros((len(self.upper), 2))
        for _, rows, variables in self._moves(rule):
            moved = np.vstack([rows, variables])
            margin = np.maximum(margin, np.column_stack([moved.max(axis=1), -moved.min(axis=1)]))
        signals = None if self.system.deferred is None else self.swing(rule, 1.0).signals
        return Swing(margin.ravel(), signals, math.nan)

    def _moves(
        self, rule: Rule, pushed: Any = 0, overlay: list[Indices] | None = None
    ) -> Iterator[tuple[slice, Vector, Vector]]:
        """How a few axes, or columns of an overlay, at a time move the rows and the variables."""
        system, states = self.system, self.states
        gains = by_columns(rule.gain)
        factor = sparse.csc_array(system.E @ rule.factor + pushed)

        def taken(matrix: Any, part: slice) -> Vector:
            if overlay is None:
                return matrix[:, part].toarray(order="C")
            return added_up(matrix, overlay[part])

        def moved(part: slice) -> tuple[slice, Vector, Vector]:
            gain = taken(gains, part)
            rows = system.A @ gain
            rows += taken(factor, part)
            settled = states.values(rows)
            gain[states.columns] += settled
            rows += states.matrix @ settled
            return part, rows, gain

        count = factor.shape[1] if overlay is None else len(overlay)
        return side_by_side(moved, chunks(count, sum(system.A.shape), most=128))

    def widened(self, swings: Sequence[Swing], keys: Indices) -> list[Swing]:
        """Swings on the system as it was before these, its last rows, were written."""
        assert self.system.deferred is not None
        weights, _ = self.system.deferred.rows(keys)
        at = 2 * (len(self.system.upper) - len(keys))
        margins = (np.repeat(norm(weights @ swing.signals, swing.q), 2) for swing in swings)
        return [
            replace(swing, margin=np.insert(swing.margin, at, margin))
            for swing, margin in zip(swings, margins, strict=True)
        ]

    def activity(self, x: Vector, departure: Vector) -> tuple[Vector, Vector]:
        """The value of every limit at a point, and the sum of the sizes of its terms."""
        system, xi = self.system, self.system.nominal + departure
        terms = self._A_sizes @ np.abs(x) + self._E_sizes @ np.abs(xi)
        if len(closing := self._closing):
            terms[closing] = np.maximum(terms, np.abs(self.states.settle(terms)))[closing]
        return np.append(system.A @ x + system.E @ xi, x), np.append(terms, np.abs(x))

    def excess(self, values: Vector, terms: Vector, margin: Vector) -> Vector:
        """How far each side is passed beyond rounding; 0 or less where it holds."""
        own = np.minimum(self._width, terms + margin[::2] + _LEAST_SIZE * self._unit)
        rounding = np.minimum(_OF_TOTAL * self._unit + 1e-14 * terms, _OF_OWN_SIZE * own)
        room = np.column_stack([self.upper - values, values - self.lower]) + rounding[:, None]
        return np.nan_to_num(margin * (1 - ALLOWANCE) - room.ravel(), nan=math.inf)

    def missing(self, x: Vector, swing: Swing) -> Indices:
        """The deferred limits to write out: none, unless a rule passes one that is not yet a row.

        Otherwise the worst that it passes, with those that the next rule is likely to.
        """
        deferred, signals = self.system.deferred, swing.signals
        if deferred is None or signals is None:
            return NO_KEYS
        values = deferred.signals @ x + deferred.offset

        def passed(keys: Indices) -> Iterator[tuple[Indices, Vector]]:
            for part in chunks(len(keys), signals.shape[1], most=len(keys)):
                weights, cap = deferred.rows(keys[part])
                centre, moves = weights @ values, weights @ signals
                if math.isnan(swing.q):
                    most = np.abs(centre[:, None] + moves * (1 - ALLOWANCE)).max(axis=1)
                else:
                    most = np.abs(centre) + norm(moves, swing.q) * (1 - ALLOWANCE)
                over = ~(most <= cap * (1 + PASSING))
                yield keys[part][over], (most - cap)[over]

        # The signals' own margins overstate that of their sum, so they only name suspects.
        margins = norm(signals, math.inf if math.isnan(swing.q) else swing.q) * (1 - ALLOWANCE)
        suspects = deferred.reached(values[None], margins[None], 1 + PASSING)
        written = self.system.written
        keys = deferred.worst(
            (batch for found in suspects for batch in passed(found.keys)), written
        )
        if not len(keys):
            return keys
        near = deferred.reached(values[None], margins[None], NEARLY)
        return np.union1d(keys, deferred.worst(((n.keys, n.excess) for n in near), written))

    def cut(self, multipliers: Vector, besides: Any = 0.0) -> Inequality | None:
        """What multipliers on the rows add the limits up to. None if the variables do not cancel.

        ``besides`` is the weight that an extension's rows put on each variable.
        """
        y, (A, A_sizes, E) = multipliers, self._transposed
        weights = np.append(y, -(A @ y) - besides)
        sides = np.where(weights > 0, self.upper, self.lower)
        # A weight on a side that is absent, or as good as absent, must be rounding.
        size = np.append(np.zeros(len(y)), A_sizes @ np.abs(y)) + np.abs(y).max(initial=0)
        ignored = (np.abs(sides) > FAR * self._unit) & (np.abs(weights) <= 1e3 * _NOISE * size)
        prices = E @ y
        terms = np.append(weights[~ignored] * sides[~ignored], -prices * self.system.nominal)
        if not np.isfinite(terms).all():
            return None
        return Inequality(prices, float(terms.sum()), _NOISE * float(np.abs(terms).sum()))
