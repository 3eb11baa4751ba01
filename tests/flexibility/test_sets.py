"""The sets against the published examples, and against brute force."""

import math
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from polytopes import ball_radius, box_index, is_feasible, random_system
from support import close, library_case, linear_record, linear_system, random_case, two_buses

import pyflexvl as fx
from pyflexvl.engines.highs import build
from pyflexvl.flexibility.box.rule_search import RuleSearch
from pyflexvl.flexibility.box.search import BoxSearch
from pyflexvl.flexibility.deadline import NEVER, Deadline, OutOfTime
from pyflexvl.flexibility.round import cones
from pyflexvl.flexibility.round import search as ball
from pyflexvl.flexibility.solvers import scip
from pyflexvl.flexibility.system.reduction import Reduction
from pyflexvl.flexibility.system.sides import NO_SIDES
from pyflexvl.grid.scenario import Scenario

EXCHANGERS = ["heat_exchanger", "heat_exchanger_state"]
EXCHANGER = linear_record("heat_exchanger")["expected"]
SQUARE = linear_system("no_affine_rule_is_optimal")
NORMS = {"l1": 1, "l2": 2, "linf": math.inf}


def index(subject, uncertainty, **options):
    return fx.flexibility_index(subject, uncertainty=uncertainty, **options)


def active(result):
    return sorted(result.limiting["element"])


def box_of(record, **options):
    return fx.Box(minus=record["deviation_minus"], plus=record["deviation_plus"], **options)


def test_two_d_ellipsoid(engine):
    record = linear_record("two_d")
    expected = record["expected"]
    result = index(linear_system("two_d"), fx.Ellipsoid(record["covariance"]), engine=engine)
    assert result.index == close(expected["ellipsoid_index"])
    assert result.worst_case["worst"].tolist() == close(expected["critical_xi"])
    assert result.confidence == close(expected["confidence"])
    assert active(result) == expected["active"]


@pytest.mark.parametrize("name", EXCHANGERS)
def test_heat_exchanger(name, engine):
    record, system = linear_record(name), linear_system(name)
    sets = {"box": box_of(record), "ellipsoid": fx.Ellipsoid(record["covariance"])}
    for kind, uncertainty in (sets | {kind: fx.Ball(p) for kind, p in NORMS.items()}).items():
        result = index(system, uncertainty, engine=engine)
        assert (result.uncertainty, result.index) == (kind, close(EXCHANGER[kind]))
        assert result.confidence == (
            close(EXCHANGER["confidence"]) if kind == "ellipsoid" else None
        )
        assert engine == "julia" or result.verify()


@pytest.mark.parametrize("name", EXCHANGERS)
def test_heat_exchanger_correlated(name, engine):
    correlated = fx.Ellipsoid(linear_record("heat_exchanger")["covariance_correlated"])
    result = index(linear_system(name), correlated, engine=engine)
    assert result.index == close(EXCHANGER["correlated"]["ellipsoid"])
    assert active(result) == EXCHANGER["correlated"]["active"]


def test_three_node(engine):
    record, system = linear_record("three_node"), linear_system("three_node")
    expected, cut = record["expected"], {"nonnegative": record["nonnegative_xi"]}
    sets = {"box": box_of(record, **cut), "ellipsoid": fx.Ellipsoid(record["covariance"], **cut)}
    for kind, uncertainty in (sets | {k: fx.Ball(p, **cut) for k, p in NORMS.items()}).items():
        result = index(system, uncertainty, engine=engine)
        assert result.index == close(expected[f"{kind}_at_nominal"])
        assert active(result) == expected["active"]
    centred = system.with_nominal(expected["analytic_centre"])
    result = index(centred, sets["ellipsoid"], engine=engine)
    assert result.index == close(expected["ellipsoid_at_centre"])


def test_box_where_no_affine_rule_is_optimal(engine):
    record = linear_record("no_affine_rule_is_optimal")
    result = index(linear_system(record["name"]), box_of(record), engine=engine)
    assert result.index == close(record["expected"]["box"])


