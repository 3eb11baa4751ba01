"""A system with its states eliminated, whose rows are worked out only when they matter.

What remains are the *controls* ``z`` and the limits ``lower <= C z + W d <= upper``, where ``d``
is the parameters' departure from nominal. On a grid, the rows of ``C`` and ``W`` for lines are
transfer factors. Most never bind, so they come from one sparse factorisation on request.

Limits keep the system's numbering, with the controls' bounds after the rows. ``z``, ``d`` and the
limits are in multiples of ``unit``, so that tolerances mean the same in MW as in kW.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Vector, add_into, chunks, dense, vstack
from pyflexvl.flexibility.deadline import NEVER, Deadline
from pyflexvl.flexibility.system.linear import LinearSystem, typical_size
from pyflexvl.flexibility.system.states import States

TOLERANCE = 2e-8
"""How far a limit may be passed, in multiples of ``unit``: 20 times the LPs' tolerance."""

FAR = 1e6
"""A side beyond so many units, a thousand times all parameters together, stands for "none"."""

_NOISE = 1e-12
"""A transfer factor this small is rounding. HiGHS would drop it too."""

_DENSE_CELLS = 400_000
"""Up to about this size, NumPy's dense arithmetic beats the overhead of SciPy's sparse."""

_TINY_CELLS = 60_000
"""Up to this size, one dense product for all limits is quicker than a solve."""

_MANY_STATES = 1000
"""With fewer states, dense rows are few too, and warm starts outrun an interior-point method."""


class SparseForm(NamedTuple):
    """``C z`` is ``limits @ (z, states)``, for the states with ``equations @ (z, states) == 0``."""

    limits: Any
    equations: Any


