"""Grids whose figures differ by many orders of magnitude, against an exact oracle."""

import math
import os
from dataclasses import replace

import oracle
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from support import case_of, close, two_buses

import pyflexvl as fx

EXAMPLES = 10 * int(os.environ.get("PYFLEXVL_SEEDS", 10))
seeded = settings(
    max_examples=EXAMPLES,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)


def powers(low, high):
    digits = st.sampled_from([1.0, 1.7, 3.1, 6.3])
    return st.builds(lambda d, e: min(d * 10.0**e, 10.0**high), digits, st.integers(low, high))


@st.composite
def badly_scaled(draw, most_units=3):
    """A grid as it is given, and as the oracle takes it: with rounding of 0 as a tie."""
    buses = draw(st.integers(2, 5))
    ends = [(draw(st.integers(0, bus - 1)), bus) for bus in range(1, buses)]
    ends += draw(st.lists(st.permutations(range(buses)).map(lambda p: tuple(p[:2])), max_size=3))
    x = [draw(st.one_of(powers(-17, 1), powers(-3, 0))) for _ in ends]
    loads = [draw(st.one_of(powers(-3, 4), st.just(0.0))) for _ in range(buses)]
    assume(any(loads))
    shares = draw(st.lists(powers(-3, 0), min_size=1, max_size=most_units))
    outputs = [sum(loads) * share / sum(shares) for share in shares]
    spare = st.sampled_from([1.001, 1.01, 1.3, 2.0])

    def above(value):
        return draw(st.one_of(spare.map(lambda s: s * value), powers(8, 15)))

    units = [
        (draw(st.integers(0, buses - 1)), output * draw(st.sampled_from([0, 0.5])), above(output))
        for output in outputs
    ]
    rounding = 1e-12 * min(max(x), 1.0)
    tied = [(*pair, v if v >= rounding else 0.0, 0) for pair, v in zip(ends, x, strict=True)]
    flows = oracle.flows(oracle.Grid(loads, tied, units), outputs)
    assume(flows)
    limits = [above(max(float(abs(flows[k])), 1e-3)) for k in range(len(ends))]
    lines = [(*pair, *rest) for pair, *rest in zip(ends, x, limits, strict=True)]
    exact = [(*line[:3], limit) for line, limit in zip(tied, limits, strict=True)]
    return oracle.Grid(loads, lines, units), oracle.Grid(loads, exact, units)


def assert_holds(lower, upper, true):
    assert lower <= true * (1 + 1e-6) + 1e-9
    assert true <= upper * (1 + 1e-6) + 1e-9


@seeded
@given(badly_scaled())
def test_the_true_index_lies_within_the_bounds(engine, grids):
    result = fx.flexibility_index(case_of(grids[0]), engine=engine)
    assert_holds(result.lower, result.upper, oracle.index(grids[1]))
    assert result.status == "proved" or result.caveat
    if result.certified:
        assert result.verify()
    else:
        assert engine == "julia" or "groups" in result.caveat


@settings(seeded, max_examples=EXAMPLES // 3)
@given(badly_scaled())
def test_the_true_radius_of_a_ball_lies_within_the_bounds(engine, grids):
    result = fx.flexibility_index(case_of(grids[0]), uncertainty=fx.Ball(2), engine=engine)
    assert_holds(result.lower, result.upper, oracle.index(grids[1], p=2))


@settings(seeded, max_examples=EXAMPLES // 2)
@given(badly_scaled(most_units=2), st.sampled_from([1.5, 10.0, 1e4]))
@pytest.mark.filterwarnings("ignore::pyflexvl.DataWarning")
def test_the_true_secure_index_lies_within_the_bounds(engine, grids, emergency):
    true = oracle.index(grids[1], [(k,) for k in range(len(grids[1].lines))], emergency)
    assume(true is not None)
    result = fx.flexibility_index(case_of(grids[0]), n_1=True, emergency=emergency, engine=engine)
    assert_holds(result.lower, result.upper, true)


@settings(seeded, max_examples=EXAMPLES // 3)
@given(badly_scaled(most_units=2))
def test_a_sweep_agrees_with_single_solves(engine, grids):
    case = case_of(grids[0])
    assume((case.loads.iloc[0] > 0).sum() > 1)
    for row in fx.sweep(case, fx.spatial_pairs(case), jobs=1, engine=engine).head(3).itertuples():
        alone = fx.flexibility_index(case, links=fx.link_pair(case, row.from_bus, row.to_bus))
        assert max(row.lower, alone.lower) <= min(row.upper, alone.upper) * (1 + 1e-6) + 1e-9


CHAIN = oracle.Grid(
    loads=[0.0, 10_000.0, 0.001],
    lines=[(0, 1, 10.0, math.inf), (1, 2, 1e-5, 0.00101)],
    units=[(0, 0.0, 1e5)],
)


def test_a_tiny_load_behind_a_large_one(engine):
    result = fx.flexibility_index(case_of(CHAIN), engine=engine)
    assert (result.status, result.index) == ("proved", close(0.02))


def test_a_tiny_load_with_no_margin_is_feasible(engine):
    tight = replace(CHAIN, loads=[0.0, 1e4, 0.01], lines=[CHAIN.lines[0], (1, 2, 1e-5, 0.01)])
    result = fx.flexibility_index(case_of(tight), engine=engine)
    assert (result.status, result.index) == ("proved", 0.0)


@pytest.mark.parametrize("x", [0.0, 6e-17, 1e-15, 1e-9])
def test_a_reactance_that_is_nearly_zero(engine, x):
    """The line of 50 MW carries two thirds of the 60 MW at bus 3, so that may rise by a quarter."""
    lines = [(0, 1, x, math.inf), (1, 2, 0.1, 50.0), (0, 2, 0.2, math.inf)]
    case = case_of(oracle.Grid([0.0, 0.0, 60.0], lines, [(0, 0.0, 1e9)]))
    result = fx.flexibility_index(case, engine=engine)
    assert (result.status, result.index) == ("proved", close(0.5))
    assert engine == "julia" or result.verify()


def test_a_renewable_with_no_limit_clears(engine):
    """The other unit's price of 10 + 0.2 p reaches the renewable's 20 at 50 MW."""
    units = {"bus": 1, "pmax": [1e9, 100], "cost": [(0, 20), (0, 10, 0.1)]}
    result = fx.clear(two_buses().replace(generators=units), renewables=[1], engine=engine)
    assert result.cost == close(30 * 20 + 50 * 10 + 0.1 * 50**2)


@pytest.mark.parametrize("none", [1e8, 1e9, 1e15])
@pytest.mark.parametrize("load", [0.0, 80.0])
def test_limits_that_stand_for_none_clear(engine, load, none):
    case = two_buses(load, limit=none, pmin=-none, pmax=none, cost=(6, 20, 0.1))
    assert fx.clear(case, engine=engine).cost == close(6 + 20 * load + 0.1 * load**2)
