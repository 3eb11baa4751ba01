"""The feasible centre and the analytic centre of a system's feasible set."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pyflexvl.errors import InfeasibleError, InputError, SolverError, listing
from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.solvers.highs import LP
from pyflexvl.flexibility.system.linear import LinearSystem, typical_size
from pyflexvl.flexibility.system.reduction import TOLERANCE

KINDS = ("analytic", "feasible")

_NEWTON_STEPS = 300
"""Only a guard against looping: even damped steps take the barrier to its end in 130."""

_LEAST_BARRIER = 1e-20
"""A floor's error is up to the root of its barrier, so this leaves ten digits."""


def find_centre(system: LinearSystem, kind: str, moving: Any, nonnegative: bool) -> Vector:
    """The parameters at the centre; of several centres, the nearest to nominal in the 1-norm."""
    if kind == "analytic" and system.deferred is not None:
        raise InputError(
            "The analytic centre takes no outages, since it weighs every one of their limits. "
            "Ask for the feasible centre (--kind feasible), or leave the outages out."
        )
    while True:
        region = _Region.of(system, moving, nonnegative)
        if kind == "analytic":
            point = region.analytic_centre()
            break
        point, psi = region.feasible_centre()
        keys = system.missing_at(point[: region.first] * region.unit, spare=-psi * region.unit)
        if not len(keys):
            break
        system = system.with_written(keys)
    found = system.nominal.copy()
    found[moving] = point[region.first :] * region.unit
    if nonnegative:
        found[moving] = np.maximum(found[moving], 0.0)
    return found + 0.0


