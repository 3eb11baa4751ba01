"""From the bounds that a method claims to those that pass on the unreduced system."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.proof.bounds import Bounds
from pyflexvl.flexibility.proof.causal import proof_of
from pyflexvl.flexibility.proof.certificate import Breaches, Proof
from pyflexvl.flexibility.proof.rule import Rule
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.deferred import NO_KEYS
from pyflexvl.flexibility.system.linear import LinearSystem

_ADVICE = "Look for figures in the data that differ by many orders of magnitude."


def checked(
    found: Bounds, system: LinearSystem, shape: Shape, nominal_x: Vector
) -> tuple[Bounds, Indices]:
    """The bounds that hold, and the deferred limits that the rules show to be missing.

    ``nominal_x`` solves the system at the nominal point. A bound that fails is moved to where its
    certificate does hold, and the ``caveat`` says so.
    """
    if math.isinf(found.lower):
        return found, NO_KEYS
    proof = proof_of(system, shape, found.rules, found.multipliers, found.paths)
    breaches = [proof.breaches(rule) for rule in found.rules]
    missing = np.unique(np.concatenate([NO_KEYS, *(each.missing for each in breaches)]))
    if len(missing):
        found = Bounds(0.0, found.upper, found.departure, found.multipliers, paths=found.paths)
    else:
        found = _with_checked_lower(found, proof, breaches, nominal_x)
    upper = proof.cuts_at(found.upper)
    if upper > found.upper:
        caveat = f"The worst point failed its check, so the upper bound is wider. {_ADVICE}"
        found = replace(found, upper=upper, departure=None, caveat=caveat, faulty=True)
    return found, missing


def _with_checked_lower(found: Bounds, proof: Proof, breaches: list[Breaches], x: Vector) -> Bounds:
    failing = any(len(each.sides) for each in breaches)
    if not failing and (not found.certified or proof.covers(found.lower)):
        return found
    what = "The rule failed its check"
    if failing:
        worst = np.zeros(2 * sum(proof.system.A.shape))
        for each in breaches:
            np.maximum.at(worst, each.sides, each.excess)
        what += f" at {proof.system.limit_name(int(np.argmax(worst)) // 2)}"
    failed = replace(found, caveat=f"{what}, so the lower bound is less. {_ADVICE}", faulty=True)
    if failing and found.certified:
        for centre in (x, *_own_centre(proof.rules)):
            # Along the way from a nominal solution to the rule, each side's excess is linear.
            nominal, no_margin = np.zeros(len(proof.system.nominal)), np.zeros(len(worst))
            spare = -proof.audit.excess(centre, nominal, no_margin)[worst > 0]
            if spare.min() > 0 and np.isfinite(worst.max()):
                share = 1 - 2 * float((worst[worst > 0] / (spare + worst[worst > 0])).max())
                rules = tuple(rule.shrunk(share, centre) for rule in proof.rules)
                smaller, lower = replace(proof, rules=rules), found.lower * share
                if share > 0 and smaller.covers(lower) and all(map(smaller.holds, rules)):
                    return replace(failed, lower=lower, rules=rules)
    return replace(failed, lower=0.0, rules=(), certified=True)


def _own_centre(rules: tuple[Rule, ...]) -> list[Vector]:
    """A lone rule that is centred on the nominal point is itself a solution there."""
    return [rules[0].x] if len(rules) == 1 and not rules[0].shift.any() else []