def test_one_affine_rule_proves_only_part_of_that_box():
    record = linear_record("no_affine_rule_is_optimal")
    search = BoxSearch(Reduction(linear_system(record["name"])), -np.ones(2), np.ones(2), NEVER)
    search.explore()
    rules = RuleSearch(search.subbox, search.vertices, NO_SIDES, NEVER)
    assert not rules.run()
    assert rules.best.alpha == close(record["expected"]["best_affine_rule"])


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_asymmetric_box_against_every_vertex(seed, nonnegative):
    system, rng = random_system(seed), np.random.default_rng(seed)
    minus, plus = rng.uniform(0, 1, (2, 3)) * (rng.random((2, 3)) > 0.2)
    result = index(system, fx.Box(minus=minus, plus=plus, nonnegative=nonnegative))
    assert result.index == close(box_index(system, minus, plus, nonnegative))
    assert result.status == "unbounded" or result.verify()


@pytest.mark.parametrize("seed", range(4))
def test_cut_box_over_chosen_loads_against_every_vertex(seed):
    case = random_case(seed)
    system, chosen = build(Scenario.of(case, {}))[0], case.load_buses[:3]
    mask = case.buses.index.isin(chosen)
    minus, plus = 40 * system.nominal * mask, 0.1 * system.nominal * mask
    result = index(case, fx.Box(0.1, minus=40 * case.loads, only=chosen, nonnegative=True))
    assert result.index == close(box_index(system, minus, plus, nonnegative=True))
    assert result.worst_case.index.tolist() == [(bus, 0) for bus in chosen]
    assert result.worst_case["worst"].min() >= -1e-9
    assert result.verify()


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("p", [1, 1.5, 2, 4])
@pytest.mark.parametrize("seed", [1, 2, 4])
def test_ball_against_every_facet(seed, p, nonnegative):
    system = random_system(seed)
    result = index(system, fx.Ball(p, nonnegative=nonnegative))
    assert result.index == close(ball_radius(system, np.eye(3), p, nonnegative))
    assert np.linalg.norm(result.worst_case["change"], p) == close(result.index)
    assert is_feasible(system, system.nominal + 0.9999 * result.worst_case["change"])
    assert not is_feasible(system, system.nominal + 1.0001 * result.worst_case["change"])
    assert result.verify() if result.certified else "SCIP" in result.caveat


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize(("seed", "rank"), [(1, 3), (2, 3), (7, 2), (4, 2), (5, 1), (6, 3)])
def test_ellipsoid_against_every_facet(seed, rank, nonnegative):
    system, root = random_system(seed), np.random.default_rng(seed).normal(size=(3, rank))
    result = index(system, fx.Ellipsoid(root @ root.T, nonnegative=nonnegative))
    assert result.index == close(ball_radius(system, root, 2, nonnegative) ** 2)
    assert fx.read_result(result.to_json()).verify()


ROUND = [fx.Ball(1), fx.Ball(2), fx.Ball(3), fx.Ellipsoid(np.eye(3) + 1, nonnegative=True)]


@pytest.mark.parametrize("uncertainty", [*ROUND, fx.Box(3.0, nonnegative=True)])
def test_a_proof_confirms_no_other_index(uncertainty):
    result = index(random_system(2), uncertainty)
    assert result.proof.confirms(0.5 * result.lower, 2 * result.upper)
    assert not result.proof.confirms(1.001 * result.lower, math.inf)
    assert not result.proof.confirms(0.0, 0.999 * result.upper)


@pytest.mark.parametrize("uncertainty", [*ROUND, fx.Box(3.0, nonnegative=True)])
def test_sensitivity_is_the_slope_of_the_index(uncertainty):
    gains = fx.capacity_gains(random_system(2), 1e-4, uncertainty=uncertainty)
    assert len(gains) > 1
    assert gains["gain_per_mw"].tolist() == pytest.approx(gains["dual_rate"].tolist(), rel=1e-2)


