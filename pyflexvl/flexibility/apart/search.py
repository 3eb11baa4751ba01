"""The least index of many parts. Only those that may be the least are solved exactly."""

from __future__ import annotations

import heapq
import logging
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyflexvl.errors import InfeasibleError
from pyflexvl.flexibility.apart.joining import joined_rules
from pyflexvl.flexibility.apart.part import Kind, Part, Piece, likeness
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.box.rule_search import CLOSE
from pyflexvl.flexibility.deadline import Deadline, OutOfTime
from pyflexvl.flexibility.points.nominal import nominal_solution
from pyflexvl.flexibility.proof.bounds import NOTHING_KNOWN, Bounds, status_of
from pyflexvl.flexibility.proof.check import checked
from pyflexvl.flexibility.run import Goal, search_whole
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.flexibility.system.parts import Parts

_FEWEST_AXES = 200
"""With fewer in all, one search of the whole is as quick as setting up a search for each part."""

_FIRST_GAP = 0.5
"""A first rule for each part need only show whether the part is among the tight ones."""

_MOST_RULES = 64
"""Where several parts branch, the whole needs a rule for each combination of their sub-boxes."""

_MOST_INFEASIBLE = 24
"""An error names the limits of so many parts. More would take long, and tell no more."""

_log = logging.getLogger(__name__)


class _NotApart(Exception):
    """A part has no rule that can be joined with the others'."""


def search_apart(
    system: LinearSystem, shape: Shape, deadline: Deadline, unit_name: str, goal: Goal
) -> tuple[Bounds, LinearSystem] | None:
    """Checked bounds, and the system with the rows that they took. None if it has to be whole."""
    is_plain_box = shape.is_box and shape.floor is None and system.stages is None
    if not is_plain_box or shape.factor.shape[1] < _FEWEST_AXES:
        return None
    low, high = shape.ends()
    split = Parts(system, low < high)
    if split.count == 1 or not split.keep_states_determined:
        return None
    _log.info("Solving %d parts apart", split.count)
    search = _Search(split, low, high, deadline, unit_name, goal)
    try:
        while True:
            with suppress(OutOfTime):
                search.run()
            found, nominal_x = search.bounds()
            if system.deferred is None:
                del search, split  # On a year, the check needs their memory.
                return checked(found, system, shape, nominal_x)[0], system
            found, missing = checked(found, system, shape, nominal_x)
            if not len(missing) and not found.rules and search.is_surveyed:
                missing = system.missing_at(nominal_x)
            if not len(missing):
                return found, system
            _log.info("Writing out %d more deferred limits", len(missing))
            system = system.with_written(missing)
            search.go_on_with(Parts(system, low < high))
    except _NotApart:
        return None


