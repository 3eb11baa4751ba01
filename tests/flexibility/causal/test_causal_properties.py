"""The index without foresight on seeded random grids and systems, against the whole tree."""

import math
import os
from functools import cache

import numpy as np
import pytest
from oracle import Grid
from support import case_of, close, random_case
from tree_oracle import grid_index, system_index

import pyflexvl as fx

SEEDS = range(int(os.environ.get("PYFLEXVL_SEEDS", "6")))


@cache
def tiny_grid(seed):
    """A feasible ring with two loads over three periods: case, options, and the oracle's index."""
    rng = np.random.default_rng(seed)
    while (drawn := draw_grid(rng, seed))[-1] is None:
        pass
    return drawn


def draw_grid(rng, seed):
    """The seed says which of links, a store, a fleet and outages it has."""
    loads = [0, *rng.integers(30, 70, 2).tolist(), 0]
    lines = [
        (k, (k + 1) % 4, int(rng.integers(1, 5)), int(rng.integers(60, 130))) for k in range(4)
    ]
    grid = Grid(
        loads, lines, [(0, 0, int(rng.integers(90, 160))), (3, 5, int(rng.integers(40, 90)))]
    )
    profile, ramp = rng.uniform(0.8, 1, 3).tolist(), rng.uniform(0.12, 0.3)
    (a, b), (t, u) = rng.integers(1, 3, 2).tolist(), rng.choice(3, 2, replace=False).tolist()
    model, options = {}, {"providers": []}
    if seed % 4 != 1:
        model["links"] = [(a, t, b, u, rng.uniform(5, 30)), (b, u, a, t, rng.uniform(5, 30))]
        options["links"] = [fx.Link(a + 1, t, b + 1, u, mw) for a, t, b, u, mw in model["links"]]
    if seed % 2:
        size, efficiency = rng.uniform(5, 40, 2).tolist(), float(rng.choice([0.8, 1]))
        model["stores"] = [(a, *size, efficiency)]
        options["providers"].append(fx.Storage(a + 1, *size, efficiency=efficiency))
    if seed % 4 == 2:
        model["fleet"] = ((1, 2), 0.2, 1)
        options["providers"].append(fx.Fleet([2, 3], share=0.2, max_delay=1))
    if seed % 3 == 0:
        model |= {"outages": [(0,), (1,), (2,), (3,)], "emergency": 1.8}
        options |= {"n_1": True, "emergency": 1.8}
    case = case_of(grid).with_profile(profile).with_ramp(ramp)
    return case, options, grid_index(grid, profile, ramp, **model)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_grid_equals_the_whole_tree_and_gains_nothing_on_foresight(seed):
    case, options, expected = tiny_grid(seed)
    result = fx.flexibility_index(case, foresight="none", **options)
    assert result.index == close(expected)
    assert fx.verify(result.to_json(), case, **options)
    assert result.with_foresight == close(fx.flexibility_index(case, **options).index)
    assert result.index <= result.with_foresight * (1 + 1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_grid_in_julia_equals_the_whole_tree(seed, julia):
    case, options, expected = tiny_grid(seed)
    result = fx.flexibility_index(case, foresight="none", engine=julia, **options)
    assert (result.status, result.index) == ("proved", close(expected))
    assert result.with_foresight == close(fx.flexibility_index(case, **options).index)


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_column_generation_gives_the_same_index(seed, monkeypatch):
    monkeypatch.setattr("pyflexvl.flexibility.causal.search._QUICK_LP", 0)
    case, options, expected = tiny_grid(seed)
    result = fx.flexibility_index(case, foresight="none", **options)
    assert (result.index, result.verify()) == (close(expected), True)


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_a_sweep_equals_one_index_after_another(seed, engine):
    case, options, _ = tiny_grid(seed)
    options = options | {"links": []}
    pairs = [((2, 0), (2, 2)), ((3, 1), (2, 2)), ((2, 1), (3, 1))]
    for row in fx.sweep(
        case, pairs, foresight="none", engine=engine, jobs=1, **options
    ).itertuples():
        ends = (row.from_bus, row.from_period), (row.to_bus, row.to_period)
        linked = options | {"links": fx.link_pair(case, *ends)}
        alone = fx.flexibility_index(case, foresight="none", **linked)
        assert (row.index, row.with_foresight) == (close(alone.index), close(alone.with_foresight))


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_one_period_needs_no_foresight(seed):
    case = random_case(seed)
    links = fx.link_pair(case, *case.load_buses[:2])
    result = fx.flexibility_index(case, links=links, foresight="none")
    assert result.index == close(fx.flexibility_index(case, links=links).index)
    assert (result.with_foresight, result.verify()) == (result.index, True)


@pytest.mark.parametrize("seed", range(3 * len(SEEDS)))
def test_a_linear_system_equals_the_whole_tree(seed, engine):
    rng = np.random.default_rng(seed)
    rows, variables, parameters = rng.integers(4, 12), rng.integers(2, 7), rng.integers(2, 6)
    A = rng.integers(-3, 4, (rows, variables)) * (rng.random((rows, variables)) < 0.6)
    E = rng.integers(-3, 4, (rows, parameters)) * (rng.random((rows, parameters)) < 0.5)
    upper = rng.uniform(1, 9, rows)
    lower = np.where(rng.random(rows) < 0.5, -rng.uniform(1, 9, rows), -np.inf)
    if seed % 3 == 0:
        lower[0] = upper[0] = 0
    minus, plus = rng.uniform(0.2, 2, (2, parameters))
    minus[0] *= seed % 2
    stages = rng.integers(0, 4, variables), rng.integers(0, 3, parameters)
    system = fx.LinearSystem(
        A,
        E,
        upper,
        np.zeros(parameters),
        b_lower=lower,
        variable_stages=stages[0],
        parameter_stages=stages[1],
    )
    box = fx.Box(minus=minus, plus=plus)
    result = fx.flexibility_index(system, uncertainty=box, foresight="none", engine=engine)
    assert result.index == close(system_index(A, E, lower, upper, minus, plus, *stages))
    assert result.with_foresight == close(fx.flexibility_index(system, uncertainty=box).index)
    assert engine == "julia" or math.isinf(result.index) or fx.verify(result.to_json(), system)
