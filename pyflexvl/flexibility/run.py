"""One search on a whole system, with its check, its second try and its deferred limits."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pyflexvl.errors import SolverError
from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.box.bounds import CutBox, WholeBox
from pyflexvl.flexibility.box.kkt import KKTSearch
from pyflexvl.flexibility.causal.search import CausalBox
from pyflexvl.flexibility.deadline import Deadline, OutOfTime
from pyflexvl.flexibility.points.nominal import nominal_solution
from pyflexvl.flexibility.proof.bounds import NOTHING_KNOWN, Bounds, Search, gap_of, status_of
from pyflexvl.flexibility.proof.check import checked
from pyflexvl.flexibility.round.search import BallSearch
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.deferred import NO_KEYS
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.flexibility.system.reduction import Reduction
from pyflexvl.flexibility.system.tree import foresight_matters

_ZOOM = 1024.0
"""A second try has tolerances this much tighter. Any more, and they would be below rounding."""

_CHECK_AT = 1 / 3
"""Deferred limits are looked for whenever the gap has shrunk to this share of the checked one."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Goal:
    """The relative ``gap`` at which to stop, and whom to tell each new pair of bounds.

    Both are in terms of the index. The bounds that ``progress`` gets are not yet checked.
    A search also stops at a lower bound that is ``enough``.
    """

    gap: float = 0.0
    progress: Callable[[float, float], None] | None = None
    enough: float = math.inf


TO_THE_END = Goal()


def search_whole(
    system: LinearSystem, shape: Shape, method: str, deadline: Deadline, unit_name: str, goal: Goal
) -> tuple[Bounds, LinearSystem]:
    """Checked bounds on the radius of ``shape``, and the system with the rows that they took."""
    run = _Run(system, shape, method, deadline, goal)
    failure: SolverError | None = None
    for zoom in (1.0, _ZOOM):
        try:
            run.solve(*nominal_solution(run.system, deadline, unit_name, zoom))
        except OutOfTime:
            break
        except SolverError as error:
            failure = failure or error
        else:
            if not run.best.faulty:
                break
        _log.info("Numerical trouble: %s", failure or run.best.caveat)
    best = run.best
    if status_of(best.lower, best.upper) != "bounded":
        return (replace(best, caveat=None) if best.certified else best), run.system
    if failure is not None:
        if math.isinf(best.upper) or method == "kkt":
            raise failure
        best = replace(best, caveat=str(failure))
    return best, run.system


class _Run:
    """Searches again and again, with more deferred limits written, until none is missing.

    ``best`` has the best bounds that have passed their check, for ``system``.
    """

    def __init__(
        self, system: LinearSystem, shape: Shape, method: str, deadline: Deadline, goal: Goal
    ) -> None:
        self.system, self.shape, self.method, self.goal = system, shape, method, goal
        self.best = NOTHING_KNOWN
        watched = system.deferred is not None or goal != TO_THE_END
        self._deadline = replace(deadline, poll=self._poll if watched else None)
        self._search: Search | None = None
        self._missing, self._enough = NO_KEYS, False
        self._seen = self._told = self._last_checked = (0.0, math.inf)

    def solve(self, reduction: Reduction, z0: Vector) -> None:
        self._nominal_x, self._enough = reduction.variables(z0), False
        self._adopt(reduction.system)
        search = self._new_search(reduction, z0)
        while True:
            self._follow(search)
            if not len(self._missing) or self._enough:
                return
            _log.info("Writing out %d more deferred limits", len(self._missing))
            reduction = reduction.with_written(self._missing)
            self._adopt(reduction.system)
            search = (
                search.resumed(reduction)
                if isinstance(search, WholeBox | CausalBox)
                else self._new_search(reduction, z0)
            )

    def _adopt(self, system: LinearSystem) -> None:
        rows = len(self.system.upper)
        self.system, self.best = system, self.best.with_more_rows(rows, len(system.upper) - rows)
        self._missing = NO_KEYS

    def _new_search(self, reduction: Reduction, z0: Vector) -> Search:
        shape, deadline = self.shape, self._deadline
        if foresight_matters(reduction.system):
            return CausalBox(reduction, shape, z0, deadline)
        if self.method == "kkt":
            return KKTSearch(reduction, *shape.ends(), deadline)
        if not shape.is_box:
            return BallSearch(reduction, shape, z0, deadline)
        if shape.floor is not None:
            return CutBox(reduction, shape, z0, deadline)
        return WholeBox(reduction, *shape.ends(), z0, deadline)

    def _follow(self, search: Search) -> None:
        """Run a search, and check what it leaves, however it ends."""
        self._search, self._seen, self._last_checked = search, (0.0, math.inf), (0.0, math.inf)
        try:
            with suppress(OutOfTime):
                search.run()
        except SolverError:
            self._check(search)
            raise
        finally:
            self._search = None
        self._check(search)
        self._missing = np.union1d(self._missing, search.missing)
        self._tell(self.best.lower, self.best.upper)

    def _check(self, search: Search) -> None:
        if (search.lower, search.upper) == self._last_checked or len(self._missing):
            return
        self._last_checked = search.lower, search.upper
        if math.isinf(search.lower):
            self._missing = self._any_unwritten()
            if len(self._missing):
                return
        found, self._missing = checked(search.bounds(), self.system, self.shape, self._nominal_x)
        self.best = self.best.joined(found)
        self._enough = self._meets_goal(self.best.lower, self.best.upper)

    def _meets_goal(self, lower: float, upper: float) -> bool:
        goal = self.goal
        return self.shape.index_at(lower) > goal.enough or (
            goal.gap > 0 and self._gap(lower, upper) <= goal.gap
        )

    def _any_unwritten(self) -> Indices:
        """An unbounded index has no rule to check, so it stands only once all limits are rows."""
        return self.system.missing_at(self._nominal_x, spare=math.inf)

    def _gap(self, lower: float, upper: float) -> float:
        return gap_of(self.shape.index_at(lower), self.shape.index_at(upper))

    def _poll(self) -> None:
        search = self._search
        if search is not None and (search.lower, search.upper) != self._seen:
            lower, upper = self._seen = search.lower, search.upper
            best, deferred = self.best, self.system.deferred is not None
            gap, checked_gap = (
                self._gap(lower, upper),
                self._gap(best.lower, min(best.upper, upper)),
            )
            is_news = lower > 0 and (best.lower == 0 or gap < _CHECK_AT * checked_gap)
            # A search goes on a little past a proof, so even closed bounds may end it early.
            is_open = status_of(lower, upper) == "bounded"
            if math.isfinite(lower) and (
                self._meets_goal(lower, upper) or (is_open and deferred and is_news)
            ):
                self._check(search)
            self._tell(
                max(self.best.lower, 0.0 if deferred else lower), min(self.best.upper, upper)
            )
        if self._enough or len(self._missing):
            raise OutOfTime

    def _tell(self, lower: float, upper: float) -> None:
        if self.goal.progress is not None and (lower, upper) != self._told:
            self._told = lower, upper
            self.goal.progress(self.shape.index_at(min(lower, upper)), self.shape.index_at(upper))
