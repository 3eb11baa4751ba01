"""Small files of our own, each with one quirk that a reader could get wrong without a sign.

Their values are worked out by hand, or by a separate LP.
"""

from pathlib import Path

import pytest
from format_support import flows, with_warnings
from support import close

import pyflexvl as fx

QUIRKS = Path(__file__).parents[1] / "data" / "quirks"
STAR = [28.571, 22.857, 28.571, -31.429, 2.857]


@pytest.mark.parametrize(
    ("name", "expected", "warning"),
    [
        ("star-arm-rounding.raw", STAR, ""),
        ("star-arm-wrong-index.raw", STAR, ""),
        ("rawx-default-transformer-field.rawx", [46.667, 33.333, -13.333], ""),
        ("rawx-default-pmax.rawx", [60, 20], ""),
        ("rawx-winding-out.rawx", [30, 20, 30, -30], ""),
        ("rawx-line-conductance.rawx", [63, 20], ""),
        ("raw-apostrophe.raw", [60, 20], ""),
        ("raw-no-revision.raw", [60], ""),
        ("raw-whole-case-ic1.raw", [60, 20], "IC = 1"),
        ("raw-generator-on-load-bus.raw", [], "load bus (type 1)"),
        ("xiidm-three-winding-tap.xiidm", [29.302], ""),
        ("egret-interface.json", [60], "'interface' (1); 'storage' (1)"),
    ],
)
def test_first_flows(name, expected, warning):
    case, told = with_warnings(QUIRKS / name)
    assert flows(case)[: len(expected)] == pytest.approx(expected, abs=1e-3)
    assert warning in told if warning else not told


def test_a_winding_whose_reactance_cancels(engine):
    case = fx.load_case(QUIRKS / "star-arm-wrong-index.raw")
    result = fx.flexibility_index(case, engine=engine)
    assert (result.status, result.index) == ("proved", close(1.0))
    assert engine == "julia" or result.verify()


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("zero-load-quadratic.m", 6),
        ("egret-fuel-curve.json", 600),
        ("egret-named-buses.json", 600),
        ("powermodels-load-on-bus.json", 600),
    ],
)
def test_costs(name, cost):
    assert fx.clear(fx.load_case(QUIRKS / name)).cost == close(cost)


def with_loads(name, grid="grid.m", **layout):
    case = fx.load_case(QUIRKS / grid)
    return case.with_loads(fx.read_loads(QUIRKS / f"table-{name}.csv", case, **layout))


@pytest.mark.filterwarnings("ignore::pyflexvl.DataWarning")
class TestTables:
    @pytest.mark.parametrize("name", ["time-header", "total-column", "long-form", "quoted-header"])
    def test_two_periods(self, name):
        assert fx.clear(with_loads(name)).cost == close(1700)

    def test_a_long_day(self):
        case = with_loads("long-day")
        assert (case.periods, fx.clear(case).cost) == (25, close(20000))

    def test_midnight_comes_last(self):
        assert with_loads("midnight-last").loads.loc[0].sum() == close(101)

    def test_hours_that_could_be_buses(self):
        with pytest.raises(fx.InputError, match=r"ambiguous.*--day-per-row"):
            with_loads("day-per-row", "grid-24.m")
        assert with_loads("day-per-row", "grid-24.m", day_per_row=True).periods == 24
