"""What rules and multipliers show of a system as it was given, by array arithmetic alone."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Vector, add_into, chunks, dense
from pyflexvl.flexibility.proof.gain import by_columns
from pyflexvl.flexibility.proof.rule import Rule
from pyflexvl.flexibility.sets.norms import dual, norm
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.solvers.threads import side_by_side
from pyflexvl.flexibility.system.deferred import NEARLY, NO_KEYS
from pyflexvl.flexibility.system.linear import PASSING, LinearSystem, typical_size
from pyflexvl.flexibility.system.reduction import FAR
from pyflexvl.flexibility.system.sides import signs
from pyflexvl.flexibility.system.states import States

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

Summary = TypeVar("Summary")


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
    """Holds certificates against ``system``. It trusts nothing of how they were found.

    Allowances are in the ``unit`` of the whole, if the system is only a part of another.
    """

    def __init__(
        self, system: LinearSystem, states: States | None = None, unit: float | None = None
    ) -> None:
        self.system, self._states = system, states
        self._unit = typical_size(system) if unit is None else unit

    @cached_property
    def states(self) -> States:
        return self._states or States(self.system)

    @cached_property
    def _limits(self) -> tuple[Vector, Vector]:
        return self.system.limits()

    @cached_property
    def _units(self) -> Vector:
        """The unit of each limit."""
        return self._unit * np.append(self.system.row_sizes(), np.ones(self.system.A.shape[1]))

    @cached_property
    def _width(self) -> Vector:
        lower, upper = self._limits
        return np.where(lower < upper, np.maximum(np.abs(lower), np.abs(upper)), np.inf)

    @cached_property
    def _sizes(self) -> tuple[Any, Any]:
        return abs(self.system.A), abs(self.system.E)

    @cached_property
    def _stateless(self) -> Any:
        """``A`` without the states' entries. The equalities, not a gain, say how those move."""
        A = self.system.A.copy()
        A.data[np.isin(A.indices, self.states.columns, kind="table")] = 0.0
        A.eliminate_zeros()
        return A

    def swing(self, rule: Rule, p: float, floor: Vector | None = None, pushed: Any = None) -> Swing:
        """Each side needs the dual norm of its row under the rule, less what it sheds.

        ``pushed`` is what each axis adds to the rows besides, through an extension's variables.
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

        def summary(part: slice, rows: Vector, variables: Vector) -> tuple[Vector, Vector, Any]:
            own = np.empty((0, 1))
            if len(sides):
                own = np.vstack([rows, variables])[sides // 2] * signs(sides)[:, None]
                own += dense(relief[:, part])
            moved = None if deferred is None else deferred.signals @ variables
            return np.append(norm(rows, q), norm(variables, q)), norm(own, q), moved

        margin, relieved, signals = np.zeros(sum(self.system.A.shape)), np.zeros(len(sides)), []
        for sizes, own, moved in self._moves(rule, summary, pushed):
            margin = norm(np.column_stack([margin, sizes]), q)
            relieved = norm(np.column_stack([relieved, own]), q)
            signals.append(moved)
        needed = np.repeat(margin, 2)
        needed[sides] = relieved
        if deferred is None:
            return Swing(needed + spent, None, q)
        return Swing(needed + spent, np.hstack([np.empty((len(deferred.offset), 0)), *signals]), q)

    def swing_at_columns(self, rule: Rule) -> Swing:
        """The swing of a rule that serves only the points where ``u`` is one unit vector."""

        def extremes(_part: slice, rows: Vector, variables: Vector) -> Vector:
            moved = np.vstack([rows, variables])
            return np.column_stack([moved.max(axis=1), -moved.min(axis=1)])

        margin = np.zeros((sum(self.system.A.shape), 2))
        for more in self._moves(rule, extremes):
            margin = np.maximum(margin, more)
        signals = None if self.system.deferred is None else self.swing(rule, 1.0).signals
        return Swing(margin.ravel(), signals, math.nan)

    def _moves(
        self, rule: Rule, summary: Callable[[slice, Vector, Vector], Summary], pushed: Any = None
    ) -> Iterator[Summary]:
        """For a few axes at a time, the ``summary`` of how they move the rows and the variables."""
        system, states, gains = self.system, self.states, by_columns(rule.gain)
        stateless, factor = self._stateless, system.E @ rule.factor
        factor = sparse.csc_array(factor if pushed is None else factor + pushed)

        def moved(part: slice) -> Summary:
            variables = gains[:, part].toarray(order="C")
            rows = stateless @ variables
            add_into(rows, factor[:, part])
            variables[states.columns] = settled = states.values(rows)
            rows += states.matrix @ settled
            return summary(part, rows, variables)

        return side_by_side(moved, chunks(factor.shape[1], len(system.upper), most=128))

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

    def excess(self, x: Vector, departure: Vector, margin: Vector, pushed: Any = 0.0) -> Vector:
        """How far each side, with this margin, is passed beyond rounding; 0 or less if it holds.

        ``pushed`` is what an extension's variables add to the rows.
        """
        system, xi = self.system, self.system.nominal + departure
        (lower, upper), values = self._limits, np.append(system.A @ x + system.E @ xi + pushed, x)
        over = margin * (1 - ALLOWANCE) - np.column_stack([upper - values, values - lower]).ravel()
        # The terms only add to the allowance, so most points pass before they are worked out.
        excess = over - self._allowance(0.0, margin)
        if excess.max(initial=0.0) <= 0:
            return excess
        excess = over - self._allowance(self._terms(x, xi, pushed), margin)
        return np.nan_to_num(excess, nan=math.inf)

    def _terms(self, x: Vector, xi: Vector, pushed: Any) -> Vector:
        """For each limit, the sum of the sizes of its terms."""
        system, (A, E) = self.system, self._sizes
        terms = A @ np.abs(x) + E @ np.abs(xi) + np.abs(pushed)
        # An equality that defines no state, as the balance at a reference bus, gathers the rounding
        # of all that do. Their terms count as its own.
        closing = system.lower == system.upper
        closing[self.states.rows] = False
        if closing.any():
            terms[closing] = np.maximum(terms, np.abs(self.states.settle(terms)))[closing]
        return np.append(terms, np.abs(x))

    def _allowance(self, terms: Vector | float, margin: Vector) -> Vector:
        own = np.minimum(self._width, terms + margin[::2] + _LEAST_SIZE * self._units)
        return np.repeat(np.minimum(_OF_TOTAL * self._units + 1e-14 * terms, _OF_OWN_SIZE * own), 2)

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
        system, rows = self.system, np.flatnonzero(multipliers)
        y, largest = multipliers[rows], np.abs(multipliers).max(initial=0)
        A = system.A[rows].T
        on_variables = -(A @ y) - besides
        columns = np.flatnonzero(on_variables)
        weights = np.append(y, on_variables[columns])
        limits = np.append(rows, len(system.upper) + columns)
        lower, upper = system.sides_of(limits)
        sides = np.where(weights > 0, upper, lower)
        # A weight on a side that is absent, or as good as absent, must be rounding.
        size = np.append(np.zeros(len(y)), (abs(A) @ np.abs(y))[columns]) + largest
        is_far = np.abs(sides) > FAR * self._unit * system.limit_sizes(limits)
        ignored = is_far & (np.abs(weights) <= 1e3 * _NOISE * size)
        prices = multipliers @ system.E
        terms = np.append(weights[~ignored] * sides[~ignored], -prices * system.nominal)
        if not np.isfinite(terms).all():
            return None
        return Inequality(prices, float(terms.sum()), _NOISE * float(np.abs(terms).sum()))
