"""Douglas-Rachford splitting for all of a rule's responses at once.

Scale each limit to [-1, 1]. A rule holds exactly when each limit's row, of its value at the centre
and then its move with each parameter, lies in the unit ball of the 1-norm. Each column must also
obey the system's equations, which are the same for all. The method alternates the two projections:
a soft threshold for each row, and two matrix products for all columns. It converges slowly, but any
iterate is nearly a rule, and a step costs far less than an LP for each parameter.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse

from pyflexvl.flexibility.arrays import Indices, Vector, dense, least_move
from pyflexvl.flexibility.box.subbox import SubBox
from pyflexvl.flexibility.deadline import Deadline

_RELAXATION = 1.8
"""Steps of up to 2 converge, and the longer the faster, until they start to swing."""

_CENTRE_WEIGHT = 0.2
"""The centre's weight beside 1 for all moves together. A light centre gives way sooner."""

_REACH = 1000.0
"""A side further than this many units, all parameters together, is brought in to keep the scale."""

_LEAST_SWING = 1e-6
"""A control that moves by less, in units, is held still: an LP would overlook its bounds."""

_AVERAGE_EVERY = 4
"""Iterates so close together are much alike, so only one of them goes into the mean."""

_BLOCK_CELLS = 60_000
"""Thresholds pass over their rows a dozen times, so they take as many as stay in the cache."""


