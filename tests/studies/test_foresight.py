"""The index without foresight as users meet it: results, refusals, proofs and pictures."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from matplotlib import pyplot
from plot_support import Page, made_up_sweep
from scipy import sparse
from support import close, library_case

import pyflexvl as fx
from pyflexvl.cli import main

BOX = fx.Box(minus=1, plus=1)
PAIR = ["paper14", "--link", "3@2:3@18"]


def order(**stages):
    """An order of 0 to 20 is placed before a demand of 10 is seen, and a trade of ±2 follows."""
    return fx.LinearSystem(
        None, None, [], [10], Aeq=[[1, 1]], Eeq=[[-1]], beq=[0],
        x_lower=[0, -2], x_upper=[20, 2], **stages,
    )  # fmt: skip


STAGED = order(variable_stages=[0, 1], parameter_stages=[1])


@cache
def early_order():
    return fx.flexibility_index(STAGED, uncertainty=BOX, foresight="none")


@cache
def night_link():
    case = library_case("paper14")
    return fx.flexibility_index(case, links=fx.link_pair(case, (3, 2), (3, 18)), foresight="none")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


def test_only_the_late_variable_can_follow_a_late_parameter():
    result = early_order()
    assert (result.index, result.with_foresight) == (close(2), close(12))
    assert sorted(result.paths[["path 1", "path 2"]].iloc[0]) == [close(8), close(12)]
    assert fx.flexibility_index(STAGED, uncertainty=BOX).index == close(12)


def test_a_cyclic_store_ends_at_a_level_that_is_chosen_before_the_day(engine):
    """The unit gives 10 MW, no more and no less, so the store takes up every error of ±1 MW."""
    case = fx.Case(
        buses={"bus": [1, 2], "load_mw": [0, 10]},
        generators={"bus": [1], "pmin": [10], "pmax": [10]},
        lines={"from_bus": [1], "to_bus": [2], "x": [0.1]},
    ).with_profile([1, 1])
    store = {"bus": [2], "energy_mwh": [8], "power_mw": [9]}
    free = case.replace(storage=store | {"initial_mwh": [4]})
    cyclic = case.replace(storage=store | {"cyclic": [True]})
    asked = {"deviation": 0.1, "foresight": "none", "engine": engine}
    assert fx.flexibility_index(free, **asked).index == close(2)
    assert fx.flexibility_index(cyclic, **asked).index == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"uncertainty": fx.Ellipsoid()}, "for boxes, and this set is of the kind ellipsoid"),
        ({"uncertainty": fx.Box(nonnegative=True)}, "cut at zero"),
        ({"method": "kkt"}, "kkt needs full foresight"),
        ({"foresight": "some"}, "Choose from full, none"),
    ],
)
def test_what_cannot_be_served_is_refused_by_name(options, message):
    case, options = library_case("paper14"), {"foresight": "none"} | options
    with pytest.raises(fx.InputError, match=message):
        fx.flexibility_index(case, **options)
    with pytest.raises(fx.InputError, match=message):
        fx.sweep(case, [((3, 2), (3, 18))], **options)


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        ({}, "must say what comes when"),
        ({"variable_stages": [0, 1]}, "parameter_stages is missing"),
        ({"variable_stages": [0], "parameter_stages": [1]}, "Give 2 numbers"),
        ({"variable_stages": [0, 0.5], "parameter_stages": [1]}, "Give whole numbers"),
    ],
)
def test_a_system_needs_whole_stages(stages, message):
    with pytest.raises(fx.InputError, match=message):
        fx.flexibility_index(order(**stages), uncertainty=BOX, foresight="none")


@pytest.mark.parametrize("solved", [early_order, night_link])
@pytest.mark.parametrize(
    ("factor", "fault"), [(1.001, "do not prove the lower"), (0.999, "do not prove the upper")]
)
def test_a_wrong_bound_fails_after_storing(solved, factor, fault):
    stored = fx.read_result(solved().to_json())
    assert stored.verify()
    assert stored.paths.equals(solved().paths)
    moved = replace(stored, lower=stored.lower * factor, upper=stored.upper * factor).sealed()
    assert fault in " ".join(moved.faults())


def test_a_rule_that_keeps_every_limit_but_looks_ahead_fails_after_storing():
    result = early_order()
    (rule,) = result.proof.rules
    # The order follows the demand, and there is no trade.
    ahead = replace(rule, x=np.array([10.0, 0.0]), gain=sparse.csc_array([[2.0], [0.0]]))
    changed = replace(result, proof=replace(result.proof, rules=(ahead,))).sealed()
    assert fx.verify(changed.to_json(), STAGED).faults[0].startswith("The rules look ahead")


def test_branches_must_be_whole_and_act_alike_before_they_part():
    result = early_order()
    (rule,) = result.proof.rules

    def branch(end, order_size):
        x = np.array([order_size, 10 + 2 * end - order_size], dtype=float)
        still = {"factor": 0 * rule.factor, "gain": 0 * rule.gain}
        return replace(rule, x=x, shift=np.array([2.0 * end]), ends=np.array([end]), **still)

    def holds(*rules):
        changed = replace(result, proof=replace(result.proof, rules=rules)).sealed()
        return bool(fx.verify(changed.to_json(), STAGED))

    assert holds(branch(-1, 10), branch(1, 10))
    assert not holds(branch(-1, 8), branch(1, 12))
    assert not holds(branch(1, 10))


def test_a_proof_holds_only_for_its_own_stages_and_foresight():
    late = order(variable_stages=[1, 1], parameter_stages=[1])
    assert not fx.verify(early_order(), late)
    assert not fx.verify(fx.flexibility_index(late, uncertainty=BOX, foresight="none"), STAGED)
    seeing = fx.flexibility_index(STAGED, uncertainty=BOX)
    assert not fx.verify(seeing, STAGED, foresight="none")
    assert not replace(seeing, foresight="none").sealed().verify()


@pytest.mark.parametrize("seconds", [1e-3, 0.1])
def test_a_time_limit_leaves_true_bounds(seconds):
    case, exact = library_case("paper14"), night_link()
    links = fx.link_pair(case, (3, 2), (3, 18))
    early = fx.flexibility_index(case, links=links, foresight="none", time_limit=seconds)
    assert early.lower - 1e-9 <= exact.index <= early.upper + 1e-9
    assert early.with_foresight_lower - 1e-9 <= 0.180897492 <= early.with_foresight_upper + 1e-9


def test_the_command_shows_both_indexes_and_the_paths(capsys, tmp_path):
    files = ["--out", "r.json", "--report", "r.html"]
    assert main(["index", *PAIR, "--foresight", "none", *files]) == 0
    printed = capsys.readouterr().out
    for words in ("index 0.088633, proved", "would be 0.180897", "from path 1 in period 18"):
        assert words in printed
    assert "no early decision can serve" in Page(tmp_path / "r.html").text
    assert json.loads((tmp_path / "r.json").read_text())["with_foresight"] == close(0.180897492)
    assert main(["verify", "r.json", "--case", *PAIR]) == 0
    assert main(["verify", "r.json", "--case", *PAIR, "--foresight", "full"]) == 1


def test_a_checkpoint_does_not_pass_from_one_foresight_to_the_other():
    case, pairs = library_case("paper14"), [((3, 2), (3, 18))]
    fx.sweep(case, pairs, checkpoint="saved", jobs=1)
    with pytest.raises(fx.InputError, match="is for other inputs"):
        fx.sweep(case, pairs, checkpoint="saved", jobs=1, foresight="none")


def test_the_picture_of_paths_has_a_row_for_each():
    result = night_link()
    drawn = fx.plots.load_paths(result).images[0].get_array()
    # Both paths have every load of hour 17 at its low end, and take opposite ends in hour 18.
    swing = 0.5 * result.index * library_case("paper14").loads.sum(axis=1)
    assert drawn[:, 17].tolist() == [close(-swing[17])] * 2
    assert sorted(drawn[:, 18]) == [close(-swing[18]), close(swing[18])]


def test_the_picture_of_gains_tells_those_kept_from_those_lost():
    table = made_up_sweep([(1, 2, 3.0), (1, 3, 1.5), (2, 3, (1.0, 2.0))])
    with pytest.raises(fx.InputError, match="with_foresight"):
        fx.plots.kept_gains(table)
    every, _ = fx.plots.kept_gains(table.assign(with_foresight=[3.0, 4.0, 2.0]))
    points = {line.get_label(): line.get_xydata().tolist() for line in every.lines}
    assert (points["Keeps its gain"], points["Loses some"]) == ([[200, 200]], [[300, 50]])
    assert "1 more are not proved" in " ".join(every.get_title("left").split())
