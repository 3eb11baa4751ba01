"""The command line's contract."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from support import close, library_case

import pyflexvl as fx
from pyflexvl.cli import main, output

API14 = "pglib_opf_case14_ieee__api"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, *more, code=0):
        status = main([*line.split(), *more])
        out, err = capsys.readouterr()
        assert status == code, err
        if code:
            assert not out
            return err
        return json.loads(out, parse_constant=pytest.fail) if "--json" in line else out

    return run


def test_the_main_job(run):
    text = run("index paper118 --link 74:17")
    assert "0.096790, proved, +107.5% on the base 0.046637" in text
    assert "±2.33% at once" in run("index paper118")
    assert "hour 18" in run("index paper14")
    assert "paper118" in run("cases")


def test_index_json(run):
    data = run("index paper14 --link 3@17:3@19 --json")
    assert [data["index"], data["lower"], data["upper"]] == close([0.186562307] * 3)
    assert (data["status"], data["convention"], data["engine"]) == ("proved", "paper", "highs")
    assert fx.read_result(json.dumps(data)).index == data["index"]


def test_a_bound_is_not_called_the_index(run):
    data = run("index paper118 --time-limit 1e-6 --json")
    assert (data["status"], data["index"]) == ("bounded", None)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--link 2:3", 0.442610453),
        ("--link 2:3 --method kkt", 0.442610453),
        ("--link 2:3 --deviation 0.25", 2 * 0.442610453),
        ("--link 2:3 --share 1", 0.609339492),
        ("--link 2:3 --budget total:0.05", 0.069269342),
        ("--link 2:3 --budget per-unit:0.05", 0.121423784),
        ("--link 2:3 --budget total:0 --budget-base with-links", 0.0),
        ("--link 2:3 --link-rule 3:2+2:3<=0", 0.147821982),
        ("--fleet sites=2+3,share=0.3", 0.442610453),
    ],
)
def test_model_flags(run, flags, expected):
    assert run(f"index {API14} --convention paper {flags} --json")["index"] == close(expected)


def test_table_flags(run, tmp_path):
    (tmp_path / "day.csv").write_text("period,all\n0,0.9\n1,1.0\n2,0.95\n")
    (tmp_path / "mw.csv").write_text("period,2,3,4\n0,270,270,360\n1,300,300,400\n2,285,285,380\n")
    (tmp_path / "links.csv").write_text(
        "from_bus,from_period,to_bus,to_period,capacity_mw\n4,0,4,1,108\n4,1,4,0,120\n"
    )
    common = "pglib_opf_case5_pjm --convention paper --ramp 0.2 --json"
    assert run(f"index {common} --profile day.csv")["index"] == close(0.216842105)
    assert run(f"index {common} --loads mw.csv --links links.csv")["index"] == close(0.385641026)
    assert run(f"clear {common} --loads mw.csv")["cost"] == close(47506.226083)


def test_provider_and_generator_flags(run, tmp_path):
    case = library_case("paper14")
    store = fx.Storage(3, 5, 20, efficiency=0.9, initial_soc=0.2)
    data = run("index paper14 --storage bus=3,power=5,energy=20,efficiency=0.9,soc=0.2 --json")
    assert data["index"] == close(fx.flexibility_index(case, providers=[store]).index)
    assert data["gain_percent"] > 0

    (tmp_path / "cap.csv").write_text("period,1\n0,220\n")
    (tmp_path / "bid.csv").write_text("period,1,2\n0,10,20\n")
    common = "pglib_opf_case14_ieee --capacity cap.csv --json"
    assert run(f"clear {common} --bids bid.csv")["cost"] == close(220 * 10 + 39 * 20)
    assert run(f"index {common} --renewables 2")["index"] == close(20 / (0.5 * (259 + 59)))


def test_sweep_and_site(run):
    run("sweep pglib_opf_case30_ieee__api --convention paper --spatial --out links.csv")
    table = pd.read_csv("links.csv")
    assert table.columns[:9].tolist() == [
        *("from_bus", "from_period", "to_bus", "to_period"),
        *("index", "lower", "upper", "gain_percent", "status"),
    ]
    assert (len(table), table["index"][0]) == (210, close(0.264971705))

    data = run(
        "site pglib_opf_case30_ieee__api --convention paper --candidates links.csv -k 1 --json"
    )
    assert (data["index"], data["status"]) == (close(0.264971705), "proved")
    assert data["links"] == [{"from_bus": 5, "from_period": 0, "to_bus": 12, "to_period": 0}]
    assert "of 0.3: 1, proved" in run(f"site {API14} --spatial --buses 2,3,4 --target 0.3")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("index", "CASE"),
        ("frobnicate", "frobnicate"),
        ("index nowhere.m", "nowhere.m"),
        ("index paper118 --link 74:1700", "no bus 1700"),
        ("index paper118 --link 74-17", "A:B"),
        ("index paper14 --link 3@17:3@24", "no period 24"),
        ("index paper14 --link 3@17:4", "one end only"),
        ("index paper118 --budget 0.05", "total:0.05"),
        ("index paper118 --deviation nan", "deviation"),
        ("index paper118 --share -1", "share"),
        ("index paper118 --method fast", "fast"),
        ("index paper118 --time-limit -1", "time limit"),
        ("index paper118 --storage bus=3,power=5", "no energy"),
        ("index paper118 --link-rule 1:2<=5", "--link"),
        ("index paper118 --profile a.csv --loads b.csv", "one of them"),
        ("sweep paper118 --out a.csv", "--spatial"),
        ("sweep paper118 --temporal --out a.csv", "one period"),
        ("sweep paper118 --spatial --out no/folder.csv", "does not exist"),
        ("site paper118 --spatial", "exactly one"),
    ],
)
def test_bad_input_exits_2(run, line, message):
    assert message in run(line, code=2)


@pytest.mark.parametrize("command", ["clear", "index", "sweep --spatial --out a.csv"])
def test_infeasible_exits_3(run, tmp_path, command):
    (tmp_path / "day.csv").write_text("period,all\n0,3\n")
    assert " MW" in run(f"{command} pglib_opf_case5_pjm --profile day.csv", code=3)
    assert [path.name for path in tmp_path.iterdir()] == ["day.csv"]


def test_names_cannot_steer_the_terminal(capsys):
    output.say("[red]a\x1b[2J\rb")
    assert capsys.readouterr().out == "[red]a\\x1b[2J\\rb\n"


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        (["--help"], {"numpy", "pandas", "matplotlib", "highspy", "juliacall"}),
        (["index", "paper14"], {"matplotlib", "juliacall", "juliapkg"}),
    ],
)
def test_only_what_is_needed_is_imported(arguments, absent):
    code = f"import sys, pyflexvl.cli as c; assert not c.main({arguments}); print(*sys.modules)"
    out = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not absent & set(out.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("command", ["sweep --spatial", "centre"])
def test_an_input_is_never_overwritten(run, tmp_path, command):
    (tmp_path / "day.csv").write_text("period,all\n0,1\n")
    assert "is an input" in run(f"{command} paper118 --profile day.csv --out ./day.csv", code=2)
    assert (tmp_path / "day.csv").read_text() == "period,all\n0,1\n"


@pytest.mark.parametrize("command", ["index", "probability"])
def test_a_set_of_no_width_gives_no_assurance(run, command):
    assert "Nothing is uncertain" in run(f"{command} paper14 --uncertain 1", code=2)


def test_verbose_shows_the_solver_s_progress(capsys):
    for flags, shown in ((["-v"], True), ([], False)):
        assert main(["index", "paper118", *flags]) == 0
        assert ("A vertex bounds the radius by 0.0466" in capsys.readouterr().err) == shown
