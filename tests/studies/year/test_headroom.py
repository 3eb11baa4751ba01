"""Headroom, against the reference year, one plain LP an hour, and sums by hand."""

import numpy as np
import pandas as pd
import pytest
from support import reference, two_buses
from year_support import (
    SEEDS,
    is_short,
    line_with_room,
    plain_room,
    random_year,
    rts_headroom,
    splitting_outages,
)

import pyflexvl as fx

pytestmark = [splitting_outages, pytest.mark.filterwarnings("ignore:rts_gmlc")]


def parallel_lines(loads, **lines):
    """Bus 2 is fed over two like lines of 100 MW."""
    table = {"from_bus": [1, 1], "to_bus": [2, 2], "x": [0.1, 0.1], "limit_mw": [100, 100]}
    return two_buses(pmax=500).replace(lines=table | lines, loads=pd.DataFrame({2: loads}))


@pytest.mark.parametrize("record", reference("year")["headroom"], ids=lambda r: str(r["bus"]))
def test_the_reference_year(record):
    table = rts_headroom(record["n_1"])
    row = table.set_index("bus").loc[record["bus"]]
    for key in ("firm_mw", "flexible_mw", "curtailed_hours", "longest_event_hours"):
        assert row[key] == pytest.approx(record[key], abs=0.001)
    room = table.room[record["bus"]][[0, 100, 5000]].tolist()
    assert room == pytest.approx(record["room_mw_in_hours_0_100_5000"], abs=0.001)
    assert table["flexible_mw"].is_monotonic_decreasing