class Splitting:
    """An iterate for ``subbox``, on the controls' bounds and the limits ``rows``.

    The axes of one *group* share a response, as if they were one parameter at their mean. The
    iterate's rows are the controls and then ``rows``, and its columns the centre and then the
    groups, each for a unit of its ``weights``. Single precision is enough, as the caller checks.
    """

    def __init__(self, subbox: SubBox, z: Vector, alpha: float, deadline: Deadline) -> None:
        self.subbox, self.alpha, self.deadline = subbox, alpha, deadline
        limits = self.limits = subbox.limits
        values, reach = limits.effect(z), max(_REACH, 2 * self._size)
        lower = np.maximum(limits.lower, values - reach)
        upper = np.minimum(limits.upper, values + reach)
        self._middle, self.half_width = (lower + upper) / 2, np.maximum((upper - lower) / 2, 1e-6)
        self._equalities = np.flatnonzero(limits.lower == limits.upper)
        self.rows = self._dropped = np.empty(0, np.int64)
        self.group = np.zeros(len(subbox.half), np.int64)
        self._iterate = np.zeros((limits.size, 2), np.float32)
        self._thresholds = np.zeros(limits.size, np.float32)
        self._equations: tuple[Any, Any] | None = None
        # The equalities, then the rows: on the controls, and on the centre's shift and the axes.
        self._C, self._W = self._dense(self._equalities)
        self._buffer = np.empty_like(self._iterate)
        # The scaled controls of the last rule, which spare a new row the cost of a projection.
        self._latest: Any = None
        self.ended_early = False

    @property
    def _widths(self) -> Vector:
        return np.append(self.half_width[self.limits.bounds], self.half_width[self.rows])

    @property
    def _weights(self) -> Vector:
        half = self.subbox.half
        return np.append(_CENTRE_WEIGHT, np.bincount(self.group, half) / half.sum())

    @property
    def _size(self) -> float:
        """The move of all parameters together, at the radius aimed for."""
        return self.alpha * float(self.subbox.half.sum())

    def shares(self) -> Any:
        """The matrix that averages the axes of each group."""
        return self.subbox.shares(self.group)

    def aim_at(self, alpha: float) -> None:
        """Look for a rule at this radius."""
        if alpha != self.alpha:
            self.alpha, self._equations = alpha, None

    def regroup(self, group: Indices) -> None:
        """Carry the iterate over to other groups."""
        members = sparse.eye_array(self._iterate.shape[1] - 1, format="csc")[:, self.group]
        self.group, self._equations, self._latest = group, None, None
        moves = self._iterate[:, 1:] @ (members @ self.shares())
        self._iterate = np.column_stack([self._iterate[:, 0], moves]).astype(np.float32, order="C")

    def start_from(self, z: Vector, responses: Any) -> None:
        """Begin at a rule for the axes, before any rows are added."""
        bounds = self.limits.bounds
        centre = (z - self._middle[bounds]) / _CENTRE_WEIGHT
        moves = self._size * dense(responses @ self.shares())
        self._iterate = (np.column_stack([centre, moves]) / self._widths[:, None]).astype(
            np.float32
        )

    def add(self, rows: Indices) -> None:
        """Hold these limits too. Each starts where the present controls put it."""
        rows = np.setdiff1d(rows, np.append(self.rows, self._equalities))
        rows = rows[(rows < self.limits.bounds.start) | (rows >= self.limits.bounds.stop)]
        if len(rows):
            C, W = self._dense(rows)
            matrix, sides = self._on_controls(rows, C, W)
            controls = self._controls(self._iterate) if self._latest is None else self._latest
            values = (matrix.astype(np.float32) @ controls - sides) / self.half_width[rows, None]
            self._iterate = np.vstack([self._iterate, values.astype(np.float32)])
            self._thresholds = np.append(self._thresholds, np.zeros(len(rows), np.float32))
            self._C, self._W = np.vstack([self._C, C]), np.vstack([self._W, W])
            self.rows, self._equations = np.append(self.rows, rows), None

    def drop_idle(self, share: float) -> None:
        """Let go of the rows that use less than this share, and only slow the others down.

        A row that was let go once, and has had to come back, stays.
        """
        size = self.limits.size
        busy = np.abs(self._iterate[size:]) @ self._weights.astype(np.float32) > share
        busy |= np.isin(self.rows, self._dropped)
        self._dropped = np.append(self._dropped, self.rows[~busy])
        kept = np.append(np.ones(size, dtype=bool), busy)
        self._iterate, self._thresholds = self._iterate[kept], self._thresholds[kept]
        kept = np.append(np.ones(len(self._equalities), dtype=bool), busy)
        self._C, self._W = self._C[kept], self._W[kept]
        self.rows, self._equations = self.rows[busy], None

    def _dense(self, rows: Indices) -> tuple[Any, Any]:
        C, W = self.limits.dense_rows(rows, self.deadline)
        on_axes = np.column_stack([W @ self.subbox.centre, W @ self.subbox.axes])
        return C.astype(np.float32), on_axes.astype(np.float32)

    def _on_controls(self, rows: Indices, C: Any, W: Any) -> tuple[Vector, Vector]:
        """These limits' scaled rows, times their half widths, are ``matrix @ controls - sides``."""
        bounds = self.limits.bounds
        centre = self._middle[rows] - C @ self._middle[bounds] - self.alpha * W[:, 0]
        moves = self._size * (W[:, 1:] @ self.shares())
        return C * self.half_width[bounds], np.column_stack([centre / _CENTRE_WEIGHT, -moves])

    def _orthonormal_equations(self) -> tuple[Any, Any]:
        """``matrix @ iterate == sides``. Orthonormal equations project by themselves."""
        rows = np.append(self._equalities, self.rows)
        matrix, sides = self._on_controls(rows, self._C, self._W)
        own = np.eye(len(rows), len(self.rows), -len(self._equalities))
        matrix = np.hstack([matrix, -own * self.half_width[self.rows]])
        lengths = np.maximum(np.linalg.norm(matrix, axis=1), 1e-12)[:, None]
        matrix, sides = matrix / lengths, sides / lengths
        # The diagonal copes with repeated equations.
        root = np.linalg.cholesky(matrix @ matrix.T + 1e-11 * np.eye(len(matrix)))
        matrix, sides = (
            linalg.solve_triangular(root, part, lower=True, check_finite=False).astype(np.float32)
            for part in (matrix, sides)
        )
        return matrix, sides

    def _correction(self, iterate: Any) -> Any:
        """What an iterate must lose to obey the equations. The next call overwrites it."""
        if self._equations is None:
            self._equations = self._orthonormal_equations()
        if self._buffer.shape != self._iterate.shape:
            self._buffer = np.empty_like(self._iterate)
        matrix, sides = self._equations
        return np.matmul(matrix.T, matrix @ iterate - sides, out=self._buffer)

    def _controls(self, iterate: Any) -> Any:
        size = self.limits.size
        return iterate[:size] - self._correction(iterate)[:size]

    def advance(self, steps: int, enough: Callable[[float], bool]) -> tuple[Vector, Vector]:
        """The controls at the centre, and each group's response, after so many more steps.

        It ends early once an iterate passes the rows by a share that is ``enough``. Otherwise the
        rule is the mean of the later iterates, which circle the solution as they near it.
        """
        total, count = np.zeros_like(self._iterate), 0
        for left in reversed(range(steps)):
            self.ended_early = enough(self._step())
            if self.ended_early:
                return self._rule(self._iterate)
            if left < steps / 2 and left % _AVERAGE_EVERY == 0:
                total += self._iterate
                count += 1
        total /= count
        return self._rule(total)

    def _step(self) -> float:
        """Move on. Returns the most by which the last iterate passed a row, as a share of it."""
        self.deadline.remaining()
        correction, weights = self._correction(self._iterate), self._weights.astype(np.float32)
        height, fullest = max(_BLOCK_CELLS // len(weights), 1), 0.0
        for start in range(0, len(correction), height):
            rows = slice(start, start + height)
            reflected = self._iterate[rows] - correction[rows]
            fullest = max(fullest, float((np.abs(reflected) @ weights).max()))
            reflected -= correction[rows]
            cut = _thresholds(np.abs(reflected), weights, self._thresholds[rows])
            self._thresholds[rows] = cut
            np.minimum(reflected, cut[:, None], out=reflected)
            np.maximum(reflected, -cut[:, None], out=reflected)
            reflected += correction[rows]
            reflected *= _RELAXATION
            self._iterate[rows] -= reflected
        return fullest - 1

    def _rule(self, iterate: Any) -> tuple[Vector, Vector]:
        bounds = self.limits.bounds
        self._latest = self._controls(iterate)
        controls = self._latest * self.half_width[bounds, None]
        return controls[:, 0] * _CENTRE_WEIGHT + self._middle[bounds], controls[:, 1:] / self._size

    def balanced(self, responses: Vector) -> Vector | None:
        """The groups' responses, moved to keep the equalities exactly. None if they cannot."""
        C = sparse.csr_array(self.limits.C(self._equalities, self.deadline))
        W = dense(self.subbox.exposure(self._equalities, self.deadline) @ self.shares())
        swing = self.alpha * (np.abs(responses) @ np.bincount(self.group, self.subbox.half))
        responses[swing < _LEAST_SWING] = swing[swing < _LEAST_SWING] = 0.0
        responses -= least_move(C, swing, C @ responses + W)
        return responses if np.abs(C @ responses + W).max(initial=0.0) < 1e-12 else None


def _thresholds(sizes: Any, weights: Any, guess: Any) -> Any:
    """For each row, what to take off every entry so that the weighted sum of the rest is 1.

    Two of Newton's steps from the last iterate's thresholds are as good as exact.
    """
    above = np.empty_like(sizes)
    for _ in range(2):
        np.greater(sizes, guess[:, None], out=above)
        mass = above @ weights
        above *= sizes
        guess = np.maximum(above @ weights - 1, 0) / np.maximum(mass, np.float32(1e-30))
    return guess
