"""A rule's margins without a solve for each axis: exact on a few limits, overstated on the rest.

A margin is a 1-norm, and the sum of some numbers under Cauchy-distributed weights is their 1-norm
times one Cauchy variable. So a few hundred solves estimate all margins at once. Nothing is proved
by that: like any other, the rule counts only once the proof's check has worked out every margin.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Vector, chunks
from pyflexvl.flexibility.box.groups import GroupResponses
from pyflexvl.flexibility.box.subbox import SubBox
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.solvers.threads import side_by_side

_DRAWS = 256

_SAFETY = 1.7
"""An estimate's logarithm errs by π / (2 √256), or 0.1, and this is over five times that."""


def likely_ceilings(subbox: SubBox, responses: GroupResponses, deadline: Deadline) -> Vector:
    """For each limit, a margin that the responses are all but sure to stay within."""
    limits, count = subbox.limits, len(subbox.half)
    members = sparse.csr_array((np.ones(count), (responses.group, np.arange(count))))

    def of_draws(part: slice) -> Vector:
        random = np.random.default_rng(part.start)
        along = random.standard_cauchy((count, part.stop - part.start)) * subbox.half[:, None]
        moves = limits.effect(responses.of_groups @ (members @ along), subbox.axes @ along)
        return np.log(np.abs(moves) + 1e-300).sum(axis=1)

    logarithms = np.zeros(len(limits.upper))
    for more in side_by_side(of_draws, chunks(_DRAWS, len(logarithms))):
        deadline.remaining()
        logarithms += more
    ceilings = _SAFETY * np.exp(logarithms / _DRAWS)
    ceilings[limits.bounds] = np.abs(responses.of_groups) @ (members @ subbox.half)
    ceilings[limits.lower == limits.upper] = 0.0
    return ceilings


def exact_margins(
    subbox: SubBox, responses: GroupResponses, rows: Indices, deadline: Deadline
) -> Vector:
    """The margins of these limits, by a solve for each."""
    margins = np.empty(len(rows))
    for part in chunks(len(rows), len(subbox.half)):
        C, W = subbox.limits.dense_rows(rows[part], deadline)
        moves = (C @ responses.of_groups)[:, responses.group] + W @ subbox.axes
        margins[part] = np.abs(moves) @ subbox.half
    return margins
