"""The rows and variables that providers add to a market."""

from __future__ import annotations

import numpy as np

from pyflexvl.flexibility.arrays import Indices
from pyflexvl.grid.providers import Fleet, LinkRule
from pyflexvl.grid.storage import Figure, Store
from pyflexvl.market.builder import NO_PERIOD
from pyflexvl.market.core import MarketCore
from pyflexvl.market.titles import title_at_bus


def add_storage(market: MarketCore, kind: str, number: int, store: Store) -> None:
    """A store's charge, discharge and energy, labelled as ``kind`` and ``number``.

    With h the period's hours, and e[-1] the last period's energy if the store is cyclic:

        e[t] = (1 - standing_loss)^h e[t-1] + h (inflow - spill[t])
               + h (charge_efficiency charge[t] - discharge[t] / discharge_efficiency)

    A store that is not cyclic has ``initial_mwh`` in place of the first term in period 0.
    """
    builder, periods, hours = market.builder, market.hours.ravel(), store.hours
    title = {number: title_at_bus(number, store.name, store.bus)}

    def variables(
        what: str, lower: Figure, upper: Figure, cost: Figure, stages: Indices = periods
    ) -> Indices:
        cost = cost * market.case.weights
        return builder.add_variables(
            f"{what} of {kind}", number, periods, lower, upper, cost, title, stages
        )

    charge = variables("charge", store.min_charge_mw, store.charge_mw, 0.0)
    discharge = variables("discharge", store.min_discharge_mw, store.discharge_mw, store.cost)
    # A cyclic store's last energy is also its first, which is set before any load is seen.
    settled = np.append(periods[:-1], -1) if store.cyclic and len(periods) > 1 else periods
    energy = variables(
        "energy", store.min_energy_mwh, store.energy_mwh, store.holding_cost, settled
    )
    balance = market.balance[:, market.case.position(store.bus)[1]]
    builder.add_terms(balance, charge, -1.0)
    builder.add_terms(balance, discharge, 1.0)
    for columns, floor in ((charge, store.min_charge_mw), (discharge, store.min_discharge_mw)):
        market.one_way.update(columns[np.broadcast_to(floor, columns.shape) == 0].tolist())

    if np.isfinite(store.power_mw).any():
        rows = builder.add_rows(f"power of {kind}", number, periods, -np.inf, store.power_mw, title)
        builder.add_terms(rows, np.array([charge, discharge]), 1.0)

    gained = store.inflow_mw * hours
    gained[0] += 0.0 if store.cyclic else store.initial_mwh
    level = builder.add_rows(f"state of charge of {kind}", number, periods, gained, gained, title)
    kept = (1 - store.standing_loss) ** hours
    carried = periods if store.cyclic else periods[1:]
    builder.add_terms(level, energy, 1.0)
    builder.add_terms(level[carried], energy[carried - 1], -kept[carried])
    builder.add_terms(level, charge, -store.charge_efficiency * hours)
    builder.add_terms(level, discharge, hours / store.discharge_efficiency)
    if np.any(store.inflow_mw > 0):
        spill = variables("spill", 0.0, np.maximum(store.inflow_mw, 0.0), store.spill_cost)
        builder.add_terms(level, spill, hours)
        market.one_way.update(spill.tolist())
    market.stores.append((charge, discharge, energy))


def add_fleet(market: MarketCore, number: int, fleet: Fleet) -> None:
    """A site's links share its shiftable load, and what it hosts fits its capacity."""
    builder, links = market.builder, fleet.links(market.case)
    columns = market.variable_links(links)
    start, end = market.nodes(links)
    sites = np.array(fleet.sites)
    at = market.case.buses.index.get_indexer(sites)
    titles = {site: f"{number} at bus {site}" for site in fleet.sites}
    load = np.maximum(market.loads[:, at], 0.0)
    shiftable, hosted = np.full((2, *market.loads.shape), -1)
    for rows, kind, upper in (
        (shiftable, "shiftable load of fleet", fleet.share * load),
        (hosted, "capacity of fleet", np.array(fleet.capacity_mw) - load),
    ):
        rows[:, at] = builder.add_rows(kind, sites, market.hours, upper=upper, titles=titles)
    builder.add_terms(shiftable.ravel()[start], columns, 1.0)
    builder.add_terms(hosted.ravel()[start], columns, -1.0)
    builder.add_terms(hosted.ravel()[end], columns, 1.0)


def add_rule(market: MarketCore, number: int, rule: LinkRule) -> None:
    """A user's own row on the scenario's links."""
    links, title = market.scenario.links, {number: rule.name or number}
    row = market.builder.add_rows("link rule", [number], NO_PERIOD, rule.lower, rule.upper, title)
    weights = np.array([rule.weights.get(link, 0.0) for link in links])
    market.builder.add_terms(row, market.shift[: len(links)], weights)
