"""The least-cost dispatch at nominal load, with its flows and prices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.deadline import NEVER, Deadline
from pyflexvl.grid.links import Link
from pyflexvl.grid.scenario import Scenario
from pyflexvl.market.dispatch import least_cost
from pyflexvl.market.model import Market
from pyflexvl.market.outages import OutageLimits


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """A cleared market in arrays of periods by elements.

    ``prices`` are the balances' multipliers, so they carry each period's weight. ``stores`` are
    the scenario's Storage providers and then the case's own, each as the rows charge, discharge
    and energy. An engine that has the limits after outages hands them on, to save building them.
    """

    cost: float
    dispatch: Vector
    flows: Vector
    dc_flows: Vector
    prices: Vector
    links: Sequence[Link]
    link_use: Vector
    stores: Sequence[Vector] = ()
    outage_limits: OutageLimits | None = None


def clear_market(scenario: Scenario) -> Outcome:
    """Clear with the built-in engine. The optimum meets any budget, so none is imposed."""
    # At nominal a renewable is a plain unit. As a parameter, a pmax of 1e9 would set the scale.
    market = Market(replace(scenario, renewables=()), "exact")
    x, duals, cost = least_cost(market)
    deferred = market.system.deferred
    return Outcome(
        cost=cost,
        dispatch=market.dispatch_at(x),
        flows=market.flows_at(x),
        dc_flows=x[market.dc_flow],
        prices=-duals[market.balance],
        links=market.links,
        link_use=x[market.shift],
        stores=[x[np.array(columns)] for columns in market.stores],
        outage_limits=deferred if isinstance(deferred, OutageLimits) else None,
    )


def index_market(scenario: Scenario, deadline: Deadline = NEVER) -> Market:
    """The market whose index is asked for: without costs, unless a budget bounds them."""
    budget = scenario.budget
    if budget is None:
        return Market(scenario, "none")
    base = scenario if budget.base == "with-links" else scenario.without_flexibility()
    _, _, cost = least_cost(Market(base, budget.blocks), deadline)
    return Market(scenario, budget.blocks, cost)
