"""The methods for large grids, made to run on grids so small that exact fractions can judge."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import oracle
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu
from support import case_of, close, library_case, odd_grid, two_buses

import pyflexvl as fx
from pyflexvl.flexibility.apart import search as apart
from pyflexvl.flexibility.box import centre_lp, screening, split_search
from pyflexvl.flexibility.proof import batches, gain
from pyflexvl.flexibility.proof.certificate import Proof
from pyflexvl.flexibility.solvers.substitution import Substitution
from pyflexvl.flexibility.system import lazy_lp, reduction, states

pytestmark = pytest.mark.filterwarnings("ignore:.*outages are left out")

PROFILE = [1.0, 0.97, 0.99, 0.95, 0.98]


@pytest.fixture
def as_if_large(monkeypatch, caplog):
    """Lower every size from which a method for large systems is used."""
    monkeypatch.setattr(split_search, "_FEWEST_AXES", 1)
    monkeypatch.setattr(reduction, "_MANY_STATES", 1)
    monkeypatch.setattr(reduction, "_TINY_CELLS", 0)
    monkeypatch.setattr(states, "_MANY_STATES", 1)
    monkeypatch.setattr(states, "_MANY_COLUMNS", 1)
    monkeypatch.setattr(lazy_lp, "_CROWDED", 0)
    monkeypatch.setattr(apart, "_FEWEST_AXES", 1)
    monkeypatch.setattr(batches, "_FEWEST_AXES", 1)
    monkeypatch.setattr(batches, "_LIMITS_AT_ONCE", 70)
    monkeypatch.setattr(gain, "_MOST_WRITTEN", 0)
    caplog.set_level(logging.INFO, "pyflexvl")


def hourly_indexes(grid, *security):
    hours = (replace(grid, loads=[load * scale for load in grid.loads]) for scale in PROFILE)
    return [oracle.index(hour, *security) for hour in hours]


@pytest.mark.parametrize("secure", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_one_period_equals_the_oracle(as_if_large, seed, secure):
    grid, outages, model = odd_grid(seed)
    result = fx.flexibility_index(case_of(grid), **(model if secure else {}))
    assert result.index == close(oracle.index(grid, *((outages, 1.2) if secure else ())))
    assert result.verify()


@pytest.mark.parametrize("secure", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_untied_periods_have_the_least_index_of_any(as_if_large, caplog, seed, secure):
    grid, outages, model = odd_grid(seed)
    case, options = case_of(grid).with_profile(PROFILE), model if secure else {}
    expected = hourly_indexes(grid, *((outages, 1.2) if secure else ()))
    if None in expected:
        with pytest.raises(fx.InfeasibleError):
            fx.flexibility_index(case, **options)
        return
    result = fx.flexibility_index(case, **options)
    assert "5 parts apart" in caplog.text
    assert result.index == close(min(expected))
    assert result.verify()


def test_a_proof_of_untied_periods_is_saved_and_verified(as_if_large, tmp_path):
    grid = odd_grid(0)[0]
    case = case_of(grid).with_profile(PROFILE)
    fx.flexibility_index(case).to_json(tmp_path / "index.json")
    assert fx.verify(tmp_path / "index.json", case)


def test_an_infeasible_period_is_named(as_if_large):
    case = case_of(odd_grid(0)[0]).with_profile([1, 1, 30, 1])
    with pytest.raises(fx.InfeasibleError, match="in hour 2 "):
        fx.flexibility_index(case)


def test_ramps_keep_the_periods_together(as_if_large, caplog):
    case = case_of(odd_grid(0)[0]).with_profile(PROFILE).with_ramp(0.05)
    assert fx.flexibility_index(case).verify()
    assert "apart" not in caplog.text


def one_load_in_three_hours():
    """The line's 100 MW leave the loads of 80, 70 and 60 MW indexes of 1/2, 6/7 and 4/3."""
    result = fx.flexibility_index(two_buses().with_profile([1, 7 / 8, 3 / 4]))
    assert result.index == close(0.5)
    (rule,) = result.proof.rules
    return result.proof, replace(rule, gain=rule.gain.tocsc())


