"""A system with stages, unrolled along a tree of paths into one system without them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.system.linear import LinearSystem


def foresight_matters(system: LinearSystem) -> bool:
    """Whether some variable is set before a parameter to which a chain of rows ties it.

    If none is, as when periods are independent, to see ahead is of no use.
    """
    if (stages := system.stages) is None:
        return False
    adjustable = system.x_lower < system.x_upper
    entries = sparse.hstack([system.A[:, adjustable], system.E], format="csr")
    graph = sparse.block_array([[None, entries.T], [entries, None]])
    count, part = connected_components(graph, directed=False)
    of_variables, of_parameters = np.split(part[: entries.shape[1]], [adjustable.sum()])
    earliest = np.full(count, np.iinfo(np.int64).max)
    np.minimum.at(earliest, of_variables, stages.variables[adjustable])
    return bool((earliest[of_parameters] < stages.parameters).any())


class Copies(NamedTuple):
    """Items, such as variables, of which paths share one copy for as long as they share a past.

    ``on[path, item]`` is the number of a copy. Each copy has its ``item``, and the first ``path``
    that uses it.
    """

    on: Indices
    path: Indices
    item: Indices

    @classmethod
    def of(cls, first: Indices) -> Copies:
        """``first[path, item]`` is the first path that has the same past at that item's stage."""
        own = first == np.arange(len(first))[:, None]
        numbers = np.cumsum(own).reshape(own.shape) - 1
        return cls(np.take_along_axis(numbers, first, axis=0), *np.nonzero(own))

    def pick(self, table: Any) -> Any:
        """For each copy, its entry in a table of paths by items."""
        return table[self.path, self.item]

    def total(self, table: Vector) -> Vector:
        """For each copy, the sum of all its entries in such a table."""
        return np.bincount(self.on.ravel(), table.ravel(), len(self.item)).astype(float)

    def among(self, items: Indices) -> Indices:
        """All copies of these items, path by path."""
        copies = self.on[:, items]
        return copies[self.path[copies] == np.arange(len(copies))[:, None]]

    def renumbered(self, matrix: Any, paths: Indices) -> Any:
        """A matrix with a column for each item, as one on the copies that each row's path uses."""
        rows = sparse.csr_array(matrix)
        columns = self.on[np.repeat(paths, np.diff(rows.indptr)), rows.indices]
        return sparse.csr_array((rows.data, columns, rows.indptr), (len(paths), len(self.item)))


class Tree:
    """Paths through the stages of ``system``. Each row of ``ends`` has a mark for each parameter.

    Two paths share their past up to a stage if their marks are equal up to it. Whatever serves
    the system without foresight also serves ``unrolled()``, at any values of its parameters.
    """

    def __init__(self, system: LinearSystem, ends: Indices) -> None:
        assert system.stages is not None
        self.system, self.stages, self.ends = system, system.stages, ends
        self._levels = np.unique(np.concatenate(self.stages))
        self._first = np.zeros((len(ends), len(self._levels)), dtype=np.int64)
        parting = (ends != ends[0]).any(axis=0)
        for stage in np.unique(self.stages.parameters[parting]):
            past = ends[:, parting & (self.stages.parameters <= stage)]
            _, first, same = np.unique(past, axis=0, return_index=True, return_inverse=True)
            self._first[:, self._levels >= stage] = first[same.ravel(), None]
        self.row_stages = system.row_stages()
        self.rows = self.copies(self.row_stages)
        self.variables = self.copies(self.stages.variables)
        self.parameters = self.copies(self.stages.parameters)

    def nodes(self, stages: Any) -> Indices:
        """For each path and each of these stages, the first path that has the same past there."""
        return self._first[:, np.searchsorted(self._levels, stages)]

    def copies(self, stages: Indices) -> Copies:
        """The copies of items that have these stages."""
        return Copies.of(self.nodes(stages))

    def unrolled(self) -> LinearSystem:
        """The system with a copy of each variable, parameter and row for each of its pasts."""
        system, rows, variables = self.system, self.rows, self.variables
        state_columns, state_rows = system.states
        return LinearSystem(
            variables.renumbered(system.A[rows.item], rows.path),
            self.parameters.renumbered(system.E[rows.item], rows.path),
            system.upper[rows.item],
            system.nominal[self.parameters.item],
            b_lower=system.lower[rows.item],
            x_lower=system.x_lower[variables.item],
            x_upper=system.x_upper[variables.item],
            rows=[""] * len(rows.item),
            variables=[""] * len(variables.item),
            parameters=pd.RangeIndex(len(self.parameters.item)),
            states=(variables.among(state_columns), rows.among(state_rows)),
        )
