"""A reduction with a few more variables and rows, made without factorising again."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector, dense, hstack, vstack
from pyflexvl.flexibility.deadline import NEVER, Deadline
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.flexibility.system.reduction import Limits, Reduction


@dataclass(frozen=True)
class Extension:
    """New variables in ``[0, capacity]``, entering the system's rows as ``columns``.

    They bring the new rows ``A @ (x, new) + E @ xi <= b``, which involve no state.
    """

    columns: Vector
    capacity: Vector
    A: Vector
    E: Vector
    b: Vector

    def entering(self, system: LinearSystem) -> Extension:
        """This extension for a system with written rows, which the new variables do not enter."""
        blank = np.zeros((len(system.upper) - len(self.columns), len(self.capacity)))
        return replace(self, columns=np.vstack([self.columns, blank])) if len(blank) else self


class Extended(Limits):
    """The base's limits keep their numbers; the new bounds follow, then the new rows."""

    def __init__(self, base: Reduction, extension: Extension) -> None:
        self.base, self.unit = base, base.unit
        self.extension = extension = extension.entering(base.system)
        self.added = added = len(extension.capacity)
        self.controls = np.append(base.controls, len(base.fixed) + np.arange(added))
        self.bounds = slice(base.bounds.start, base.bounds.stop + added)
        old, new = np.split(extension.A, [base.system.A.shape[1]], axis=1)
        room = extension.b - old @ base.fixed - extension.E @ base.system.nominal
        self.lower = np.concatenate([base.lower, np.zeros(added), np.full(len(room), -np.inf)])
        self.upper = np.concatenate([base.upper, extension.capacity / self.unit, room / self.unit])
        self.explicit = np.concatenate([base.explicit, np.ones(added + len(room), dtype=bool)])
        moved = base.through_states(extension.columns)
        self._columns = np.vstack([moved, np.zeros((base.size, added)), np.eye(added), new])
        self._C = np.vstack([np.zeros((added, base.size)), old[:, base.controls]])
        self._W = np.vstack([np.zeros((added, extension.E.shape[1])), extension.E])

    def _rows(self, of_base: Any, of_new: Vector, limits: Indices, deadline: Deadline) -> Any:
        count = len(self.base.upper)
        old = limits < count
        if old.all():
            return of_base(limits, deadline)
        rows = vstack([of_base(limits[old], deadline), of_new[limits[~old] - count]])
        return rows[np.argsort(np.argsort(~old, stable=True))]

    def C(self, limits: Indices, deadline: Deadline = NEVER) -> Any:
        return hstack([self._rows(self.base.C, self._C, limits, deadline), self._columns[limits]])

    def W(self, limits: Indices, deadline: Deadline = NEVER) -> Any:
        return self._rows(self.base.W, self._W, limits, deadline)

    def effect(self, z: Any = None, d: Any = None) -> Any:
        z = np.zeros((self.size, *d.shape[1:])) if z is None else dense(z)
        old, new = z[: self.base.size], z[self.base.size :]
        extra = self._C @ old if d is None else self._C @ old + self._W @ dense(d)
        return np.concatenate([self.base.effect(old, d), extra]) + self._columns @ new

    def prices(self, multipliers: Vector) -> Vector:
        count = len(self.base.upper)
        return self.base.prices(multipliers[:count]) + multipliers[count:] @ self._W

    def variables(self, z: Vector, d: Vector | None = None) -> Vector:
        base, new = self.base, z[self.base.size :] * self.unit
        return np.append(base.variables(z[: base.size], d, self.extension.columns @ new), new)
