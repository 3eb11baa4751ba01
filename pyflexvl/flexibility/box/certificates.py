"""A box's rules in the system's own terms, as a proof holds them."""

from __future__ import annotations

from scipy import sparse

from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.box.subbox import AffineRule
from pyflexvl.flexibility.proof.rule import Rule


def system_rule(rule: AffineRule, alpha: float, z0: Vector) -> Rule:
    """``rule`` in the system's own terms, shrunk to ``alpha`` towards the nominal controls."""
    share = alpha / rule.alpha if rule.alpha else 0.0
    subbox, limits = rule.subbox, rule.subbox.limits
    x = limits.variables(z0 + share * (rule.z - z0), alpha * subbox.centre)
    factor = sparse.csc_array(subbox.axes * subbox.half)
    if subbox.apart is not None:
        factor = sparse.hstack([factor, subbox.apart], format="csc")
    moves, size = sparse.coo_array(rule.responses), alpha * limits.unit
    at = (limits.controls[moves.row], moves.col)
    values = moves.data * size * subbox.half[moves.col]
    gain = sparse.csc_array((values, at), shape=(len(x), factor.shape[1]))
    return Rule(size * subbox.centre, size * factor, x, gain)
