"""Which way a limit binds. Power goes from the generator at bus 1 to the load at bus 2."""

from pathlib import Path

import pytest
from support import two_buses

import pyflexvl as fx
from pyflexvl.cli import main

EITHER_WAY = pytest.mark.parametrize("ends", [(1, 2), (2, 1)])


def fed_over(ends, load=80.0, x=0.1, count=1):
    lines = {"from_bus": ends[0], "to_bus": ends[1], "x": [x] * count, "limit_mw": 100.0}
    return two_buses(load).replace(lines=lines)


@EITHER_WAY
@pytest.mark.parametrize("x", [0.1, -0.1, 0.0])
def test_a_line_is_full_towards_the_load(ends, x):
    limiting = fx.flexibility_index(fed_over(ends, x=x)).limiting
    side = "upper" if ends == (1, 2) else "lower"
    assert limiting[["side", "direction"]].to_numpy().tolist() == [[side, "from 1 to 2"]]
    with pytest.raises(fx.InfeasibleError, match="by 30 MW from 1 to 2"):
        fx.clear(fed_over(ends, load=130, x=x))


@EITHER_WAY
def test_after_an_outage(ends):
    limiting = fx.flexibility_index(fed_over(ends, count=2), n_1=True).limiting
    assert set(limiting["direction"]) == {"from 1 to 2"}
    insecure = fed_over(ends, load=130, count=2)
    with pytest.raises(fx.InfeasibleError, match="by 30 MW from 1 to 2"):
        fx.clear(insecure, n_1=True)
    with pytest.warns(fx.DataWarning, match="by 30 MW from 1 to 2"):
        waived = fx.clear(insecure, n_1=True, waive=True).waived
    assert waived["direction"].tolist() == ["from 1 to 2"] * 2


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (two_buses(pmax=90), "at maximum"),
        (two_buses(pmin=75), "at minimum"),
        (two_buses().with_profile([0.8, 1]).with_ramp(0.1), "ramping up"),
        (two_buses().with_profile([1, 0.8]).with_ramp(0.1), "ramping down"),
    ],
)
def test_generators(case, words):
    assert fx.flexibility_index(case).limiting["direction"].tolist() == [words]


@EITHER_WAY
def test_the_command_line(ends, tmp_path, capsys):
    def printed(command, load):
        fx.convert(fed_over(ends, load), path := tmp_path / "case.json")
        assert main([command, str(path)]) == 0
        return " ".join(capsys.readouterr().out.split())

    text = printed("index", 80)
    assert "Worst case found: 1 load rises by 20.0 MW." in text
    assert "from 1 to 2" in text
    assert "(from 1 to 2)" in printed("bottlenecks", 80)
    assert "from bus to bus period flow MW 1 1 2 0 100.0" in printed("clear", 100)


def test_a_result_stored_without_directions_is_drawn_with_them():
    from matplotlib.figure import Figure

    result = fx.read_result(Path(__file__).parents[1] / "stored" / "index-1.json")
    ax = fx.plots.limiting(result, ax=Figure().subplots())
    assert "direction" not in result.limiting
    assert ax.get_yticklabels()[0].get_text() == "line 1-2 (from 1 to 2)"
