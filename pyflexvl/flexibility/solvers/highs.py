"""A HiGHS model that stays warm between solves."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import numpy as np
from scipy import sparse

from pyflexvl.errors import SolverError
from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.deadline import NEVER, Deadline, OutOfTime
from pyflexvl.flexibility.solvers.threads import interruptible

Outcome = Literal["optimal", "infeasible", "unbounded"]

_Status = highspy.HighsModelStatus
_OUTCOMES: dict[Any, Outcome] = {
    _Status.kOptimal: "optimal",
    _Status.kModelEmpty: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
}
# Presolve would discard the warm basis. The tolerances leave three digits below a proof's 1e-6.
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
_PRIMAL_SIMPLEX, _DUAL_SIMPLEX = 4, 1  # The codes of HiGHS.
_MANY = 1_000_000  # Pivots for a fresh start: no limit in practice, but an end to cycling.
_SMALL = 30_000  # Nonzeros of an LP that is solved well within a second.
_QUICK_SECONDS = 0.02  # Beside a shorter run, the start of a thread would count.
_RETRIES: tuple[dict[str, Any], ...] = (
    {},
    {"presolve": "on", "solver": "ipm"},
    {"simplex_strategy": _PRIMAL_SIMPLEX},
    {"presolve": "on", "primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7},
)


@dataclass(frozen=True)
class IntegerResult:
    """How a MILP ended: a bound on its objective, and its best point if it has one."""

    outcome: Literal["optimal", "infeasible", "out of time"]
    bound: float
    point: Vector | None


class LP:
    """Minimise ``cost @ x`` with ``row_lower <= matrix @ x <= row_upper`` and bounds on ``x``."""

    def __init__(self, deadline: Deadline = NEVER, **options: Any) -> None:
        self.deadline = deadline
        self._highs: Any = highspy._core._Highs()
        self._options = _OPTIONS | options
        self._quick_at_size = 0
        self._configure(self._options)

    def _configure(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    @property
    def rows(self) -> int:
        return self._highs.getNumRow()

    @property
    def columns(self) -> int:
        return self._highs.getNumCol()

    @property
    def nonzeros(self) -> int:
        return self._highs.getNumNz()

    def choose_simplex(self, primal: bool) -> None:
        """The primal method suits new columns and costs, and the dual one new rows and bounds."""
        self._highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX if primal else _DUAL_SIMPLEX)

    def refactor_always(self) -> None:
        """For a basis that lives through thousands of solves, whose updates gather rounding."""
        self._options = self._options | {"no_unnecessary_rebuild_refactor": False}
        self._configure(self._options)

    def add_columns(self, cost: Any, lower: Any, upper: Any, matrix: Any = None) -> None:
        """Append a column for each entry of ``cost``; bounds may be scalars."""
        count = len(cost)
        entries = _compressed(np.empty((count, 0)) if matrix is None else matrix.T)
        bounds = _filled(lower, count), _filled(upper, count)
        _check(self._highs.addCols(count, _filled(cost, count), *bounds, *entries))

    def add_binaries(self, count: int) -> None:
        """Append ``count`` columns that are 0 or 1, at no cost."""
        columns = np.arange(self.columns, self.columns + count, dtype=np.int32)
        self.add_columns(np.zeros(count), 0.0, 1.0)
        self._highs.changeColsIntegrality(count, columns, np.ones(count, dtype=np.uint8))

    def add_rows(self, lower: Any, upper: Any, matrix: Any) -> None:
        """Append the rows of ``matrix``, which may stop short of the last columns."""
        count = matrix.shape[0]
        bounds = _filled(lower, count), _filled(upper, count)
        _check(self._highs.addRows(count, *bounds, *_compressed(matrix)))

    def set_bounds(self, columns: Any, lower: Any, upper: Any) -> None:
        count = len(columns)
        self._highs.changeColsBounds(count, columns, _filled(lower, count), _filled(upper, count))

    def set_row_bounds(self, first: int, lower: Vector, upper: Vector) -> None:
        """Change the sides of the rows from ``first`` on, keeping the basis."""
        rows = np.arange(first, first + len(lower), dtype=np.int32)
        _check(self._highs.changeRowsBounds(len(rows), rows, lower, upper))

    def set_costs(self, columns: Any, cost: Any) -> None:
        self._highs.changeColsCost(len(columns), columns, _filled(cost, len(columns)))

    def set_column(self, column: int, values: Vector) -> None:
        """Overwrite a column's entries, keeping the basis."""
        change = self._highs.changeCoeff
        for row, value in enumerate(values.tolist()):
            change(row, column, value)

    def run(self, integer: bool = False) -> Any:
        """One run within the deadline; returns the status of HiGHS."""
        highs, size = self._highs, self.nonzeros
        if (left := self.deadline.remaining()) < math.inf:
            highs.setOptionValue("time_limit", highs.getRunTime() + left)
        started = time.perf_counter()
        if not integer and (size <= _SMALL or size == self._quick_at_size):
            highs.run()
        else:
            # HiGHS reads its time limit as it goes, and this costs less than a callback a pivot.
            interruptible(self._run_alone, lambda: highs.setOptionValue("time_limit", 0.0))
        self._quick_at_size = size if time.perf_counter() - started < _QUICK_SECONDS else 0
        if (status := highs.getModelStatus()) == _Status.kMemoryLimit:
            raise MemoryError
        return status

    def _run_alone(self) -> None:
        try:
            self._highs.run()
        finally:
            # Each thread gets a scheduler, which on Windows must not outlive it.
            self._highs.resetGlobalScheduler(False)

    def solve(self, doubt: tuple[Outcome, ...] = ()) -> Outcome:
        """Solve from the last basis; after numerical trouble, start afresh by other methods.

        The outcomes in ``doubt`` should not arise, so they count as trouble too.
        """
        # A warm start can stall at these tolerances; past this many pivots, treat it as such.
        self._highs.setOptionValue("simplex_iteration_limit", 2000 + 20 * self.rows)
        status = self.run()
        for retry in _RETRIES:
            if _OUTCOMES.get(status) not in (None, *doubt) or status == _Status.kTimeLimit:
                break
            self._highs.clearSolver()
            fresh = {"simplex_strategy": _DUAL_SIMPLEX, "simplex_iteration_limit": _MANY}
            self._configure(fresh | retry)
            status = self.run()
            self._highs.resetOptions()
            self._configure(self._options)
        if status == _Status.kTimeLimit:
            raise OutOfTime
        if status not in _OUTCOMES:
            raise SolverError(
                f"HiGHS stopped with status '{self._highs.modelStatusToString(status)}'. Check the "
                "data for figures that differ by many orders of magnitude."
            )
        return _OUTCOMES[status]

    def solve_afresh(self) -> Outcome:
        """Solve by an interior-point method, which leaves a basis for the next ``solve``."""
        self._configure({"solver": "ipm"})
        try:
            return self.solve()
        finally:
            self._configure({"solver": "choose"})

    def optimise(self) -> bool:
        """Solve an LP that should have an optimum, and say whether it has."""
        return self.solve(doubt=("infeasible", "unbounded")) == "optimal"

    def solve_integer(self, advice: str) -> IntegerResult:
        """Solve as a MILP. If HiGHS fails, the error ends with ``advice``."""
        status = self.run(integer=True)
        info = self._highs.getInfo()
        if status == _Status.kInfeasible:
            return IntegerResult("infeasible", math.inf, None)
        if status not in (_Status.kOptimal, _Status.kTimeLimit):
            raise SolverError(
                f"The MILP ended as '{self._highs.modelStatusToString(status)}'. {advice}"
            )
        found = math.isfinite(info.objective_function_value) and info.primal_solution_status
        point = self.primal() if found else None
        if status == _Status.kOptimal:
            return IntegerResult("optimal", info.mip_dual_bound, point)
        # Until the root is solved, the bound that HiGHS reports means nothing.
        bound = info.mip_dual_bound if info.mip_node_count > 0 else -math.inf
        return IntegerResult("out of time", bound, point)

    def objective(self) -> float:
        return self._highs.getObjectiveValue()

    def primal(self) -> Vector:
        return np.array(self._highs.getSolution().col_value)

    def solution(self) -> tuple[Vector, Vector, Vector]:
        """Column values, then row and column multipliers, positive at an upper limit."""
        found = self._highs.getSolution()
        return np.array(found.col_value), -np.array(found.row_dual), -np.array(found.col_dual)

    def primal_ray(self) -> Vector | None:
        """A direction in which an unbounded LP's cost falls for ever, if HiGHS has one."""
        _, found, ray = self._highs.getPrimalRay()
        return ray if found else None

    def dual_ray(self) -> Vector:
        """Row multipliers that show an LP to be infeasible, signed as in ``solution``."""
        return -self._highs.getDualRay()[2]

    def basic_variables(self) -> Indices:
        """The basis: a column's number, or ``-1 - row`` for a row's slack."""
        return np.asarray(self._highs.getBasicVariables()[1], dtype=np.int64)


def _filled(values: Any, count: int) -> Vector:
    return values if isinstance(values, np.ndarray) else np.full(count, values, dtype=float)


def _compressed(matrix: Any) -> tuple[int, Any, Any, Any]:
    """The rows of a dense or sparse matrix, as HiGHS takes them."""
    if sparse.issparse(matrix):
        rows = matrix.tocsr()
        return rows.nnz, rows.indptr[:-1], rows.indices, rows.data
    row, column = np.nonzero(matrix)
    return len(row), np.searchsorted(row, np.arange(len(matrix))), column, matrix[row, column]


def _check(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model. Check the data for huge or undefined figures.")
