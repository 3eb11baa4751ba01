"""A reduced system taken apart into stages, as dense arrays with a layer for each.

A *stage* is what the equations join: on a grid, an island in one period. A *tie* is a limit that
spans several stages, such as a ramp. It has a *part* in each, and its value is their sum.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyflexvl.flexibility.arrays import Indices, Mask, Vector
from pyflexvl.flexibility.box.subbox import SubBox, alike
from pyflexvl.flexibility.system.reduction import FAR, Reduction

_MOST_CELLS = 20_000_000
"""Stages times rows times columns. A few dense arrays of this size take about a gigabyte."""

_FEWEST_RESPONSES = 50_000
"""Controls times axes. With fewer, an LP for each axis is quick, and reaches the last digits."""


def tied_stages(subbox: SubBox) -> Layout | None:
    """The box's stages, if the search by stages is the better start for it."""
    limits = subbox.limits
    is_large = limits.size * len(subbox.half) >= _FEWEST_RESPONSES
    if not (
        is_large and isinstance(limits, Reduction) and (limits.lower == limits.upper).sum() > 1
    ):
        return None
    layout = Layout(limits, subbox)
    return layout if layout.suits else None


class Stages:
    """The rows of stage ``s`` have the values ``C[s] @ z + W[s] @ d``.

    ``d`` is the departure along the stage's ``axes``. Each of ``z`` stands for controls that no
    limit tells apart, and lies between ``lower`` and ``upper``. Each row is one of the
    reduction's limits, or a part of one, and ``limit`` says which. Small stages are padded with
    zeros, and with -1 in ``limit`` and ``axes``.
    """

    def __init__(self, layout: Layout) -> None:
        self.reduction, self.subbox = reduction, subbox = layout.reduction, layout.subbox
        self.limit, self.axes = layout.limit, layout.axes
        count, width = layout.shape
        self.half = np.append(subbox.half, 0.0)[self.axes]

        lower, upper = (
            np.clip(end[reduction.bounds], -FAR, FAR) for end in (reduction.lower, reduction.upper)
        )
        self.lower, self.upper = (
            np.bincount(layout.place, end, count * width).reshape(count, width)
            for end in (lower, upper)
        )
        ranges = self.upper - self.lower
        self.width = np.minimum(ranges, ranges[ranges < FAR / 2].max(initial=0.0) or 1.0)
        """The range of each control. One that lacks a side counts as the widest of the others."""
        shares = (upper - lower) / ranges.ravel()[layout.place]
        self._spread = sparse.csr_array(
            (shares, (np.arange(reduction.size), layout.place)), (reduction.size, count * width)
        )
        on_axes = sparse.vstack([subbox.axes.T, sparse.csr_array((1, len(subbox.centre)))], "csr")
        on_axes = on_axes[self.axes.ravel()].T
        in_stage = layout.of_parameters, np.arange(len(subbox.centre))
        centres = sparse.csr_array((subbox.centre, in_stage), (count, len(subbox.centre))).T
        self.C = self._layers("z", self._spread, layout.is_tie)
        self.W = self._layers("d", on_axes, layout.is_tie)
        self.drift = self._layers("d", centres, layout.is_tie)[:, :, 0]
        """The rows' values at the centre of the box, with the controls at 0."""

    def _layers(self, name: str, columns: Any, is_tie: Mask) -> Vector:
        """The effect on each stage's rows of its own ``columns``, of controls z or parameters d."""
        reduction, count = self.reduction, len(self.limit)
        width = columns.shape[1] // count
        # No other row hears of two stages, so one solve serves a column of every stage.
        together = columns @ sparse.vstack([sparse.eye_array(width)] * count)
        found = reduction.effect(**{name: together.toarray()})[self.limit]
        found[self.limit < 0] = 0.0
        stage, row = np.nonzero(is_tie)
        ties = (reduction.C if name == "z" else reduction.W)(self.limit[stage, row])
        entries = sparse.coo_array(sparse.csr_array(ties) @ columns)
        own = entries.col // width == stage[entries.row]
        found[is_tie], part = 0.0, entries.row[own]
        found[stage[part], row[part], entries.col[own] % width] = entries.data[own]
        return found

    def total(self, values: Vector) -> Vector:
        """A figure for each stage and row, summed for each of the reduction's limits."""
        real = self.limit >= 0
        return np.bincount(self.limit[real], values[real], len(self.reduction.upper)).astype(float)

    def merged(self, z: Vector) -> Vector:
        """The reduction's controls as those of the stages."""
        return (z @ (self._spread != 0)).reshape(self.lower.shape)

    def balanced(self, responses: Vector) -> Vector | None:
        """Each stage's responses, moved to keep the equalities exactly. None if they cannot."""
        equal = np.append(self.reduction.lower == self.reduction.upper, False)[self.limit]
        rows = np.arange(len(equal))[:, None], first_marked(equal)
        C, W = (matrix[rows] * equal[rows][:, :, None] for matrix in (self.C, self.W))
        spread = (C * self.width[:, None, :]).transpose(0, 2, 1)
        mend = spread @ np.linalg.pinv(C @ spread, 1e-12, hermitian=True)
        responses = responses * (self.lower < self.upper)[:, :, None]
        for _ in range(2):  # The second pass takes out the rounding of the first.
            responses -= mend @ (C @ responses + W)
        return responses if np.abs(C @ responses + W).max(initial=0.0) < 1e-12 else None

    def packed(self, responses: Any) -> Vector:
        """The part of sparse responses that stays within each stage. It undoes ``unpacked``."""
        cells = sparse.coo_array((self._spread != 0).T @ responses)
        stage, control = np.divmod(cells.row, self.lower.shape[1])
        position = np.zeros(len(self.subbox.half) + 1, np.int64)
        position[self.axes] = np.arange(self.axes.shape[1])
        axis = position[cells.col]
        own = self.axes[stage, axis] == cells.col
        found = np.zeros((*self.lower.shape, self.axes.shape[1]))
        found[stage[own], control[own], axis[own]] = cells.data[own]
        return found

    def unpacked(self, responses: Vector) -> Any:
        """Each stage's responses as one sparse matrix of the reduction's controls by the axes."""
        stage, control, axis = np.nonzero(responses * (self.axes >= 0)[:, None, :])
        at = stage * responses.shape[1] + control, self.axes[stage, axis]
        shape = self._spread.shape[1], len(self.subbox.half)
        values = responses[stage, control, axis]
        return sparse.csc_array(self._spread @ sparse.csr_array((values, at), shape))

    def usage(self, responses: Vector) -> Vector:
        """The sub-box's ``usage`` under each stage's responses, with no solve for each axis."""
        reduction, half = self.reduction, self.half[:, :, None]
        margin = self.total((np.abs(self.C @ responses + self.W) @ half)[:, :, 0])
        margin[reduction.bounds] = self._spread @ (np.abs(responses) @ half).ravel()
        margin[reduction.lower == reduction.upper] = 0.0
        return self.subbox.fixed_usage + np.repeat(margin, 2)


