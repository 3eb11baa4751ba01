"""A linear system with uncertain parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from pyflexvl.errors import InputError, listing
from pyflexvl.flexibility.arrays import Indices, Mask, Vector
from pyflexvl.flexibility.system.deferred import NO_KEYS, DeferredLimits

PASSING = 1e-10
"""A deferred limit may be passed by this share of its cap, which is rounding."""


class Stages(NamedTuple):
    """When each variable is set, and when each parameter is seen."""

    variables: Indices
    parameters: Indices


class LinearSystem:
    """The constraints ``A x + E xi <= b`` and ``Aeq x + Eeq xi = beq``.

    ``x`` adapts to the uncertain parameters ``xi``. Once built, the equalities follow the
    inequalities in ``A``, ``E``, ``lower`` and ``upper``. A *limit* is a row or a variable's
    bounds, numbered in that order.

    Parameters
    ----------
    A, E, Aeq, Eeq : array, sparse matrix or None
        The coefficients. None stands for zeros.
    b, beq : array
        The right-hand sides.
    nominal : array
        The forecast of ``xi``.
    b_lower : float or array
        A second side for the inequalities.
    x_lower, x_upper : float or array
        Bounds on the variables, which are free by default.
    rows, variables, parameters : sequence, optional
        Names.
    states : (array, array), optional
        Variables and rows, equal in number: free variables that those equalities determine, such as
        angles. Naming them lets large systems be solved by factorisation.
    variable_stages, parameter_stages : array of int, optional
        When each variable is set and each parameter seen. Only ``foresight="none"`` heeds them: a
        variable then adapts to the parameters of its own stage and of earlier ones.

    Raises
    ------
    InputError
        If shapes do not match, a figure is not a number, or a lower side is above its upper.

    Examples
    --------
    >>> system = LinearSystem(A=[[-1], [1]], E=[[1], [0]], b=[0, 10], nominal=[4])
    >>> system.limit_name(1)
    'row 2'
    """

    def __init__(
        self,
        A: Any,
        E: Any,
        b: ArrayLike,
        nominal: ArrayLike,
        *,
        Aeq: Any = None,
        Eeq: Any = None,
        beq: ArrayLike = (),
        b_lower: ArrayLike = -np.inf,
        x_lower: ArrayLike = -np.inf,
        x_upper: ArrayLike = np.inf,
        rows: Sequence[str] | None = None,
        variables: Sequence[str] | None = None,
        parameters: Sequence[Any] | pd.Index | None = None,
        states: tuple[Indices, Indices] | None = None,
        variable_stages: ArrayLike | None = None,
        parameter_stages: ArrayLike | None = None,
    ) -> None:
        self.nominal = as_vector(nominal, "nominal")
        upper, equal = as_vector(b, "b", finite=False), as_vector(beq, "beq")
        width = max(_width(A, "A"), _width(Aeq, "Aeq"))
        self.A = _stacked({"A": A, "Aeq": Aeq}, (len(upper), len(equal)), width)
        self.E = _stacked({"E": E, "Eeq": Eeq}, (len(upper), len(equal)), len(self.nominal))
        self.upper = np.concatenate([upper, equal])
        self.lower = np.concatenate([as_vector(b_lower, "b_lower", len(upper), False), equal])
        self.x_lower = as_vector(x_lower, "x_lower", width, finite=False)
        self.x_upper = as_vector(x_upper, "x_upper", width, finite=False)
        self.rows = _names(rows, "rows", "row ", len(self.upper))
        self.variables = _names(variables, "variables", "x", width)
        names = _names(parameters, "parameters", "xi", len(self.nominal))
        self.parameters = names if isinstance(names, pd.Index) else pd.Index(names)
        self.states = states or (np.empty(0, np.int64), np.empty(0, np.int64))
        self.deferred: DeferredLimits | None = None
        self.written = NO_KEYS
        pairs = (self.lower, self.upper), (self.x_lower, self.x_upper)
        is_empty = [(low > high) | np.isposinf(low) | np.isneginf(high) for low, high in pairs]
        empty = np.flatnonzero(np.concatenate(is_empty))
        if len(empty):
            raise InputError(
                f"The lower side is above the upper side for "
                f"{listing([self.limit_name(k) for k in empty.tolist()])}. Correct the limits."
            )
        self.stages: Stages | None = None
        if variable_stages is not None or parameter_stages is not None:
            self.stages = Stages(
                _stages(variable_stages, "variable_stages", width),
                _stages(parameter_stages, "parameter_stages", len(self.nominal)),
            )
            self._check_states_follow(self.stages)

    def _check_states_follow(self, stages: Stages) -> None:
        """The states up to each stage must be determined by the equalities up to that stage."""
        columns, rows = self.states
        own, defining = np.sort(stages.variables[columns]), np.sort(self.row_stages()[rows])
        for stage in own[own != defining][:1]:
            raise InputError(
                f"A state of stage {stage} is determined by equalities of a later stage. Give it "
                "that stage, or leave it out of states."
            )

    def row_stages(self) -> Indices:
        """For each row, the latest stage of any variable or parameter in it."""
        assert self.stages is not None
        latest = np.full(len(self.upper), np.concatenate(self.stages).min())
        for matrix, stages in zip((self.A, self.E), self.stages, strict=True):
            entries = matrix.tocoo()
            np.maximum.at(latest, entries.row, stages[entries.col])
        return latest

    def without_stages(self) -> LinearSystem:
        """The same system, with every parameter seen before any variable is set."""
        return self if self.stages is None else self._copy(stages=None)

    def limits(self) -> tuple[Vector, Vector]:
        """The lower and upper side of every limit."""
        return (
            np.concatenate([self.lower, self.x_lower]),
            np.concatenate([self.upper, self.x_upper]),
        )

    def limit_name(self, limit: int) -> str:
        """The name of a row, or of the variable whose bound this is."""
        count = len(self.upper)
        if self.deferred is not None and (key := self.written_key(limit)) is not None:
            return self.deferred.name(key)
        return str(self.rows[limit] if limit < count else self.variables[limit - count])

    def row_sizes(self, rows: Indices | None = None) -> Vector:
        """The largest coefficient of each row, or 1 for a row that is empty or involves a state."""
        is_state = np.zeros(self.A.shape[1], dtype=bool)
        is_state[self.states[0]] = True
        A, E = (self.A, self.E) if rows is None else (self.A[rows], self.E[rows])
        largest = np.maximum(*(_by_row(np.maximum, m, np.abs(m.data)) for m in (A, E)))
        largest[_by_row(np.logical_or, A, is_state[A.indices]) | (largest == 0)] = 1.0
        return largest

    def limit_sizes(self, limits: Indices) -> Vector:
        """``row_sizes`` of a few limits, with 1 for a variable's bounds."""
        sizes, is_row = np.ones(len(limits)), limits < len(self.upper)
        sizes[is_row] = self.row_sizes(limits[is_row])
        return sizes

    def sides_of(self, limits: Indices) -> tuple[Vector, Vector]:
        """The lower and upper side of a few limits."""
        sides, is_row = np.empty((2, len(limits))), limits < len(self.upper)
        rows, variables = limits[is_row], limits[~is_row] - len(self.upper)
        sides[:, is_row] = self.lower[rows], self.upper[rows]
        sides[:, ~is_row] = self.x_lower[variables], self.x_upper[variables]
        return sides[0], sides[1]

    def with_limits(self, lower: Vector, upper: Vector) -> LinearSystem:
        """A copy with other sides, given as ``limits()`` returns them."""
        count = len(self.upper)
        return self._copy(
            lower=lower[:count], upper=upper[:count], x_lower=lower[count:], x_upper=upper[count:]
        )

    def with_nominal(self, nominal: ArrayLike) -> LinearSystem:
        """A copy centred on another point.

        Parameters
        ----------
        nominal : array
            A value for each parameter.

        Returns
        -------
        LinearSystem

        Raises
        ------
        InputError
            If the length is wrong.
        """
        return self._copy(nominal=as_vector(nominal, "nominal", len(self.nominal)))

    def with_deferred(self, deferred: DeferredLimits) -> LinearSystem:
        """A copy that must keep these limits too. None of them is a row yet."""
        return self._copy(deferred=deferred)

    def without_deferred(self) -> LinearSystem:
        """A copy that keeps only those of the deferred limits that are rows."""
        rows = [self.limit_name(row) for row in range(len(self.upper))]
        return self._copy(deferred=None, written=NO_KEYS, rows=rows)

    def without_last_rows(self, count: int) -> LinearSystem:
        """A copy without so many of the last rows."""
        if not count:
            return self
        kept = slice(max(len(self.upper) - count, 0))
        return self._copy(
            A=self.A[kept], E=self.E[kept], lower=self.lower[kept], upper=self.upper[kept]
        )

    def with_only(
        self,
        rows: Indices,
        variables: Indices,
        parameters: Indices,
        states: tuple[Indices, Indices],
    ) -> LinearSystem:
        """Some rows, with all the variables and parameters in them, each given in order.

        The copy has these ``states``, in its own numbering, and no deferred limits or stages.
        """
        return self._copy(
            A=_rows_within(self.A, rows, variables),
            E=_rows_within(self.E, rows, parameters),
            lower=self.lower[rows],
            upper=self.upper[rows],
            x_lower=self.x_lower[variables],
            x_upper=self.x_upper[variables],
            nominal=self.nominal[parameters],
            rows=_NamesIn(self, rows),
            variables=_NamesIn(self, len(self.upper) + variables),
            parameters=pd.RangeIndex(len(parameters)),
            states=states,
            deferred=None,
            written=NO_KEYS,
            stages=None,
        )

    def with_written(self, keys: Indices) -> LinearSystem:
        """A copy with these deferred limits as its last rows. ``written`` has all such keys."""
        if not len(keys):
            return self
        matrix, offset, cap = self.deferred_rows(keys)
        return self._copy(
            A=sparse.vstack([self.A, matrix], format="csr"),
            E=sparse.vstack([self.E, sparse.csr_array((len(keys), self.E.shape[1]))], format="csr"),
            lower=np.append(self.lower, -cap - offset),
            upper=np.append(self.upper, cap - offset),
            written=np.append(self.written, keys),
        )

    def written_key(self, limit: int) -> int | None:
        """The key of a row that writes out a deferred limit; None for any other limit."""
        position = limit - len(self.upper) + len(self.written)
        return int(self.written[position]) if 0 <= position < len(self.written) else None

    def deferred_rows(self, keys: Indices) -> tuple[Any, Vector, Vector]:
        """These deferred limits as ``|matrix @ x + offset| <= cap``."""
        assert self.deferred is not None
        weights, cap = self.deferred.rows(keys)
        return (
            sparse.csr_array(weights @ self.deferred.signals),
            weights @ self.deferred.offset,
            cap,
        )

    def missing_at(
        self, x: Vector, known: Indices = NO_KEYS, share: float = 1.0, spare: float = 0.0
    ) -> Indices:
        """The worst of the deferred limits that ``x`` passes, and that are not rows or ``known``.

        A limit counts as passed if ``x`` leaves it less than ``spare`` within this ``share`` of
        its cap.
        """
        if (deferred := self.deferred) is None:
            return NO_KEYS
        values = (deferred.signals @ x + deferred.offset)[None]
        reached = deferred.reached(values, share=share * (1 + PASSING), spare=spare)
        batches = ((batch.keys, batch.excess) for batch in reached)
        return deferred.worst(batches, np.append(self.written, known))

    def keeps_deferred(self, x: Vector) -> Mask:
        """For each column of ``x``, whether it keeps the deferred limits that are not rows."""
        kept = np.ones(x.shape[1], dtype=bool)
        if (deferred := self.deferred) is not None and len(kept):
            values = (deferred.signals @ x).T + deferred.offset
            for batch in deferred.reached(values, share=1 + PASSING):
                kept[batch.points[~np.isin(batch.keys, self.written)]] = False
        return kept

    def _copy(self, **changes: Any) -> LinearSystem:
        copy = object.__new__(LinearSystem)
        vars(copy).update(vars(self) | changes)
        return copy

    def __repr__(self) -> str:
        return (
            f"<LinearSystem: {self.A.shape[0]} rows, {self.A.shape[1]} variables, "
            f"{self.E.shape[1]} parameters>"
        )