class TestWhereOneRuleFallsShort:
    """The feasible set is the square of side 2, and one rule serves a disc of radius 0.707."""

    @pytest.fixture
    def no_sectors(self, monkeypatch):
        monkeypatch.setattr(ball, "MOST_WORK", 0)
        monkeypatch.setattr(ball, "WORK_BEFORE_SCIP", 0)

    def test_sectors_close_the_gap_and_all_are_needed(self):
        result = index(SQUARE, fx.Ball(2))
        assert result.index == close(1)
        assert result.verify()
        assert not replace(result.proof, rules=result.proof.rules[1:]).confirms(1 - 1e-6, 1)

    @pytest.mark.usefixtures("no_sectors")
    @pytest.mark.parametrize("nonnegative", [False, True])
    @pytest.mark.parametrize("p", [2, 3])
    def test_scip_closes_the_gap(self, p, nonnegative):
        pytest.importorskip("pyscipopt")
        moved = fx.LinearSystem(SQUARE.A, SQUARE.E, [1, -1, 0, 0, 2], [0.5, 0.5])
        result = index(moved, fx.Ball(p, nonnegative=nonnegative))
        assert (result.index, result.proof) == (close(1), None)

    @pytest.mark.usefixtures("no_sectors")
    def test_without_scip_the_status_is_bounded(self, monkeypatch):
        monkeypatch.setattr(scip, "find_spec", lambda name: None)
        result = index(SQUARE, fx.Ball(2))
        assert (result.status, result.lower, result.upper) == ("bounded", close(0.5**0.5), close(1))
        assert math.isnan(result.index)
        assert result.verify()


def test_the_ellipsoid_on_paper118_is_proved_and_scales_with_the_deviation():
    case = library_case("paper118")
    result = index(case, fx.Ellipsoid(deviation=0.02))
    assert result.status == "proved"
    assert result.verify()
    relative = result.worst_case["change"] / result.worst_case["nominal"] / 0.02
    assert (relative**2).sum() == close(result.index)
    assert fx.psi(case, result.worst_case) == pytest.approx(0, abs=1e-6)


def test_a_program_that_is_too_large_leaves_valid_bounds(monkeypatch):
    case = library_case("paper118")
    exact = index(case, fx.Ball(2)).index
    monkeypatch.setattr(cones, "MOST_ENTRIES", 0)
    result = index(case, fx.Ball(2))
    assert 0 < result.lower <= exact * (1 + 1e-9) <= result.upper * (1 + 2e-9)
    assert result.verify()


@pytest.mark.parametrize("uncertainty", [fx.Ellipsoid(), fx.Ball(1), fx.Ball(nonnegative=True)])
def test_a_time_limit_leaves_valid_bounds(uncertainty):
    result = index(library_case("paper118"), uncertainty, time_limit=1e-6)
    assert (result.status, result.lower) == ("bounded", 0)
    assert result.verify()


@pytest.mark.parametrize("uncertainty", [fx.Ball(nonnegative=True), fx.Box(3.0, nonnegative=True)])
@pytest.mark.parametrize("checks", [5, 15, 40, 90, 150, 220])
def test_bounds_hold_wherever_time_runs_out(uncertainty, checks, monkeypatch):
    system = fx.LinearSystem(SQUARE.A, SQUARE.E, [0.4, -0.4, 0, 0, 2], [0.2, 0.2])
    ticks = iter(range(checks))

    def remaining(_):
        if next(ticks, None) is None:
            raise OutOfTime
        return 1e3

    monkeypatch.setattr(Deadline, "remaining", remaining)
    result = index(system, uncertainty, time_limit=1e3)
    exact = 1 if isinstance(uncertainty, fx.Ball) else 1 / 0.6
    assert result.lower <= exact * (1 + 1e-7) <= result.upper * (1 + 2e-7)
    assert result.verify()


def test_a_horizon_with_links_is_proved():
    case = library_case("paper14")
    result = index(case, fx.Ellipsoid(), links=fx.link_pair(case, (3, 17), (3, 19)))
    assert result.index > index(case, fx.Ellipsoid()).index
    assert result.verify()


