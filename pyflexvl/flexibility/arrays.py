"""Array types, and helpers that take dense and sparse matrices alike."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Vector = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

_DENSE_ADVANTAGE = 8  # For each factor: a dense product does some 60 terms in the time of one.
_CHUNK_CELLS = 4_000_000  # 32 MB of doubles: a few such blocks stay small beside Python itself.
_STRETCH = 100_000  # Numbers that a digest converts at once.


def chunks(count: int, height: int, most: int = 256) -> Iterator[slice]:
    """Slices of ``count`` columns, narrow enough that a dense block of ``height`` stays small."""
    step = max(1, min(most, _CHUNK_CELLS // max(height, 1)))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def dense(matrix: Any) -> Any:
    """A dense or sparse matrix as an array."""
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def add_into(array: Vector, other: Any) -> None:
    """``array += other``, at the cost of its entries alone if ``other`` is sparse."""
    if sparse.issparse(other):
        entries = other.tocoo()
        np.add.at(array, entries.coords, entries.data)
    else:
        array += other


def product(left: Any, right: Any) -> Any:
    """``left @ right``, by dense arithmetic if sparse matrices are in truth rather full."""
    if sparse.issparse(left) and _is_full(left) and _is_full(right):
        return dense(left) @ dense(right)
    return left @ right


def _is_full(matrix: Any) -> bool:
    return not sparse.issparse(matrix) or matrix.nnz * _DENSE_ADVANTAGE > np.prod(matrix.shape)


def least_move(matrix: Any, ease: Any, wanted: Vector) -> Vector:
    """The least move with ``matrix @ move == wanted``. Each entry gives way by its ``ease``."""
    spread = (matrix * ease).T
    return spread @ (np.linalg.pinv(dense(matrix @ spread)) @ wanted)


def hstack(blocks: list[Any]) -> Any:
    """Blocks side by side: dense if they all are."""
    if any(sparse.issparse(block) for block in blocks):
        return sparse.hstack([sparse.csr_array(block) for block in blocks], format="csr")
    return np.hstack(blocks)


def vstack(blocks: list[Any]) -> Any:
    """Blocks one above the other: dense if they all are."""
    if any(sparse.issparse(block) for block in blocks):
        return sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr")
    return np.vstack(blocks)


def digest(arrays: Iterable[Any]) -> str:
    """A SHA-256 digest of numbers, arrays and sparse matrices, any of which may be None."""
    found = hashlib.sha256()
    for array in arrays:
        found.update(b"|")
        for stretch in _stretches(array):
            found.update((stretch.astype("<f8") + 0.0).tobytes())
    return found.hexdigest()


def _stretches(array: Any) -> Iterator[Any]:
    """An array's numbers, or a sparse matrix's shape, rows, columns and values, a few at a time.

    A whole copy of a year's matrix would take hundreds of megabytes.
    """
    parts = [[] if array is None else array]
    if sparse.issparse(array):
        matrix = sparse.csr_array(array)
        matrix = matrix if matrix.has_sorted_indices else matrix.sorted_indices()
        yield np.array(matrix.shape)
        for rows in chunks(matrix.shape[0], 1, most=_STRETCH):
            lengths = np.diff(matrix.indptr[rows.start : rows.stop + 1])
            yield np.repeat(np.arange(rows.start, rows.stop), lengths)
        parts = [matrix.indices[: matrix.nnz], matrix.data[: matrix.nnz]]
    for part in map(np.ravel, parts):
        yield from (part[start : start + _STRETCH] for start in range(0, len(part), _STRETCH))