class _NamesIn(Sequence[str]):
    """The names of some limits of a system, spelled out on request."""

    def __init__(self, system: LinearSystem, limits: Indices) -> None:
        self._system, self._limits = system, limits

    def __getitem__(self, position: Any) -> Any:
        return self._system.limit_name(int(self._limits[position]))

    def __len__(self) -> int:
        return len(self._limits)


def _by_row(reduction: np.ufunc, matrix: Any, values: Any) -> Any:
    """``values``, one for each entry of ``matrix``, reduced along its rows; 0 for an empty one."""
    filled = np.diff(matrix.indptr) > 0
    reduced = np.zeros(len(filled), values.dtype)
    reduced[filled] = reduction.reduceat(values, matrix.indptr[:-1][filled])
    return reduced


def _rows_within(matrix: Any, rows: Indices, columns: Indices) -> sparse.csr_array:
    """Rows that have no entry outside ``columns``, in a time that no other column adds to."""
    starts = matrix.indptr[rows]
    lengths = matrix.indptr[rows + 1] - starts
    ends = np.cumsum(lengths)
    taken = np.repeat(starts - ends + lengths, lengths) + np.arange(lengths.sum())
    entries = (
        matrix.data[taken],
        np.searchsorted(columns, matrix.indices[taken]),
        np.append(0, ends),
    )
    return sparse.csr_array(entries, shape=(len(rows), len(columns)))


