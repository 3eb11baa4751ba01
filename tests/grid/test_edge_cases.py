"""Odd grids with values worked out by hand, and input that must be refused by name."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import close, library_case, two_buses

import pyflexvl as fx

METHODS = pytest.mark.parametrize("method", ["auto", "kkt"])


def index(case, **options):
    return fx.flexibility_index(case, **options).index


def with_island(load, *generators):
    case = two_buses()
    return fx.Case(
        {"bus": [1, 2, 3], "load_mw": [0, 80, load]},
        [{"bus": 1, "pmin": 0, "pmax": 200}, *({"bus": 3} | unit for unit in generators)],
        case.lines,
    )


def test_result_names_the_limit_and_the_worst_load():
    result = fx.flexibility_index(two_buses().with_profile([0.5, 1.0]))
    assert result.index == close(0.5)
    assert result.meaning == "every load may move by ±25% at once"
    assert result.worst_case.loc[(2, 1), "worst"] == close(100)
    assert result.limiting[["name", "side"]].to_numpy().tolist() == [["line 1-2, hour 1", "upper"]]
    assert result.limiting["sensitivity"].tolist() == close([1 / 40])


def test_psi_is_the_least_worst_excess():
    case = two_buses()
    assert fx.psi(case) == close(-20)
    assert fx.psi(case, {2: 130}) == close(30)
    assert fx.psi(case, fx.flexibility_index(case).worst_case) == close(0)
    assert fx.psi(with_island(0), {3: 1}) == math.inf


def test_verify_rejects_a_wrong_claim():
    result = fx.flexibility_index(library_case("paper118"))
    assert result.verify()
    assert not replace(result, lower=result.lower * 1.001, upper=result.upper * 1.001).verify()
    assert not replace(result, lower=result.lower * 0.999, upper=result.upper * 0.999).verify()
    (rule,) = result.proof.rules
    idle = replace(result.proof, rules=(replace(rule, gain=rule.gain * 0.99),))
    assert not replace(result, proof=idle).verify()


@pytest.mark.parametrize("study", [fx.flexibility_index, fx.clear])
def test_infeasible_load_names_the_limit_and_the_megawatts(study):
    with pytest.raises(fx.InfeasibleError, match="line 1-2 by 30 MW") as error:
        study(two_buses(load=130))
    assert error.value.violations == {"line 1-2": close(30)}
    with pytest.raises(fx.InfeasibleError, match=r"by 10 MW.*generator 1 at bus 1"):
        study(two_buses(pmax=70))
    with pytest.raises(fx.InfeasibleError, match="bus 3 by 7 MW"):
        study(with_island(7))


@METHODS
def test_unbounded(method):
    endless = two_buses(limit=0, pmin=-math.inf, pmax=math.inf)
    for case in (endless, two_buses(load=0)):
        result = fx.flexibility_index(case, method=method)
        assert (result.status, result.index) == ("unbounded", math.inf)


@METHODS
@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (with_island(0), 0.5),
        (with_island(0, {"pmin": 0, "pmax": 10}), 0.5),
        (with_island(10, {"pmin": 0, "pmax": 11}), 0.2),
        (with_island(10, {"pmin": 10, "pmax": 10}), 0.0),
        (two_buses(load=-40, pmin=-50), 0.5),
        (two_buses(pmin=80, pmax=80), 0.0),
        (two_buses(pmin=70), 0.25),
        (two_buses(load=100), 0.0),
        (two_buses(limit=0, pmax=math.inf), 2.0),
    ],
)
def test_by_hand(case, expected, method):
    result = fx.flexibility_index(case, method=method)
    assert (result.status, result.index) == ("proved", close(expected))
    assert method == "kkt" or result.verify()


@METHODS
def test_rows_of_zero_width_do_not_give_zero(method):
    case = two_buses()
    fixed = pd.DataFrame({"bus": [2, 2], "pmin": [10, 0], "pmax": [10, 0]})
    units = pd.concat([case.generators[["bus", "pmin", "pmax"]], fixed], ignore_index=True)
    links = [fx.Link(2, 0, 1, 0, capacity_mw=0)]
    assert index(case.replace(generators=units), links=links, method=method) == close(0.75)


@METHODS
def test_links_between_buses_without_load_imply_an_equality(method):
    links = [fx.Link(1, 0, 3, 0, 5), fx.Link(3, 0, 1, 0, 5)]
    case = with_island(0, {"pmin": 0, "pmax": 10})
    assert index(case, links=links, convention="paper", method=method) == close(0.5)


def test_the_conventions_differ_in_what_a_bus_may_send():
    case, links = two_buses(limit=10, pmax=140), [fx.Link(2, 0, 1, 0, 500)]
    assert index(case, links=links, convention="paper") == close(10 / 40)
    assert index(case, links=links, convention="matpower") == close(60 / 40)


def test_a_negative_load_sends_nothing_but_may_receive():
    case = two_buses().replace(buses={"bus": [1, 2], "load_mw": [-10, 80]})
    assert index(case, links=[fx.Link(1, 0, 2, 0, 50)]) == close(0.5)
    assert index(case, links=fx.link_pair(case, 1, 2)) == close(44 / 40)


@METHODS
def test_time_limit_gives_bounds_and_no_index(method):
    result = fx.flexibility_index(library_case("paper118"), method=method, time_limit=1e-6)
    assert result.status == "bounded"
    assert math.isnan(result.index)
    assert result.lower <= 0.046637055 <= result.upper


@pytest.mark.parametrize("checks", range(1, 400, 23))
def test_bounds_are_valid_wherever_time_runs_out(checks, monkeypatch):
    ticks = iter(range(10**9))
    monkeypatch.setattr("pyflexvl.flexibility.deadline.time", type("Clock", (), {})())
    monkeypatch.setattr(
        "pyflexvl.flexibility.deadline.time.monotonic", ticks.__next__, raising=False
    )
    result = fx.flexibility_index(library_case("pglib_opf_case118_ieee"), time_limit=checks)
    assert result.lower <= 0.67468697 * (1 + 1e-6)
    assert result.upper >= 0.67468697 * (1 - 1e-6)
    assert result.verify()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda c: fx.link_pair(c, 1, 99), "no bus 99"),
        (lambda c: fx.link_pair(c, (1, 0), (2, 5)), "no period 5"),
        (lambda c: fx.link_pair(c, (1, 0), (2, -1)), "no period -1"),
        (lambda c: fx.link_pair(c, 2, 2), "ends where it starts"),
        (lambda c: fx.link_pair(c, 1, 2, share=-1), "share is -1"),
        (lambda c: fx.Link(1, 0, 2, 0, -5), "capacity_mw is -5"),
        (lambda c: fx.Link(1, 0, 2, 0, math.nan), "capacity_mw is nan"),
        (lambda c: index(c, links=[fx.Link(1, 0, 7, 0, 5)]), "no bus 7"),
        (lambda c: index(c, deviation=0), "deviation is 0"),
        (lambda c: index(c, method="magic"), "Unknown method"),
        (lambda c: index(c, engine="gurobi"), "Unknown engine"),
        (lambda c: index(c, convention="psse"), "Unknown convention"),
        (lambda c: index(c, time_limit=0), "time limit"),
        (lambda c: index("paper118"), "load_case"),
        (lambda c: fx.Budget("total", -0.1), "epsilon"),
        (lambda c: two_buses(load=math.nan), "Bus 2: load_mw"),
        (lambda c: two_buses(limit=-1), "Line 1: the limit is negative"),
        (lambda c: two_buses(pmax=-1), "Generator 1: pmax is below pmin"),
        (lambda c: two_buses(bus=9), "Generator 1: bus 9"),
        (lambda c: two_buses(p_max=9), "unknown columns: p_max"),
        (lambda c: c.with_profile([1, np.nan]), "period 1"),
        (lambda c: c.with_profile(pd.DataFrame({7: [1.0]})), "bus 7"),
        (lambda c: c.with_loads(pd.DataFrame({1: [1.0]})), "no column for bus 2"),
        (lambda c: c.replace(capacity={1: [-3]}), "Generator 1: capacity -3"),
        (lambda c: c.replace(bids={1: [1, 2]}), "2 periods"),
        (lambda c: c.with_profile(np.ones(3_000_000)), "past the limit"),
        (lambda c: fx.temporal_pairs(c), "one period"),
    ],
)
def test_refused_by_name(make, message):
    with pytest.raises(fx.InputError, match=message):
        make(two_buses())


def test_a_misspelt_keyword_is_not_ignored():
    with pytest.raises(TypeError, match="'link'"):
        index(two_buses(), link=[])
