"""The commands of a year."""

import json
from pathlib import Path

import pandas as pd
import pytest
from plot_support import saved
from support import two_buses
from year_support import line_with_room

import pyflexvl as fx
from pyflexvl.cli import main


@pytest.fixture
def printed(capsys, tmp_path, monkeypatch):
    """Runs a command on a case whose bus 2 has the room 30, 90, -5 and 60 MW."""
    monkeypatch.chdir(tmp_path)
    saved(line_with_room([30, 90, -5, 60]), tmp_path / "case.json")

    def run(line, code=0):
        command, *flags = line.split()
        assert main([command, "case.json", *flags]) == code
        return capsys.readouterr()

    return run


def test_headroom(printed):
    out, err = printed("headroom --curtailment 0.3 --out b.csv --plot b.svg --report b.html")
    assert "bus 2: 0.0 MW firm, 37.5 MW at 30% curtailment, in 2 hours" in out
    assert "taken alone" in out
    assert "ramps and the case's storage are not used" in out
    assert "short before any new load in 1 period, taken to have no room: 2." in err
    assert pd.read_csv("b.csv")["bus"].tolist() == [1, 2]
    assert {path.name for path in Path().iterdir()} == {"case.json", "b.csv", "b.svg", "b.html"}
    assert "bus 2: 30.0 MW firm" in printed("headroom --buses 2 --periods 0-1").out


def test_a_year_from_tables(printed):
    # Bus 2 has the less of the line's 100 MW and the unit's output, less its own load.
    Path("loads.csv").write_text("period,2\n0,70\n1,10\n2,40\n")
    Path("wind.csv").write_text("period,1\n0,500\n1,25\n2,90\n")
    saved(two_buses(pmax=500), Path("case.json"))
    printed("headroom --loads loads.csv --capacity wind.csv --buses 2 --out b.csv")
    row = fx.read_headroom("b.csv").iloc[0]
    assert row[["firm_mw", "median_room_mw", "limited_by"]].tolist() == [15, 30, "supply"]


def test_connect(printed):
    out, _ = printed("connect --at 2=50 --shift 0.2 --delay 1 --out plan.csv --plot plan.svg")
    assert "50 MWh curtailed, against 70 without shifting" in out
    assert "assume foresight" in out
    assert fx.read_schedule("plan.csv")["draw_mw"].tolist() == [30, 60, 0, 60]
    text = printed("connect --at 2=50 1=10 --storage bus=2,power=9,energy=9,soc=1 --json").out
    found = json.loads(text)
    assert (found["curtailed_mwh"], found["curtailed_hours"]) == (pytest.approx(62), 2)
    assert fx.read_result(text).sites.index.tolist() == [2, 1]
    assert "30.0 MW fit at 0%" in printed("connect --at 2=5 --curtailment 0 --periods 0-1").out


def test_index_by_window(printed):
    out, _ = printed("index --window 2 --out days.csv --plot days.svg")
    assert "2 windows written to days.csv" in out
    assert "line 1-2, hour 0" in out
    assert fx.read_windows("days.csv")["upper"][0] == pytest.approx(30 / 35)
    rows = json.loads(printed("index --window 2 --gap 0 --json").out)["windows"]
    assert [row["status"] for row in rows] == ["proved", "infeasible"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("headroom --out case.json", "is an input"),
        ("headroom --report b.csv", ".html"),
        ("connect --at 2", "BUS=MW"),
        ("connect --at 2=1 --at 2=3", "twice"),
        ("index --window 0", "--window is 0"),
        ("index --window 2 --report a.html", "one index"),
        ("index --jobs 2", "Add --window"),
    ],
)
def test_refusals(printed, line, message):
    assert message in printed(line, code=2).err
