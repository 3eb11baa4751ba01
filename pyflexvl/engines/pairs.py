"""The built-in engine's bounds for one candidate set of links after another."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyflexvl.errors import SolverError
from pyflexvl.flexibility.box.cuts import Cut, make_cut
from pyflexvl.flexibility.box.extension_search import ExtensionBounds, ExtensionSearch, FailedCheck
from pyflexvl.flexibility.deadline import Deadline, OutOfTime
from pyflexvl.flexibility.points.nominal import nominal_solution
from pyflexvl.flexibility.proof.audit import Audit
from pyflexvl.flexibility.proof.bounds import Bounds, system_multipliers
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.solve import find_bounds
from pyflexvl.flexibility.system.extension import Extended
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.flexibility.system.sides import NO_SIDES
from pyflexvl.flexibility.system.step_lp import RayLP
from pyflexvl.grid.links import Link
from pyflexvl.grid.scenario import Scenario
from pyflexvl.market.additions import Additions
from pyflexvl.market.clearing import index_market
from pyflexvl.market.overloads import naming_outages


def gives_cuts(scenario: Scenario, shape: Shape) -> bool:
    """Whether one candidate says anything of the others: an uncut set, and a budget that stays."""
    return shape.floor is None and (not scenario.budget or scenario.budget.base != "with-links")


class PairSolver:
    """Adds links to ``scenario``. Boxes share their work; other sets are solved afresh.

    ``base`` has the bounds with nothing added, always by the method auto.
    """

    def __init__(
        self, scenario: Scenario, shape: Shape, method: str, time_limit: float | None
    ) -> None:
        self.scenario, self.shape, self.method = scenario, shape, method
        self.time_limit = time_limit
        self._search: ExtensionSearch | None = None
        with naming_outages(scenario):
            self.base = self._solve_base()

    def _solve_base(self) -> ExtensionBounds:
        shape = self.shape
        if not gives_cuts(self.scenario, shape):
            return self._afresh([], "auto", Deadline.after(self.time_limit))
        self.additions = Additions(index_market(self.scenario))
        reduction, z0 = nominal_solution(self.additions.market.system, unit_name="MW")
        deadline = Deadline.after(self.time_limit)
        found, system = find_bounds(reduction.system, shape, "auto", deadline, "MW")
        self._reduction = reduction.with_written(system.written[len(reduction.system.written) :])
        if self.method != "auto" or not shape.is_box:
            return self._with_cut(found, system, [])
        self._search = ExtensionSearch(self._reduction, z0, shape, found, deadline)
        return ExtensionBounds(found.lower, found.upper, self._search.cuts, found.certified)

    def adopt(self, cuts: list[Cut]) -> None:
        """Use cuts that another solver of the same scenario found."""
        if self._search:
            self._search.adopt(cuts)

    def bounds(
        self, links: Sequence[Link], prove: bool = True, deadline: Deadline | None = None
    ) -> ExtensionBounds:
        """The bounds with ``links`` added. Without ``prove`` they may stay apart."""
        deadline = deadline or Deadline.after(self.time_limit)
        if self._search:
            # After numerical trouble, the whole method has more ways to go on.
            with suppress(FailedCheck, SolverError):
                return self._search.bounds(self.additions.extension(links), deadline, prove)
        return self._afresh(links, self.method, deadline)

    def _afresh(self, links: Sequence[Link], method: str, deadline: Deadline) -> ExtensionBounds:
        scenario = replace(self.scenario, links=(*self.scenario.links, *links))
        try:
            system = index_market(scenario, deadline).system
        except OutOfTime:
            return ExtensionBounds(0.0, math.inf, [])
        if gives_cuts(scenario, self.shape):
            system = system.with_written(self._reduction.system.written)
        return self._with_cut(*find_bounds(system, self.shape, method, deadline, "MW"), links)

    def _with_cut(
        self, found: Bounds, system: LinearSystem, links: Sequence[Link]
    ) -> ExtensionBounds:
        """``found``, on the ``system`` with these links, and the cut that its worst point gives."""
        cut = None
        if found.departure is not None and found.upper and gives_cuts(self.scenario, self.shape):
            if len(keys := np.setdiff1d(system.written, self._reduction.system.written)):
                self._reduction = self._reduction.with_written(keys)
            base, direction = self._reduction, found.departure / found.upper
            ray = RayLP(Extended(base, self.additions.extension(links)), NO_SIDES).along(direction)
            multipliers = system_multipliers(base, ray.multipliers[: len(base.upper)])
            cut = make_cut(Audit(base.system, base.states), multipliers, direction, direction)
        return ExtensionBounds(found.lower, found.upper, [cut] if cut else [], found.certified)