@dataclass(frozen=True)
class _Region:
    """``G v <= g`` and ``H v = h`` with ``v >= floor``, in multiples of ``unit``.

    ``v`` holds the variables, and from ``first`` on the moving parameters.
    """

    system: LinearSystem
    moving: Indices
    unit: float
    G: Any
    g: Vector
    H: Any
    h: Vector
    limit: Indices
    floor: Vector

    @classmethod
    def of(cls, system: LinearSystem, moving: Any, nonnegative: bool) -> _Region:
        unit, width, free = typical_size(system), system.A.shape[1], np.flatnonzero(moving)
        bounds = sparse.csr_array(sparse.eye_array(width + len(free)))[:width]
        matrix = sparse.vstack([sparse.hstack([system.A, system.E[:, free]]), bounds], format="csr")
        offset = np.append(system.E @ np.where(moving, 0.0, system.nominal), np.zeros(width))
        lower, upper = ((side - offset) / unit for side in system.limits())
        equal = lower == upper
        tops, floors = (np.flatnonzero(~equal & np.isfinite(side)) for side in (upper, lower))
        G = sparse.vstack([matrix[tops], -matrix[floors]], format="csr")
        g, limit = np.append(upper[tops], -lower[floors]), np.append(tops, floors)
        floor = np.repeat([-np.inf, 0.0 if nonnegative else -np.inf], [width, len(free)])
        return cls(system, free, unit, G, g, matrix[equal], upper[equal], limit, floor)

    @property
    def first(self) -> int:
        return self.system.A.shape[1]

    def _least_psi(self, lowest: float) -> tuple[LP, str]:
        lp = LP(presolve="on")
        lp.add_columns(np.zeros(len(self.floor)), self.floor, np.inf)
        lp.add_columns([1.0], lowest, np.inf)
        lp.add_rows(-np.inf, self.g, sparse.hstack([self.G, -np.ones((len(self.g), 1))]))
        lp.add_rows(self.h, self.h, self.H)
        outcome = lp.solve()
        if outcome == "infeasible":
            raise InfeasibleError(
                "There is no centre: the equalities hold for no value of the uncertain "
                "quantities. Let more of them move, or correct the equalities."
            )
        if outcome == "optimal" and lp.objective() > TOLERANCE:
            raise InfeasibleError(
                "There is no centre: no value of the uncertain quantities is feasible. These "
                f"limits conflict: {listing(self._priced(lp))}. Relax them.",
                conflict=self._priced(lp),
            )
        return lp, outcome

    def _priced(self, lp: LP) -> list[str]:
        limits = self.limit[lp.solution()[1][: len(self.g)] > 1e-9]
        return [self.system.limit_name(limit) for limit in np.unique(limits)]

    def feasible_centre(self) -> tuple[Vector, float]:
        """The point of least psi, and that psi."""
        lp, outcome = self._least_psi(-np.inf)
        if outcome == "unbounded":
            raise InputError(
                "There is no feasible centre: the feasible set is unbounded, and psi falls "
                f"without end. {self._remedy()}"
            )
        point = lp.primal()[:-1]
        spare = np.maximum(self.g + lp.objective() - self.G @ point, 0.0)
        return self._nearest(point, -np.inf, spare), lp.objective()

    def analytic_centre(self) -> Vector:
        """The point with the largest sum of the logarithms of the slacks."""
        lp, _ = self._least_psi(-1000.0)
        if lp.objective() > -TOLERANCE:
            raise InputError(
                "There is no analytic centre: the feasible set has no interior, since these "
                f"limits never have slack: {listing(self._priced(lp))}. Relax them, write them "
                "as equalities, or ask for the feasible centre."
            )
        self._check_bounded()
        return self._nearest(self._newton(lp.primal()[:-1]), 0.0, 0.0)

    def _remedy(self) -> str:
        cut = "" if np.isfinite(self.floor).any() else "keep the quantities nonnegative, "
        return f"Add limits, {cut}or let fewer quantities move."

    def _check_bounded(self) -> None:
        """Refuse a direction in which no slack shrinks and some slack grows."""
        lp = LP(presolve="on")
        lp.add_columns(self.G.sum(axis=0), self.floor, np.inf)
        lp.add_rows(-1.0, 0.0, self.G)
        lp.add_rows(0.0, 0.0, self.H)
        lp.solve()
        if lp.objective() < -0.5:
            limits = np.unique(self.limit[self.G @ lp.primal() < -1e-6])
            raise InputError(
                "There is no analytic centre: the feasible set is unbounded, and the slack of "
                f"{listing([self.system.limit_name(k) for k in limits])} grows without end. "
                + self._remedy()
            )

    def _newton(self, point: Vector) -> Vector:
        """Primal-dual steps to ``price * slack = 1`` on the limits, and to 0 on the floors."""
        floors = np.flatnonzero(np.isfinite(self.floor))
        picked = sparse.csr_array(sparse.eye_array(len(point)))[floors]
        G = sparse.vstack([self.G, -picked], format="csr")
        g = np.append(self.g, np.zeros(len(floors)))
        slack = np.append(self.g - self.G @ point, np.maximum(point[floors], 1.0))
        price, barrier = 1 / slack, 1.0 if len(floors) else _LEAST_BARRIER
        duals, pull = np.zeros(len(self.h)), picked.sum(axis=0) / 1000
        # The small diagonal only damps steps, so it copes with free directions and repeated rows.
        damping = sparse.diags_array(np.repeat([1e-13, -1e-11], [len(point), len(self.h)]))
        for _ in range(_NEWTON_STEPS):
            wanted = np.repeat([1.0, barrier], [len(self.g), len(floors)])
            missed = G @ point + slack - g
            gradient = G.T @ ((wanted + price * missed) / slack) + self.H.T @ duals + barrier * pull
            curvature = G.T @ sparse.diags_array(price / slack) @ G
            system = sparse.block_array([[curvature, self.H.T], [self.H, None]]) + damping
            step = splu(system.tocsc()).solve(np.append(-gradient, self.h - self.H @ point))
            d_slack = -missed - G @ step[: len(point)]
            d_price = (wanted - price * d_slack) / slack - price
            fall = max((-d_slack / slack).max(initial=0.0), (-d_price / price).max(initial=0.0))
            length = min(1.0, 0.99 / fall) if fall else 1.0
            point, duals = point + length * step[: len(point)], duals + length * step[len(point) :]
            slack, price = slack + length * d_slack, price + length * d_price
            moved = np.abs(d_slack / slack)[: len(self.g)].max(initial=0.0)
            if barrier <= _LEAST_BARRIER and moved < 1e-9:
                return point
            barrier = max(barrier * (0.1 if length > 0.9 else 0.7), _LEAST_BARRIER)
        raise SolverError("The analytic centre did not converge. Check the data's scale.")

    def _nearest(self, point: Vector, low: Any, high: Any) -> Vector:
        """``point``, moved towards nominal while ``G @ move`` stays from ``low`` to ``high``."""
        count, lp = len(self.moving), LP(presolve="on")
        lp.add_columns(np.zeros(len(point)), np.minimum(self.floor - point, 0.0), np.inf)
        lp.add_columns(np.ones(2 * count), 0.0, np.inf)
        lp.add_rows(low, high, self.G)
        lp.add_rows(0.0, 0.0, self.H)
        away = self.system.nominal[self.moving] / self.unit - point[self.first :]
        eye = sparse.eye_array(count)
        lp.add_rows(
            away, away, sparse.hstack([sparse.csr_array((count, self.first)), eye, eye, -eye])
        )
        return point + lp.primal()[: len(point)] if lp.solve() == "optimal" else point
