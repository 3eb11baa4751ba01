"""The built-in engine's bounds for one candidate set of links after another."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from pyflexvl.flexibility.family import Cut, Family
from pyflexvl.flexibility.lp import Deadline, OutOfTime
from pyflexvl.flexibility.nominal import feasible_controls
from pyflexvl.flexibility.reduction import Reduction
from pyflexvl.flexibility.shape import Shape
from pyflexvl.flexibility.solve import find_bounds
from pyflexvl.grid.links import Link
from pyflexvl.grid.scenario import Scenario
from pyflexvl.market.additions import Additions
from pyflexvl.market.clearing import index_market


def shares_work(scenario: Scenario, shape: Shape, method: str) -> bool:
    """Whether candidates can build on each other: a plain box, and a budget that stays put."""
    moving_budget = scenario.budget is not None and scenario.budget.base == "with-links"
    return method == "auto" and shape.is_box and shape.floor is None and not moving_budget


class PairSolver:
    """Adds links to ``scenario``. ``family`` is None where each candidate is solved afresh."""

    def __init__(
        self, scenario: Scenario, shape: Shape, method: str, time_limit: float | None
    ) -> None:
        self.scenario, self.shape, self.method = scenario, shape, method
        self.time_limit = time_limit
        self.family: Family | None = None
        self.new_cuts: list[Cut] = []
        if shares_work(scenario, shape, method):
            self.additions = Additions(index_market(scenario))
            reduction = Reduction(self.additions.market.system)
            feasible_controls(reduction, unit_name="MW")
            self.family = Family(reduction, *shape.ends(), Deadline.after(time_limit))

    def bounds(self, links: Sequence[Link], prove: bool = True) -> tuple[float, float]:
        """Bounds on the radius with ``links`` added. Without ``prove`` they may stay apart."""
        deadline = Deadline.after(self.time_limit)
        if self.family is not None:
            extension = self.additions.extension(links)
            lower, upper, self.new_cuts = self.family.bounds(extension, deadline, prove)
            return lower, upper
        scenario = replace(self.scenario, links=(*self.scenario.links, *links))
        try:
            system = index_market(scenario, deadline).system
        except OutOfTime:
            return 0.0, math.inf
        found = find_bounds(system, self.shape, self.method, deadline, "MW")
        return found.lower, found.upper
