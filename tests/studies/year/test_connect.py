"""Connecting sites, against the reference year, one LP of the whole horizon, and sums by hand."""

import numpy as np
import pandas as pd
import pytest
from support import library_case, reference, two_buses
from year_support import SEEDS, line_with_room, plain_curtailment, random_year, splitting_outages

import pyflexvl as fx
from pyflexvl.market.hourly import sites

pytestmark = [splitting_outages, pytest.mark.filterwarnings("ignore:rts_gmlc")]

RECORDS = reference("year")["connect"]


@pytest.mark.parametrize("record", [r for r in RECORDS if r["shift"]], ids=lambda r: str(r["at"]))
def test_the_reference_year(record):
    at = {int(bus): mw for bus, mw in record["at"].items()}
    moves = {"shift": record["shift"], "delay": record["delay"]}
    found = fx.connect(library_case("rts_gmlc"), at, **moves, n_1=True, jobs=1).summary
    rigid = next(r for r in RECORDS if r["at"] == record["at"] and not r["shift"])
    for row, expected in (("with", record), ("without", rigid)):
        assert found.at[row, "curtailed_mwh"] == pytest.approx(expected["curtailed_mwh"], abs=0.05)
        assert expected["hours"] in (None, found.at[row, "curtailed_hours"])


@pytest.mark.parametrize("seed", SEEDS)
def test_curtailment_is_that_of_one_plain_lp(seed, monkeypatch):
    monkeypatch.setattr(sites, "_SHORTEST_STRETCH", 2)
    rng, case, n_1 = np.random.default_rng(seed), random_year(seed, 30), seed % 3 == 0
    # Sizes that fit in most hours, so that the horizon falls into stretches.
    room = fx.headroom(case, [1, 2, 3][: 1 + seed % 3], n_1=n_1).room
    at = (room.quantile(0.3) / room.shape[1] ** 0.5 + 1).to_dict()
    delay = int(rng.integers(0, 3))
    battery = (
        fx.Storage(1, 4, 3, efficiency=0.8, initial_soc=0.7, final_soc=0) if seed % 2 else None
    )
    found = fx.connect(case, at, shift=0.2, delay=delay, storage=filter(None, [battery]), n_1=n_1)
    expected = [
        plain_curtailment(case, at, *how, n_1) for how in ((0.2, delay, battery), (0, 0, None))
    ]
    assert found.summary["curtailed_mwh"].tolist() == pytest.approx(expected, abs=1e-3)

    plan = found.schedule
    drawn = plan["run_mw"] + plan["charge_mw"] - plan["discharge_mw"]
    assert plan["draw_mw"].to_numpy() == pytest.approx(drawn.to_numpy(), abs=1e-5)
    assert (plan["run_mw"] <= 1.2 * plan["bus"].map(at) + 1e-5).all()
    assert plan["sent_mw"].sum() == pytest.approx(plan["received_mw"].sum(), abs=1e-4)


def test_delay_by_hand():
    # The first two hours lack 15 MW each, which is just what each may put off.
    case = line_with_room([35, 35, 90, 90])
    lost = [fx.connect(case, {2: 50}, shift=0.3, delay=d).curtailed_mwh for d in (0, 1, 2, 99)]
    assert lost == pytest.approx([30, 15, 0, 0])
    result = fx.connect(case, {2: 50}, shift=0.3, delay=1)
    assert str(result) == "15 MWh curtailed, against 30 without shifting"
    halves = fx.connect(case.replace(hours=0.5), {2: 50}, shift=0.3, delay=0.5)
    assert halves.curtailed_mwh == pytest.approx(7.5)


def test_a_battery_carries_a_site_through_a_short_hour():
    battery = fx.Storage(2, power_mw=30, energy_mwh=25, initial_soc=0)
    result = fx.connect(line_with_room([60, 70, -1, 90]), {2: 50}, providers=[battery])
    assert result.short_periods == [2]
    assert result.summary["curtailed_mwh"].tolist() == pytest.approx([25, 50])
    assert result.schedule["stored_mwh"][1:3].tolist() == pytest.approx([25, 0])
    with pytest.raises(fx.InfeasibleError, match="final state of charge"):
        fx.connect(line_with_room([5]), {2: 1}, storage=[fx.Storage(2, 50, 50, final_soc=1)])


@pytest.mark.parametrize(
    ("share", "rigid", "shifting"),
    # Rigid: P - 30 = 4 share P. Shifting, the first hour runs 0.8 P: 0.8 P - 30 = 4 share P.
    [(0, 30, 37.5), (0.05, 37.5, 50)],
)
@pytest.mark.parametrize("size", [1, 1000])
def test_the_largest_scale(size, share, rigid, shifting):
    case = line_with_room([30, 90, 90, 90])
    result = fx.connect(case, {2: size}, shift=0.2, delay=1, curtailment=share)
    assert result.summary["size_mw"].tolist() == pytest.approx([shifting, rigid], abs=1e-3)
    assert result.scale * size == pytest.approx(shifting, abs=1e-3)


def test_scales_of_nothing_and_without_end():
    assert fx.connect(line_with_room([-1, 90]), {2: 10}, curtailment=0.1).scale == 0
    with pytest.raises(fx.InputError, match="Nothing limits"):
        fx.connect(two_buses(pmax=np.inf), {1: 10}, curtailment=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": {9: 1}}, "no bus 9"),
        ({"at": {2: 0}}, "above 0"),
        ({"at": [2]}, "MW at each bus"),
        ({"shift": 30}, "from 0 to 1"),
        ({"shift": 0.3, "delay": 1.5}, "whole number of periods"),
        ({"delay": 2}, "Give a shift"),
        ({"storage": [fx.Storage(1, 1, 1)]}, "at no site"),
        ({"providers": [fx.Fleet([1, 2])]}, "does not take providers"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(fx.InputError, match=message):
        fx.connect(two_buses(), **{"at": {2: 10}} | options)


def test_the_result_and_its_schedule_read_back(tmp_path):
    case = line_with_room([30, -1, 60], times=pd.date_range("2030-01-01", periods=3, freq="h"))
    result = fx.connect(case, {2: 50, 1: 5}, shift=0.3, delay=2)
    fx.write_schedule(result.schedule, tmp_path / "plan.csv")
    back = fx.read_result(result.to_json())
    for schedule in (fx.read_schedule(tmp_path / "plan.csv"), back.schedule):
        pd.testing.assert_frame_equal(schedule, result.schedule)
        assert schedule.attrs == result.schedule.attrs
    assert back.to_json() == result.to_json()
    assert fx.read_result(result.to_json(schedule=False)).schedule is None
