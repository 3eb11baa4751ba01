"""From a system and a set to bounds on the index, by the method asked for."""

from __future__ import annotations

import logging
import math

from pyflexvl.errors import InputError
from pyflexvl.flexibility.box.bounds import box_bounds, cut_box_bounds
from pyflexvl.flexibility.box.kkt import kkt_bounds
from pyflexvl.flexibility.deadline import Deadline, OutOfTime
from pyflexvl.flexibility.points.nominal import nominal_solution
from pyflexvl.flexibility.proof.bounds import Bounds
from pyflexvl.flexibility.round.search import ball_bounds
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.linear import LinearSystem

METHODS = ("auto", "kkt")


_log = logging.getLogger(__name__)


def find_bounds(
    system: LinearSystem, shape: Shape, method: str, deadline: Deadline, unit_name: str = ""
) -> Bounds:
    """Bounds on the radius of ``shape``. Raises InfeasibleError if the nominal point is."""
    if system.deferred:
        raise InputError("The index does not take outages yet.")
    if method == "kkt" and (not shape.is_box or shape.floor is not None):
        raise InputError("The method kkt takes an uncut box only. Use the method auto.")
    try:
        reduction, z0 = nominal_solution(system, deadline, unit_name)
    except OutOfTime:
        return Bounds(0.0, math.inf, rules=())
    _log.info("The nominal point is feasible")
    if method == "kkt":
        return kkt_bounds(reduction, *shape.ends(), deadline)
    if not shape.is_box:
        return ball_bounds(reduction, shape, z0, deadline)
    if shape.floor is not None:
        return cut_box_bounds(reduction, shape, z0, deadline)
    return box_bounds(reduction, *shape.ends(), z0, deadline)