@pytest.mark.parametrize("limits_at_once", [1, 1000])
def test_each_batch_of_periods_is_checked(as_if_large, monkeypatch, limits_at_once):
    monkeypatch.setattr(batches, "_LIMITS_AT_ONCE", limits_at_once)
    proof, rule = one_load_in_three_hours()
    assert proof.holds(rule)
    for hour, passed in enumerate([40.0, 22.5, 5.0]):
        wider = sparse.diags_array(1.0 + 2 * (np.arange(3) == hour))
        found = proof.breaches(replace(rule, gain=rule.gain @ wider, factor=rule.factor @ wider))
        names = [proof.system.limit_name(side // 2) for side in found.sides]
        assert names == [f"line 1-2, hour {hour}"]
        assert found.excess == pytest.approx([passed], abs=1e-4)


def test_an_answer_in_the_wrong_period_is_not_overlaid_on_the_right_one(as_if_large):
    proof, rule = one_load_in_three_hours()
    assert not proof.holds(replace(rule, gain=rule.gain[:, [1, 0, 2]]))


def test_screened_margins_bound_the_index(as_if_large, monkeypatch):
    monkeypatch.setattr(split_search, "_MOST_MEASURED", 0)
    result = fx.flexibility_index(library_case("case118_ieee"), gap=0.01)
    assert 0.99 * result.upper <= result.lower <= 0.674687 + 1e-6 <= result.upper + 2e-6
    assert result.caveat is None
    assert result.verify()


def test_margins_that_screening_understates_are_caught(as_if_large, monkeypatch, caplog):
    monkeypatch.setattr(split_search, "_MOST_MEASURED", 0)
    monkeypatch.setattr(screening, "_SAFETY", 0.0)
    checked = []
    breaches = Proof.breaches
    monkeypatch.setattr(Proof, "breaches", lambda *a: checked.append(breaches(*a)) or checked[-1])
    result = fx.flexibility_index(library_case("case118_ieee"), gap=0.2)
    assert len(checked[0].sides)
    assert result.lower <= 0.674687 + 1e-6 <= result.upper + 2e-6
    assert result.verify()


def test_no_rule_is_made_whose_check_would_far_outlast_the_limit(as_if_large, monkeypatch):
    monkeypatch.setattr(split_search, "_CHECK_COST", 1e9)
    result = fx.flexibility_index(library_case("case118_ieee"), time_limit=100)
    assert (result.status, result.lower) == ("bounded", 0)
    assert 0.674686 <= result.upper < np.inf


@pytest.mark.parametrize("pivot_work", [0, np.inf], ids=["interior point", "simplex"])
def test_splitting_comes_within_the_gap_by_itself(as_if_large, caplog, monkeypatch, pivot_work):
    """The index is that of tests/reference/matpower_convention.json."""
    monkeypatch.setattr(centre_lp, "_PIVOT_WORK", pivot_work)
    result = fx.flexibility_index(library_case("case118_ieee"), gap=0.01)
    assert "Splitting" in caplog.text
    assert "Round" not in caplog.text
    assert 0.99 * result.upper <= result.lower <= 0.674687 + 1e-6 <= result.upper + 2e-6
    assert result.verify()


def test_an_empty_reference_bus_may_gather_the_rounding_of_its_island():
    """The load moves by 500 MW, so the two gains leave bus 1 with 5e-9 and with 5e-7 MW."""
    case = fx.Case(
        buses={"bus": [1, 2, 3], "load_mw": [0, 1000, 0]},
        generators={"bus": [3], "pmax": [1500]},
        lines={"from_bus": [1, 2], "to_bus": [2, 3], "x": [0.1, 0.1]},
    )
    proof = fx.flexibility_index(case).proof
    (rule,) = proof.rules
    assert proof.holds(replace(rule, gain=rule.gain * (1 + 1e-11)))
    assert not proof.holds(replace(rule, gain=rule.gain * (1 + 1e-9)))


@pytest.mark.parametrize("hours", [[], [3], [0, 4], range(8)])
def test_states_of_a_few_periods_equal_a_dense_solve(as_if_large, hours):
    case = case_of(odd_grid(1)[0]).with_profile(np.linspace(1, 0.9, 8))
    system = fx.flexibility_index(case).proof.system
    columns, rows = system.states
    moving = system.parameters.get_level_values("period").isin(hours)
    residual = system.E.toarray() * moving
    expected = np.linalg.solve(system.A.toarray()[np.ix_(rows, columns)], -residual[rows])
    assert states.States(system).values(residual) == pytest.approx(expected, abs=1e-9)


def test_substitution_equals_a_dense_solve():
    rng = np.random.default_rng(0)
    matrix = sparse.random_array((300, 300), density=0.01, rng=rng) + 2 * sparse.eye_array(300)
    right = rng.normal(size=(300, 7))
    solved = Substitution(splu(sparse.csc_array(matrix))).solve(right)
    assert solved == pytest.approx(np.linalg.solve(matrix.toarray(), right), abs=1e-9)


def test_loads_that_stay_in_groups_give_a_saved_bound(as_if_large, caplog, monkeypatch, tmp_path):
    """With room for 20 responses, the 99 loads still come within half of the index 0.674687."""
    case = library_case("case118_ieee")
    monkeypatch.setattr(split_search, "_MOST_CELLS", 20 * 19)
    result = fx.flexibility_index(case, gap=0.5)
    assert "Round" not in caplog.text
    assert 0.5 * 0.674687 <= result.lower <= 0.674687
    assert '"patterns"' in result.to_json(tmp_path / "index.json")
    assert fx.verify(tmp_path / "index.json", case)


def test_threads_can_share_a_substitution():
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(400, 400)) * (rng.random((400, 400)) < 0.05) + np.eye(400)
    right, solver = rng.normal(size=(400, 64)), Substitution(splu(sparse.csc_array(matrix)))
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(solver.solve, [right] * 200))
    assert np.abs(np.array(answers) - np.linalg.solve(matrix, right)).max() < 1e-7
