"""The figures of a year show the figures of their results, and outages are marked."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from plot_support import AWKWARD, Page, ring
from support import two_buses
from year_support import line_with_room

import pyflexvl as fx


@pytest.fixture
def ax():
    return Figure().subplots()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def two_days():
    """From 22:00, with 20 MW of room at 01:00 and 80 MW else."""
    times = pd.date_range("2030-01-01 22:00", periods=10, freq="h")
    return line_with_room(np.where(times.hour == 1, 20, 80), times=times, name=AWKWARD)


def test_headroom_figures(tmp_path):
    case = two_days()
    table = fx.headroom(case, [2], curtailment=0.05)
    panels = _, bars, duration, year = fx.plots.headroom_summary(case, table, figure=Figure())
    assert [bar.get_height() for bar in bars.patches] == pytest.approx([20, 20])
    assert duration.lines[0].get_ydata()[:2].tolist() == [20, 80]
    cells = year.images[0].get_array()
    assert (cells.shape, cells.count(), cells[22, 0], cells[1, 1]) == ((24, 2), 10, 80, 20)
    fx.plots.save(panels, tmp_path / "buses.png", dpi=30)


def test_a_stored_table_has_no_hours_to_draw(tmp_path):
    case = two_buses(pmax=np.inf)
    fx.write_headroom(fx.headroom(case), tmp_path / "buses.csv")
    table = fx.read_headroom(tmp_path / "buses.csv")
    _, bars = fx.plots.headroom_summary(case, table, figure=Figure())
    assert [text.get_text().strip() for text in bars.texts] == ["unlimited"]
    with pytest.raises(fx.InputError, match="no room by period"):
        fx.plots.room_duration(table, 2)


def test_connection_figures():
    result = fx.connect(two_days(), {2: 50}, shift=0.2, delay=1)
    when, how = fx.plots.connection_summary(result, figure=Figure())
    assert when.images[0].get_array()[1, 1] == pytest.approx(20)
    assert how.patches[0].get_data().values[2:5] == pytest.approx([50, 20, 60])


def test_the_calendar_puts_each_day_on_its_weekday(ax):
    saturday = pd.date_range("2030-01-05", periods=3, freq="D")
    table = fx.index_by_window(line_with_room([20, -10, 50], times=saturday), 1)
    cells = fx.plots.calendar(table, ax=ax).collections[0].get_array()
    assert (cells.count(), cells[5, 0], cells[0, 1]) == (2, pytest.approx(0.5), pytest.approx(2))
    assert legend(ax) == ["Infeasible (1)"]


def test_the_lost_line_is_marked(ax, tmp_path):
    case = ring()
    result = fx.flexibility_index(case, outages=[1], emergency=1.4)
    assert "Lost line" in legend(fx.plots.worst_case(case, result, ax=ax))
    middle = fx.plots.layout(case).loc[[1, 15]].mean().to_numpy()
    assert ax.lines[0].get_xydata()[0] == pytest.approx(middle)
    assert legend(fx.plots.limiting(result, ax=Figure().subplots())) == ["After an outage"]
    fx.plots.index_report(case, result, tmp_path / "index.html")
    assert "after loss of line 1-15" in Page(tmp_path / "index.html").text
