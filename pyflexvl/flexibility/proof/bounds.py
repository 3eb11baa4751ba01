"""What a method finds out about an index, before it is dressed as a result."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.proof.paths import Paths
from pyflexvl.flexibility.proof.rule import Rule
from pyflexvl.flexibility.system.deferred import NO_KEYS
from pyflexvl.flexibility.system.reduction import Reduction

PROVED_GAP = 1e-6
"""Three digits above the tolerance of the LPs, and far below the accuracy of any grid data."""

SAME = 2 * PROVED_GAP
"""Two proved indexes this close, relatively, cannot be told apart."""


def gap_of(lower: float, upper: float) -> float:
    """How far the lower bound falls short, as a share of the upper."""
    return 0.0 if lower >= upper else 1.0 - lower / upper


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
    ``rules`` prove ``lower``. If the method gives no certificate, ``caveat`` says so, and any
    rules are only a part of its argument. Bounds are ``faulty`` if a check had to move them apart,
    and ``caveat`` then says why. Without foresight, ``paths`` stand in for ``multipliers``.
    ``solution`` has variables for the worst point, if the search came by some; they are unchecked.
    """

    lower: float
    upper: float
    departure: Vector | None = None
    multipliers: Vector | None = None
    rules: tuple[Rule, ...] = ()
    certified: bool = True
    caveat: str | None = None
    faulty: bool = False
    paths: Paths | None = None
    solution: Vector | None = None

    def uncertified(self, reason: str) -> Bounds:
        return replace(self, certified=False, caveat=f"Not certified: {reason}.")

    def with_more_rows(self, after: int, count: int) -> Bounds:
        """The same bounds for a system that has ``count`` new rows ``after`` so many."""
        padded = None if self.multipliers is None else np.append(self.multipliers, np.zeros(count))
        rules = tuple(rule.with_more_rows(after, count) for rule in self.rules)
        paths = self.paths and self.paths.with_more_rows(count)
        return replace(self, multipliers=padded, rules=rules, paths=paths)

    def joined(self, other: Bounds) -> Bounds:
        """The better of each bound, with its certificate. A tie goes to ``other``."""
        below = other if other.lower >= self.lower else self
        above = other if other.upper <= self.upper * (1 + 1e-9) else self
        return replace(
            above,
            lower=min(below.lower, above.upper),
            rules=below.rules,
            certified=below.certified,
            caveat=below.caveat or (above.caveat if above.faulty else None),
            faulty=below.faulty or above.faulty,
        )


class Search(ABC):
    """A method at work on the rows of one reduction. Its bounds are valid for those at any time.

    It may stop early because it has come upon deferred limits that are ``missing``.
    """

    missing: Indices = NO_KEYS

    @property
    @abstractmethod
    def lower(self) -> float: ...

    @property
    @abstractmethod
    def upper(self) -> float: ...

    @abstractmethod
    def run(self) -> None:
        """Close the bounds as far as the method can. May raise OutOfTime."""

    @abstractmethod
    def bounds(self) -> Bounds:
        """The bounds so far, with their certificates, which are not yet checked."""


NOTHING_KNOWN = Bounds(0.0, math.inf)
UNBOUNDED = Bounds(math.inf, math.inf).uncertified("an unbounded index has no certificate")


def system_multipliers(reduction: Reduction, multipliers: Vector) -> Vector:
    """Multipliers on reduced limits, for a unit of each of the system's own rows."""
    noise = np.abs(multipliers) <= 1e-13 * np.abs(multipliers).max(initial=0.0)
    return reduction.row_multipliers(np.where(noise, 0.0, multipliers)) / reduction.unit
