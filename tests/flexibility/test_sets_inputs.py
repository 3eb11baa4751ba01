"""How sets are described, in Python and on the command line, and what is refused."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import close, library_case, linear_system, two_buses

import pyflexvl as fx
from pyflexvl.cli import main


def index(subject, uncertainty, **options):
    return fx.flexibility_index(subject, uncertainty=uncertainty, **options)


def test_a_labelled_covariance_goes_by_its_labels():
    table = pd.DataFrame([[1, 3], [2, 1]], index=["y", "x"], columns=["x", "y"])
    assert index(linear_system("two_d"), fx.Ellipsoid(table[["y", "x"]])).index == close(25 / 7)
    assert index(linear_system("two_d"), fx.Ellipsoid(table, only="x")).index == close(8)


def test_an_array_follows_the_order_of_only():
    system = linear_system("two_d")
    assert index(system, fx.Ellipsoid(np.diag([100, 1]), only=["y", "x"])).index == close(64 / 401)
    assert index(system, fx.Ellipsoid([[4]], only=["y"])).index == close(4)


def test_a_fit_from_few_rows_is_singular_and_its_confidence_uses_the_rank():
    errors = np.random.default_rng(0).normal(size=(3, 4))
    fitted = fx.Ellipsoid.fit(errors)
    result = index(linear_system("heat_exchanger"), fitted)
    assert fitted.covariance == pytest.approx(np.cov(errors.T))
    assert result.confidence == close(stats.chi2.cdf(result.lower, 2))
    rounded = index(linear_system("heat_exchanger"), fx.Ellipsoid(fitted.covariance.round(7)))
    assert rounded.index == pytest.approx(result.index, rel=1e-4)


def test_a_fit_warns_of_bias():
    errors = np.random.default_rng(0).normal(size=(200, 2)) + np.array([0, 3])
    with pytest.warns(fx.DataWarning, match="errors of y are far from 0"):
        fx.Ellipsoid.fit(pd.DataFrame(errors, columns=["x", "y"]))


def test_a_ball_spans_the_nonzero_loads_unless_others_are_named():
    assert index(two_buses(), fx.Ball()).worst_case.index.tolist() == [(2, 0)]
    assert index(two_buses(), fx.Ball(only=[1])).index == close(80)


def test_a_renewable_with_nothing_available_is_certain():
    case = two_buses(limit=500.0).replace(
        generators={"bus": [1, 1], "pmax": [100.0, 0.0], "cost": [1.0, 0.0]}
    )
    assert index(case, fx.Ball(only=[2]), renewables=[2]).index == close(20)


def test_a_period_overrides_its_bus_in_any_order():
    case = two_buses().with_profile([1.0, 0.5])
    assert index(case, fx.Box(minus=0, plus={(2, 1): 120, 2: 10})).index == close(0.5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fx.Ball(0.5), "Give 1 or more"),
        (lambda: fx.Ball("2"), "Give 1 or more"),
        (lambda: fx.Ball(math.nan), "Give 1 or more"),
        (lambda: fx.Ball(only=[True, False]), "not a mask"),
        (lambda: fx.Ball(only=["z"]), "'z' is not a bus"),
        (lambda: fx.Box(minus=[-1, 1]), "is negative"),
        (lambda: fx.Box.from_table({"bus": [1], "minus_mw": [1]}), "has the columns"),
        (lambda: fx.Ellipsoid(0.1), r"Ellipsoid\(deviation=0.1\)"),
        (lambda: fx.Ellipsoid([1, 2]), "rows and columns"),
        (lambda: fx.Ellipsoid([[1, 0]]), "square"),
        (lambda: fx.Ellipsoid([[1, 0.5], [0, 1]]), "not symmetric"),
        (lambda: fx.Ellipsoid([[1, 2], [2, 1]]), "not positive semidefinite"),
        (lambda: fx.Ellipsoid([[0, 1], [1, 1]]), "not positive semidefinite"),
        (lambda: fx.Ellipsoid(1.9 * np.eye(3) - 0.9), "eigenvalue -0.8"),
        (lambda: fx.Ellipsoid([[-1, 0], [0, 1]]), "variance of 1 is negative"),
        (lambda: fx.Ellipsoid([[1, np.nan], [0, 1]]), "row 1, column 2"),
        (lambda: fx.Ellipsoid(np.eye(3)), "3 columns, and the model has 2"),
        (lambda: fx.Ellipsoid(np.eye(2), deviation=0.1), "Both a covariance and a deviation"),
        (lambda: fx.Ellipsoid(pd.DataFrame(np.eye(2), ["x", "y"], ["x", "z"])), "different labels"),
        (lambda: fx.Ellipsoid(pd.DataFrame([[1]], ["x"], ["x"]), only=["y"]), "leaves it out"),
        (lambda: fx.Ellipsoid.fit([[1, 2]]), "two or more"),
    ],
)
def test_a_bad_set_is_refused(make, message):
    with pytest.raises(fx.InputError, match=message):
        index(linear_system("two_d"), make())


def test_a_bare_bus_in_a_covariance_is_refused_on_a_horizon():
    with pytest.raises(fx.InputError, match=r"label each column \(bus, period\)"):
        index(two_buses().with_profile([1, 1]), fx.Ellipsoid(pd.DataFrame([[1]], [2], [2])))


def test_the_cut_is_refused_where_nominal_is_negative():
    with pytest.raises(fx.InputError, match="negative at nominal"):
        index(linear_system("two_d").with_nominal([-1, 5]), fx.Ball(nonnegative=True))


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "deviations.csv").write_text("bus,minus_mw,plus_mw\n74,5,12\n17,0,3\n")
    (tmp_path / "covariance.csv").write_text(",74,17\n74,4,1\n17,1,9\n")
    (tmp_path / "errors.csv").write_text("74,17\n1,2\n-1,0\n0,-2\n")


PAIR = {"only": [74, 17]}


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("flags", "uncertainty"),
    [
        ("--deviation 0.2 --uncertain 74,17@0", fx.Box(0.2, **PAIR)),
        ("--set l1 --uncertain 74,17", fx.Ball(1, **PAIR)),
        ("--set l2 --uncertain 74,17 --nonnegative", fx.Ball(2, nonnegative=True, **PAIR)),
        ("--set l2.5 --uncertain 74,17", fx.Ball(2.5, **PAIR)),
        ("--set linf", fx.Ball(math.inf)),
        ("--set ellipsoid --deviation 0.1 --uncertain 74,17", fx.Ellipsoid(deviation=0.1, **PAIR)),
        ("--covariance covariance.csv", fx.Ellipsoid([[4, 1], [1, 9]], **PAIR)),
        ("--set ellipsoid --errors errors.csv", fx.Ellipsoid([[1, 1], [1, 4]], **PAIR)),
        ("--deviations deviations.csv", fx.Box(minus={74: 5, 17: 0}, plus={74: 12, 17: 3})),
    ],
)
def test_flags_give_the_same_set_as_python(flags, uncertainty, capsys):
    assert main(["index", "paper118", "--json", *flags.split()]) == 0
    printed, expected = capsys.readouterr(), index(library_case("paper118"), uncertainty)
    assert json.loads(printed.out)["index"] == close(expected.index)
    assert json.loads(printed.out)["uncertainty"] == expected.uncertainty
    assert ("keep the deviation 0.5" in printed.err) == ("--deviations" in flags)


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--set cube", "Choose box"),
        ("--set l0.5", "Give 1 or more"),
        ("--set l2 --deviation 0.1", "has no --deviation"),
        ("--set box --covariance covariance.csv", "goes with --set ellipsoid"),
        ("--set l1 --deviations deviations.csv", "goes with --set box"),
        ("--errors errors.csv --covariance covariance.csv", "both describe the set"),
        ("--covariance covariance.csv --deviation 0.1", "Both a covariance and a deviation"),
        ("--covariance covariance.csv --uncertain 3", "leaves it out"),
        ("--covariance missing.csv", "missing.csv"),
        ("--uncertain 74;17", "--uncertain has"),
        ("--uncertain 999", "999 is not a bus"),
        ("--set l2 --method kkt", "uncut box only"),
    ],
)
def test_flags_that_conflict_are_refused(flags, message, capsys):
    assert main(["index", "paper118", *flags.split()]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert not printed.out
