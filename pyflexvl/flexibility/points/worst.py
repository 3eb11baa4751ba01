"""A solution at the worst point that a search has found."""

from __future__ import annotations

import numpy as np

from pyflexvl.errors import InfeasibleError, SolverError
from pyflexvl.flexibility.arrays import Vector, chunks
from pyflexvl.flexibility.deadline import Deadline, OutOfTime
from pyflexvl.flexibility.points.nominal import nominal_solution
from pyflexvl.flexibility.proof.bounds import PROVED_GAP, Bounds
from pyflexvl.flexibility.system.linear import LinearSystem, typical_size
from pyflexvl.flexibility.system.reduction import TOLERANCE

_JUST_INSIDE = 1 - 1e-9
"""The worst point is on the boundary, where rounding could put it outside."""

_LIMITS_AT_ONCE = 100_000
"""All of a year's limits at once would take hundreds of megabytes."""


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
    allowed = TOLERANCE * typical_size(system)
    for part in chunks(len(values), 1, most=_LIMITS_AT_ONCE):
        limits = np.arange(part.start, part.stop)
        lower, upper = system.sides_of(limits)
        passed = np.maximum(lower - values[part], values[part] - upper)
        if not (passed <= allowed * system.limit_sizes(limits)).all():
            return False
    return not len(system.missing_at(x))
