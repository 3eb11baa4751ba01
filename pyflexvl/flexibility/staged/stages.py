"""A system made of like stages, and the LP of one point for each stage."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Mask, Vector
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.solvers.highs import LP
from pyflexvl.flexibility.system.reduction import FAR, TOLERANCE

_FEW = 6


class Range(NamedTuple):
    """Limits, with a row for each stage."""

    lower: Vector
    upper: Vector

    def narrowed(self, margin: Vector) -> Range:
        return Range(self.lower + margin, self.upper - margin)

    def shifted(self, change: Vector) -> Range:
        return Range(self.lower + change, self.upper + change)


@dataclass(frozen=True)
class Stages:
    """In each stage, ``C z + W d`` is within ``rows``, and ``z`` is within ``controls``.

    ``z`` are the stage's controls, and ``d`` its departure. The rows marked ``equal`` have no
    width. From each stage to the next, the controls ``ramped`` change by no more than ``ramps``.
    """

    C: Vector
    W: Vector
    equal: Mask
    rows: Range
    controls: Range
    ramped: Indices
    ramps: Range


@dataclass(frozen=True)
class Reach:
    """How far a ray goes, with the multipliers of the rows and the ramps that stop it."""

    alpha: float
    rows: Vector
    ramps: Vector


def worst_few(scores: Vector, above: float) -> Mask:
    """Marks each stage's few highest scores, if ``above`` that. They often settle the rest."""
    cut = np.sort(scores, axis=1)[:, -_FEW:][:, :1]
    return (scores >= cut) & (scores > above)


def reach(stages: Stages, departure: Vector | None, held: Mask, deadline: Deadline) -> Reach | None:
    """The largest multiple of ``departure`` that has controls. None if none has, not even 0.

    With no ``departure``, it only asks whether there are controls. The LP starts with the rows
    that ``held`` marks, stage by stage, and marks the others as it comes to need them.
    """
    if any((low > high).any() for low, high in (stages.rows, stages.controls, stages.ramps)):
        return None
    count, width = stages.controls.lower.shape
    drift = np.zeros(held.shape) if departure is None else departure @ stages.W.T
    lp = LP(deadline)
    lp.add_columns(np.zeros(count * width), *(end.ravel() for end in stages.controls))
    lp.add_columns([-1.0], 0.0, 0.0 if departure is None else FAR)
    steps = sparse.eye_array(count - 1, count, k=1) - sparse.eye_array(count - 1, count)
    changes = sparse.kron(steps, sparse.eye_array(width, format="csr")[stages.ramped], "csr")
    lp.add_rows(stages.ramps.lower.ravel(), stages.ramps.upper.ravel(), changes)

    new, order = held | stages.equal, []
    while True:
        stage, row = np.nonzero(new)
        order.append(np.flatnonzero(new))
        values = np.column_stack([stages.C[row], drift[new]])
        columns = stage[:, None] * width + np.arange(width + 1)
        columns[:, -1] = count * width
        starts = np.arange(len(row) + 1) * (width + 1)
        matrix = sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(row), lp.columns))
        matrix.eliminate_zeros()
        lp.add_rows(stages.rows.lower[new], stages.rows.upper[new], matrix)
        held |= new
        if lp.solve() != "optimal":
            return None
        x, duals, _ = lp.solution()
        activity = x[:-1].reshape(count, width) @ stages.C.T + x[-1] * drift
        excess = np.maximum(activity - stages.rows.upper, stages.rows.lower - activity)
        new = worst_few(excess * ~held, TOLERANCE)
        if not new.any():
            break
    on_rows, ramp_count = np.zeros(held.shape), stages.ramps.lower.size
    on_rows.flat[np.concatenate(order)] = duals[ramp_count:]
    return Reach(float(x[-1]), on_rows, duals[:ramp_count].reshape(stages.ramps.lower.shape))