class _Search:
    """``_worst`` has the least upper bound of any part, with that part's number."""

    def __init__(
        self, split: Parts, low: Vector, high: Vector, deadline: Deadline, unit: str, goal: Goal
    ) -> None:
        self.split, self.low, self.high = split, low, high
        self.deadline, self.unit_name, self.goal = deadline, unit, goal
        self._parts: dict[int, Part] = {}
        self._kinds: dict[bytes, Kind] = {}
        self._worst = NOTHING_KNOWN, 0
        self._caveat: str | None = None
        self._waiting: list[tuple[float, int]] = []

    @property
    def upper(self) -> float:
        return self._worst[0].upper

    @property
    def target(self) -> float:
        return self.upper * (1 - max(self.goal.gap, CLOSE))

    @property
    def is_surveyed(self) -> bool:
        """Whether every part is known to be feasible at the nominal point."""
        return len(self._parts) == self.split.count

    def go_on_with(self, split: Parts) -> None:
        """Take a system with more written rows, and forget the rules of the parts that have one."""
        changed = np.unique(split.of_row[len(self.split.of_row) :]).tolist()
        found, number = self._worst
        rows = len(self.split.members([number]).rows)
        more = len(split.members([number]).rows) - rows
        self._worst, self.split = (found.with_more_rows(rows, more), number), split
        for number in changed:
            self._parts.pop(number, None)

    def run(self) -> None:
        self._waiting = []
        self._survey()
        waiting = self._waiting = [(part.lower, part.number) for part in self._parts.values()]
        heapq.heapify(waiting)
        while waiting[0][0] < self.target:
            part = self._parts[heapq.heappop(waiting)[1]]
            if part.tried < len(part.kind.responses):
                part.kind.lend(part, *self._alone(part.number), self.deadline)
            elif part.searched > self.goal.gap:
                self._search(part, self.goal.gap)
            else:
                return
            heapq.heappush(waiting, (part.lower, part.number))
            self._tell(math.inf, self.upper)

    def _alone(self, number: int) -> tuple[LinearSystem, Vector, Vector]:
        own = self.split.members([number]).parameters
        return self.split.subsystem([number]), self.low[own], self.high[own]

    def _survey(self) -> None:
        """Give each part a first rule, or raise InfeasibleError."""
        infeasible: list[int] = []
        for number in range(self.split.count):
            if number in self._parts or len(infeasible) == _MOST_INFEASIBLE:
                continue
            system, low, high = self._alone(number)
            part = Part(number, self._kinds.setdefault(likeness(system, low, high), Kind()))
            if part.kind.responses:
                part.kind.lend(part, system, low, high, self.deadline)
            if part.x is None:
                try:
                    reduction, z = nominal_solution(system, self.deadline)
                except InfeasibleError:
                    infeasible.append(number)
                    continue
                part.x = reduction.variables(z)
                if self.upper > 0 and not infeasible:
                    self._search(part, max(self.goal.gap, _FIRST_GAP))
            self._parts[number] = part
        if infeasible:
            nominal_solution(self.split.subsystem(infeasible), self.deadline, self.unit_name)
            raise _NotApart  # Together they have a wider tolerance, and are feasible within it.

    def _search(self, part: Part, gap: float) -> None:
        system, low, high = self._alone(part.number)
        goal = Goal(gap, self._tell, enough=self.target)
        found, _ = search_whole(
            system, Shape.box(low, high), "auto", self.deadline, self.unit_name, goal
        )
        part.searched = gap
        if found.upper < self.upper or (found.upper == self.upper and found.departure is not None):
            self._worst = replace(found, rules=()), part.number
        self._caveat = self._caveat or (found.caveat if found.certified else None)
        if not found.certified:
            raise _NotApart
        if found.lower > part.lower:
            part.lower, part.pieces = found.lower, tuple(map(Piece.of, found.rules))
            if len(part.pieces) == 1:
                part.kind.learn(system, part.pieces[0])
        part.tried = len(part.kind.responses)
        self.deadline.remaining()

    def _tell(self, lower: float, upper: float) -> None:
        """Report the bounds of the whole, from those of a part that is not among the waiting."""
        if self.goal.progress is not None:
            others = self._waiting[0][0] if self._waiting else 0.0
            upper = min(upper, self.upper)
            is_known = self.split.system.deferred is None
            self.goal.progress(min(lower, others, upper) if is_known else 0.0, upper)

    def bounds(self) -> tuple[Bounds, Vector]:
        """The whole's bounds, not yet checked, and variables at the nominal point."""
        split, parts = self.split, list(self._parts.values())
        nominal_x = np.zeros(len(split.of_variable))
        for part in parts:
            nominal_x[split.members([part.number]).variables] = part.x
        lower = min(self.upper, *(part.lower for part in parts)) if self.is_surveyed else 0.0
        found = self._worst_of_whole(nominal_x)
        if lower > 0:
            if math.prod(len(part.pieces) for part in parts) > _MOST_RULES:
                raise _NotApart
            rules = tuple(joined_rules(split, parts, lower, nominal_x))
            found = replace(found, lower=lower, rules=rules)
        is_open = status_of(found.lower, found.upper) == "bounded"
        return replace(found, caveat=self._caveat if is_open else None), nominal_x

    def _worst_of_whole(self, nominal_x: Vector) -> Bounds:
        """The worst part's worst point, with all other parts at nominal."""
        (found, number), split = self._worst, self.split
        if found.multipliers is None:
            return NOTHING_KNOWN
        rows, variables, parameters = split.members([number])
        departure, solution = None, None
        multipliers = np.zeros(len(split.of_row))
        multipliers[rows] = found.multipliers
        if found.departure is not None:
            departure = np.zeros(len(self.low))
            departure[parameters] = found.departure
        if found.solution is not None and self.is_surveyed:
            solution = nominal_x.copy()
            solution[variables] = found.solution
        return Bounds(0.0, found.upper, departure, multipliers, solution=solution)
