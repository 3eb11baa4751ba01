"""A box's rules in the system's own terms, as a proof holds them."""

from __future__ import annotations

from scipy import sparse

from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.box.subbox import AffineRule
from pyflexvl.flexibility.proof.certificate import Rule
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.reduction import Reduction


def system_rules(
    reduction: Reduction, rules: list[AffineRule], alpha: float, z0: Vector
) -> tuple[Rule, ...] | None:
    """A certificate for ``alpha``. Rules for groups of parameters make none."""
    if any(rule.subbox.spare is not None for rule in rules):
        return None
    return tuple(_system_rule(reduction, rule, alpha, z0) for rule in rules)


def _system_rule(reduction: Reduction, rule: AffineRule, alpha: float, z0: Vector) -> Rule:
    """``rule`` in the system's own terms, shrunk to ``alpha`` towards the nominal controls."""
    share = alpha / rule.alpha if rule.alpha else 0.0
    subbox = rule.subbox
    box = Shape.box(*subbox.ends())
    x = reduction.variables(z0 + share * (rule.z - z0), alpha * subbox.centre)
    moves = sparse.coo_array(rule.responses)
    values = moves.data * alpha * reduction.unit * subbox.half[moves.col]
    at = (reduction.controls[moves.row], moves.col)
    gain = sparse.csc_array((values, at), shape=(len(x), len(subbox.half)))
    return Rule(alpha * box.shift, alpha * box.factor, x, gain)
