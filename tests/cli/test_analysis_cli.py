"""The commands bottlenecks, probability, centre and psi."""

import json

import pytest
from support import close, library_case

import pyflexvl as fx
from pyflexvl.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command on paper118, and gives its JSON object or its text."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rows.csv").write_text("74,17\n1,2\n-1,0\n0,-2\n900,0\n")

    def run(line, code=0):
        command, *flags = line.split()
        assert main([command, "paper118", *flags]) == code
        printed = capsys.readouterr()
        assert not (code and printed.out)
        return json.loads(printed.out) if "--json" in flags else printed.out or printed.err

    return run


def test_bottlenecks(run):
    found = run("bottlenecks --levels 1 --mw 0.5 --element line:116 --element ramp:5 --json")
    assert {row["rank"] for row in found["ranking"]} == {1}
    assert found["ranking"][0]["index"] == found["base_index"]
    line, ramp = found["gains"]
    assert line["index"] == close(found["base_index"] + 0.5 * line["dual_rate"])
    assert (line["name"], ramp["gain_per_mw"]) == ("line 69-75", 0)
    assert "index 0.096790, limited by" in run(
        "bottlenecks --levels 1 --link 74:17 --element link:1"
    )


def test_probability(run):
    expected = fx.stochastic_index(library_case("paper118"), deviation=0.1, samples=300, seed=7)
    found = run("probability --deviation 0.1 --samples 300 --seed 7 --json")
    assert (found["probability"], found["lower"]) == (expected.probability, expected.lower)
    assert (found["samples"], found["seed"], found["convention"]) == (300, 7, "paper")
    assert "3 of 4 samples" in run("probability --errors rows.csv --replay")
    assert run("probability --samples rows.csv --json")["samples"] == 4
    assert run("probability --errors rows.csv --samples 50 --json")["probability"] < 0.75


def test_the_centre_is_written_as_loads_that_psi_reads(run):
    found = run("centre --uncertain 74,17 --nonnegative --out centre.csv --json")
    assert {row["bus"] for row in found["centre"] if row["centre"] != row["nominal"]} == {74, 17}
    assert run("psi --at centre.csv --json")["psi"] == close(found["psi"])
    assert "17@0" in run("centre --uncertain 74,17")
    assert "nominal point is such a centre" in run("centre --kind feasible")


def test_psi(run):
    case = library_case("paper118")
    found = run("psi --scale 1.2 --json")
    assert (found["psi"], found["feasible"]) == (close(fx.psi(case, case.loads * 1.2)), False)
    assert ": a dispatch exists" in run("psi")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("bottlenecks --element 116", "KIND:NUMBER"),
        ("bottlenecks --element line:999", "no line 999"),
        ("bottlenecks --mw 0", "MW above 0"),
        ("probability --set l2", "no distribution"),
        ("probability --replay", "--errors FILE"),
        ("probability --samples rows.csv --deviation 0.1", "Leave out the uncertainty options"),
        ("probability --samples 2.5", "whole number"),
        ("probability --samples missing.csv", "missing.csv"),
        ("centre --renewables 5 --uncertain g5", "no analytic centre"),
        ("centre --out missing/centre.csv", "does not exist"),
        ("psi --scale 2 --at rows.csv", "Give one of them"),
    ],
)
def test_refusals(line, message, run):
    assert message in run(line, code=2)


def test_a_probability_is_not_rounded_up_to_certainty(run):
    assert "probability over 0.9999." in run(
        "index --set ellipsoid --deviation 0.001 --uncertain 74"
    )
