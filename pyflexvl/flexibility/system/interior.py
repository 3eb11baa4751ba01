"""A first answer to a large step LP, by an interior-point method with the states left in.

Reduced rows are dense, and where hundreds of them bind the simplex method needs thousands of dense
pivots. With the states left in, all rows together are sparse, and some thirty factorisations solve
the LP to eight digits. The simplex method then has only the last digits to find.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.solvers.clarabel import minimise_roughly
from pyflexvl.flexibility.system.reduction import FAR, Limits
from pyflexvl.flexibility.system.sides import signs


class Estimate(NamedTuple):
    """Controls and weights near an optimum, and the multipliers of the limits that hold it."""

    z: Vector
    weights: Vector
    multipliers: Vector


def estimate_step(
    limits: Limits, usages: Vector, reward: float, iterations: int, deadline: Deadline
) -> Estimate | None:
    """Roughly, the most total weight of ``usages``. None if the method does not converge."""
    form, count = limits.sparse_form, usages.shape[1]
    assert form is not None
    room = limits.room()
    equal = np.repeat(limits.lower == limits.upper, 2)
    equalities = np.flatnonzero(equal)[::2]
    sides = np.append(equalities, np.flatnonzero(~equal & (room < FAR)))
    matrix = sparse.block_array(
        [
            [form.equations, None],
            [form.limits[sides // 2] * signs(sides)[:, None], sparse.csr_array(usages[sides])],
            [None, -sparse.eye_array(count)],
        ]
    )
    states = form.equations.shape[0]
    right = np.concatenate([np.zeros(states), room[sides], np.zeros(count)])
    cost = np.append(np.zeros(matrix.shape[1] - count), np.full(count, -reward))
    found = minimise_roughly(cost, matrix, right, states + len(equalities), iterations, deadline)
    if found is None:
        return None
    values, duals = found
    # Near the optimum each side has either no slack or no multiplier, and the other is far larger.
    holds = duals > right - matrix @ values
    holds[: states + len(equalities)] = True
    signed = (duals * holds)[states : states + len(sides)] * signs(sides) / reward
    multipliers = np.bincount(sides // 2, signed, len(limits.upper)).astype(float)
    bounds = limits.bounds
    z = np.clip(values[: limits.size], limits.lower[bounds], limits.upper[bounds])
    return Estimate(z, np.maximum(values[-count:], 0.0), multipliers)
