"""The paper's method: the KKT conditions of psi = 0 as one big-M MILP."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.errors import InputError, SolverError
from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.box.search import BoxSearch
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.proof.bounds import (
    NOTHING_KNOWN,
    PROVED_GAP,
    UNBOUNDED,
    Bounds,
    Search,
    system_multipliers,
)
from pyflexvl.flexibility.solvers.highs import LP
from pyflexvl.flexibility.system.reduction import Reduction

_MILP_OPTIONS = {
    "presolve": "on",
    "mip_rel_gap": 1e-8,
    "mip_abs_gap": 0.0,
    # The cap is all but the optimum, so the work is the proof, in thousands of cheap nodes.
    "mip_heuristic_effort": 0.0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 2,
}
_INTEGRALITY = 1e-9
"""Big-M multiplies a binary's error, and the default of 1e-6 would spoil the sixth digit."""


_log = logging.getLogger(__name__)


class KKTSearch(Search):
    """The MILP's dual bound, and the exact ray to the vertex that its incumbent names."""

    def __init__(self, reduction: Reduction, low: Vector, high: Vector, deadline: Deadline) -> None:
        self.reduction, self.low, self.high, self.deadline = reduction, low, high, deadline
        self._box, self._lower = BoxSearch(reduction, low, high, deadline), 0.0

    @property
    def lower(self) -> float:
        return min(self._lower, self.upper)

    @property
    def upper(self) -> float:
        return self._box.upper

    def run(self) -> None:
        vertices, low, high = self._box.vertices, self.low, self.high
        # Big-M needs some bound on alpha. A ray in general position also finds the index 0
        # that comes from equalities alone, which the conditions on inequalities cannot see.
        mixture = np.random.default_rng(0).random(len(low))
        for direction in (high, low, low + mixture * (high - low)):
            vertices.measure(direction)
        if math.isinf(self.upper) and not vertices.scan_axes():
            self._lower = math.inf
            return
        if self._box.is_zero:
            return
        conditions = _Conditions.of(self.reduction, low, high, self.deadline)
        lower, prices = conditions.solve(self.upper * (1 + 1e-6), self.deadline)
        if prices is not None:
            vertices.rays.lp.deadline = Deadline()
            vertices.measure(np.where(prices >= 0, high, low))
        if lower > self.upper * (1 + PROVED_GAP):
            raise SolverError(
                f"The MILP's bound {lower:.9g} is above a point that is known to limit at "
                f"{self.upper:.9g}: big-M has failed on this model. Use the method auto."
            )
        self._lower = lower

    def bounds(self) -> Bounds:
        upper, worst = self.upper, self._box.vertices.worst
        if math.isinf(upper):
            return UNBOUNDED if math.isinf(self.lower) else NOTHING_KNOWN
        multipliers = system_multipliers(self.reduction, worst.multipliers)
        found = Bounds(self.lower, upper, upper * worst.direction, multipliers)
        return found.uncertified("the lower bound is the MILP solver's own")