def typical_size(system: LinearSystem) -> float:
    """A power of two that brings the parameters' total to about a thousand."""
    total = np.abs(system.nominal).sum()
    if total == 0:
        sides = np.abs(np.concatenate(system.limits()))
        sides = sides[np.isfinite(sides) & (sides > 0)]
        # A low quantile, since many of the sides may be huge figures that mean "none".
        total = np.quantile(sides, 0.25, method="lower") if len(sides) else 1.0
    return float(2.0 ** np.round(np.log2(total / 1000)))


def as_vector(values: Any, what: str, size: int | None = None, finite: bool = True) -> Vector:
    """``values`` as floats with no NaN. Given ``size``, a scalar is repeated."""
    try:
        vector = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} is not a list of numbers. Give numbers only.") from None
    if size is not None and vector.ndim == 0:
        vector = np.full(size, vector)
    if vector.ndim != 1 or (size is not None and len(vector) != size):
        wanted = "a flat list" if size is None else f"{size} numbers"
        raise InputError(f"{what} has shape {vector.shape}. Give {wanted}.")
    for position in np.flatnonzero(~np.isfinite(vector) if finite else np.isnan(vector))[:1]:
        raise InputError(f"{what} has {vector[position]} at position {position}. Give a number.")
    return vector


def _stages(values: Any, what: str, size: int) -> Indices:
    if values is None:
        raise InputError(f"{what} is missing. Give stages to both variables and parameters.")
    stages = as_vector(values, what, size)
    for stage in stages[(stages != np.round(stages)) | (np.abs(stages) > 1e9)][:1]:
        raise InputError(f"{what} has {stage:g}. Give whole numbers, such as 0, 1 and 2.")
    return stages.astype(np.int64)


