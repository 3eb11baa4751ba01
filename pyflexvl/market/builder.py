"""Collects labelled variables and rows into a LinearSystem."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.system.linear import LinearSystem

NO_PERIOD = -1


class Label(NamedTuple):
    """What a variable or row stands for. ``element`` is its number in the case's table."""

    kind: str
    element: int
    period: int
    name: str


class Labels(Sequence[str]):
    """Names such as "line 69-75, hour 17", kept by block and spelled out on request."""

    def __init__(self, timed: bool) -> None:
        self._timed = timed
        self._starts = [0]
        self._blocks: list[tuple[str, Any, Any, Any]] = []

    def extend(self, kind: str, elements: Any, periods: Any, titles: Any) -> Indices:
        """Add a block and return its positions. ``titles`` maps an element to its name."""
        elements, periods = np.broadcast_arrays(elements, periods)
        start = len(self)
        self._blocks.append((kind, elements, periods, titles))
        self._starts.append(start + elements.size)
        return np.arange(start, len(self)).reshape(elements.shape)

    def label(self, position: int) -> Label:
        if not 0 <= position < len(self):
            raise IndexError(position)
        block = bisect_right(self._starts, position) - 1
        kind, elements, periods, titles = self._blocks[block]
        offset = position - self._starts[block]
        element, period = int(elements.flat[offset]), int(periods.flat[offset])
        when = f", hour {period}" if self._timed and period != NO_PERIOD else ""
        title = element if titles is None else titles[element]
        return Label(kind, element, period, f"{kind} {title}".strip() + when)

    def __getitem__(self, position: Any) -> Any:
        return self.label(position).name

    def __len__(self) -> int:
        return self._starts[-1]


class Builder:
    """Variables and rows come in blocks shaped by broadcasting ``elements`` with ``periods``."""

    def __init__(self, periods: int) -> None:
        self.variables, self.rows = Labels(periods > 1), Labels(periods > 1)
        self._columns: list[list[Vector]] = [[], [], []]
        self._stages: list[list[Any]] = [[]]
        self._sides: list[list[Vector]] = [[], []]
        self._x_terms: list[list[Any]] = [[], [], []]
        self._xi_terms: list[list[Any]] = [[], [], []]
        self._states: list[list[Any]] = [[], []]

    def add_variables(
        self,
        kind: str,
        elements: Any,
        periods: Any,
        lower: Any = -np.inf,
        upper: Any = np.inf,
        cost: Any = 0.0,
        titles: Any = None,
        stages: Any = None,
    ) -> Indices:
        """Without foresight, each variable is set in its period, or else in its ``stages``."""
        columns = self.variables.extend(kind, elements, periods, titles)
        _append(
            self._stages, [np.broadcast_to(periods if stages is None else stages, columns.shape)]
        )
        _append(self._columns, (np.broadcast_to(v, columns.shape) for v in (lower, upper, cost)))
        return columns

    def add_rows(
        self,
        kind: str,
        elements: Any,
        periods: Any,
        lower: Any = -np.inf,
        upper: Any = np.inf,
        titles: Any = None,
    ) -> Indices:
        rows = self.rows.extend(kind, elements, periods, titles)
        _append(self._sides, (np.broadcast_to(v, rows.shape) for v in (lower, upper)))
        return rows

    def add_terms(self, rows: Any, columns: Any, values: Any) -> None:
        """Add ``values * x[columns]`` to ``rows``."""
        _append(self._x_terms, _terms(rows, columns, values))

    def add_uncertain_terms(self, rows: Any, parameters: Any, values: Any) -> None:
        """Add ``values * xi[parameters]`` to ``rows``."""
        _append(self._xi_terms, _terms(rows, parameters, values))

    def add_states(self, columns: Indices, rows: Indices) -> None:
        """Mark variables as determined by these equalities."""
        _append(self._states, (columns, rows))

    def cost(self) -> Vector:
        """The linear cost of each variable so far."""
        return _joined(self._columns[2])

    def system(self, nominal: Vector, parameters: pd.Index, causal: bool = False) -> LinearSystem:
        """The system, which takes the rows with it, so it can be asked for only once.

        If ``causal``, it has stages, and each parameter is seen in its period.
        """

        def taken(lists: list[list[Any]], dtype: Any = float) -> Any:
            """The first list goes as it is joined, which on a year spares hundreds of megabytes."""
            return _joined(lists.pop(0), dtype)

        def matrix(terms: list[list[Any]], width: int) -> sparse.csr_array:
            at = taken(terms, np.int32), taken(terms, np.int32)
            return sparse.csr_array((taken(terms), at), shape=(len(self.rows), width))

        return LinearSystem(
            A=matrix(self._x_terms, len(self.variables)),
            E=matrix(self._xi_terms, len(nominal)),
            b_lower=taken(self._sides),
            b=taken(self._sides),
            nominal=nominal,
            x_lower=_joined(self._columns[0]),
            x_upper=_joined(self._columns[1]),
            rows=self.rows,
            variables=self.variables,
            parameters=parameters,
            states=(taken(self._states, np.int64), taken(self._states, np.int64)),
            variable_stages=_joined(self._stages[0]) if causal else None,
            parameter_stages=parameters.get_level_values("period") if causal else None,
        )


def _append(lists: list[list[Any]], arrays: Any) -> None:
    """Broadcast arrays stay so, since a year of them written out would take gigabytes."""
    for target, array in zip(lists, arrays, strict=True):
        target.append(np.asarray(array))


def _terms(rows: Any, columns: Any, values: Any) -> Any:
    return np.broadcast_arrays(
        np.array(rows, np.int32), np.array(columns, np.int32), np.array(values)
    )


def _joined(parts: list[Any], dtype: Any = float) -> Any:
    joined, start = np.empty(sum(part.size for part in parts), dtype), 0
    for part in parts:
        joined[start : start + part.size].reshape(part.shape)[...] = part
        start += part.size
    return joined
