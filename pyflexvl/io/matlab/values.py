"""MATLAB's values and operations. A number is a 2-D array, a struct a dict, a cell a list."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[Any]
MAX_ELEMENTS = 20_000_000
_ROUNDING = 1e-15
"""A few units in the last place. A reactance written as 0.1 + 0.2 - 0.3 is meant to be zero."""
ALL = slice(None)
"""The subscript ``:``."""

CONSTANTS = {"pi": math.pi, "true": True, "false": False, "eps": 2.0**-52}
CONSTANTS |= {"Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_OPERATORS: dict[str, Any] = {
    "+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide, ".^": np.power,
    "==": np.equal, "~=": np.not_equal, "!=": np.not_equal, "<": np.less, "<=": np.less_equal,
    ">": np.greater, ">=": np.greater_equal, "&": np.logical_and, "&&": np.logical_and,
    "|": np.logical_or, "||": np.logical_or,
}  # fmt: skip
_ELEMENTWISE: dict[str, Any] = {
    "sqrt": np.sqrt, "abs": np.abs, "exp": np.exp, "log": np.log, "sin": np.sin, "cos": np.cos,
    "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "floor": np.floor,
    "ceil": np.ceil, "isinf": np.isinf, "isnan": np.isnan,
}  # fmt: skip


class UnreadableError(Exception):
    """An expression that is not plain arithmetic on known values. It says why."""


def numbers(value: Any) -> Matrix:
    """``value`` as a matrix of floats."""
    if not isinstance(value, np.ndarray):
        raise UnreadableError("it needs a number where it has text, a cell or a struct")
    return value.astype(float, copy=False)


def scalar(value: Any) -> float:
    """``value`` as one finite number."""
    if numbers(value).size != 1 or not np.isfinite(value).all():
        raise UnreadableError("it needs a single finite number")
    return float(value.item())


def check_elements(count: float) -> None:
    """Refuse to build a matrix far larger than any grid needs."""
    if count > MAX_ELEMENTS:
        raise UnreadableError(f"it is past the limit of {MAX_ELEMENTS:,} values in a matrix")


def operate(sign: str, left: Any, right: Any) -> Matrix:
    """A binary operation. Those of matrix algebra are taken only where they scale."""
    left, right = numbers(left), numbers(right)
    single = {"*": 1 in (left.size, right.size), "/": right.size == 1}
    single["^"] = left.size == right.size == 1
    if sign in single:
        if not single[sign]:
            raise UnreadableError(f"it applies {sign} to whole matrices")
        sign = "." + sign
    check_elements(math.prod(np.broadcast_shapes(left.shape, right.shape)))
    result = _OPERATORS[sign](left, right)
    if sign in ("+", "-"):
        result[np.abs(result) < _ROUNDING * np.abs(left)] = 0.0
    return result


def span(first: Any, step: Any, last: Any) -> Matrix:
    """The row ``first:step:last``."""
    start, stride = scalar(first), scalar(step)
    count = math.floor((scalar(last) - start) / stride + 1e-10) + 1 if stride else 0
    check_elements(count)
    return start + stride * np.arange(max(count, 0))[None, :]


def join(parts: list[Any], axis: int) -> Matrix:
    """Matrices side by side (axis 1) or stacked (axis 0)."""
    parts = [part for part in parts if numbers(part).size]
    check_elements(sum(part.size for part in parts))
    return np.concatenate(parts, axis) if parts else np.zeros((0, 0))


def _positions(subscript: Any, length: int) -> Matrix:
    if subscript is ALL:
        return np.arange(length)
    flat = numbers(subscript).ravel("F")
    if subscript.dtype == bool:
        return np.flatnonzero(flat)
    if not ((flat >= 1) & (flat <= MAX_ELEMENTS) & (flat % 1 == 0)).all():
        raise UnreadableError("a subscript is not a row or column number")
    return flat.astype(int) - 1


def _rows_and_columns(matrix: Matrix, subscripts: list[Any]) -> list[Matrix]:
    picks = [_positions(s, n) for s, n in zip(subscripts, matrix.shape, strict=True)]
    check_elements(len(picks[0]) * len(picks[1]))
    return picks


def select(matrix: Any, subscripts: list[Any]) -> Matrix:
    """``matrix(subscripts)``."""
    numbers(matrix)
    if len(subscripts) != 1:
        return matrix[np.ix_(*_rows_and_columns(matrix, subscripts))]
    (only,) = subscripts
    picked = matrix.ravel("F")[_positions(only, matrix.size)]
    if only is ALL:
        return picked[:, None]
    if 1 in matrix.shape and matrix.size > 1 and 1 in only.shape:
        return picked[None, :] if len(matrix) == 1 else picked[:, None]
    if only.dtype == bool:
        return picked[None, :] if len(only) == 1 else picked[:, None]
    return picked.reshape(only.shape, order="F")


def store(matrix: Any, subscripts: list[Any], value: Any) -> Matrix:
    """A copy of ``matrix`` after ``matrix(subscripts) = value``. It grows as MATLAB's does."""
    kind = np.result_type(matrix, value) if numbers(matrix).size else numbers(value).dtype
    if len(subscripts) == 1:
        flat = matrix.astype(kind).flatten("F")
        flat[_positions(subscripts[0], flat.size)] = value.ravel("F")
        return flat.reshape(matrix.shape, order="F")
    if matrix.shape == (0, 0):
        matrix = np.zeros([n * (s is ALL) for s, n in zip(subscripts, value.shape, strict=True)])
    rows, columns = _rows_and_columns(matrix, subscripts)
    if value.shape == (0, 0):
        if not any(subscript is ALL for subscript in subscripts):
            raise UnreadableError("it deletes part of a row")
        return np.delete(matrix, *((rows, 0) if subscripts[1] is ALL else (columns, 1)))
    shape = np.maximum(matrix.shape, [rows.max(initial=-1) + 1, columns.max(initial=-1) + 1])
    check_elements(shape.prod())
    grown = np.zeros(shape, kind)
    grown[: matrix.shape[0], : matrix.shape[1]] = matrix
    if value.size != 1:
        if value.squeeze().shape != tuple(n for n in (len(rows), len(columns)) if n != 1):
            raise UnreadableError("its two sides differ in size")
        value = value.reshape(len(rows), len(columns))
    grown[np.ix_(rows, columns)] = value
    return grown


def _filled(fill: float, *sizes: Matrix) -> Matrix:
    shape = [int(n) for size in sizes for n in size.ravel()]
    rows, columns = shape * 2 if len(shape) == 1 else shape
    check_elements(rows * columns)
    return np.full((rows, columns), fill)


def _find(matrix: Matrix) -> Matrix:
    found = np.flatnonzero(matrix.ravel("F")) + 1.0
    return found[None, :] if len(matrix) == 1 else found[:, None]


def _size(matrix: Matrix, axis: Matrix | None = None) -> Matrix:
    shape = np.array([matrix.shape], float)
    return shape if axis is None else select(shape, [axis])


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: (lambda matrix, *, apply=f: apply(matrix)) for name, f in _ELEMENTWISE.items()},
    "zeros": lambda *sizes: _filled(0.0, *sizes),
    "ones": lambda *sizes: _filled(1.0, *sizes),
    "find": _find,
    "size": _size,
    "numel": lambda matrix: float(matrix.size),
    "length": lambda matrix: float(max(matrix.shape) if matrix.size else 0),
    "sum": lambda matrix: matrix.sum(axis=None if len(matrix) == 1 else 0),
}
