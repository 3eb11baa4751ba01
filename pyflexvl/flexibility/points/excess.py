"""How far the deferred limits must give way at the nominal point, where all other limits hold."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.errors import SolverError
from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.points.whole_lp import WholeLP
from pyflexvl.flexibility.system.linear import LinearSystem, typical_size
from pyflexvl.flexibility.system.reduction import TOLERANCE


class _ExcessLP(WholeLP):
    """Each deferred limit has two columns: how far it is passed upwards, and downwards."""

    def add(self, matrix: Any, offset: Vector, cap: Vector) -> None:
        self.lp.add_columns(np.ones(2 * len(cap)), 0.0, np.inf)
        excess = sparse.kron(sparse.eye_array(len(cap)), [[-1.0, 1.0]])
        super().add(self.beside(matrix, excess), offset, cap)


class _ShareLP(WholeLP):
    """The last column is the share of their caps that the deferred limits get."""

    def passed(self, x: Vector) -> Indices:
        return self.system.missing_at(x, known=self.keys, share=self.lp.objective())

    def add(self, matrix: Any, offset: Vector, cap: Vector) -> None:
        for sign in (1.0, -1.0):
            self.lp.add_rows(-np.inf, -sign * offset, self.beside(sign * matrix, -cap[:, None]))


def least_excess(system: LinearSystem) -> tuple[Indices, Vector]:
    """The limits that are passed, and by how much, when the sum of that is least.

    An amount is negative where the limit is passed downwards.
    """
    width = system.A.shape[1]
    program = _ExcessLP(system, np.zeros(width))
    if program.solve() != "optimal":
        raise SolverError("The nominal point is feasible only to within rounding. Relax a limit.")
    amounts = program.lp.primal()[width:].reshape(-1, 2) @ np.array([1.0, -1.0])
    passed = np.abs(amounts) > TOLERANCE * typical_size(system)
    return program.keys[passed], amounts[passed]


def least_share(system: LinearSystem) -> float:
    """The least multiple of their caps at which all deferred limits hold, or inf if none does."""
    program = _ShareLP(system, np.zeros(system.A.shape[1]))
    program.lp.add_columns([1.0], 0.0, np.inf)
    return program.lp.objective() if program.solve() == "optimal" else np.inf
