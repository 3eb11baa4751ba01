"""What a command says it read, and the flags for outages and periods."""

import json

import pytest
from support import close

from pyflexvl.cli import main
from pyflexvl.cli.options import ModelFlags

# Two lines of 60 MW join a cheap unit to the load at bus 2, and bus 3 hangs on a third.
CASE = """function mpc = twin
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 80 0 0 0 1 1 0 230 1 1.1 0.9;
           3 1 20 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 200 0; 2 0 0 0 0 1 100 1 50 0];
mpc.branch = [1 2 0 0.1 0 60 0 0 0 0 1 -360 360; 1 2 0 0.1 0 60 0 0 0 0 1 -360 360;
              2 3 0 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 500 0 2 10 0; 2 0 0 2 30 0];
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command on the case with --json, and gives its object and the lines of stderr."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "twin.m").write_text(CASE)
    (tmp_path / "day.csv").write_text("period,all\n0,0.5\n1,1\n2,1.15\n3,0.7\n")
    (tmp_path / "outages.csv").write_text("line\n1\n")

    def run(line, code=0):
        command, *flags = line.split()
        assert main([command, "twin.m", "--json", *flags]) == code
        out, err = capsys.readouterr()
        return json.loads(out) if out else None, err.splitlines()

    return run


def test_the_first_line_says_what_was_read(run):
    expected = "Read twin: 3 buses, 3 lines, 100 MW of load, 250 MW of capacity, 1 period"
    assert run("clear")[1][0] == expected
    assert run("index")[1] == [expected]


@pytest.mark.parametrize("line", ["clear", "index --budget total:0.1"])
def test_costs_are_warned_of_where_they_count(run, line):
    assert "start-up" in run(line)[1][1]


@pytest.mark.parametrize(
    ("flags", "cost"),
    [
        ("", 1000),
        ("--n-1", 60 * 10 + 40 * 30),
        ("--outages outages.csv", 60 * 10 + 40 * 30),
        ("--n-1 --emergency 1.5", 90 * 10 + 10 * 30),
        ("--profile day.csv --periods 1-2", 1000 + 1150),
        ("--profile day.csv --periods 3", 700),
    ],
)
def test_costs(run, flags, cost):
    assert run(f"clear {flags}")[0]["cost"] == close(cost)


def test_outages_are_counted(run):
    assert run("clear --n-1")[1][-1] == (
        "Outages: 2 studied; 1 left out, as it splits the grid (loss of line 2-3)"
    )
    assert run("clear --outages outages.csv --waive")[1][-1] == (
        "Outages: 1 studied; none left out; no limit waived"
    )


def test_waived_limits_are_named(run):
    flags = "--profile day.csv --periods 2-3 --n-1"
    _, said = run(f"clear {flags}", code=3)
    assert said[0].endswith(
        "70 to 115 MW of load, 250 MW of capacity, 2 periods (2 to 3 of 4, numbered here from 0)"
    )
    result, said = run(f"clear {flags} --waive")
    assert result["cost"] == close(1150 + 60 * 10 + 10 * 30)
    assert "2 limits waived" in said[-1]
    assert "by 5 MW" in said[-1]


def test_a_command_may_settle_outages_itself(run):
    flags = ModelFlags(outages="outages.csv", waive=True)
    _, options = flags.load("twin.m", settle=False)
    assert [outage.lines for outage in options["outages"]] == [(1,)]
    assert options["waive"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--emergency 1.2", "Add --n-1 or --outages"),
        ("--waive", "Add --n-1 or --outages"),
        ("--periods 1:2", "FIRST-LAST"),
        ("--periods 0-1", "no period 1"),
        ("--profile day.csv --periods 2-1", "backwards"),
    ],
)
def test_refusals(run, flags, message):
    assert message in run(f"index {flags}", code=2)[1][-1]


@pytest.mark.parametrize(
    "command",
    ["clear", "index", "index --set l2", "bottlenecks", "probability", "site --spatial -k 1"],
)
def test_every_study_says_how_to_make_a_case_secure(run, command):
    """Bus 2's own 50 MW leave 50 MW for the one line of 60 MW that remains."""
    _, said = run(f"{command} --n-1 --emergency 0.5", code=3)
    assert "by 20 MW" in said[-1]
    assert "--emergency 0.83" in said[-1]