@dataclass
class _Conditions:
    """``G v <= g`` and ``H v = h`` in ``v = (x, d)``, with ``d`` in ``alpha * [low, high]``."""

    G: Any
    g: Vector
    H: Any
    h: Vector
    limit: Indices
    width: Vector
    moving: Indices
    low: Vector
    high: Vector
    reduction: Reduction

    @classmethod
    def of(cls, reduction: Reduction, low: Vector, high: Vector, deadline: Deadline) -> _Conditions:
        """The whole system, angles and all, with rows that can never have slack as equalities."""
        system, unit = reduction.system, reduction.unit
        count, moving = system.A.shape[1], np.flatnonzero(low < high)
        scale = np.concatenate([1 / system.row_sizes(), np.ones(count)])
        blocks = [[system.A, system.E[:, moving]], [sparse.diags_array(np.ones(count)), None]]
        matrix = sparse.csr_array(sparse.block_array(blocks, format="csr") * scale[:, None])
        offset = np.concatenate([system.E @ system.nominal, np.zeros(count)])
        lower, upper = ((side - offset) * scale / unit for side in system.limits())
        equal = lower == upper
        tops, floors = (np.flatnonzero(~equal & np.isfinite(side)) for side in (upper, lower))
        limit = np.concatenate([tops, floors])
        G = sparse.vstack([matrix[tops], -matrix[floors]], format="csr")
        g = np.concatenate([upper[tops], -lower[floors]])

        tight = _always_tight(G, g, matrix[equal], upper[equal], deadline)
        H = sparse.vstack([matrix[equal], G[tight]], format="csr")
        h, limit = np.concatenate([upper[equal], g[tight]]), limit[~tight]
        width, ends = (upper - lower)[limit], (low[moving] / unit, high[moving] / unit)
        return cls(G[~tight], g[~tight], H, h, limit, width, moving, *ends, reduction)

    def _primal(self, cap: float, deadline: Deadline, **options: Any) -> LP:
        """Columns ``x, d, alpha`` with every constraint on them."""
        size, count = self.G.shape[1], len(self.moving)
        lp = LP(deadline, **options)
        lp.add_columns(np.zeros(size), -np.inf, np.inf)
        lp.add_columns([0.0], 0.0, cap)
        lp.add_rows(self.h, self.h, self.H)
        lp.add_rows(-np.inf, self.g, self.G)
        departures = sparse.eye_array(count, size, k=size - count)
        lp.add_rows(-np.inf, 0.0, sparse.hstack([departures, -self.high[:, None]]))
        lp.add_rows(0.0, np.inf, sparse.hstack([departures, -self.low[:, None]]))
        return lp

    def _big_m(self, cap: float, deadline: Deadline) -> Vector:
        """The most slack that each inequality can have, up to alpha = ``cap``."""
        lp, most = self._primal(cap, deadline), self.width.copy()
        columns = np.arange(self.G.shape[1], dtype=np.int32)
        for row in np.flatnonzero(np.isinf(most)):
            lp.set_costs(columns, self.G[[row]].toarray().ravel())
            if lp.solve() != "optimal":
                name = self.reduction.system.limit_name(self.limit[row])
                raise InputError(
                    f"The slack of {name} has no bound, so the method kkt has no big-M for it. "
                    "Bound the variables, or use the method auto."
                )
            most[row] = (self.g[row] - lp.objective()) * (1 + 1e-6) + 1e-6
        return most

    def solve(self, cap: float, deadline: Deadline) -> tuple[float, Vector | None]:
        """A lower bound on alpha, and the parameters' prices at the incumbent if there is one."""
        rows, size = self.G.shape
        free = size - len(self.moving)
        big_m = self._big_m(cap, deadline)
        lp = self._primal(cap, deadline, mip_feasibility_tolerance=_INTEGRALITY, **_MILP_OPTIONS)
        lp.set_costs([size], 1 / cap)
        lp.add_binaries(rows)
        lp.add_columns(np.zeros(rows), 0.0, 1.0)
        lp.add_columns(np.zeros(len(self.h)), -np.inf, np.inf)

        def add(lower: Any, upper: Any, v: Any = None, y: Any = None, duals: Any = None) -> None:
            height = next(block.shape[0] for block in (v, y, duals) if block is not None)
            widths = (size, 1, rows, rows + len(self.h))
            blocks = [
                sparse.csr_array((height, width) if block is None else block)
                for block, width in zip((v, None, y, duals), widths, strict=True)
            ]
            lp.add_rows(lower, upper, sparse.hstack(blocks))

        gradients = sparse.vstack([self.G, self.H], format="csc").T
        inequalities = sparse.eye_array(rows, rows + len(self.h))
        add(1.0, 1.0, duals=inequalities.sum(axis=0)[None])  # The multipliers sum to 1.
        add(0.0, 0.0, duals=gradients[:free])  # Stationarity in x.
        add(-np.inf, 0.0, y=-sparse.eye_array(rows), duals=inequalities)  # lambda <= y
        add(-np.inf, big_m - self.g, v=-self.G, y=sparse.diags_array(big_m))  # s <= M (1 - y)

        _log.info("Solving the MILP, with %d binaries", rows)
        found = lp.solve_integer("Use the method auto.")
        if found.outcome == "infeasible":
            raise SolverError("The MILP ended as 'Infeasible'. Use the method auto.")
        lower = max(found.bound, 0.0) * cap
        if found.point is None:
            return lower, None
        prices = np.zeros(len(self.reduction.system.nominal))
        prices[self.moving] = gradients[free:] @ found.point[size + 1 + rows :]
        return lower, prices


def _always_tight(G: Any, g: Vector, H: Any, h: Vector, deadline: Deadline) -> Any:
    """Marks the implied equalities. In the cone over the feasible set, any slack can reach 1."""
    rows, size = G.shape
    lp = LP(deadline, presolve="on")
    lp.add_columns(np.zeros(size), -np.inf, np.inf)
    lp.add_columns([0.0], 1.0, 1e6)
    lp.add_columns(-np.ones(rows), 0.0, 1.0)
    lp.add_rows(0.0, 0.0, sparse.hstack([H, -h[:, None]]))
    lp.add_rows(-np.inf, 0.0, sparse.hstack([G, -g[:, None], sparse.eye_array(rows)]))
    if lp.solve() != "optimal":
        raise SolverError("The search for implied equalities failed. Use the method auto.")
    return lp.primal()[size + 1 :] < 1e-3
