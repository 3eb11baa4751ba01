"""Areas, emergency ratings, times, and taking a stretch of periods."""

import numpy as np
import pandas as pd
import pytest
from support import two_buses

import pyflexvl as fx

TIMES = pd.date_range("2030-03-01", periods=4, freq="h")
DAY = (
    two_buses()
    .with_profile(pd.Series([0.25, 0.5, 0.75, 1.0], TIMES))
    .replace(capacity=pd.DataFrame({1: [110.0, 120, 130, 140]}))
)


def test_areas_are_text_and_leave_the_fingerprint_alone():
    case = two_buses()
    marked = case.replace(
        buses=case.buses.assign(area=[3.0, np.nan], zone=[" North", 12]),
        lines=case.lines.assign(emergency_mw=130),
        times=TIMES[:1],
    )
    assert marked.buses[["area", "zone"]].to_numpy().tolist() == [["3", "North"], ["", "12"]]
    assert marked.fingerprint() == case.fingerprint()


def test_an_emergency_rating_of_zero_is_none():
    case = two_buses()
    assert case.replace(lines=case.lines.assign(emergency_mw=0)).lines["emergency_mw"].isna().all()
    for bad in (-1, "high"):
        with pytest.raises(fx.InputError, match="Line 1: emergency_mw"):
            case.replace(lines=case.lines.assign(emergency_mw=bad))


def test_a_stretch_slices_every_series():
    part = DAY.with_periods(1, 3).with_periods(1, 2)
    assert part.loads[2].to_dict() == {0: 60, 1: 80}
    assert part.capacity[1].to_dict() == {0: 130, 1: 140}
    assert (part.first_period, part.times.tolist()) == (2, TIMES[2:].tolist())


@pytest.mark.parametrize(("ends", "cause"), [((2, 4), "no period 4"), ((2, 1), "backwards")])
def test_a_bad_stretch_is_refused(ends, cause):
    with pytest.raises(fx.InputError, match=cause):
        DAY.with_periods(*ends)


def test_times_follow_the_loads():
    case = DAY.replace(capacity=None)
    assert case.with_profile([1, 1, 1, 1]).times.equals(TIMES)
    assert case.with_profile([1, 1]).times is None
    later = case.with_loads(pd.DataFrame({"all": [7.0, 5.0]}, TIMES[[3, 2]]))
    assert (later.times.tolist(), later.loads[2].tolist()) == (TIMES[2:].tolist(), [5, 7])
    for bad, cause in ((TIMES[:2], "2 times"), ([1, 2, 3, 4], "no time")):
        with pytest.raises(fx.InputError, match=cause):
            case.replace(times=bad)


def test_the_series_of_a_single_period_hold_for_a_new_horizon():
    assert DAY.with_periods(1, 1).with_profile([1, 1, 1]).capacity[1].tolist() == [120] * 3
