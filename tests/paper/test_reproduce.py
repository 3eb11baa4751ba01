"""The command that reproduces the paper, and the example scripts, on small grids."""

import runpy
from pathlib import Path

import pandas as pd
import pytest
from matplotlib import pyplot
from plot_support import AWKWARD, Page, ring, saved
from support import close, two_buses

import pyflexvl as fx
from pyflexvl.cli import main
from pyflexvl.plots import canvas

FIGURES = {
    "spatial": ["network", "gains", "top_links", "link_map", "region"],
    "budget": ["curve"],
    "temporal": ["network", "profiles", "gains", "arcs"],
}


def day(hours=24):
    """Load steps up by 24 MW into hour 18, and the generator can follow with 30."""
    return two_buses().with_profile(([0.5] * 18 + [0.8] * 6)[-hours:]).with_ramp(0.15)


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(canvas._STYLE, "pdf.fonttype", 3)  # Far quicker to embed.
    yield
    pyplot.close("all")


def reproduce(case, *flags):
    return main(
        [
            "reproduce",
            "--out",
            "new/out",
            "--case",
            saved(case, Path("grid.json")),
            "--jobs",
            "1",
            *flags,
        ]
    )


@pytest.mark.parametrize("study", FIGURES)
def test_a_study_writes_each_figure_with_its_data_and_one_page(study, capsys, monkeypatch):
    monkeypatch.setattr("pyflexvl.paper.budget.EPSILONS", (0, 0.15))
    case = day() if study == "temporal" else ring(AWKWARD)
    assert reproduce(case, *([] if study == "spatial" else ["--study", study])) == 0
    out, names = Path("new/out"), [f"{study}_{name}" for name in FIGURES[study]]
    assert sorted(path.stem for path in out.glob("*.png")) == sorted(names)
    for name in names:
        assert (out / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert pd.read_csv(out / f"{name}.csv").shape[1] > 1
    page, printed = Page(out / "index.html"), capsys.readouterr().out
    assert page.is_self_contained()
    assert page.tags.count("img") == len(names)
    assert case.name in page.text
    assert "Zavala" in page.text
    for finding in pd.read_csv(out / f"{study}_findings.csv").itertuples():
        assert finding.claim + finding.criterion + finding.this_run + finding.verdict in page.text
        assert f"{finding.verdict}: {finding.claim}" in printed
    if study != "budget":
        table = fx.read_sweep(out / f"{study}_gains.csv")
        assert table.attrs["convention"] == "paper"
        assert table.attrs["base_index"] == close(
            fx.flexibility_index(case, convention="paper").index
        )
    if study == "temporal":
        assert "holds: The evening ramp limits the day." in printed


def test_the_study_without_foresight_is_marked_as_beyond_the_paper(capsys, monkeypatch):
    pairs = [((3, 2), (3, 18)), ((3, 17), (3, 19)), ((3, 2), (3, 5))]
    monkeypatch.setattr("pyflexvl.paper.foresight.temporal_pairs", lambda case: pairs)
    assert main(["reproduce", "--out", "out", "--study", "foresight", "--jobs", "1"]) == 0
    page = Page(Path("out/index.html"))
    assert "Beyond the paper: the temporal study without foresight" in page.text
    assert (page.tags.count("img"), page.is_self_contained()) == (1, True)
    # The figures are those of reference/foresight.json.
    for text in (page.text, capsys.readouterr().out):
        assert "lower for 1 of 3 pairs" in text
        assert "from 0.1809 to 0.0886, as at bus 3, hours 2 and 18" in text
    numbers = pd.read_csv("out/foresight_numbers.csv", index_col="quantity")
    assert numbers.loc["Pairs that double the index"].tolist() == ["2", "1"]
    assert fx.read_sweep("out/foresight_gains.csv").attrs["foresight"] == "none"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "fewer than two buses with load"),
        (["--study", "budget"], "has no load at 15, 105, 49, 62"),
        (["--study", "temporal"], "needs loads for 24 hours"),
        (["--study", "foresight"], "needs loads for 24 hours"),
        (["--study", "weekly"], "weekly"),
    ],
)
def test_an_unfit_case_is_refused_before_anything_is_written(flags, message, capsys):
    assert reproduce(two_buses(), *flags) == 2
    assert message in capsys.readouterr().err
    assert not Path("new").exists()


def test_a_grid_where_nothing_gains_gets_no_false_verdict(capsys):
    case = ring()
    assert reproduce(case.replace(lines=case.lines.assign(limit_mw=0))) == 0
    printed = capsys.readouterr().out
    assert "none gains" in printed
    assert "undecided: Gains concentrate on few buses." in printed


def test_a_file_in_place_of_the_folder_is_left_alone(capsys):
    Path("out").write_text("mine")
    assert main(["reproduce", "--out", "out"]) == 2
    assert "it is a file" in capsys.readouterr().err
    assert Path("out").read_text() == "mine"


@pytest.mark.parametrize(
    ("study", "case", "more", "rows"),
    [
        ("spatial", ring(), [], 6),
        ("budget", ring(), ["15", "105"], 44),
        ("temporal", day(8), [], 28),
    ],
)
def test_example_scripts_run(study, case, more, rows):
    script = runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{study}.py"))
    script["main"](saved(case, Path("grid.json")), *more)
    assert len(pd.read_csv(f"{study}.csv")) == rows
    assert len(list(Path().glob("*.png"))) == len(FIGURES[study])
