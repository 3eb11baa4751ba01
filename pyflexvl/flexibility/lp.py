"""A HiGHS model that stays warm between solves, and the clock that limits it."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pyflexvl.errors import SolverError

Vector = NDArray[np.float64]
Indices = NDArray[np.int64]
Outcome = Literal["optimal", "infeasible", "unbounded"]

_Status = highspy.HighsModelStatus
_OUTCOMES: dict[Any, Outcome] = {
    _Status.kOptimal: "optimal",
    _Status.kModelEmpty: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
}
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
_MANY = 1_000_000
_RETRIES: tuple[dict[str, Any], ...] = (
    {},
    {"presolve": "on", "solver": "ipm"},
    {"simplex_strategy": 4},
    {"presolve": "on", "primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7},
)


class OutOfTime(Exception):
    """The deadline passed. Whoever holds the bounds catches this and returns them."""


@dataclass(frozen=True)
class Deadline:
    """A moment on the monotonic clock."""

    at: float = math.inf

    @classmethod
    def after(cls, seconds: float | None) -> Deadline:
        return cls() if seconds is None else cls(time.monotonic() + seconds)

    def remaining(self) -> float:
        """Seconds left; raises OutOfTime when there are none."""
        left = self.at - time.monotonic()
        if left <= 0:
            raise OutOfTime
        return left


NEVER = Deadline()


class LP:
    """Minimise ``cost @ x`` with ``row_lower <= matrix @ x <= row_upper`` and bounds on ``x``."""

    def __init__(self, deadline: Deadline = NEVER, **options: Any) -> None:
        self.deadline = deadline
        self.highs: Any = highspy._core._Highs()
        self._options = _OPTIONS | options
        self._configure(self._options)

    def _configure(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    @property
    def rows(self) -> int:
        return self.highs.getNumRow()

    @property
    def columns(self) -> int:
        return self.highs.getNumCol()

    def add_columns(self, cost: Any, lower: Any, upper: Any, matrix: Any = None) -> None:
        """Append a column for each entry of ``cost``; bounds may be scalars."""
        count = len(cost)
        entries = _compressed(np.empty((count, 0)) if matrix is None else matrix.T)
        bounds = _filled(lower, count), _filled(upper, count)
        _check(self.highs.addCols(count, _filled(cost, count), *bounds, *entries))

    def add_binaries(self, count: int) -> None:
        """Append ``count`` columns that are 0 or 1, at no cost."""
        columns = np.arange(self.columns, self.columns + count, dtype=np.int32)
        self.add_columns(np.zeros(count), 0.0, 1.0)
        self.highs.changeColsIntegrality(count, columns, np.ones(count, dtype=np.uint8))

    def add_rows(self, lower: Any, upper: Any, matrix: Any) -> None:
        """Append the rows of ``matrix``, which may stop short of the last columns."""
        count = matrix.shape[0]
        bounds = _filled(lower, count), _filled(upper, count)
        _check(self.highs.addRows(count, *bounds, *_compressed(matrix)))

    def set_bounds(self, columns: Any, lower: Any, upper: Any) -> None:
        count = len(columns)
        self.highs.changeColsBounds(count, columns, _filled(lower, count), _filled(upper, count))

    def set_costs(self, columns: Any, cost: Any) -> None:
        self.highs.changeColsCost(len(columns), columns, _filled(cost, len(columns)))

    def set_column(self, column: int, values: Vector) -> None:
        """Overwrite a column's entries, keeping the basis."""
        change = self.highs.changeCoeff
        for row, value in enumerate(values.tolist()):
            change(row, column, value)

    def run(self) -> Any:
        """One run within the deadline; returns the status of HiGHS."""
        if self.deadline.at < math.inf:
            limit = self.highs.getRunTime() + self.deadline.remaining()
            self.highs.setOptionValue("time_limit", limit)
        self.highs.run()
        return self.highs.getModelStatus()

    def solve(self, doubt: tuple[Outcome, ...] = ()) -> Outcome:
        """Solve from the last basis; after numerical trouble, start afresh by other methods.

        The outcomes in ``doubt`` should not arise, so they count as trouble too.
        """
        # A warm start can stall at these tolerances; past this many pivots, treat it as such.
        self.highs.setOptionValue("simplex_iteration_limit", 2000 + 20 * self.rows)
        status = self.run()
        for retry in _RETRIES:
            if _OUTCOMES.get(status) not in (None, *doubt) or status == _Status.kTimeLimit:
                break
            self.highs.clearSolver()
            self._configure({"simplex_strategy": 1, "simplex_iteration_limit": _MANY} | retry)
            status = self.run()
            self.highs.resetOptions()
            self._configure(self._options)
        if status == _Status.kTimeLimit:
            raise OutOfTime
        if status not in _OUTCOMES:
            raise SolverError(
                f"HiGHS stopped with status '{self.highs.modelStatusToString(status)}'. Check the "
                "data for figures that differ by many orders of magnitude."
            )
        return _OUTCOMES[status]

    def optimise(self) -> bool:
        """Solve an LP that should have an optimum, and say whether it has."""
        return self.solve(doubt=("infeasible", "unbounded")) == "optimal"

    def objective(self) -> float:
        return self.highs.getObjectiveValue()

    def primal(self) -> Vector:
        return np.array(self.highs.getSolution().col_value)

    def solution(self) -> tuple[Vector, Vector, Vector]:
        """Column values, then row and column multipliers, positive at an upper limit."""
        found = self.highs.getSolution()
        return np.array(found.col_value), -np.array(found.row_dual), -np.array(found.col_dual)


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
