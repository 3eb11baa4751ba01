"""The built-in engine's bounds for one candidate set of links after another."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from pyflexvl.flexibility.box.cuts import Cut, make_cut
from pyflexvl.flexibility.box.extension_search import ExtensionSearch
from pyflexvl.flexibility.deadline import Deadline, OutOfTime
from pyflexvl.flexibility.points.nominal import nominal_solution
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.solve import find_bounds
from pyflexvl.flexibility.system.extension import Extended
from pyflexvl.flexibility.system.sides import NO_SIDES
from pyflexvl.flexibility.system.step_lp import RayLP
from pyflexvl.grid.links import Link
from pyflexvl.grid.scenario import Scenario
from pyflexvl.market.additions import Additions
from pyflexvl.market.clearing import index_market


class PairBounds(NamedTuple):
    """Bounds on the radius, and the new cuts that came with them."""

    lower: float
    upper: float
    cuts: list[Cut]


def gives_cuts(scenario: Scenario, shape: Shape) -> bool:
    """Whether one candidate says anything of the others: an uncut set, and a budget that stays."""
    return shape.floor is None and (not scenario.budget or scenario.budget.base != "with-links")


class PairSolver:
    """Adds links to ``scenario``. Boxes share their work; other sets are solved afresh."""

    def __init__(
        self, scenario: Scenario, shape: Shape, method: str, time_limit: float | None
    ) -> None:
        self.scenario, self.shape, self.method = scenario, shape, method
        self.time_limit = time_limit
        self._search: ExtensionSearch | None = None
        if gives_cuts(scenario, shape):
            self.additions = Additions(index_market(scenario))
            self._reduction, _ = nominal_solution(self.additions.market.system, unit_name="MW")
            if method == "auto" and shape.is_box:
                self._search = ExtensionSearch(
                    self._reduction, *shape.ends(), Deadline.after(time_limit)
                )

    def base(self) -> PairBounds:
        """The bounds with nothing added, always by the method auto."""
        search = self._search
        return (
            PairBounds(search.lower, search.upper, search.cuts)
            if search
            else self._afresh([], "auto", Deadline.after(self.time_limit))
        )

    def adopt(self, cuts: list[Cut]) -> None:
        """Use cuts that another solver of the same scenario found."""
        if self._search:
            self._search.adopt(cuts)

    def bounds(
        self, links: Sequence[Link], prove: bool = True, deadline: Deadline | None = None
    ) -> PairBounds:
        """The bounds with ``links`` added. Without ``prove`` they may stay apart."""
        deadline = deadline or Deadline.after(self.time_limit)
        if self._search:
            return PairBounds(
                *self._search.bounds(self.additions.extension(links), deadline, prove)
            )
        return self._afresh(links, self.method, deadline)

    def _afresh(self, links: Sequence[Link], method: str, deadline: Deadline) -> PairBounds:
        scenario = replace(self.scenario, links=(*self.scenario.links, *links))
        try:
            system = index_market(scenario, deadline).system
        except OutOfTime:
            return PairBounds(0.0, math.inf, [])
        found = find_bounds(system, self.shape, method, deadline, "MW")
        cut = None
        if found.departure is not None and found.upper and gives_cuts(scenario, self.shape):
            direction = found.departure / found.upper
            limits = Extended(self._reduction, self.additions.extension(links))
            ray = RayLP(limits, NO_SIDES).along(direction)
            cut = make_cut(self._reduction, ray.multipliers, direction, direction)
        return PairBounds(found.lower, found.upper, [cut] if cut else [])
