"""Rays from the nominal point that respect deferred limits too."""

from __future__ import annotations

import math

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.system.reduction import FAR, Reduction
from pyflexvl.flexibility.system.sides import NO_SIDES
from pyflexvl.flexibility.system.step_lp import RayLP, Step


class CompleteRays:
    """``reduction`` is replaced as deferred limits are written. A step is in its latest terms."""

    def __init__(self, reduction: Reduction, z0: Vector) -> None:
        self.reduction, self._z0 = reduction, z0
        self._rays = RayLP(reduction, NO_SIDES)

    def along(self, direction: Vector) -> Step:
        """``total`` is the most by which ``direction``, in the parameters' units, can be scaled."""
        while len(keys := self._missing(step := self._rays.along(direction), direction)):
            earlier, self.reduction = self.reduction, self.reduction.with_written(keys)
            self._rays = RayLP(self.reduction, self.reduction.sides_from(earlier, self._rays.sides))
        return step

    def _missing(self, step: Step, direction: Vector) -> Indices:
        reduction, length, z = self.reduction, step.total, step.z
        if math.isinf(length):
            length = FAR * reduction.unit / (np.abs(direction).max() or 1.0)
            z = self._z0 + length * step.z / step.weights[0]
        x = reduction.variables(z, length * direction / reduction.unit)
        return reduction.system.missing_at(x)
