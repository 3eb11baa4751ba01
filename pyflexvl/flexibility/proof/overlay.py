"""Axes of a box's rule that can be checked as one column, because they move no limit in common."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices
from pyflexvl.flexibility.proof.gain import by_columns
from pyflexvl.flexibility.proof.rule import Rule
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.flexibility.system.parts import Parts

_FEWEST_AXES = 1000
"""With fewer, a column for each axis costs less than finding the system's parts."""


def overlay(system: LinearSystem, rule: Rule) -> list[Indices] | None:
    """The axes to add up in each column: one from each part of the system.

    None unless the system has parts, and each axis keeps to that of its own parameter.
    """
    factor = sparse.csc_array(rule.factor)
    if factor.shape[1] < _FEWEST_AXES or (np.diff(factor.indptr) != 1).any():
        return None
    parts = Parts(system, np.bincount(factor.indices, minlength=factor.shape[0]) > 0)
    if parts.count == 1:
        return None
    part = parts.of_parameter[factor.indices]
    by_part = np.argsort(part, stable=True)
    place = np.arange(len(part)) - np.searchsorted(part[by_part], part[by_part])
    columns = np.split(by_part[np.argsort(place, stable=True)], np.cumsum(np.bincount(place))[:-1])
    gains = by_columns(rule.gain)
    for axes in columns:
        gain = gains[:, axes]
        if (parts.of_variable[gain.indices] != np.repeat(part[axes], np.diff(gain.indptr))).any():
            return None
    return columns


def added_up(matrix: sparse.csc_array, columns: list[Indices]) -> np.ndarray:
    """A dense column for each entry of ``columns``: the sum of those of ``matrix``."""
    return np.column_stack([matrix[:, axes] @ np.ones(len(axes)) for axes in columns])
