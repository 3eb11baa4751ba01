"""A solution at the worst point that a search has found."""

from __future__ import annotations

import numpy as np

from pyflexvl.errors import InfeasibleError, SolverError
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.deadline import Deadline, OutOfTime
from pyflexvl.flexibility.points.nominal import nominal_solution
from pyflexvl.flexibility.proof.bounds import PROVED_GAP, Bounds
from pyflexvl.flexibility.system.linear import LinearSystem, typical_size
from pyflexvl.flexibility.system.reduction import TOLERANCE

_JUST_INSIDE = 1 - 1e-9
"""The worst point is on the boundary, where rounding could put it outside."""


def worst_solution(system: LinearSystem, found: Bounds, deadline: Deadline) -> Vector | None:
    """Variables that keep every limit, the deferred ones too, at the worst point.

    None if there is no one such point, if time runs out, or if the bounds are apart and the point
    turns out to lie beyond the feasible set.
    """
    if found.departure is None or found.paths is not None:
        return None
    if found.solution is not None and _solves(system, found.solution, found.departure):
        return found.solution
    proved = 0 < found.upper * (1 - PROVED_GAP) <= found.lower
    share = _JUST_INSIDE * (found.lower / found.upper if proved else 1.0)
    try:
        deadline.remaining()
        moved = system.with_nominal(system.nominal + share * found.departure)
        reduction, z = nominal_solution(moved, deadline)
    except (OutOfTime, InfeasibleError, SolverError):
        return None
    return reduction.variables(z)


def _solves(system: LinearSystem, x: Vector, departure: Vector) -> bool:
    values = np.append(system.A @ x + system.E @ (system.nominal + departure), x)
    lower, upper = system.limits()
    sizes = np.append(system.row_sizes(), np.ones(len(x)))
    kept = np.maximum(lower - values, values - upper) <= TOLERANCE * typical_size(system) * sizes
    return bool(kept.all()) and not len(system.missing_at(x))
