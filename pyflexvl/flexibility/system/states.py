"""The variables that a system's equalities determine, such as angles, by one factorisation."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pyflexvl.errors import InputError
from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.solvers.substitution import Substitution
from pyflexvl.flexibility.system.linear import LinearSystem

# A susceptance matrix is symmetric, and this ordering leaves far less fill than the default.
_NEARLY_SYMMETRIC = {
    "permc_spec": "MMD_AT_PLUS_A",
    "diag_pivot_thresh": 0.01,
    "options": {"SymmetricMode": True},
}

_MANY_STATES = 2500
"""With fewer, SuperLU solves a block as quickly as substitution by levels does."""

_MOST_FOR_PANELS = 200_000
"""More states mean many periods, whose factors are too sparse to gain from wide panels."""

_FEW = 0.3
"""Islands with up to this share of the states are quicker to factorise again, by themselves."""

_MANY_COLUMNS = 12
"""With fewer right-hand sides, SuperLU is as quick as solving for them all at once."""


def factorise(square: Any) -> Any:
    """The LU factors of state equations."""
    # SuperLU's work space is a dense column for each of a panel's.
    narrow = {"panel_size": 1, "relax": 1} if square.shape[0] > _MOST_FOR_PANELS else {}
    try:
        return splu(sparse.csc_array(square), **_NEARLY_SYMMETRIC, **narrow)
    except RuntimeError:
        raise InputError(
            "The state equations are singular, so flows are not determined. On a grid, look "
            "for parallel or looped lines whose reactances cancel."
        ) from None


class States:
    """Solves the equalities that determine a system's state variables."""

    def __init__(self, system: LinearSystem) -> None:
        self.columns, self.rows = system.states
        self.matrix = system.A[:, self.columns]
        self._transposed = self.matrix.T
        self._factorise()

    def __getstate__(self) -> dict[str, Any]:
        """SuperLU's factors cannot be pickled, so a copy makes its own."""
        return vars(self) | {"_lu": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._factorise()

    def _factorise(self) -> None:
        self._lu = factorise(self.matrix[self.rows]) if len(self.rows) else None

    def values(self, residual: Any) -> Any:
        """The states that cancel ``residual``, a vector or matrix over all rows."""
        if self._lu is None:
            return residual[self.rows]
        is_block = residual.ndim == 2 and residual.shape[1] >= _MANY_COLUMNS
        if not is_block or len(self.rows) < _MANY_STATES:
            found = self._lu.solve(residual[self.rows])
        elif (found := self._in_few_islands(residual)) is None:
            found = self._substitution.solve(residual, self.rows)
        return np.negative(found, out=found)

    def _in_few_islands(self, residual: Vector) -> Vector | None:
        """The solution if most islands are untouched, as by the loads of a few periods."""
        square, of_row, of_state = self._islands
        if not of_row.any():
            return None
        is_pushed = np.asarray(residual.any(axis=1))
        touched = np.unique(of_row[is_pushed[self.rows]])
        rows, states = (np.flatnonzero(np.isin(of, touched)) for of in (of_row, of_state))
        if len(rows) > _FEW * len(of_row):
            return None
        found = np.zeros((len(of_state), residual.shape[1]))
        if len(rows):
            found[states] = factorise(square[rows][:, states]).solve(residual[self.rows[rows]])
        return found

    @cached_property
    def _islands(self) -> tuple[Any, Indices, Indices]:
        """The state equations, and the island of each and of each state. No equation joins two."""
        square = sparse.csr_array(self.matrix[self.rows])
        graph = sparse.block_array([[None, square], [square.T, None]])
        of_row, of_state = np.split(connected_components(graph, directed=False)[1], 2)
        return square, of_row, of_state

    @cached_property
    def _substitution(self) -> Substitution:
        assert self._lu is not None
        return Substitution(self._lu)

    def settle(self, residual: Any) -> Any:
        """``residual`` once the states have moved."""
        settled = self.matrix @ self.values(residual)
        settled += residual
        return settled

    def complete(self, weights: Any) -> Any:
        """Row ``weights`` with multiples of the defining rows added, so the states drop out."""
        if self._lu is not None:
            weights = weights.copy()
            weights[self.rows] -= self._lu.solve(self._transposed @ weights, trans="T")
        return weights

    def completed_rows(self, rows: Indices) -> Vector:
        """For each of these rows, a column of weights in which it has 1 and the states drop out."""
        weights = np.zeros((self.matrix.shape[0], len(rows)))
        weights[rows, np.arange(len(rows))] = 1.0
        return self.complete(weights)
