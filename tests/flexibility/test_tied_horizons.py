"""Periods that a budget ties together, against one plain LP for each vertex."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog
from support import close, library_case, random_case
from year_support import SEEDS

import pyflexvl as fx
from pyflexvl.flexibility.box import search
from pyflexvl.flexibility.box.staged import stages

EPSILON, POWER, ENERGY = 0.15, 15.0, 20.0


def index_by_vertices(case, store_at):
    """The columns are each period's outputs and the store's, then the index. Loads move by 50%."""
    lines, units, loads = case.lines, case.generators, case.loads.to_numpy()
    at, periods, eye = np.eye(len(case.buses)), case.periods, np.eye(case.periods)
    incidence = at[lines["from_bus"] - 1] - at[lines["to_bus"] - 1]
    weighted = incidence / lines["x"].to_numpy()[:, None]
    factors = weighted @ np.linalg.pinv(incidence.T @ weighted)
    grid = np.kron(eye, np.vstack([factors, np.ones(len(at))]))
    injects = np.kron(eye, at[[*(units["bus"] - 1), (store_at or 1) - 1]].T)
    ramps = np.kron(np.diff(eye, axis=0), np.eye(3, 4))
    drained = np.kron(np.tri(periods), [0, 0, 0, 1])
    rows = np.vstack([grid @ injects, ramps, drained])
    middle = np.pad(grid @ loads.ravel(), (0, len(ramps) + periods))
    widths = [np.tile([*lines["limit_mw"], 0], periods), np.tile(units["ramp_up"], periods - 1)]
    width = np.concatenate([*widths, np.full(periods, ENERGY / 2)])
    upper, lower = middle + width, middle - width
    upper[-1] = 0.0  # The store ends at least as full as it began.
    cost = np.tile([*(terms[1] for terms in units["cost"]), 0], periods)

    def bounds(power):
        return [*units[["pmin", "pmax"]].to_numpy().tolist(), (-power, power)] * periods

    rows, sides = np.vstack([rows, -rows]), np.concatenate([upper, -lower])
    price = (1 + EPSILON) * linprog(cost, rows, sides, bounds=bounds(0)).fun / loads.sum()
    rows, sides = np.vstack([rows, cost]), np.append(sides, price * loads.sum())
    rays, moving = [], np.flatnonzero(loads)
    for signs in product([-0.5, 0.5], repeat=len(moving)):
        change = np.bincount(moving, signs * loads.flat[moving], loads.size)
        along = np.pad(grid @ change, (0, len(ramps) + periods))
        matrix = np.column_stack([rows, [*-along, *along, -price * change.sum()]])
        limits = [*bounds(POWER if store_at else 0), (0, None)]
        rays.append(-linprog([*0 * cost, -1], matrix, sides, bounds=limits).fun)
    return min(rays)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_index_is_that_of_the_worst_vertex(seed):
    case = random_case(seed, periods=3)
    store_at = case.load_buses[0] if seed % 2 else None
    stores = [fx.Storage(store_at, POWER, ENERGY)] if store_at else []
    result = fx.flexibility_index(case, budget=fx.Budget("per-unit", EPSILON), providers=stores)
    assert result.status == "proved"
    assert result.index == close(index_by_vertices(case, store_at))


def test_a_day_with_a_budget_and_a_store_needs_no_column_generation(monkeypatch):
    monkeypatch.delattr(search, "RuleSearch")
    case = library_case("case24_ieee_rts").with_profile([0.6, 0.7, 0.9, 1.0, 0.95, 0.8])
    model = {"budget": fx.Budget("per-unit", 0.05), "providers": [fx.Storage(18, 100, 400)]}
    result = fx.flexibility_index(case, **model)
    assert (result.status, result.certified) == ("proved", True)


@pytest.mark.parametrize("seed", SEEDS)
def test_rules_by_stage_lead_to_the_same_index(seed, monkeypatch):
    monkeypatch.setattr(search, "tied_periods", lambda *_: None)
    monkeypatch.setattr(stages, "_FEWEST_RESPONSES", 1)
    test_the_index_is_that_of_the_worst_vertex(seed)