class Limits(ABC):
    """What the solvers need to know of reduced limits.

    ``controls`` are the variables that ``z`` stands for, and ``bounds`` are the limits on them.
    ``explicit`` marks the limits that involve no state.
    """

    controls: Indices
    lower: Vector
    upper: Vector
    bounds: slice
    explicit: Any
    unit: float

    @property
    def size(self) -> int:
        """The number of controls."""
        return self.bounds.stop - self.bounds.start

    def room(self) -> Vector:
        """What each side allows, in a new array."""
        return np.column_stack([self.upper, -self.lower]).ravel()

    def rows_of(self, sides: Indices) -> Indices:
        """The limits that these sides belong to, other than the controls' bounds."""
        limits = np.unique(sides // 2)
        return limits[(limits < self.bounds.start) | (limits >= self.bounds.stop)]

    @property
    def sparse_form(self) -> SparseForm | None:
        """The limits with their states left in, where LPs are quicker so."""
        return None

    @abstractmethod
    def C(self, limits: Indices, deadline: Deadline = NEVER) -> Any:
        """These rows of ``C``: an array on a small system, else sparse."""

    @abstractmethod
    def W(self, limits: Indices, deadline: Deadline = NEVER) -> Any:
        """These rows of ``W``, likewise."""

    def dense_rows(self, limits: Indices, deadline: Deadline = NEVER) -> tuple[Vector, Vector]:
        """These rows of ``C`` and of ``W`` as arrays, for a caller that needs each row once."""
        return dense(self.C(limits, deadline)), dense(self.W(limits, deadline))

    @abstractmethod
    def effect(self, z: Any = None, d: Any = None) -> Any:
        """``C z + W d`` on every limit, for vectors or for matrices of columns."""

    @abstractmethod
    def prices(self, multipliers: Vector) -> Vector:
        """``W.T @ multipliers``: what a unit of each parameter costs those limits."""

    @abstractmethod
    def variables(self, z: Vector, d: Vector | None = None) -> Vector:
        """All variables, states included, in their own units."""


class _Rows:
    """Reduced rows of one matrix, kept once they are worked out."""

    def __init__(self, reduction: Reduction, matrix: Any, on_bounds: Any) -> None:
        self._states, self._explicit = reduction.states, reduction.explicit
        self._matrix, self._on_bounds, self._scale = matrix, on_bounds, reduction.scale
        direct = sparse.vstack([matrix, on_bounds], format="csr") * reduction.scale[:, None]
        self._kept = sparse.csr_array(direct)[np.flatnonzero(self._explicit)]
        self._slot = np.where(self._explicit, np.cumsum(self._explicit) - 1, -1)
        self._small = len(self._slot) * sum(reduction.shape) <= _DENSE_CELLS
        if self._small:
            self._kept = self._kept.toarray()

    def __call__(self, limits: Indices, deadline: Deadline) -> Any:
        slots = self._slot[limits]
        if slots.min(initial=0) < 0:
            new = np.unique(limits[slots < 0])
            blocks = [self._kept]
            for part in chunks(len(new), self._matrix.shape[0]):
                deadline.remaining()
                blocks.append(self._solved(new[part]))
            self._slot[new] = self._kept.shape[0] + np.arange(len(new))
            self._kept, slots = vstack(blocks), self._slot[limits]
        return self._kept[slots]

    @cached_property
    def whole(self) -> Vector:
        """All rows at once."""
        rows = np.vstack([self._states.settle(self._matrix.toarray()), self._on_bounds.toarray()])
        return rows * self._scale[:, None]

    def _solved(self, rows: Indices) -> Any:
        block = (self._matrix.T @ self._states.completed_rows(rows)).T
        block[np.abs(block) <= _NOISE] = 0.0
        return block if self._small else sparse.csr_array(block)


class Reduction(Limits):
    """The reduced limits of ``system``: each is its own, times ``scale``, over ``unit``.

    A ``zoom`` above 1 makes the unit smaller, and so every tolerance tighter.
    """

    def __init__(self, system: LinearSystem, zoom: float = 1.0) -> None:
        self.states = States(system)
        adjustable = system.x_lower < system.x_upper
        adjustable[self.states.columns] = False
        self.controls = np.flatnonzero(adjustable)
        rows = len(system.upper)
        self.bounds = slice(rows, rows + len(self.controls))
        self.shape = (len(self.controls), len(system.nominal))
        self._A, self._E = system.A[:, self.controls], system.E
        self._E_transposed = system.E.T
        self.explicit = np.ones(self.bounds.stop, dtype=bool)
        self.explicit[:rows] = np.diff(self.states.matrix.indptr) == 0
        self.scale = np.concatenate([1 / system.row_sizes(), np.ones(self.size)])
        self.unit = typical_size(system) / zoom
        self._C = _Rows(self, self._A, sparse.diags_array(np.ones(self.size)))
        self._W = _Rows(self, self._E, sparse.csr_array(self.shape))
        self._take_figures(system)

    def _take_figures(self, system: LinearSystem) -> None:
        self.system = system
        self.fixed = np.where(system.x_lower < system.x_upper, 0.0, system.x_lower)
        self._offset = system.A @ self.fixed + system.E @ system.nominal
        self._offset[self.states.rows] -= system.upper[self.states.rows]
        base = self.states.settle(self._offset)
        lower = np.concatenate([system.lower - base, system.x_lower[self.controls]])
        upper = np.concatenate([system.upper - base, system.x_upper[self.controls]])
        lower[self.states.rows], upper[self.states.rows] = -np.inf, np.inf
        self.lower, self.upper = lower * self.scale / self.unit, upper * self.scale / self.unit

    def with_figures(self, system: LinearSystem) -> Reduction:
        """The reduction of a system that differs only in its sides and its nominal point."""
        other = copy(self)
        other._take_figures(system)
        return other

    @cached_property
    def sparse_form(self) -> SparseForm | None:
        states = self.states
        if len(states.rows) < _MANY_STATES:
            return None
        rows = sparse.hstack([self._A, states.matrix], format="csr")
        limits = sparse.vstack([rows, sparse.eye_array(self.size, rows.shape[1])], format="csr")
        return SparseForm(sparse.csr_array(limits * self.scale[:, None]), rows[states.rows])

    def C(self, limits: Indices, deadline: Deadline = NEVER) -> Any:
        return self._C(limits, deadline)

    def W(self, limits: Indices, deadline: Deadline = NEVER) -> Any:
        return self._W(limits, deadline)

    def dense_rows(self, limits: Indices, deadline: Deadline = NEVER) -> tuple[Vector, Vector]:
        """One solve serves both matrices. No row is kept, since thousands would take gigabytes."""
        C, W = (np.empty((len(limits), width)) for width in self.shape)
        plain, solved = (
            np.flatnonzero(self.explicit[limits]),
            np.flatnonzero(~self.explicit[limits]),
        )
        C[plain], W[plain] = super().dense_rows(limits[plain], deadline)
        for part in chunks(len(solved), self.bounds.start):
            deadline.remaining()
            weights = self.states.completed_rows(limits[solved[part]])
            C[solved[part]], W[solved[part]] = (self._A.T @ weights).T, (self._E.T @ weights).T
        return C, W

    def effect(self, z: Any = None, d: Any = None) -> Any:
        z = np.zeros((self.size, *d.shape[1:])) if z is None else dense(z)
        if len(self.upper) * sum(self.shape) <= _TINY_CELLS:
            return self._C.whole @ z if d is None else self._C.whole @ z + self._W.whole @ dense(d)
        residual = self._A @ z
        if d is not None:
            add_into(residual, self._E @ d)
        return np.concatenate([self.through_states(residual), z])

    def through_states(self, residual: Any) -> Any:
        """The change in every row when ``residual`` is added to the system's rows."""
        change = self.states.settle(residual)
        change.T[...] *= self.scale[: self.bounds.start]
        return change

    def prices(self, multipliers: Vector) -> Vector:
        return self._E_transposed @ self.row_multipliers(multipliers)

    def row_multipliers(self, multipliers: Vector) -> Vector:
        """Multipliers on the reduced limits, as multipliers on the system's own rows."""
        rows = slice(self.bounds.start)
        return self.states.complete(multipliers[rows] * self.scale[rows])

    def system_limits(self) -> Indices:
        """The system's number for each reduced limit."""
        return np.concatenate([np.arange(self.bounds.start), self.bounds.start + self.controls])

    def variables(self, z: Vector, d: Vector | None = None, pushed: Any = 0.0) -> Vector:
        """The system's ``x``, in its own units: for vectors, or for matrices of columns.

        ``pushed`` is what other variables add to the system's rows.
        """
        column = (slice(None), *[None] * (z.ndim - 1))
        x = self.fixed[column] + np.zeros(z.shape[1:])
        x[self.controls] = z * self.unit
        residual = self._offset[column] + self._A @ x[self.controls] + pushed
        if d is not None:
            residual += self._E @ d * self.unit
        x[self.states.columns] = self.states.values(residual)
        return x

    def with_written(self, keys: Indices) -> Reduction:
        """The reduction of the system with these deferred limits too. The controls are the same."""
        system = self.system.with_written(keys)
        return Reduction(system, typical_size(system) / self.unit)

    def sides_from(self, earlier: Reduction, sides: Indices) -> Indices:
        """The numbers here of sides of an ``earlier`` reduction, which had fewer written rows."""
        rows = earlier.bounds.start
        return sides + 2 * (self.bounds.start - rows) * (sides >= 2 * rows)
