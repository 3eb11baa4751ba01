"""An LP in all of a system's variables, at one value of its parameters."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.deadline import NEVER, Deadline
from pyflexvl.flexibility.solvers.highs import LP, Outcome
from pyflexvl.flexibility.system.deferred import NO_KEYS
from pyflexvl.flexibility.system.linear import LinearSystem


class WholeLP:
    """Minimises ``cost @ x`` at the nominal point, taking in deferred limits as they are passed.

    Those taken in are ``keys``. A subclass may let them give way, through columns of its own.
    """

    def __init__(self, system: LinearSystem, cost: Vector, deadline: Deadline = NEVER) -> None:
        self.system, self.keys = system, NO_KEYS
        offset = system.E @ system.nominal
        self.lp = LP(deadline, presolve="on")
        self.lp.add_columns(cost, system.x_lower, system.x_upper)
        self.lp.add_rows(system.lower - offset, system.upper - offset, system.A)

    def solve(self) -> Outcome:
        while (outcome := self.lp.solve()) == "optimal":
            values = self.lp.primal()
            keys = self.passed(values[: self.system.A.shape[1]])
            if not len(keys):
                break
            self.add(*self.system.deferred_rows(keys))
            self.keys = np.append(self.keys, keys)
        return outcome

    def passed(self, x: Vector) -> Indices:
        """The deferred limits to add, given this solution."""
        return self.system.missing_at(x, known=self.keys)

    def add(self, matrix: Any, offset: Vector, cap: Vector) -> None:
        """Add the limits ``|matrix @ x + offset| <= cap``."""
        self.lp.add_rows(-cap - offset, cap - offset, matrix)

    def beside(self, matrix: Any, own: Any) -> Any:
        """Rows with ``matrix`` on the system's variables, and ``own`` on the last columns."""
        between = self.lp.columns - matrix.shape[1] - own.shape[1]
        blocks = [matrix, sparse.csr_array((matrix.shape[0], between)), sparse.csr_array(own)]
        return sparse.hstack(blocks, format="csr")
