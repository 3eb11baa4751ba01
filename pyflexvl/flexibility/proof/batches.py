"""A box's rule on a system of many parts, as small rules on a few parts at a time.

Axes of different parts move no limit in common, so one column can stand for an axis of each.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices
from pyflexvl.flexibility.proof.gain import by_columns
from pyflexvl.flexibility.proof.rule import Rule
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.flexibility.system.parts import Members, Owners, Parts

_FEWEST_AXES = 1000
"""With fewer, a column for each axis costs less than finding the system's parts."""

_LIMITS_AT_ONCE = 20_000
"""The dense moves of a batch of this size take some tens of megabytes."""


class Crossing(Exception):
    """An axis moves a variable of another part than its parameter's."""


class Batch(NamedTuple):
    """Some parts as a ``system``, the ``rule`` on them, and their ``limits`` in the whole."""

    system: LinearSystem
    rule: Rule
    limits: Indices


def parts_for(system: LinearSystem, rule: Rule) -> Parts | None:
    """The system's parts, if it has several and each of many axes moves one parameter."""
    factor = sparse.csc_array(rule.factor)
    if factor.shape[1] < _FEWEST_AXES or (np.diff(factor.indptr) != 1).any():
        return None
    parts = Parts(system, np.bincount(factor.indices, minlength=factor.shape[0]) > 0)
    return parts if parts.count > 1 and parts.keep_states_determined else None


def batches(parts: Parts, rule: Rule) -> Iterator[Batch]:
    """Batches that hold every limit once. Raises Crossing."""
    whole, factor, gains = parts.system, sparse.csc_array(rule.factor), by_columns(rule.gain)
    part = parts.of_parameter[factor.indices]
    axes_of = Owners(part, parts.count)
    size = max(parts.count * _LIMITS_AT_ONCE // sum(whole.A.shape), 1)
    if whole.deferred is not None:
        size = parts.count  # Only the whole has the deferred limits.
    for first in range(0, parts.count, size):
        numbers = range(first, min(first + size, parts.count))
        axes, own = axes_of.of(numbers), parts.members(numbers)
        gain = gains[:, axes]
        if (parts.of_variable[gain.indices] != np.repeat(part[axes], np.diff(gain.indptr))).any():
            raise Crossing
        yield Batch(
            whole if size == parts.count else parts.subsystem(numbers),
            _overlaid(rule, factor[:, axes], gain, own, _places(part[axes])),
            np.append(own.rows, len(whole.upper) + own.variables),
        )


def _places(part: Indices) -> Indices:
    """For each axis, how many of its part come before it."""
    order = np.argsort(part, stable=True)
    places = np.empty(len(part), np.int64)
    places[order] = np.arange(len(part)) - np.searchsorted(part[order], part[order])
    return places


def _overlaid(rule: Rule, factor: Any, gain: Any, own: Members, places: Indices) -> Rule:
    """The rule on these members, with the axes of each place added up."""

    def added_up(columns: Any, members: Indices) -> sparse.csc_array:
        at = np.searchsorted(members, columns.indices), np.repeat(places, np.diff(columns.indptr))
        return sparse.csc_array((columns.data, at), shape=(len(members), places.max() + 1))

    factor, gain = added_up(factor, own.parameters), added_up(gain, own.variables)
    return Rule(rule.shift[own.parameters], factor, rule.x[own.variables], gain)
