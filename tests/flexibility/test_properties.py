"""Seeded random grids and systems, against enumeration and against their own relabellings."""

import itertools
import os

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from support import close, random_case

import pyflexvl as fx
from pyflexvl.grid.scenario import Scenario
from pyflexvl.market.clearing import index_market

SEEDS = range(int(os.environ.get("PYFLEXVL_SEEDS", "8")))


def by_enumeration(system, half):
    """The shortest ray to any vertex, each by its own LP on the whole system."""
    A, offset = system.A.toarray(), system.E @ system.nominal
    bounds = Bounds(np.append(system.x_lower, 0), np.append(system.x_upper, 1e6))
    cost = np.append(np.zeros(A.shape[1]), -1)
    lengths = []
    for direction in itertools.product(*({-h, h} for h in half)):
        matrix = np.column_stack([A, system.E @ np.array(direction)])
        rows = LinearConstraint(matrix, system.lower - offset, system.upper - offset)
        lengths.append(-milp(cost, constraints=rows, bounds=bounds).fun)
    return min(lengths) if min(lengths) < 9e5 else np.inf


def random_options(case, seed):
    rng = np.random.default_rng(seed)
    ends = [(int(rng.choice(case.load_buses)), int(rng.integers(case.periods))) for _ in range(4)]
    pairs = [(a, b) for a, b in (ends[:2], ends[2:]) if a != b]
    options = {
        "links": [fx.link_pair(case, *pair, share=rng.uniform(0.1, 1.2), cost=1) for pair in pairs],
        "convention": ["matpower", "paper"][seed % 2],
    }
    if seed % 3 == 0:
        options["budget"] = fx.Budget(["total", "per-unit"][seed // 3 % 2], rng.uniform(0, 0.3))
    if seed % 4 == 1:
        options["providers"] = [fx.Storage(case.load_buses[0], 10, 15, efficiency=0.8)]
    return options


@pytest.mark.parametrize("periods", [1, 3])
@pytest.mark.parametrize("seed", SEEDS)
def test_grid_equals_enumeration(seed, periods):
    case = random_case(seed, periods)
    options = random_options(case, seed)
    result = fx.flexibility_index(case, **options)
    system = index_market(Scenario.of(case, options)).system
    assert result.index == close(by_enumeration(system, 0.5 * np.abs(system.nominal)))
    assert result.verify() if result.certified else "groups" in result.caveat


@pytest.mark.parametrize("seed", SEEDS)
def test_kkt_equals_auto(seed):
    case = random_case(seed)
    options = random_options(case, seed)
    expected = fx.flexibility_index(case, **options).index
    assert fx.flexibility_index(case, method="kkt", **options).index == close(expected)


@pytest.mark.parametrize("seed", SEEDS)
def test_system_without_an_optimal_affine_rule_equals_enumeration(seed):
    """Sums of absolute values, which no affine rule tracks, so that branching has to close."""
    rng = np.random.default_rng(seed)
    count, terms = int(rng.integers(2, 7)), int(rng.integers(2, 6))
    mix = rng.normal(size=(terms, count))
    A = np.vstack([-np.eye(terms), -np.eye(terms), rng.uniform(0.5, 2, (2, terms))])
    E = np.vstack([mix, -mix, 0.1 * rng.normal(size=(2, count))])
    system = fx.LinearSystem(A, E, [*rng.uniform(0, 0.3, 2 * terms), 5, 6], np.zeros(count))
    half = rng.uniform(0.5, 2, count)
    result = fx.flexibility_index(system, uncertainty=fx.Box(minus=half, plus=half))
    assert result.index == close(by_enumeration(system, half))
    assert result.verify()


@pytest.mark.parametrize("seed", SEEDS)
def test_branching_on_groups_of_like_parameters_equals_enumeration(seed):
    """Parameters come in like pairs, which only a row on a state tells apart. It may bind."""
    rng = np.random.default_rng(seed)
    mix = np.repeat(rng.normal(size=(3, 3)), 2, axis=1)
    A = np.block([[-np.eye(3)], [-np.eye(3)], [np.ones(3)], [np.zeros(3)]])
    system = fx.LinearSystem(
        np.column_stack([A, [0] * 7 + [1]]),
        np.vstack([mix, -mix, np.zeros((2, 6))]),
        [0] * 6 + [5, rng.uniform(2, 8)],
        np.zeros(6),
        Aeq=[[0.2, 0, 0, -1]],
        Eeq=[rng.normal(size=6)],
        beq=[0],
        states=(np.array([3]), np.array([8])),
    )
    half = rng.uniform(0.5, 2, 6)
    result = fx.flexibility_index(system, uncertainty=fx.Box(minus=half, plus=half))
    assert result.index == close(by_enumeration(system, half))


@pytest.mark.parametrize("seed", SEEDS)
def test_renumbering_buses_changes_nothing(seed):
    case, rng = random_case(seed), np.random.default_rng(seed)
    new = pd.Series(rng.choice(10_000, len(case.buses), replace=False), case.buses.index)
    renumbered = fx.Case(
        case.buses.rename(index=new).sample(frac=1, random_state=seed),
        case.generators.assign(bus=case.generators["bus"].map(new)).iloc[::-1],
        case.lines.assign(
            from_bus=case.lines["to_bus"].map(new), to_bus=case.lines["from_bus"].map(new)
        ),
    )
    a, b = case.load_buses[:2]
    expected = fx.flexibility_index(case, links=fx.link_pair(case, a, b)).index
    links = fx.link_pair(renumbered, new[a], new[b])
    assert fx.flexibility_index(renumbered, links=links).index == close(expected)


@pytest.mark.parametrize("factor", [1e-6, 1e-3, 1e3, 1e6])
@pytest.mark.parametrize("seed", SEEDS[:4])
def test_rescaling_units_changes_nothing(seed, factor):
    case = random_case(seed)
    units, lines = case.generators, case.lines
    scaled = fx.Case(
        case.buses.assign(load_mw=case.buses["load_mw"] * factor),
        units.assign(pmin=units["pmin"] * factor, pmax=units["pmax"] * factor),
        lines.assign(limit_mw=lines["limit_mw"] * factor, x=lines["x"] * factor**0.5),
    )
    results = [fx.flexibility_index(c, **random_options(c, 2 * seed)) for c in (case, scaled)]
    assert results[1].index == close(results[0].index)
    assert results[1].verify()
    assert fx.clear(scaled).cost == pytest.approx(fx.clear(case).cost * factor)


@pytest.mark.parametrize("periods", [1, 2])
@pytest.mark.parametrize("seed", SEEDS)
def test_sweep_equals_one_index_after_another(seed, periods):
    case = random_case(seed, periods)
    options, share = random_options(case, seed), [0.3, 1.5][seed // 2 % 2]
    pairs = fx.spatial_pairs(case, case.buses.index[:4])
    if periods > 1:
        pairs = pd.concat([pairs.iloc[::2], fx.temporal_pairs(case)])
    table = fx.sweep(case, pairs, share=share, jobs=1, **options)
    fixed = options.pop("links")
    for a, s, b, t, index in table.iloc[:, :5].itertuples(index=False):
        links = [*fixed, fx.link_pair(case, (a, s), (b, t), share=share)]
        assert index == close(fx.flexibility_index(case, links=links, **options).index)
    best = fx.sweep(case, pairs, share=share, jobs=1, top=3, links=fixed, **options)
    pd.testing.assert_frame_equal(best, table.head(3), rtol=1e-6, atol=1e-4)
