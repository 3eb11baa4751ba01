"""The Julia engine against the built-in one, on grids whose every modelling choice matters."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from support import close, library_case, random_case, reference, two_buses

import pyflexvl as fx

pytestmark = pytest.mark.usefixtures("julia")


def both(study, *arguments, **keywords):
    return (study(*arguments, engine=engine, **keywords) for engine in ("julia", "highs"))


def odd_case():
    """Two islands over three periods, with ties, a shifter, DC lines and every kind of cost."""
    columns = ["from_bus", "to_bus", "x", "r", "tap", "shift_deg", "limit_mw"]
    lines = [
        (7, 3, 0.10, 0.02, 1.0, 0.0, 70),
        (3, 7, 0.15, 0.03, 1.0, 0.0, 60),
        (3, 12, 0.20, 0.01, 0.95, 2.0, 60),
        (7, 5, 0.25, 0.05, 1.0, 0.0, 0),
        (5, 12, 0.0, 0.0, 1.0, 0.0, 40),
        (12, 5, 0.0, 0.0, 1.0, 0.0, 25),
        (12, 9, 0.0, 0.01, 1.0, 0.0, 30),
        (3, 9, 0.30, 0.0, 1.0, 0.0, 30),
        (20, 21, 0.10, 0.0, 1.0, 0.0, 45),
    ]
    usual = {"pmin": 0, "ramp_up": math.inf, "ramp_down": math.inf, "cost": ()}
    generators = [
        {"bus": 7, "pmin": 10, "pmax": 160, "cost": [30, 12, 0.03], "ramp_up": 50},
        {"bus": 12, "pmax": 60, "cost_points": [(0, 0), (20, 300), (50, 1200)]},
        {"bus": 9, "pmax": 30, "cost": 1, "name": 'wind "$(east)" é'},
        {"bus": 20, "pmin": 2, "pmax": 40, "cost": [0, 20, 0.1, 0.002], "ramp_down": 25},
        {"bus": 5, "pmin": 3, "pmax": 3, "cost": [4, 5, 0.5]},
    ]
    case = fx.Case(
        buses={
            "bus": [7, 3, 12, 5, 9, 20, 21],
            "load_mw": [0, 60, 45, -8, 12, 5, 30],
            "shunt_mw": [0, 1.5, 0, 0, 0, 0, 0.5],
        },
        generators=[usual | unit for unit in generators],
        lines=pd.DataFrame(lines, columns=columns),
        dc_lines=[
            {"from_bus": 7, "to_bus": 21, "pmin": 0, "pmax": 15, "loss_mw": 0.5, "loss_share": 0.03}
        ],
    ).with_profile([0.8, 1.0, 0.9])
    return case.replace(
        capacity=pd.DataFrame({3: [30, 12, 20]}),
        minimum=pd.DataFrame({1: [10, 25, 10]}),
        bids=pd.DataFrame({4: [20, 26, 22]}),
    )


LINK = fx.Link(21, 1, 3, 2, 9, cost=0.5)
OPTIONS = {
    "plain": {},
    "links": {
        "links": [LINK, fx.Link(5, 0, 3, 0, 4), fx.Link(9, 1, 7, 1, 40), fx.Link(3, 0, 9, 0, 0)]
    },
    "total budget": {"links": [LINK], "budget": fx.Budget("total", 0.1, blocks=4)},
    "per-unit budget": {"links": [LINK], "budget": fx.Budget("per-unit", 0.05, "with-links")},
    "renewables": {"renewables": [3, 2]},
    "providers": {
        "links": [LINK],
        "providers": [
            fx.Storage(21, 6, 10, efficiency=0.8, final_soc=0.2, period_hours=0.5, cost=1),
            fx.Fleet([3, 21], share=0.2, capacity_mw=[66, math.inf], max_delay=1, cost=0.2),
            fx.LinkRule({LINK: 2.0}, upper=7, name="fibre"),
        ],
    },
}


@pytest.mark.parametrize("convention", ["matpower", "paper"])
@pytest.mark.parametrize("name", OPTIONS)
def test_odd_case(name, convention):
    case, model = odd_case(), OPTIONS[name] | {"convention": convention}
    ours, theirs = both(fx.flexibility_index, case, **model)
    assert (ours.status, ours.engine, ours.index) == ("proved", "julia", close(theirs.index))
    assert ours.fingerprint == theirs.fingerprint
    assert ours.budget_error == (theirs.budget_error and close(theirs.budget_error))
    assert fx.psi(case, ours.worst_case, **model) == pytest.approx(0, abs=1e-5)
    for scale in (0.3, 1.0, 1.7):
        ours, theirs = both(fx.psi, case, case.loads * scale, **model)
        assert ours == close(theirs)
    ours, theirs = both(fx.clear, case, **model)
    assert ours.cost == close(theirs.cost)
    pd.testing.assert_frame_equal(ours.links.iloc[:, :-1], theirs.links.iloc[:, :-1])


def test_clearing_tables():
    case = random_case(4, periods=3)
    case = case.replace(
        generators=case.generators.assign(cost=[(0, 9 + k, 0.05) for k in range(3)])
    )
    store = fx.Storage(case.load_buses[0], 5, 8, efficiency=0.99, final_soc=0.1)
    ours, theirs = both(fx.clear, case, providers=[store])
    for table in ("dispatch", "flows", "dc_flows", "prices", "storage", "congested"):
        pd.testing.assert_frame_equal(getattr(ours, table), getattr(theirs, table), atol=1e-3)


@pytest.mark.parametrize("name", ["paper118", "paper14"])
def test_limits_have_the_same_names_and_rates(name):
    ours, theirs = both(fx.flexibility_index, library_case(name))
    tables = (result.limiting.sort_values("name", ignore_index=True) for result in (ours, theirs))
    pd.testing.assert_frame_equal(*tables, rtol=1e-5)


def test_the_floor_of_a_charge_is_not_named():
    store = fx.Storage(2, power_mw=5, energy_mwh=100, efficiency=0.81, final_soc=0)
    for result in both(fx.flexibility_index, two_buses(), providers=[store]):
        assert sorted(result.limiting["name"]) == ["line 1-2", "power of storage 1 at bus 2"]


@pytest.mark.parametrize("seed", range(12))
def test_random_grids(seed):
    case, rng = random_case(seed, periods=1 + seed % 3), np.random.default_rng(seed)
    links = fx.link_pair(case, *case.load_buses[:2], share=rng.uniform(0.1, 1.2))
    ours, theirs = both(fx.flexibility_index, case, links=links)
    assert ours.index == close(theirs.index)


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("kind", ["box", "ellipsoid", 1, 1.5, 2])
@pytest.mark.parametrize("seed", range(3))
def test_sets(seed, kind, nonnegative):
    case, rng = random_case(seed), np.random.default_rng(seed)
    loads = case.loads.copy()
    loads[case.load_buses[:2]] = 1.0  # So that the cut matters.
    lines = case.lines.assign(limit_mw=case.lines["limit_mw"] + 60)
    case = case.replace(loads=loads, lines=lines, generators=case.generators.assign(pmin=0.0))
    root = rng.normal(size=(len(case.load_buses),) * 2)
    if kind == "box":
        chosen = fx.Box(minus=9.0, plus=4.0, only=case.load_buses, nonnegative=nonnegative)
    elif kind == "ellipsoid":
        chosen = fx.Ellipsoid(root @ root.T, nonnegative=nonnegative)
    else:
        chosen = fx.Ball(kind, nonnegative=nonnegative)
    ours, theirs = both(fx.flexibility_index, case, uncertainty=chosen)
    assert (ours.status, ours.upper) == ("proved", close(theirs.upper))
    assert ours.confidence == (theirs.confidence and close(theirs.confidence))
    assert not nonnegative or ours.worst_case["worst"].min() > -1e-6


def star(loads, pmin=0.0, island=None):
    """Bus 1 feeds each load by a line of 100 MW. An ``island`` load has 50 MW of its own."""
    ends = list(range(2, len(loads) + 2))
    loads = [0.0, *loads]
    generators = [{"bus": 1, "pmin": pmin, "pmax": 300.0, "cost": 10.0}]
    if island is not None:
        loads.append(island)
        generators.append({"bus": len(loads), "pmin": 0.0, "pmax": 50.0, "cost": 10.0})
    return fx.Case(
        buses={"bus": range(1, len(loads) + 1), "load_mw": loads},
        generators=generators,
        lines=pd.DataFrame({"from_bus": 1, "to_bus": ends, "x": 0.1, "limit_mw": 100.0}),
    )


CUT_BOX = fx.Box(nonnegative=True)
CUT_BALLS = [fx.Ball(p, nonnegative=True) for p in (1, 1.5, 2, math.inf)]


@pytest.mark.parametrize("solver", ["HiGHS", "Clarabel"])
@pytest.mark.parametrize(
    ("case", "chosen", "index"),
    [
        (star([5, 18]), CUT_BOX, 82 / 9),
        *[(star([10], island=10), ball, 40) for ball in CUT_BALLS],
        (star([10], island=10), fx.Ellipsoid(deviation=0.1, nonnegative=True), 1600),
        (star([10], island=10), fx.Ellipsoid([[1, 0.5], [0.5, 1]], nonnegative=True), 1600),
    ],
)
def test_a_limit_that_the_floor_only_meets_is_not_the_index(case, chosen, index, solver):
    result = fx.flexibility_index(case, uncertainty=chosen, engine=fx.JuliaEngine(solver))
    assert (result.status, result.index) == ("proved", close(index))


def test_a_limit_just_above_the_floor_is_the_index():
    case = star([10], pmin=1e-4, island=10)
    for chosen, index in [(CUT_BOX, 2 - 2e-5), *[(ball, 10 - 1e-4) for ball in CUT_BALLS]]:
        assert fx.flexibility_index(case, uncertainty=chosen, engine="julia").index == close(index)


@pytest.mark.parametrize(("pmin", "index"), [(15.0, 1600), (16.0, 16)])
def test_a_floor_stops_the_loads_that_a_flat_ellipsoid_ties_to_it(pmin, index):
    # Bus 3 falls twice as fast as bus 2 rises, so together they never draw less than 15 MW.
    chosen = fx.Ellipsoid([[1, -2, 0], [-2, 4, 0], [0, 0, 1]], nonnegative=True)
    case = star([10, 10], pmin, island=10)
    assert fx.flexibility_index(case, uncertainty=chosen, engine="julia").index == close(index)


@pytest.mark.parametrize("chosen", [CUT_BOX, *CUT_BALLS], ids=lambda chosen: chosen.kind)
def test_cut_sets_whatever_the_rounding(chosen):
    count = 100 if chosen is CUT_BOX else 10
    for loads in np.random.default_rng(0).integers(1, 30, (count, 2)).tolist():
        for case in (star(loads), star(loads[:1], island=loads[1])):
            ours, theirs = both(fx.flexibility_index, case, uncertainty=chosen)
            assert ours.index == close(theirs.upper), loads


def test_sweep_and_ranking_of_a_cut_set():
    table = fx.sweep(star([5, 18]), [(2, 3)], uncertainty=CUT_BOX, engine="julia")
    assert (table.attrs["base_index"], table["index"][0]) == close((82 / 9, 87.4 / 9))
    for case, chosen in [(star([5, 18]), CUT_BOX), (star([10], island=10), CUT_BALLS[2])]:
        ours, theirs = both(fx.rank_bottlenecks, case, 3, uncertainty=chosen)
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-5)


def test_ranking_samples_and_centres():
    case = random_case(2)
    ours, theirs = both(fx.rank_bottlenecks, case, 4)
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-5)
    ours, theirs = both(fx.stochastic_index, case, deviation=0.2, samples=1000)
    assert 0.05 < ours.probability == theirs.probability < 0.95
    for nonnegative in (False, True):
        ours, theirs = both(fx.centre, case, "analytic", nonnegative=nonnegative)
        pd.testing.assert_series_equal(ours, theirs, atol=1e-4)
        ours, theirs = both(fx.centre, case, "feasible", nonnegative=nonnegative)
        assert fx.psi(case, ours) == close(fx.psi(case, theirs))


def test_sweep_of_the_paper118_samples():
    samples = {tuple(s["buses"]): s["index"] for s in reference("paper118")["sample"]}
    table = fx.sweep(library_case("paper118"), list(samples), engine="julia")
    found = table.set_index(["from_bus", "to_bus"])["index"].to_dict()
    assert (found, table.attrs["engine"]) == (close(samples), "julia")


@pytest.mark.parametrize(
    "keywords",
    [
        {"share": 1.5, "deviation": 0.05},
        {"cost": 1.0, "budget": fx.Budget("total", 0.2), "links": [LINK]},
        {"budget": fx.Budget("total", 0.2, "with-links")},
        {"convention": "paper", "share": 1.2, **OPTIONS["providers"]},
    ],
    ids=["sending limits", "budget", "moving budget", "providers"],
)
def test_sweep_of_the_odd_case(keywords):
    pairs = list(itertools.combinations([(3, 1), (21, 1), (21, 2), (9, 1), (5, 1), (7, 0)], 2))
    ours, theirs = both(fx.sweep, odd_case(), pairs, **keywords, jobs=1)
    ends = ["from_bus", "from_period", "to_bus", "to_period"]
    ours, theirs = (table.set_index(ends)["index"].to_dict() for table in (ours, theirs))
    assert ours == close(theirs)


def test_an_error_in_the_callback_ends_a_sweep():
    case = two_buses()

    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fx.sweep(case, [(1, 2)], engine="julia", progress=stop)
    assert fx.flexibility_index(case, engine="julia").index == close(0.5)


@pytest.mark.parametrize("study", [fx.flexibility_index, fx.clear])
def test_infeasible_load_names_the_limits(study):
    with pytest.raises(fx.InfeasibleError, match="line 1-2 by 20 MW") as caught:
        study(two_buses(load=120.0), engine="julia")
    assert caught.value.violations == close({"line 1-2": 20})


def test_bad_input_is_our_own_error():
    with pytest.raises(fx.InputError, match="Generator 1 has a cost curve that is not convex"):
        fx.clear(two_buses(cost=[0, 50, -0.01]), engine="julia")
    with pytest.raises(fx.InputError, match="kkt takes an uncut box"):
        fx.flexibility_index(two_buses(), uncertainty=fx.Ball(), method="kkt", engine="julia")


@pytest.mark.parametrize("method", ["auto", "kkt"])
def test_a_time_limit_gives_valid_bounds(method):
    limit = {"auto": 1e-3, "kkt": 1.0}[method]
    case = library_case("paper118")
    result = fx.flexibility_index(case, method=method, engine="julia", time_limit=limit)
    assert result.lower - 1e-8 <= reference("paper118")["base_index"] <= result.upper + 1e-8


def test_another_solver():
    case = random_case(1)
    engine = fx.JuliaEngine("Clarabel", options={"max_iter": 300})
    assert fx.flexibility_index(case, engine=engine).upper == close(
        fx.flexibility_index(case).index
    )
    with pytest.raises(fx.SolverError, match="Clarabel stopped with status"):
        fx.psi(case, engine=fx.JuliaEngine("Clarabel", options={"max_iter": 1}))


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        ("NoSuchSolver", None, "no package NoSuchSolver"),
        ("JSON", None, "not a JuMP solver"),
        ("HiGHS", {"no_such_option": 1}, "HiGHS did not start"),
        ("HiGHS; exit()", None, "Julia package's name"),
        ("HiGHS", {"time_limit": math.inf}, "finite numbers"),
    ],
)
def test_a_wrong_solver_is_refused(solver, options, message):
    with pytest.raises(fx.InputError, match=message):
        fx.clear(two_buses(), engine=fx.JuliaEngine(solver, options=options))