class TestFloorsAndEdges:
    @pytest.mark.parametrize("make", [fx.Box, fx.Ball, fx.Ellipsoid, lambda **k: fx.Ball(1, **k)])
    def test_a_limit_along_the_floor_stops_only_the_uncut_set(self, make):
        system = fx.LinearSystem(None, [[-1, 0], [0, -1]], [0, 0], [2, 3])
        assert index(system, make()).status == "proved"
        assert index(system, make(nonnegative=True)).status == "unbounded"

    def test_the_cut_frees_a_nominal_point_on_the_boundary(self):
        system = fx.LinearSystem(None, [[-1, 0], [1, 1]], [0, 5], [0, 3])
        correlated = [[1, 0.5], [0.5, 1]]
        assert index(system, fx.Ball()).index == 0
        assert index(system, fx.Box(minus=1, plus=1, nonnegative=True)).index == close(1)
        assert index(system, fx.Ball(nonnegative=True)).index == close(2**0.5)
        assert index(system, fx.Ellipsoid(correlated, nonnegative=True)).index == close(4 / 3)

    def test_a_flat_ellipsoid_that_its_floors_hold_inside_is_unbounded(self):
        system, flat = fx.LinearSystem(None, [[1, 0]], [4], [2, 2]), [[1, -1], [-1, 1]]
        assert index(system, fx.Ellipsoid(flat)).index == close(4)
        assert index(system, fx.Ellipsoid(flat, nonnegative=True)).status == "unbounded"

    @pytest.mark.parametrize("p", [1, 2, 3])
    def test_an_equality_that_nothing_can_follow_gives_zero(self, p):
        system = fx.LinearSystem(None, [[1, 1]], [9], [1, 1], Eeq=[[1, -1]], beq=[0])
        assert index(system, fx.Ball(p)).index == 0

    def test_a_singular_ellipsoid_can_lie_within_an_equality(self):
        system = fx.LinearSystem(None, [[1, 1]], [9], [1, 1], Eeq=[[1, -1]], beq=[0])
        assert index(system, fx.Ellipsoid(np.ones((2, 2)))).index == close(3.5**2)

    @pytest.mark.parametrize("p", [1.0001, 1000])
    def test_extreme_norms(self, p):
        system = fx.LinearSystem(None, [[3, 2]], [60], [0, 0])
        dual = 3 * (1 + (2 / 3) ** (p / (p - 1))) ** (1 - 1 / p)
        assert index(system, fx.Ball(p)).index == close(60 / dual)

    def test_nothing_uncertain_is_refused(self):
        for empty in (fx.Ball(only=[]), fx.Ellipsoid([[0.0]])):
            with pytest.raises(fx.InputError, match="Nothing is uncertain"):
                index(two_buses(), empty)


@pytest.mark.parametrize(
    ("uncertainty", "expected"),
    [
        (fx.Box(0.1), 20 / 18),
        (fx.Box(0.1, only=[]), 2),
        (fx.Ball(1), 20),
        (fx.Ball(2), 20 / 2**0.5),
        (fx.Ball(2, only=[2]), 20 / 2**0.5),
        (fx.Ball(math.inf), 10),
        (fx.Ellipsoid(deviation=0.1), 400 / 164),
        (fx.Ellipsoid([[9.0]], deviation=0.1), 400 / 109),
        (fx.Ellipsoid([[9.0, -3.0], [-3.0, 4.0]]), 400 / 19),
    ],
)
def test_renewables_join_every_set(uncertainty, expected):
    """100 MW are available for 80 MW of load."""
    result = index(two_buses(limit=500.0, pmax=100.0), uncertainty, renewables=[1])
    assert result.index == close(expected)
    assert result.worst_case.loc[("g1", 0), "nominal"] == 100


def test_the_example_runs(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "linear_system.py"))
    assert "ellipsoid index 3.600360 (proved)" in capsys.readouterr().out
