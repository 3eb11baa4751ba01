"""The HTML reports, and the flags --plot and --report."""

import json

import numpy as np
import pytest
from matplotlib import pyplot
from plot_support import AWKWARD, Page, made_up_sweep, ring, saved
from support import two_buses

import pyflexvl as fx
from pyflexvl.cli import main


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_index_writes_a_plot_and_a_page_and_prints_only_json(tmp_path, capsys):
    case = saved(ring(AWKWARD, AWKWARD), tmp_path / "grid.json")
    flags = ["--link", "15:105", "--json", "--plot", "a.pdf", "--report", "a.html"]
    assert main(["index", case, *flags]) == 0
    result, page = json.loads(capsys.readouterr().out), Page(tmp_path / "a.html")
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert page.is_self_contained()
    assert page.tags.count("img") == 3
    for expected in (
        f"{result['index']:.6f}",
        f"{result['gain_percent']:+.1f}%",
        "15:105",
        AWKWARD,
    ):
        assert expected in page.text
    assert not pyplot.get_fignums()


def test_a_report_of_the_best_pairs_says_of_how_many(tmp_path):
    case = saved(ring(AWKWARD), tmp_path / "grid.json")
    flags = ["--spatial", "--top", "2", "--jobs", "1", "--plot", "a.png", "--report", "a.html"]
    assert main(["sweep", case, "--out", "a.csv", *flags]) == 0
    page, best = Page(tmp_path / "a.html"), fx.read_sweep("a.csv").iloc[0]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert page.is_self_contained()
    assert f"joins bus {best['from_bus']} ({AWKWARD}) and bus {best['to_bus']}" in page.text
    assert "Candidate pairs6" in page.text


def test_a_temporal_report_has_arcs_and_profiles(tmp_path):
    case = two_buses().with_profile([0.5, 0.6, 0.9]).with_ramp(0.15)
    table = fx.sweep(case, fx.temporal_pairs(case), jobs=1)
    fx.plots.sweep_report(case, table, "a.html")
    text = Page(tmp_path / "a.html").text
    assert "Each arc joins two periods" in text
    assert "Nominal loads" in text


def test_a_report_never_gives_a_bound_as_the_index(tmp_path):
    fx.plots.sweep_report(ring(), made_up_sweep([(15, 49, (1.5, 2.0))]), "a.html")
    text = Page(tmp_path / "a.html").text
    assert "No pair of links is proved to raise the index. Only bounds are known for 1" in text
    assert "between 1.500000 and 2.000000" in text


def test_a_report_of_an_unbounded_index(tmp_path):
    case = two_buses(limit=0, pmin=-np.inf, pmax=np.inf)
    fx.plots.index_report(case, fx.flexibility_index(case), "a.html")
    assert "Index unbounded" in Page(tmp_path / "a.html").text


@pytest.mark.parametrize("command", [["index"], ["sweep", "--spatial", "--out", "a.csv"]])
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--plot", "a.xyz"], "End it in .png, .pdf or .svg"),
        (["--plot", "nowhere/a.png"], "does not exist"),
        (["--report", "a.pdf"], "End it in .html"),
        (["--report", "nowhere/a.html"], "does not exist"),
    ],
)
def test_bad_paths_are_refused_before_the_case_is_read(command, flags, message, capsys):
    assert main([command[0], "no-such-case", *command[1:], *flags]) == 2
    assert message in capsys.readouterr().err


def test_a_plot_cannot_overwrite_the_table(capsys):
    assert main(["sweep", "paper118", "--spatial", "--out", "a.png", "--plot", "./a.png"]) == 2
    assert "two outputs" in capsys.readouterr().err
