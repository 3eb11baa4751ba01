"""The feasibility function psi."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.solvers.highs import LP
from pyflexvl.flexibility.system.deferred import NO_KEYS
from pyflexvl.flexibility.system.linear import LinearSystem, as_vector


def psi(system: LinearSystem, point: ArrayLike | None = None) -> float:
    """The least ``t`` such that no inequality is passed by more than ``t`` at ``point``.

    A limit whose sides meet counts as an equality. The value is infinite if the equalities
    cannot hold.
    """
    xi = system.nominal if point is None else as_vector(point, "The point", len(system.nominal))
    while True:
        value, x = _psi_of_rows(system, xi)
        keys = NO_KEYS if value == math.inf else system.missing_at(x, spare=-value)
        if not len(keys):
            return value
        system = system.with_written(keys)


def _psi_of_rows(system: LinearSystem, xi: Vector) -> tuple[float, Vector]:
    width = system.A.shape[1]
    lower, upper = system.limits()
    matrix = sparse.vstack([system.A, sparse.diags_array(np.ones(width))], format="csr")
    offset = np.concatenate([system.E @ xi, np.zeros(width)])
    lp = LP(presolve="on")
    lp.add_columns(np.append(np.zeros(width), 1.0), -np.inf, np.inf)
    equal = lower == upper
    lp.add_rows((upper - offset)[equal], (upper - offset)[equal], matrix[equal])
    for sign, side in ((1.0, upper), (-1.0, lower)):
        rows = ~equal & np.isfinite(side)
        relaxed = sparse.hstack([sign * matrix[rows], sparse.csr_array(-np.ones((rows.sum(), 1)))])
        lp.add_rows(-np.inf, sign * (side - offset)[rows], relaxed)
    outcome = lp.solve()
    if outcome != "optimal":
        return (math.inf if outcome == "infeasible" else -math.inf), np.zeros(width)
    return lp.objective(), lp.primal()[:width]
