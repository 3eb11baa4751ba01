"""From a system and a set to checked bounds on the index, by the method asked for."""

from __future__ import annotations

from dataclasses import replace

from pyflexvl.errors import InputError
from pyflexvl.flexibility.apart.search import search_apart
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.proof.bounds import Bounds
from pyflexvl.flexibility.run import TO_THE_END, Goal, search_whole
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.linear import LinearSystem

__all__ = ["METHODS", "TO_THE_END", "Goal", "find_bounds"]

METHODS = ("auto", "kkt")


def find_bounds(
    system: LinearSystem,
    shape: Shape,
    method: str,
    deadline: Deadline,
    unit_name: str = "",
    goal: Goal = TO_THE_END,
) -> tuple[Bounds, LinearSystem]:
    """Checked bounds on the radius of ``shape``, and the system with the rows that they took.

    Raises InfeasibleError if the nominal point is.
    """
    if method == "kkt" and (not shape.is_box or shape.floor is not None):
        raise InputError("The method kkt takes an uncut box only. Use the method auto.")
    if method == "kkt" and system.deferred is not None:
        return _kkt_with_deferred(system, shape, deadline, unit_name, goal)
    if method == "auto" and (found := search_apart(system, shape, deadline, unit_name, goal)):
        return found
    return search_whole(system, shape, method, deadline, unit_name, goal)


def _kkt_with_deferred(
    system: LinearSystem, shape: Shape, deadline: Deadline, unit_name: str, goal: Goal
) -> tuple[Bounds, LinearSystem]:
    """The MILP has no rule to show which limits it lacks, so it takes those of the method auto."""
    auto, system = find_bounds(system, shape, "auto", deadline, unit_name, goal)
    found, _ = find_bounds(system.without_deferred(), shape, "kkt", deadline, unit_name)
    return replace(found, lower=min(found.lower, auto.lower)), system
