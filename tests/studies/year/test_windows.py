"""The index of each window, against every vertex of small grids, and by hand."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support import close, library_case, random_case, two_buses
from year_support import SEEDS, hour_lp, solved, splitting_outages

import pyflexvl as fx
from pyflexvl.flexibility.box import search
from pyflexvl.flexibility.box.staged import stages

pytestmark = [splitting_outages, pytest.mark.filterwarnings("ignore:rts_gmlc")]


def index_by_vertices(case, minus, plus, n_1):
    """The shortest ray to a vertex, each by one plain LP of all periods with their ramps."""
    buses, units, periods = case.load_buses, case.generators, range(case.periods)
    hours = [hour_lp(case, t, buses, n_1) for t in periods]
    width, bounds = len(hours[0][3]), []
    for *_, own in hours:
        output = units[["pmin", "pmax"]].to_numpy().tolist()
        bounds += [(None, None)] * len(buses) + output + own[len(buses) + len(units) :]
    eye = sparse.eye_array(len(bounds) + 1, format="csr")
    at = np.arange(len(bounds)).reshape(-1, width)
    output, departures = at[:, len(buses) : len(buses) + len(units)], at[:, : len(buses)].ravel()
    grid = sparse.block_diag([hour[0] for hour in hours]) @ eye[:-1]
    fixed = sparse.vstack([grid, eye[output[1:].ravel()] - eye[output[:-1].ravel()]])
    ramps, zeros = np.tile(units["ramp_up"], case.periods - 1), np.zeros(len(departures))
    lower = np.concatenate([*(hour[1] for hour in hours), -ramps, zeros])
    upper = np.concatenate([*(hour[2] for hour in hours), ramps, zeros])
    cost, rays = -eye[[len(bounds)]].toarray()[0], []
    for vertex in product([-minus, plus], repeat=len(departures)):
        along = np.outer(vertex * case.loads[buses].to_numpy().ravel(), cost)
        matrix = sparse.vstack([fixed, eye[departures] + sparse.csr_array(along)])
        rays.append(-solved(cost, matrix, lower, upper, [*bounds, (0, None)]))
    return min(rays)


@pytest.mark.parametrize("seed", SEEDS)
def test_bounds_hold_the_index_of_every_vertex(seed, monkeypatch):
    monkeypatch.setattr(stages, "_FEWEST_RESPONSES", 1)
    case, n_1 = random_case(seed, periods=2), seed % 3 == 2
    if n_1:
        case = case.replace(lines=case.lines.assign(limit_mw=case.lines["limit_mw"] + 110))
    box = fx.Box(minus=0.3 * case.loads, plus=0.5 * case.loads)
    security = {"n_1": True, "emergency": 1.3} if n_1 else {}
    row = fx.index_by_window(case, 2, uncertainty=box, **security).iloc[0]
    index = index_by_vertices(case, 0.3, 0.5, n_1)
    assert 0.99 * row["upper"] <= row["lower"] <= index * (1 + 1e-6)
    assert index <= row["upper"] * (1 + 1e-6)


def test_days_of_the_reference_year_close_without_column_generation(monkeypatch):
    monkeypatch.delattr(search, "RuleSearch")
    case = library_case("rts_gmlc").with_periods(5712, 5759)
    table = fx.index_by_window(case, jobs=1)
    # On 26 August, supply runs out at 18:00 when every load is high.
    supply, load = case.output_range()[1][18].sum(), case.loads.iloc[18].sum()
    assert table.loc[0, "upper"] == close((supply / load - 1) / 0.5)
    assert table.loc[0, ["time", "limited_by"]].tolist() == [case.times[0], "supply, hour 18"]
    assert (table["lower"] >= 0.99 * table["upper"]).all()


def test_windows_by_hand_and_their_file(tmp_path):
    loads = pd.DataFrame({2: [50.0, 80, 120, 50, 40, 10, 60]})
    table = fx.index_by_window(two_buses(ramp_up=60, ramp_down=45).with_loads(loads), 2, gap=0)
    assert table["status"].tolist() == ["proved", "infeasible", "proved", "proved"]
    assert table["last_period"].tolist() == [1, 3, 5, 6]
    # From 40 + 20 a down to 10 - 5 a is a fall of 45 MW at a = 0.6.
    assert table["index"].dropna().tolist() == pytest.approx([30 / 65, 0.6, 4 / 3])
    assert table["limited_by"][[2, 3]].tolist() == ["ramps, hour 1", "line 1-2"]
    assert table["limited_by"][1]
    fx.write_windows(table, tmp_path / "days.csv")
    back = fx.read_windows(tmp_path / "days.csv")
    pd.testing.assert_frame_equal(back, table)
    assert back.attrs == table.attrs


def test_links_go_to_their_own_window():
    case = two_buses().with_loads(pd.DataFrame({2: [80.0, 40, 80, 40]}))
    links = [fx.Link(2, 2, 2, 3, 10)]
    table = fx.index_by_window(case, 2, links=links, gap=0)
    assert table["index"].tolist() == pytest.approx([0.5, 0.75])
    with pytest.raises(fx.InputError, match="joins two windows"):
        fx.index_by_window(case, 3, links=links)