def _as_matrix(values: Any, what: str) -> Any:
    try:
        return values if sparse.issparse(values) else np.array(values, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError(f"{what} is not a matrix of numbers. Give rows of one length.") from None


def _width(values: Any, what: str) -> int:
    return 0 if values is None else _as_matrix(values, what).shape[1]


def _stacked(parts: dict[str, Any], heights: tuple[int, int], width: int) -> sparse.csr_array:
    blocks = []
    for (what, values), height in zip(parts.items(), heights, strict=True):
        matrix = _as_matrix([] if values is None else values, what)
        if 0 in matrix.shape:
            matrix = sparse.csr_array((height, width))
        if matrix.shape != (height, width):
            raise InputError(f"{what} has shape {matrix.shape}. Give shape {(height, width)}.")
        blocks.append(sparse.csr_array(matrix, dtype=float))
        if not np.isfinite(blocks[-1].data).all():
            raise InputError(f"{what} holds NaN or an infinite value. Give finite numbers.")
    stacked = sparse.vstack(blocks, format="csr")
    stacked.eliminate_zeros()
    return stacked


def _names(names: Any, what: str, prefix: str, count: int) -> Any:
    if names is None:
        return [f"{prefix}{k + 1}" for k in range(count)]
    if len(names) != count:
        raise InputError(f"{what} has {len(names)} names for {count} entries. Give one for each.")
    return names
