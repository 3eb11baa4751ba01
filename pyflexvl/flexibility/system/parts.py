"""The parts of a system that nothing ties together, such as hours with no ramps or storage."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyflexvl.flexibility.arrays import Indices, Mask
from pyflexvl.flexibility.system.linear import LinearSystem

_ROWS_AT_ONCE = 250_000
"""A graph takes some hundred bytes for each entry, so a long horizon is joined up in stretches."""


class Members(NamedTuple):
    """Positions in the whole system, in their order there."""

    rows: Indices
    variables: Indices
    parameters: Indices


class Owners:
    """Items, each of which belongs to one of ``count`` owners."""

    def __init__(self, owner: NDArray[np.integer], count: int) -> None:
        self._items = np.argsort(owner, stable=True).astype(np.int32)
        self._starts = np.append(0, np.cumsum(np.bincount(owner, minlength=count)))

    def of(self, owners: Sequence[int]) -> Indices:
        """The items of these owners, in order."""
        each = [self._items[self._starts[k] : self._starts[k + 1]] for k in owners]
        return np.sort(np.concatenate(each, dtype=np.int64))


class Parts:
    """Numbers the parts from 0. Each has a parameter that is ``moving``; any rest joins part 0.

    No row has entries in two parts, and no deferred limit has signals in two.
    """

    def __init__(self, system: LinearSystem, moving: Mask) -> None:
        self.system = system
        width = system.A.shape[1]
        label = np.arange(width + len(system.nominal), dtype=np.int32)
        anchors = [np.empty(0, np.int32)]
        for start in range(0, len(system.upper), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            label, anchor = _joined(label, sparse.hstack([system.A[rows], system.E[rows]], "csr"))
            anchors.append(anchor)
        if system.deferred is not None:
            label, _ = _joined(label, system.deferred.ties())
        wanted = np.unique(label[width:][moving])
        number = np.zeros(len(label), np.int32)
        number[wanted] = np.arange(len(wanted))
        self.count = max(len(wanted), 1)
        self.of_variable, self.of_parameter = np.split(number[label], [width])
        self.of_row = np.append(number[label], np.int32(0))[np.concatenate(anchors)]

    @cached_property
    def _owners(self) -> list[Owners]:
        columns, rows = self.system.states
        parts = self.of_row, self.of_variable, self.of_parameter
        of_states = self.of_variable[columns], self.of_row[rows]
        return [Owners(part, self.count) for part in (*parts, *of_states)]

    @property
    def keep_states_determined(self) -> bool:
        """Whether each part has an equality for each of its states, as any sound system does."""
        columns, rows = self.system.states
        return np.array_equal(np.sort(self.of_variable[columns]), np.sort(self.of_row[rows]))

    def members(self, parts: Sequence[int]) -> Members:
        return Members(*(owners.of(parts) for owners in self._owners[:3]))

    def subsystem(self, parts: Sequence[int]) -> LinearSystem:
        """These parts alone, with the rows written so far and no other deferred limit."""
        whole, (rows, variables, parameters) = self.system, self.members(parts)
        columns, defining = (
            np.searchsorted(members, states[owners.of(parts)])
            for members, states, owners in zip(
                (variables, rows), whole.states, self._owners[3:], strict=True
            )
        )
        return whole.with_only(rows, variables, parameters, states=(columns, defining))


def _joined(label: Any, rows: Any) -> tuple[Any, Any]:
    """Labels of columns that are equal along each row, and a column of each row (-1 for none)."""
    lengths = np.diff(rows.indptr)
    anchor = np.where(lengths > 0, np.append(rows.indices, -1)[rows.indptr[:-1]], -1)
    ends = label[np.repeat(anchor, lengths)], label[rows.indices]
    graph = sparse.coo_array((np.ones(rows.nnz, dtype=bool), ends), shape=(len(label), len(label)))
    return connected_components(graph, directed=False)[1][label], anchor.astype(np.int32)
