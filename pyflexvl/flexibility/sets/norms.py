"""The geometry of a p-norm ball, whole or cut by a floor."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pyflexvl.flexibility.arrays import Vector

_ROUNDING = 1e-9
"""The relative error of prices that come from an LP."""


def dual(p: float) -> float:
    """The exponent ``q`` with ``1/p + 1/q = 1``."""
    return 1.0 if math.isinf(p) else math.inf if p == 1 else p / (p - 1)


def norm(values: Any, p: float) -> Any:
    """The p-norm along the last axis, with no overflow for a large ``p``."""
    if p == 2:
        return np.sqrt(np.einsum("...k,...k", values, values))
    size = np.abs(values)
    if p == 1:
        return size @ np.ones(size.shape[-1])  # Over short rows, far quicker than a sum.
    largest = size.max(axis=-1, initial=0.0)
    if math.isinf(p):
        return largest
    shares = size / np.where(largest > 0, largest, 1.0)[..., None]
    return largest * (shares**p).sum(axis=-1) ** (1 / p)


def peak(slope: Vector, p: float) -> Vector:
    """The point of the unit ball where ``slope @ u`` is largest. ``slope`` is not all zero."""
    size = np.abs(slope)
    if p == 1:
        return np.sign(slope) * (np.arange(len(slope)) == size.argmax())
    point = np.sign(slope) * (size / size.max()) ** (dual(p) - 1)
    return point / norm(point, p)


def nearest(
    slope: Vector, slack: float, p: float, factor: Any = None, floor: Vector | None = None
) -> Vector | None:
    """The least ``u`` at which ``slope @ u`` passes ``slack``, with ``factor @ u >= floor``.

    It is None if there is none. Unless ``p`` is 2, ``factor`` has one positive entry a column.
    """
    if not slope.any():
        return None
    if floor is None:
        return peak(slope, p) * max(slack, 0.0) / norm(slope, dual(p))
    if slack <= 0:
        # Only the floors that touch the centre can stop an arbitrarily short step.
        step = nearest(slope, 1.0, p, factor, np.where(floor < 0, -np.inf, 0.0))
        return None if step is None else 0.0 * step
    columns = factor.tocsc()
    if np.all(np.diff(columns.indptr) == 1) and np.all(columns.data > 0):
        return _pegged(slope, slack, p, floor[columns.indices] / columns.data)
    return _least_distance(slope, slack, factor.tocsr(), floor)


def _pegged(slope: Vector, slack: float, p: float, lowest: Vector) -> Vector | None:
    """A coordinate that falls through its floor stays there, and the others make up the rest."""
    slope = np.where(np.abs(slope) > 1e-11 * np.abs(slope).max(), slope, 0.0)
    falling = slope < 0
    if slope.max() <= 0 and slope[falling] @ lowest[falling] <= slack * (1 + _ROUNDING):
        return None
    pegged = np.zeros(len(slope))
    while True:
        point = pegged + peak(slope, p) * (slack / norm(slope, dual(p)))
        below = (point < lowest) & (slope < 0)
        if not below.any():
            return point
        pegged[below], slack = lowest[below], slack - slope[below] @ lowest[below]
        slope = np.where(below, 0.0, slope)


def _least_distance(slope: Vector, slack: float, factor: Any, floor: Vector) -> Vector | None:
    """Least-distance programming by nonnegative least squares, adding floors as they break."""
    from scipy.optimize import nnls

    length = np.linalg.norm(slope)
    reach = slack / length
    sizes = np.sqrt((factor**2).sum(axis=1))
    # A hair past the slack, so that a limit which lies along the floor is never passed.
    past = 1 + 10 * _ROUNDING
    point = past * slope / length
    held = np.zeros(len(floor), dtype=bool)
    while (below := (factor @ point < floor / reach - 1e-12 * sizes) & ~held).any():
        held |= below
        rows = np.vstack([slope / length, factor[held].toarray() / sizes[held, None]])
        sides = np.append(past, floor[held] / reach / sizes[held])
        matrix, last = np.vstack([rows.T, sides]), np.append(np.zeros(len(slope)), 1.0)
        residual = matrix @ nnls(matrix, last, maxiter=100 * len(sides))[0] - last
        if residual[-1] > -1e-12:
            return None
        point = -residual[:-1] / residual[-1]
        if np.any(rows @ point < sides - _ROUNDING * max(1.0, float(norm(point, 2)))):
            return None
    return point * reach / past
