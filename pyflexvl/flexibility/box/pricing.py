"""Each parameter's cheapest response, once the limits have prices."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Vector, chunks, dense, hstack
from pyflexvl.flexibility.box.subbox import SubBox, alike
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.solvers.highs import LP
from pyflexvl.flexibility.system.reduction import Limits

GUIDE_WEIGHT = 1000.0
"""The worst vertex's limits outweigh all others, which then only break ties."""

_SHUFFLE_EVERY = 4
"""New costs mean more pivots, so a few parameters share each draw."""

_MOST_ENTRIES = 5_000_000
"""Evenly shared responses are dense: 60 MB at this size."""


class NoResponse(Exception):
    """The equalities cannot follow a move along ``axis``."""

    def __init__(self, axis: int) -> None:
        self.axis = axis


class Pricer:
    """For each parameter ``j``, minimises ``weights @ |C k + W[:, j]|`` over the response ``k``.

    The LP holds the limits ``rows`` and the controls' bounds. Its columns are the positive and
    negative parts of ``k`` and of the rows' residuals, then ``W[:, j]`` as fixed variables, so
    that moving to the next parameter changes bounds alone. Only the first ``movable`` controls
    respond. Parameters of one of the ``kinds`` move these rows alike, and share a response.
    """

    def __init__(self, subbox: SubBox, rows: Indices, movable: int, deadline: Deadline) -> None:
        limits = self.limits = subbox.limits
        self.rows, self.movable = rows, movable
        C, W = limits.C(rows, deadline)[:, :movable], subbox.exposure(rows, deadline)
        self._W = W.tocsc() if sparse.issparse(W) else W
        self._distinct, self.kinds = alike(self._W)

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
                    raise NoResponse(self._distinct[part][k])
                values = self.lp.primal()
                block[k, :movable] = values[:movable] - values[movable : 2 * movable]
            blocks.append(sparse.csr_array(block))
        return sparse.vstack(blocks, format="csr")[self.kinds].T


def guided_weights(limits: Limits, multipliers: Vector) -> Vector:
    """Weights under which a response loses nothing at the vertex with these multipliers."""
    return GUIDE_WEIGHT * normalised(np.abs(multipliers) * (limits.lower < limits.upper))


def scarcity(limits: Limits) -> Vector:
    """Weights that make narrow limits dear, with 1 for a typical control."""
    dearness = 1 / np.clip(limits.upper - limits.lower, 1e-3, 1e4)
    return dearness / np.median(dearness[limits.bounds] if limits.size else 1.0)


def normalised(weights: Vector) -> Vector:
    """These weights, scaled so that the largest is 1."""
    return weights / (np.abs(weights).max(initial=0.0) or 1.0)


def shared_responses(subbox: SubBox, movable: int, deadline: Deadline) -> Any:
    """Responses that share each equality among its own controls, in proportion to their range.

    The cheapest response leans on a few controls, so mixing such responses reaches an even
    spread only slowly. None if some equality has no control of its own, or if there are too many.
    """
    limits = subbox.limits
    width = np.minimum(limits.upper - limits.lower, 1e4)
    equalities = np.flatnonzero(width == 0)
    C = sparse.csr_array(limits.C(equalities, deadline))
    W = sparse.csr_array(subbox.exposure(equalities, deadline))
    ranges = width[limits.bounds] * (np.arange(limits.size) < movable)
    ranges *= (C != 0).sum(axis=0) == 1
    # A row with two sides, such as a ramp limit, narrows the range of the controls in it.
    narrow = np.flatnonzero(limits.explicit & (width > 0) & (width < 1e4))
    rows = sparse.coo_array(limits.C(narrow, deadline))
    np.minimum.at(
        ranges,
        rows.col,
        width[narrow][rows.row] / np.abs(rows.data) / np.bincount(rows.row)[rows.row],
    )
    totals, needed = abs(C) @ ranges, np.diff(W.indptr)
    if (
        np.any((totals == 0) & (needed > 0))
        or np.diff(C.indptr) @ needed.astype(float) > _MOST_ENTRIES
    ):
        return None
    shares = C.sign() * ranges / np.where(totals > 0, totals, 1.0)[:, None]
    return sparse.csc_array(-shares.T @ W)
