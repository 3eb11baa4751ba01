"""Each parameter's cheapest response, once the limits have prices."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.lp import LP, Deadline, Indices, Vector
from pyflexvl.flexibility.reduction import Limits, chunks, dense, hstack

_SHUFFLE_EVERY = 4


class NoResponse(Exception):
    """The equalities cannot follow a change in ``parameter``."""

    def __init__(self, parameter: int) -> None:
        self.parameter = parameter


class Pricer:
    """For each parameter ``j``, minimises ``weights @ |C k + W[:, j]|`` over the response ``k``.

    The LP holds the limits ``rows`` and the controls' bounds. Its columns are the positive and
    negative parts of ``k`` and of the rows' residuals, then ``W[:, j]`` as fixed variables, so
    that moving to the next parameter changes bounds alone. Only the first ``movable`` controls
    respond.
    """

    def __init__(
        self, limits: Limits, rows: Indices, parameters: Indices, movable: int, deadline: Deadline
    ) -> None:
        self.limits, self.rows, self.parameters, self.movable = limits, rows, parameters, movable
        C, W = limits.C(rows, deadline)[:, :movable], limits.W(rows, deadline)[:, parameters]
        self._W = W.tocsc() if sparse.issparse(W) else W
        # Parameters that load these rows alike share one response.
        key = np.round(np.random.default_rng(0).random(len(rows)) @ self._W, 13)
        _, self._distinct, self._alike = np.unique(key, return_index=True, return_inverse=True)

        free = np.where(limits.lower[rows] == limits.upper[rows], 0.0, np.inf)
        eye = sparse.eye_array(len(rows)) if sparse.issparse(C) else np.eye(len(rows))
        upper = np.concatenate([np.full(2 * movable, np.inf), free, free, np.zeros(len(rows))])
        self.lp = LP(deadline, simplex_scale_strategy=0)
        self.lp.add_columns(np.zeros(len(upper)), 0.0, upper)
        self.lp.add_rows(0.0, 0.0, hstack([C, -C, -eye, eye, eye]))
        columns = np.arange(len(upper), dtype=np.int32)
        self._priced, self._fixed = np.split(columns, [len(upper) - len(rows)])

    def _costs(self, weights: Vector) -> Vector:
        controls, rows = weights[self.limits.bounds][: self.movable], weights[self.rows]
        return np.concatenate([controls, controls, rows, rows])

    def respond(
        self, firm: Vector, soft: Vector, shuffle: np.random.Generator | None
    ) -> sparse.csc_array:
        """The responses, as controls by parameters, at the weights ``firm + soft``.

        ``shuffle`` jitters the soft weights of the controls as it goes. Otherwise all
        parameters would lean on the one cheapest control, and a round would bring in only that.
        """
        firm, soft, movable = self._costs(firm), self._costs(soft), self.movable
        self.lp.set_costs(self._priced, firm + soft)
        blocks = []
        for part in chunks(len(self._distinct), len(self._priced)):
            exposures = np.ascontiguousarray(dense(self._W[:, self._distinct[part]]).T)
            block = np.zeros((len(exposures), self.limits.size))
            for k, exposure in enumerate(exposures):
                if shuffle is not None and k % _SHUFFLE_EVERY == 0:
                    cost = soft.copy()
                    cost[: 2 * movable] *= np.tile(shuffle.lognormal(0, 0.4, movable), 2)
                    self.lp.set_costs(self._priced, firm + cost)
                self.lp.set_bounds(self._fixed, exposure, exposure)
                if not self.lp.optimise():
                    raise NoResponse(self.parameters[self._distinct[part][k]])
                values = self.lp.primal()
                block[k, :movable] = values[:movable] - values[movable : 2 * movable]
            blocks.append(sparse.csr_array(block))
        return sparse.vstack(blocks, format="csr")[self._alike].T
