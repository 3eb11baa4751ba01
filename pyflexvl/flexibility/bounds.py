"""What a method finds out about an index, before it is dressed as a result."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.face import AffineRule
from pyflexvl.flexibility.lp import Vector
from pyflexvl.flexibility.proof import Rule
from pyflexvl.flexibility.reduction import Reduction
from pyflexvl.flexibility.shape import Shape

PROVED_GAP = 1e-6


def status_of(lower: float, upper: float) -> str:
    """``proved`` at a relative gap of 1e-6 or less, ``unbounded``, or else ``bounded``."""
    if math.isinf(lower):
        return "unbounded"
    return "proved" if math.isfinite(upper) and upper - lower <= PROVED_GAP * upper else "bounded"


@dataclass(frozen=True, eq=False)
class Bounds:
    """Bounds on the set's radius.

    ``departure`` is the worst point at ``upper``, less the nominal point. ``multipliers`` weigh
    the system's rows there, scaled so that each is the radius gained for a unit of slack.
    ``rules`` prove ``lower``, or are None where the method gives no certificate.
    """

    lower: float
    upper: float
    departure: Vector | None = None
    multipliers: Vector | None = None
    rules: tuple[Rule, ...] | None = None


def system_rules(
    reduction: Reduction, rules: list[AffineRule], alpha: float, z0: Vector
) -> tuple[Rule, ...] | None:
    """A certificate for ``alpha``. Rules for groups of parameters make none."""
    if any(rule.face.spare is not None for rule in rules):
        return None
    return tuple(_system_rule(reduction, rule, alpha, z0) for rule in rules)


def _system_rule(reduction: Reduction, rule: AffineRule, alpha: float, z0: Vector) -> Rule:
    """``rule`` in the system's own terms, shrunk to ``alpha`` towards the nominal controls."""
    share = alpha / rule.alpha if rule.alpha else 0.0
    face = rule.face
    box = Shape.box(*face.ends())
    x = reduction.variables(z0 + share * (rule.z - z0), alpha * face.centre)
    moves = sparse.coo_array(rule.responses)
    values = moves.data * alpha * reduction.unit * face.half[moves.col]
    at = (reduction.controls[moves.row], moves.col)
    gain = sparse.csc_array((values, at), shape=(len(x), len(face.half)))
    return Rule(alpha * box.shift, alpha * box.factor, x, gain)


def system_multipliers(reduction: Reduction, multipliers: Vector) -> Vector:
    """Multipliers on reduced limits, for a unit of each of the system's own rows."""
    noise = np.abs(multipliers) <= 1e-13 * np.abs(multipliers).max(initial=0.0)
    return reduction.row_multipliers(np.where(noise, 0.0, multipliers)) / reduction.unit
