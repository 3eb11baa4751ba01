"""The rows and variables that providers add to a market."""

from __future__ import annotations

import math

import numpy as np

from pyflexvl.grid.providers import Fleet, LinkRule, Storage
from pyflexvl.market.builder import NO_PERIOD
from pyflexvl.market.core import MarketCore


def add_storage(market: MarketCore, number: int, store: Storage) -> None:
    """Charge and discharge share the power rating, and the stored energy follows them."""
    builder, hours = market.builder, market.hours.ravel()
    title = {number: f"{number} at bus {store.bus}"}
    charge, discharge = (
        builder.add_variables(f"{kind} of storage", number, hours, 0.0, np.inf, cost, title)
        for kind, cost in (("charge", 0.0), ("discharge", store.cost))
    )
    floor = np.where(hours == hours[-1], store.final_soc or 0.0, 0.0) * store.energy_mwh
    energy = builder.add_variables(
        "energy of storage", number, hours, floor, store.energy_mwh, titles=title
    )
    balance = market.balance[:, market.case.position(store.bus)[1]]
    builder.add_terms(balance, charge, -1.0)
    builder.add_terms(balance, discharge, 1.0)

    power = builder.add_rows("power of storage", number, hours, upper=store.power_mw, titles=title)
    builder.add_terms(power, np.array([charge, discharge]), 1.0)

    start = np.where(hours == 0, store.initial_soc * store.energy_mwh, 0.0)
    level = builder.add_rows("state of charge of storage", number, hours, start, start, title)
    leg = math.sqrt(store.efficiency)
    builder.add_terms(level, energy, 1.0)
    builder.add_terms(level[1:], energy[:-1], -1.0)
    builder.add_terms(level, charge, -leg * store.period_hours)
    builder.add_terms(level, discharge, store.period_hours / leg)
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
