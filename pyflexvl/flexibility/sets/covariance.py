"""Covariance matrices: checked, and factored so that singular ones work too."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyflexvl.errors import InputError, listing
from pyflexvl.flexibility.arrays import Vector, dense

_ROUNDING = 1e-5
"""The error allowed in a correlation, since files round their figures."""


def as_table(values: Any, what: str) -> Vector:
    """``values`` as a two-dimensional array of finite floats."""
    try:
        matrix = np.array(dense(values), dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} is not a table of numbers. Give numbers only.") from None
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"{what} has shape {matrix.shape}. Give a table with rows and columns.")
    for row, column in np.argwhere(~np.isfinite(matrix))[:1]:
        raise InputError(
            f"{what} has {matrix[row, column]} in row {row + 1}, column {column + 1}. "
            "Give a number, or drop the row."
        )
    return matrix


def checked_covariance(given: Any) -> Any:
    """A symmetric copy of ``given``: a DataFrame if it has labels, and else an array."""
    labels = None
    if isinstance(given, pd.DataFrame):
        labels = given.columns
        if labels.has_duplicates or len(labels) != len(given) or set(labels) != set(given.index):
            raise InputError(
                "The covariance's rows and columns have different labels, or repeat one. Give the "
                "same labels once on each axis."
            )
        given = given.iloc[given.index.get_indexer(labels)]
    matrix = as_table(given, "The covariance")
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"The covariance has shape {matrix.shape}. Give a square matrix.")
    names = list(range(1, len(matrix) + 1)) if labels is None else labels.tolist()
    variance = np.diag(matrix)
    if negative := [names[k] for k in np.flatnonzero(variance < 0)]:
        raise InputError(f"The variance of {listing(negative)} is negative. Give 0 or more.")
    scale = np.sqrt(np.outer(variance, variance))
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING * scale)[:1]:
        raise InputError(
            f"The covariance is not symmetric: it has {matrix[i, j]:g} for {names[i]} with "
            f"{names[j]}, and {matrix[j, i]:g} the other way. Correct one."
        )
    for i, j in np.argwhere(np.abs(matrix) > (1 + _ROUNDING) * scale)[:1]:
        raise InputError(
            f"The covariance is not positive semidefinite: {names[i]} and {names[j]} have a "
            "correlation beyond ±1. Correct their entries."
        )
    matrix = (matrix + matrix.T) / 2
    square_root(matrix)
    return matrix if labels is None else pd.DataFrame(matrix, labels, labels)


def square_root(covariance: Vector) -> Any:
    """A sparse ``F`` with ``F @ F.T == covariance``, and as many columns as the rank."""
    spread = np.sqrt(np.diag(covariance))
    _, group = connected_components(sparse.csr_array(covariance), directed=False)
    blocks, order = [], []
    for members in pd.Series(group).groupby(group).indices.values():
        sizes = spread[members]
        if sizes.all():
            correlation = covariance[np.ix_(members, members)] / np.outer(sizes, sizes)
            blocks.append(sizes[:, None] * _root_of_correlation(correlation))
        else:
            blocks.append(np.empty((len(members), 0)))
        order.append(members)
    root = sparse.csr_array(sparse.block_diag(blocks))[np.argsort(np.concatenate(order))]
    root.eliminate_zeros()
    return root


def _root_of_correlation(correlation: Vector) -> Any:
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < -_ROUNDING * np.sqrt(len(values)):
        raise InputError(
            "The covariance is not positive semidefinite: its correlations have the eigenvalue "
            f"{values[0]:.3g}. Correct it, or fit it with Ellipsoid.fit(errors)."
        )
    # A negative eigenvalue shows how large the rounding is.
    kept = values > max(1e-12 * values[-1], -3 * values[0])
    if kept.all():
        return np.linalg.cholesky(correlation)
    root = vectors[:, kept] * np.sqrt(values[kept])
    return root * np.sign(root[np.abs(root).argmax(axis=0), np.arange(kept.sum())])
