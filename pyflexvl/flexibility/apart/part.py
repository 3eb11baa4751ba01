"""What is known of one part, and the responses that parts of one kind lend each other."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.errors import SolverError
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.box.subbox import SubBox
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.proof.rule import Rule
from pyflexvl.flexibility.system.linear import LinearSystem, typical_size
from pyflexvl.flexibility.system.reduction import Reduction
from pyflexvl.flexibility.system.sides import NO_SIDES
from pyflexvl.flexibility.system.step_lp import StepLP


@dataclass(frozen=True, eq=False)
class Responses:
    """How a part's variables, and its controls alone, move for a unit of each moving parameter."""

    of_variables: Any
    of_controls: Any = None


@dataclass(frozen=True, eq=False)
class Piece:
    """A rule for the departures ``shift ± reach`` of a part, with ``x`` at their centre."""

    shift: Vector
    reach: Vector
    x: Vector
    responses: Responses

    @classmethod
    def of(cls, rule: Rule) -> Piece:
        """A box's rule, each of whose axes moves one parameter."""
        factor = sparse.csc_array(rule.factor)
        responses = sparse.csc_array(rule.gain.tocsc() @ sparse.diags_array(1 / factor.data))
        return cls(rule.shift, factor.sum(axis=1), rule.x, Responses(responses))


@dataclass(eq=False)
class Part:
    """The ``pieces`` hold the part's box at the radius ``lower``, and ``x`` its nominal point.

    It has ``tried`` so many of its kind's responses, and been ``searched`` to that gap.
    """

    number: int
    kind: Kind
    x: Vector | None = None
    lower: float = 0.0
    pieces: tuple[Piece, ...] = ()
    tried: int = 0
    searched: float = math.inf


def likeness(system: LinearSystem, low: Vector, high: Vector) -> bytes:
    """Equal for parts that differ only in sides, nominal point and the size of their box."""
    A, E = system.A, system.E
    arrays = [A.data, A.indices, A.indptr, E.data, E.indices, E.indptr, *system.states]
    lower, upper = system.limits()
    arrays += [lower < upper, np.isfinite(lower), np.isfinite(upper), low < high]
    arrays.append(np.array([typical_size(system), *map(len, arrays)]))
    return b"".join(array.tobytes() for array in arrays)


@dataclass(eq=False)
class Kind:
    """Parts that are alike. Responses found for one often serve the next, at the cost of an LP."""

    responses: list[Responses] = field(default_factory=list)
    _reduction: Reduction | None = None
    _centre: StepLP | None = None

    def reduction(self, system: LinearSystem) -> Reduction:
        if self._reduction is None:
            self._reduction = Reduction(system)
        return self._reduction.with_figures(system)

    def learn(self, system: LinearSystem, piece: Piece) -> None:
        """Keep the responses of a rule for a whole part."""
        moves = piece.responses.of_variables
        self.responses.append(Responses(moves, moves[self.reduction(system).controls].toarray()))

    def lend(
        self, part: Part, system: LinearSystem, low: Vector, high: Vector, deadline: Deadline
    ) -> None:
        """Give a part the newest responses, with their best centre, if they serve it better."""
        responses, part.tried = self.responses[-1], len(self.responses)
        limits = self.reduction(system)
        box = SubBox.box(limits, low, high)
        if self._centre is None:
            self._centre = StepLP(limits, np.zeros((2 * len(limits.upper), 1)), NO_SIDES, deadline)
        self._centre.move_to(limits)
        self._centre.replace(0, box.usage(responses.of_controls, deadline))
        try:
            step = self._centre.solve()
        except SolverError:
            return  # The part's own search will say what is wrong.
        if part.lower < (radius := step.total) < math.inf:
            x = limits.variables(step.z, radius * box.centre)
            to_nominal = responses.of_controls @ box.centre[low < high]
            part.x, part.lower = limits.variables(step.z - radius * to_nominal), radius
            piece = Piece(radius * (low + high) / 2, radius * (high - low) / 2, x, responses)
            part.pieces = (piece,)