def first_marked(marks: Mask) -> Indices:
    """For each row, the positions of its marks, padded with others to the longest such list."""
    return np.argsort(~marks, axis=1, stable=True)[:, : marks.sum(axis=1).max()]


class Layout:
    """Where each control, axis and limit stands among the stages. It is quick to work out.

    ``place`` is each control's position in a flattened array of the ``shape`` stages by controls.
    """

    def __init__(self, reduction: Reduction, subbox: SubBox) -> None:
        self.reduction, self.subbox = reduction, subbox
        system, size = reduction.system, reduction.size
        live = np.flatnonzero(_able_to_bind(reduction))
        controls = system.A[:, reduction.controls]
        entries = abs(sparse.hstack([controls, system.E, reduction.states.matrix], format="csr"))
        stage = _stage_of_columns(reduction, entries)
        count = int(stage.max(initial=0)) + 1
        self.of_parameters = stage[size : size + len(system.nominal)]
        self.axes = _table(self.of_parameters[subbox.axes.indices], count)

        pairs = sparse.coo_array(entries[live] @ sparse.eye_array(count, format="csr")[stage])
        order = np.argsort(pairs.row, stable=True)
        rows = np.append(live[pairs.row[order]], -1)
        self.limit = rows[_table(pairs.col[order], count)]
        self.is_tie = np.append(np.bincount(rows[:-1], minlength=len(system.upper)) > 1, False)[
            self.limit
        ]

        told_apart = controls[np.union1d(live, reduction.states.rows)]
        first, kind = alike(sparse.vstack([told_apart, sparse.csr_array(stage[None, :size])]))
        by_number = np.argsort(first)
        kinds = _table(stage[first[by_number]], count)
        places = np.empty(len(first), np.int64)
        places[by_number[kinds[kinds >= 0]]] = np.flatnonzero(kinds >= 0)
        self.shape, self.place = kinds.shape, places[kind]

    @property
    def suits(self) -> bool:
        """Whether there are several stages with ties between them, whose arrays fit in memory."""
        (count, width), rows = self.shape, self.limit.shape[1]
        cells = count * (rows * width + (rows + width) * self.axes.shape[1])
        return bool(self.is_tie.any()) and (self.axes[:, 0] >= 0).sum() > 1 and cells <= _MOST_CELLS


