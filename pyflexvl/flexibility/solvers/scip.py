"""A small nonconvex program, solved to global optimality by the optional SCIP."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np

from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.solvers.threads import interruptible

TOLERANCE = 1e-9
"""SCIP's feasibility tolerance, as tight as that of our LPs."""


def is_installed() -> bool:
    return find_spec("pyscipopt") is not None


class GlobalProgram:
    """Its variables combine by arithmetic into expressions, and by comparison into constraints."""

    def __init__(self) -> None:
        import pyscipopt

        self._quicksum = pyscipopt.quicksum
        self._model = pyscipopt.Model()
        self._model.hideOutput()
        self._model.setParams({"numerics/feastol": TOLERANCE, "limits/gap": 5e-8})
        self._model.setParams({"misc/catchctrlc": False, "nlp/disable": True})

    def variables(self, low: Any, high: Any) -> list[Any]:
        most = self._model.infinity()
        ends = zip(np.maximum(low, -most).tolist(), np.minimum(high, most).tolist(), strict=True)
        return [self._model.addVar(lb=a, ub=b) for a, b in ends]

    def total(self, terms: Iterable[Any]) -> Any:
        return self._quicksum(terms)

    def dot(self, weights: Vector, variables: list[Any]) -> Any:
        return self.total(float(weights[k]) * variables[k] for k in np.flatnonzero(weights))

    def require(self, constraint: Any) -> None:
        self._model.addCons(constraint)

    def maximise(self, expression: Any, above: float, seconds: float) -> float:
        """A bound on the largest value; minus infinity if no value is ``above`` that figure."""
        model = self._model
        most = model.addVar()
        model.addCons(most <= expression)
        model.setObjective(most, "maximize")
        model.setObjlimit(above)
        model.setParam("limits/time", seconds)
        with _stdout_to_stderr():
            interruptible(model.optimizeNogil, model.interruptSolve)
        if model.getStatus() == "infeasible":
            return -math.inf
        bound = model.getDualbound()
        return bound if bound < model.infinity() else math.inf

    def values(self, variables: list[Any]) -> Vector | None:
        """Their values at the best point found, if any was."""
        found = self._model.getNSols()
        return np.array([self._model.getVal(v) for v in variables]) if found else None


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """SCIP's LP solver writes warnings past ``hideOutput``, which would spoil JSON on stdout."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
