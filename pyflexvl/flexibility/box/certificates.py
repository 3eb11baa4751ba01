"""A box's rules in the system's own terms, as a proof holds them."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.box.groups import GroupResponses
from pyflexvl.flexibility.box.subbox import AffineRule
from pyflexvl.flexibility.proof.gain import RepeatedGain
from pyflexvl.flexibility.proof.rule import Rule


def system_rule(rule: AffineRule, alpha: float, z0: Vector) -> Rule:
    """``rule`` in the system's own terms, shrunk to ``alpha`` towards the nominal controls."""
    share = alpha / rule.alpha if rule.alpha else 0.0
    subbox, limits = rule.subbox, rule.subbox.limits
    x = limits.variables(z0 + share * (rule.z - z0), alpha * subbox.centre)
    factor = sparse.csc_array(subbox.axes * subbox.half)
    if subbox.apart is not None:
        factor = sparse.hstack([factor, subbox.apart], format="csc")
    size = alpha * limits.unit
    gain = _gain(rule, size * subbox.half, (len(x), factor.shape[1]))
    return Rule(size * subbox.centre, size * factor, x, gain)


def _gain(rule: AffineRule, reach: Vector, shape: tuple[int, int]) -> Any:
    """The variables' moves, where each axis goes as far as its ``reach``."""
    controls, responses = rule.subbox.limits.controls, rule.responses
    if isinstance(responses, GroupResponses):
        patterns, starts = sparse.csc_array(responses.of_groups), np.zeros(len(reach), np.int64)
        gain = RepeatedGain(patterns, responses.group, reach, controls, starts, shape[0])
        return gain.written_if_small()
    moves = sparse.coo_array(responses)
    return sparse.csc_array(
        (moves.data * reach[moves.col], (controls[moves.row], moves.col)), shape
    )
