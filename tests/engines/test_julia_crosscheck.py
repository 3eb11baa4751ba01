"""``crosscheck`` and ``doctor``, and ``--engine julia`` on the command line."""

import json
import math
from dataclasses import replace

import pandas as pd
import pytest
from support import close, reference, two_buses, without_foresight

import pyflexvl as fx
from pyflexvl.cli import main
from pyflexvl.engines.highs import HighsEngine

CASE = "pglib_opf_case5_pjm__api"


class Skewed(HighsEngine):
    """Multiplies the bounds of the method kkt, to stand for an engine that is wrong or slow."""

    name = "skewed"

    def __init__(self, lower, upper):
        self.factors = (lower, upper)

    def index(self, subject, shape, method, time_limit):
        found = super().index(subject, shape, method, time_limit)
        lower, upper = self.factors if method == "kkt" else (1, 1)
        return replace(found, lower=found.lower * lower, upper=found.upper * upper)


class Declining(HighsEngine):
    def clear(self, scenario):
        raise fx.InfeasibleError("No dispatch.")


@pytest.mark.parametrize(
    ("lower", "upper", "agree"),
    [(1.00001, 1.00001, False), (0.5, 0.9, False), (0.5, math.inf, True), (1, 1 + 1e-8, True)],
)
def test_bounds_must_overlap(lower, upper, agree):
    table = fx.crosscheck(two_buses(), engine=Skewed(lower, upper))
    assert table.groupby("quantity")["agrees"].all().to_dict() == {
        "index": agree,
        "psi": True,
        "cost": True,
    }


def test_one_engine_alone_declining_is_a_disagreement():
    row = fx.crosscheck(two_buses(), engine=Declining()).iloc[-1]
    assert (row["status"], row["note"], row["agrees"]) == ("infeasible", "No dispatch.", False)


@pytest.mark.parametrize(("given", "limits"), [({}, [60, 5]), ({"time_limit": 9}, [9, 9])])
def test_each_step_is_told_with_its_time_limit(given, limits):
    steps, seen = [], []

    class Timed(HighsEngine):
        name = "timed"

        def index(self, subject, shape, method, time_limit):
            seen.append(time_limit)
            return super().index(subject, shape, method, time_limit)

    fx.crosscheck(two_buses(), engine=Timed(), progress=steps.append, **given)
    assert seen == limits
    assert steps[4] == f"4/8 index by kkt, engine timed, for up to {limits[1]} s"
    assert steps[-1] == "8/8 cost, engine timed"


def test_a_disagreement_exits_1(monkeypatch, capsys):
    table = fx.crosscheck(two_buses(), engine=Skewed(2, 2))
    monkeypatch.setattr(fx, "crosscheck", lambda *_, **__: table)
    assert main(["crosscheck", CASE]) == 1
    assert "DISAGREE" in capsys.readouterr().out


def run_json(capsys, *arguments):
    assert main([*arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_crosscheck_command(julia, capsys):
    report = run_json(capsys, "crosscheck", CASE, "--convention", "paper", "--link", "2:4")
    rows = pd.DataFrame(report["rows"]).query("quantity == 'index'")
    assert report["agree"]
    assert rows["upper"].tolist() == close([0.195790038] * 4)
    assert len(rows[["method", "engine"]].drop_duplicates()) == 4
    assert main(["crosscheck", CASE, "--set", "l1"]) == 0
    printed = capsys.readouterr()
    assert printed.out.count("refused") == 2
    assert "kkt takes an uncut box" in printed.err


def test_crosscheck_without_foresight(julia):
    record = reference("foresight")["records"][3]
    case, model = without_foresight(record)
    table = fx.crosscheck(case, foresight="none", **model)
    assert table["agrees"].all()
    assert table.query("quantity == 'index'")["upper"].tolist() == close([record["index"]] * 2)


@pytest.mark.parametrize("command", [["crosscheck"], ["index", "--engine", "julia"]])
def test_a_large_tree_is_refused(julia, capsys, command):
    assert main([*command, "paper14", "--foresight", "none"]) == fx.InputError.exit_code
    assert "264 uncertain quantities give 2^264 paths" in capsys.readouterr().err


def test_crosscheck_of_an_infeasible_case(julia):
    with pytest.raises(fx.InfeasibleError, match="line 1-2"):
        fx.crosscheck(two_buses(load=120.0))


def test_commands_take_the_engine(julia, capsys, tmp_path):
    expected = reference("paper118")
    found = run_json(capsys, "index", "paper118", "--engine", "julia")
    assert (found["engine"], found["index"]) == ("julia", close(expected["base_index"]))
    found = run_json(capsys, "clear", "paper118", "--engine", "julia")
    assert (found["engine"], found["cost"]) == ("julia", close(expected["nominal_cost"]))
    out = tmp_path / "pairs.csv"
    flags = ["--convention", "paper", "--engine", "julia", "--out", str(out)]
    assert main(["sweep", CASE, "--spatial", *flags]) == 0
    assert pd.read_csv(out)["index"][0] == close(0.195790038)


def test_doctor(julia, capsys):
    engines = run_json(capsys, "doctor")["engines"]
    assert [engine["available"] for engine in engines.values()] == [True, True]
    assert engines["julia"]["versions"]["FlexVL.jl"] == fx.__version__
    assert not engines["julia"]["versions"]["HiGHS"].startswith("1.15.")