def _able_to_bind(reduction: Reduction) -> Mask:
    """Marks the rows that have a side, unless the controls' bounds keep them within it."""
    rows, bounds = slice(reduction.bounds.start), reduction.bounds
    lower, upper = reduction.lower[rows], reduction.upper[rows]
    able = np.isfinite(lower) | np.isfinite(upper)
    plain = np.flatnonzero(reduction.explicit[rows] & (np.diff(reduction.system.E.indptr) == 0))
    C = sparse.csr_array(reduction.C(plain))
    up, down = C.maximum(0), C.minimum(0)
    least = up @ reduction.lower[bounds] + down @ reduction.upper[bounds]
    most = up @ reduction.upper[bounds] + down @ reduction.lower[bounds]
    able[plain] &= (least < lower[plain]) | (most > upper[plain])
    return able


def _stage_of_columns(reduction: Reduction, entries: Any) -> Indices:
    """The stage of each column of ``entries``: the controls, the parameters and the states."""
    system = reduction.system
    balances = (system.lower == system.upper) & (np.diff(system.E.indptr) > 0)
    joining = entries[balances | ~reduction.explicit[: len(balances)]]
    graph = sparse.block_array([[None, joining.T], [joining, None]])
    part = connected_components(graph, directed=False)[1][: entries.shape[1]]
    # Parts are numbered by their first column, so the stages of a horizon come in its order.
    joined = np.bincount(joining.indices, minlength=len(part)) > 0
    stage = np.full(len(part), -1)
    stage[joined] = np.unique(part[joined], return_inverse=True)[1]
    # Any other column, such as a store's energy, goes with the shortest row that has a stage.
    cells = sparse.coo_array(entries)
    of_rows = np.full(entries.shape[0], -1)
    np.maximum.at(of_rows, cells.row, stage[cells.col])
    stray = np.flatnonzero(~joined[cells.col] & (of_rows[cells.row] >= 0))
    stray = stray[np.argsort(np.diff(entries.indptr)[cells.row[stray]], stable=True)]
    columns, first = np.unique(cells.col[stray], return_index=True)
    stage[columns] = of_rows[cells.row[stray[first]]]
    return np.maximum(stage, 0)


def _table(stage: Indices, count: int) -> Indices:
    """The positions of each stage's items, as a row padded with -1."""
    order, sizes = np.argsort(stage, stable=True), np.bincount(stage, minlength=count)
    table = np.full((count, sizes.max()), -1)
    table[np.arange(table.shape[1]) < sizes[:, None]] = order
    return table
