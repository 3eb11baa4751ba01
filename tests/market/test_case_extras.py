"""A case's own storage, figures that vary by period, and phase shifters, all worked by hand."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from support import close, two_buses

import pyflexvl as fx
from pyflexvl.io.cases.native import case_from_document, case_to_text

# Power costs 10 at bus 1 and 50 at bus 2, behind a line of 100 MW.
PAIR = fx.Case(
    buses={"bus": [1, 2]},
    generators={"bus": [1, 2], "pmax": [500, 500], "cost": [10, 50]},
    lines={"from_bus": [1], "to_bus": [2], "x": [0.1], "limit_mw": [100]},
    loads={2: [40, 140]},
)
STORE = {"bus": 2, "energy_mwh": 30}
DC_LINE = {"from_bus": [1], "to_bus": [2], "pmin": [0], "pmax": [30]}


def parallel(**shifter):
    """Two like lines of 30 and 100 MW. A degree on the second moves 8.727 MW to the first."""
    lines = {"from_bus": 1, "to_bus": 2, "x": 0.1, "limit_mw": [30, 100]}
    columns = {name: [np.nan if "_m" in name else 0, value] for name, value in shifter.items()}
    return PAIR.replace(lines=lines | columns, loads={2: [120]})


PER_DEGREE = 100 * math.radians(1) / 0.2
CASES = {
    "plain": (PAIR, 3400),
    "store": (PAIR.replace(storage=[STORE]), 3400 - 30 * 40),
    "slow store": (PAIR.replace(storage=[STORE | {"charge_mw": 10}]), 3400 - 10 * 40),
    "lossy store": (
        PAIR.replace(storage=[STORE | {"charge_efficiency": 0.75, "discharge_efficiency": 0.9}]),
        3400 + 40 * 10 - 27 * 50,
    ),
    "leaking store over long periods": (
        PAIR.replace(storage=[STORE | {"standing_loss": 0.2}], hours=[1, 2]),
        3400 + 30 * 10 - 30 * 0.8**2 / 2 * 50,
    ),
    "cyclic store": (
        PAIR.replace(storage=[STORE | {"cyclic": True}], loads={2: [140, 40]}),
        3400 - 30 * 40,
    ),
    "reservoir that spills": (
        PAIR.replace(
            storage=[STORE | {"charge_mw": 0, "discharge_mw": 20, "spill_cost": 1}],
            varying={"storage.inflow_mw": {1: [60, 0]}},
        ),
        3400 - 20 * 10 - 20 * 50 + 10,
    ),
    "weights": (PAIR.replace(weights=[2, 3]), 2 * 400 + 3 * 3000),
    "line limits": (PAIR.replace(varying={"lines.limit_mw": {1: [0, np.inf]}}), 2000 + 1400),
    "ramps": (PAIR.replace(varying={"generators.ramp_up": {1: [0, 20]}}), 400 + 600 + 4000),
    "DC line": (
        PAIR.replace(dc_lines=DC_LINE | {"cost": 4}, varying={"dc_lines.pmax": {1: [30, 20]}}),
        3400 - 20 * 36,
    ),
    "shifter": (parallel(shift_min_deg=-20, shift_max_deg=20, shift_deg=7), 1200),
    "narrow shifter": (
        parallel(shift_min_deg=-1, shift_max_deg=1),
        6000 - 40 * 2 * (30 + PER_DEGREE),
    ),
    "planned shift": (
        parallel(shift_deg=5).replace(varying={"lines.shift_deg": {2: [-2]}}),
        6000 - 40 * 2 * (30 + 2 * PER_DEGREE),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_cost_and_round_trip(engine, name):
    case, cost = CASES[name]
    result = fx.clear(case, engine=engine)
    assert result.cost == close(cost)
    assert (result.flows.abs().to_numpy() <= case.line_limits() + 1e-6).all()
    document = json.loads(case_to_text(case))
    assert document["format_version"] == (1 if name == "plain" else 2)
    assert case_from_document(document).fingerprint() == case.fingerprint()


def test_each_case_has_its_own_fingerprint():
    assert len({case.fingerprint() for case, _ in CASES.values()}) == len(CASES)


def test_prices_are_per_mwh_whatever_the_weights(engine):
    assert fx.clear(CASES["weights"][0], engine=engine).prices[2].tolist() == close([10, 50])


def test_congestion_is_against_the_period_s_limit():
    result = fx.clear(PAIR.replace(varying={"lines.limit_mw": {1: [25, 150]}}))
    assert result.congested[["period", "limit_mw"]].to_numpy().tolist() == [[0, 25]]


def test_the_case_s_stores_follow_the_providers(engine):
    signed = STORE | {"charge_mw": 0, "min_discharge_mw": -np.inf}
    result = fx.clear(
        PAIR.replace(storage=[signed]), providers=[fx.Storage(1, 0, 0)], engine=engine
    )
    table = fx.read_result(result.to_json()).storage
    assert table["storage"].tolist() == [pd.NA, pd.NA, 1, 1]
    assert table[["charge_mw", "discharge_mw"]].to_numpy()[2:].ravel() == close([30, 0, 0, 30])


def test_the_index_counts_them(engine):
    """The load of 80 MW strays by 40 MW at an index of 1, behind a line of 100 MW."""
    day = two_buses().with_profile([0.25, 1.0])
    stored = fx.flexibility_index(
        day.replace(storage=[{"bus": 2, "energy_mwh": 10}]), engine=engine
    )
    assert stored.index == close(30 / 40)
    assert engine == "julia" or stored.verify()
    assert "energy of storage unit 1 at bus 2, hour 0" in stored.limiting["name"].tolist()
    derated = day.replace(varying={"lines.limit_mw": {1: [100, 90]}})
    assert fx.flexibility_index(derated, engine=engine).index == close(10 / 40)
    shifter = parallel(shift_min_deg=-20, shift_max_deg=20)
    alone = shifter.replace(generators=shifter.generators.loc[[1]])
    assert fx.flexibility_index(alone, engine=engine).index == close(10 / 60)


def test_times_and_labels_are_stored():
    times = pd.date_range("2030-10-27 02:00", periods=2, freq="h", tz="UTC")
    case = PAIR.replace(
        buses=PAIR.buses.assign(area=["1", "East"]),
        lines=PAIR.lines.assign(circuit="A", emergency_mw=120),
        open_lines={"line": [2], "from_bus": [1], "to_bus": [9]},
        times=times.tz_convert("Europe/Berlin"),
    ).with_periods(1, 1)
    back = case_from_document(json.loads(case_to_text(case)))
    assert (str(back.times[0]), back.first_period) == ("2030-10-27 04:00:00+01:00", 1)
    for table in ("buses", "lines", "open_lines"):
        assert getattr(back, table).equals(getattr(case, table))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"varying": {"lines.x": {1: [1, 1]}}}, "cannot vary"),
        ({"varying": {"lines.limit_mw": {1: [1]}}}, "has 1 periods"),
        ({"varying": {"lines.limit_mw": {1: [1, -1]}}}, "line 1 in period 1"),
        ({"varying": {"lines.limit_mw": {7: [1, 1]}}}, "names line 7"),
        (
            {"dc_lines": DC_LINE, "varying": {"dc_lines.pmin": {1: [0, 31]}}},
            "DC line 1: .*period 1",
        ),
        ({"storage": [STORE | {"bus": 9}]}, "bus 9"),
        ({"storage": [STORE | {"cyclic": "no"}]}, "cyclic"),
        ({"storage": [STORE], "varying": {"storage.energy_mwh": {1: [1, -1]}}}, "in period 1"),
        ({"weights": [1, 1, 1]}, "2 periods"),
        ({"hours": [1, -1]}, "hours is -1"),
        ({"lines": PAIR.lines.assign(shift_min_deg=-5)}, "no range"),
    ],
)
def test_bad_figures_are_refused(changes, message):
    with pytest.raises(fx.InputError, match=message):
        PAIR.replace(**changes)