@pytest.mark.parametrize("n_1", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_room_is_that_of_one_plain_lp_an_hour(seed, n_1):
    case = random_year(seed)
    table = fx.headroom(case, [1, 3], n_1=n_1)
    short = [t for t in range(case.periods) if is_short(case, t, n_1)]
    assert table.attrs["short_periods"] == short
    for (period, bus), room in table.room.stack().items():
        expected = 0 if period in short else plain_room(case, period, bus, n_1)
        assert room == pytest.approx(expected, abs=1e-4)


def test_the_measures_by_hand():
    # At 50 MW the cuts are 30, 10 and 10, which is a tenth of ten half hours of 50 MW.
    case = line_with_room([90, 20, 40, 90, 90, 40, 90, 90, 90, 90], hours=0.5)
    assert fx.headroom(case, [2], curtailment=0.1).iloc[0].to_dict() == {
        "bus": 2,
        "name": "",
        "firm_mw": 20,
        "flexible_mw": 50,
        "curtailed_mwh": 25,
        "curtailed_hours": 1.5,
        "events": 2,
        "longest_event_hours": 1,
        "deepest_cut_mw": 30,
        "median_room_mw": 90,
        "tightest_period": 1,
        "limited_by": "line 1-2",
    }
    assert fx.headroom(case, [2], curtailment=0)["flexible_mw"].tolist() == [20]


def test_a_single_period_and_what_limits_each_bus():
    table = fx.headroom(two_buses(load=80, limit=100, pmin=150, pmax=200), curtailment=0.2)
    shown = table[["bus", "firm_mw", "flexible_mw", "limited_by"]].to_numpy().tolist()
    assert shown == [[1, 120, 150, "supply"], [2, 20, 25, "line 1-2"]]


def test_room_without_limit():
    row = fx.headroom(two_buses(pmax=np.inf)).iloc[0]
    assert row[["bus", "firm_mw", "flexible_mw", "curtailed_mwh"]].tolist() == [1, *[np.inf] * 2, 0]
    assert row["limited_by"] == "nothing"


def test_short_periods_are_listed_and_have_no_room():
    table = fx.headroom(line_with_room([30, -5, 30, 30]), curtailment=0.25)
    assert table.attrs["short_periods"] == [1]
    assert table.room[2].tolist() == [30, 0, 30, 30]
    row = table.set_index("bus").loc[2]
    assert (row["firm_mw"], row["flexible_mw"]) == (0, 30)
    assert row["limited_by"] == "short before any new load"


def test_outages_and_waivers():
    case = parallel_lines([60, 130, 210], emergency_mw=[120, 125])
    secure = fx.headroom(case, [2], n_1=True)
    assert secure.room[2].tolist() == [60, 0, 0]
    first = fx.headroom(case.with_periods(0, 0), [2], n_1=True)
    assert first["limited_by"][0] == "line 1-2 (no. 1) after loss of line 1-2 (no. 2)"
    assert fx.headroom(case, [2], outages=[1], emergency=1.5).room[2].tolist() == [90, 20, 0]
    # Only the hour that breaks the limits loses them, and no waiver helps the intact grid.
    waived = fx.headroom(case, [2], n_1=True, waive=True)
    assert waived.room[2].tolist() == [60, 70, 0]
    assert (waived.attrs["short_periods"], waived.attrs["waived_limits"]) == ([2], 2)


def test_phase_shifts_that_move():
    # A shift of one degree on one of the lines moves this much from it to the other.
    moved = 100 * np.radians(1) / 0.2
    case = parallel_lines([60, 60], limit_mw=[50, 100])
    steered = case.replace(
        lines=case.lines.assign(shift_min_deg=[-1, None], shift_max_deg=[2, None])
    )
    assert fx.headroom(steered, [2]).room[2].tolist() == pytest.approx([40 + 4 * moved] * 2)
    planned = case.replace(varying={"lines.shift_deg": pd.DataFrame({1: [1, -1]})})
    assert fx.headroom(planned, [2]).room[2].tolist() == pytest.approx(
        [40 + 2 * moved, 40 - 2 * moved]
    )


def test_islands_ties_and_a_lossy_dc_line():
    case = fx.Case(
        buses={"bus": [1, 2, 3, 4], "load_mw": [0, 0, 8, 0]},
        generators={"bus": [1], "pmax": [100]},
        lines={"from_bus": [2, 2], "to_bus": [3, 3], "x": [0, 0], "limit_mw": [5, 7]},
        dc_lines=[
            {"from_bus": 1, "to_bus": 2, "pmin": 0, "pmax": 50, "loss_mw": 1, "loss_share": 0.1}
        ],
    ).with_profile([1, 1])
    case = case.replace(varying={"dc_lines.pmax": pd.DataFrame({1: [50, 20]})})
    table = fx.headroom(case)
    assert table.room.to_dict("list") == {1: [90, 90], 2: [36, 9], 3: [4, 4], 4: [0, 0]}
    assert table.set_index("bus")["limited_by"][2] == "DC line 1-2"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"buses": [9]}, "no bus 9"),
        ({"buses": [2, 2]}, "given twice"),
        ({"buses": []}, "No bus"),
        ({"buses": 2}, "list of bus numbers"),
        ({"curtailment": 1}, "0.005 for 0.5%"),
        ({"jobs": 0}, "jobs"),
        ({"waive": True}, "Only limits after outages"),
        ({"providers": [fx.Storage(2, 1, 1)]}, "go to connect"),
        ({"links": [fx.Link(2, 0, 1, 0, 5)]}, "does not take links"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(fx.InputError, match=message):
        fx.headroom(two_buses(), **options)


def test_periods_of_unequal_length_are_refused():
    with pytest.raises(fx.InputError, match="one length"):
        fx.headroom(line_with_room([1, 2], hours=[1, 2]))


def test_the_table_reads_back(tmp_path):
    case = line_with_room([30, -5, -5, 30, -1], name="=cmd()")
    table = fx.headroom(
        case.replace(buses=case.buses.assign(name=["@a", "b,\n'"]), loads=case.loads)
    )
    fx.write_headroom(table, tmp_path / "buses.csv")
    back = fx.read_headroom(tmp_path / "buses.csv")
    pd.testing.assert_frame_equal(back, table)
    assert back.attrs == table.attrs
    raw = pd.read_csv(tmp_path / "buses.csv")
    assert raw.loc[0, ["case", "short_periods", "format_version"]].tolist() == [
        "'=cmd()",
        "1 to 2, 4",
        1,
    ]
    raw.assign(format_version=2).to_csv(tmp_path / "later.csv", index=False)
    with pytest.raises(fx.InputError, match="Upgrade"):
        fx.read_headroom(tmp_path / "later.csv")
    with pytest.raises(fx.InputError, match="not a schedule"):
        fx.read_schedule(tmp_path / "buses.csv")
