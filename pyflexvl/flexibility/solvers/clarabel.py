"""Cone programs and quadratic programs, solved by Clarabel."""

from __future__ import annotations

import math
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from pyflexvl.errors import SolverError
from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.solvers.threads import interruptible

_ROUGH = 1e-2
"""An iterate with larger relative errors says too little about which rows bind."""


class Conic:
    """Blocks ``matrix @ x + constant`` that lie in cones."""

    def __init__(self, width: int) -> None:
        self.width = width
        self._blocks: list[tuple[Any, Vector]] = []
        self._cones: list[Any] = []

    def widened(self, matrix: Any) -> Any:
        rows = sparse.csr_array(matrix)
        return sparse.csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], self.width))

    def picked(self, columns: Any) -> Any:
        return sparse.eye_array(self.width, format="csr")[columns]

    def _add(self, matrix: Any, constant: Any, cones: list[Any]) -> None:
        if matrix.shape[0]:
            self._blocks.append((matrix, np.broadcast_to(constant, matrix.shape[0])))
            self._cones += cones

    def zero(self, matrix: Any, constant: Any = 0.0) -> None:
        self._add(matrix, constant, [clarabel.ZeroConeT(matrix.shape[0])])

    def at_least_zero(self, matrix: Any, constant: Any = 0.0) -> None:
        self._add(matrix, constant, [clarabel.NonnegativeConeT(matrix.shape[0])])

    def norms(self, entries: Any, owner: Indices, margins: Any, q: float) -> None:
        """The q-norm of the entries that row ``k`` owns is at most ``margins[k]``."""
        count, length = margins.shape[0], len(owner)
        if q == 2:
            order = np.argsort(np.concatenate([np.arange(count), owner]), kind="stable")
            sizes = 1 + np.bincount(owner, minlength=count)
            cones = [
                clarabel.SecondOrderConeT(n) if n > 1 else clarabel.NonnegativeConeT(1)
                for n in sizes.tolist()
            ]
            self._add(sparse.vstack([margins, entries], format="csr")[order], 0.0, cones)
        elif math.isinf(q):
            both = [margins, margins[owner] - entries, margins[owner] + entries]
            self.at_least_zero(sparse.vstack(both))
        else:
            # |entry| <= part^(1/q) margin^(1 - 1/q), where a margin's parts add up to it.
            self.width += length
            parts = self.picked(np.arange(self.width - length, self.width))
            margins, entries = self.widened(margins), self.widened(entries)
            totals = sparse.csr_array(
                (np.ones(length), (owner, np.arange(length))), (count, length)
            )
            self.at_least_zero(margins - totals @ parts)
            triples = sparse.vstack([parts, margins[owner], entries], format="csr")
            order = np.arange(3 * length).reshape(3, length).T.ravel()
            self._add(triples[order], 0.0, [clarabel.PowerConeT(1 / q)] * length)

    def maximise(self, column: int, weight: float, seconds: float) -> tuple[Vector, Vector]:
        """The variables and the blocks' duals. Whatever the status, the caller checks them."""
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.time_limit, settings.max_threads = False, seconds, 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
        # One digit past that will do for each step, and is quicker than the default of 1e-13.
        settings.iterative_refinement_reltol = 1e-11
        # Its bumps to small pivots cost the last digits here.
        settings.dynamic_regularization_enable = False
        matrix = sparse.vstack([self.widened(block) for block, _ in self._blocks])
        found = clarabel.DefaultSolver(
            sparse.csc_matrix((self.width, self.width)),
            -weight * (np.arange(self.width) == column),
            sparse.csc_matrix(-matrix),
            np.concatenate([constant for _, constant in self._blocks]),
            self._cones,
            settings,
        ).solve()
        return np.array(found.x), np.array(found.z)


def minimise_quadratic(
    bend: Vector, slope: Vector, matrix: Any, sides: Vector, equalities: int
) -> tuple[Vector, Vector] | None:
    """Minimises ``bend @ x**2 / 2 + slope @ x`` with ``matrix @ x <= sides``.

    The first rows are ``equalities``. Returns ``x`` and the rows' multipliers, or None if the
    cost has no minimum.
    """
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(sides) - equalities)]
    problem = (sparse.csc_matrix(sparse.diags_array(bend)), slope, sparse.csc_matrix(matrix), sides)
    for tolerance in (1e-10, 1e-8):
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = 1e-7
        settings.reduced_tol_feas = 1e-7
        found = clarabel.DefaultSolver(*problem, cones, settings).solve()
        if str(found.status) in ("Solved", "AlmostSolved"):
            return np.array(found.x), np.array(found.z)
    if "DualInfeasible" in str(found.status):
        return None
    raise SolverError(f"Clarabel stopped with status {found.status}. Check the data's scale.")


def minimise_roughly(
    cost: Vector, matrix: Any, sides: Vector, equalities: int, iterations: int, deadline: Deadline
) -> tuple[Vector, Vector] | None:
    """Minimises ``cost @ x`` with ``matrix @ x <= sides``, quickly and to about eight digits.

    The first rows are ``equalities``. Returns ``x`` and the rows' multipliers, or None on failure.
    """
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(sides) - equalities)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, deadline.remaining()
    settings.max_iter = iterations
    # On a grid's sparse factors, the default solver and refinement take several times as long.
    settings.direct_solve_method, settings.iterative_refinement_enable = "qdldl", False
    flat = sparse.csc_matrix((len(cost), len(cost)))
    solver = clarabel.DefaultSolver(flat, cost, sparse.csc_matrix(matrix), sides, cones, settings)
    solutions: list[Any] = []
    interruptible(lambda: solutions.append(solver.solve()), lambda: None)
    deadline.remaining()
    found = solutions[0]
    gap = abs(found.obj_val - found.obj_val_dual) / (1 + abs(found.obj_val))
    if not all(error < _ROUGH for error in (found.r_prim, found.r_dual, gap)):
        return None
    return np.array(found.x), np.array(found.z)
