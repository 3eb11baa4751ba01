"""Egret's JSON. Costs are worked out by hand."""

import json

import pytest
from support import close

import pyflexvl as fx


def series(*values):
    return {"data_type": "time_series", "values": list(values)}


WEST = {"bus": "West", "p_max": 200, "p_cost": {"values": {"0": 0, "1": 10}}}
LINE = {"from_bus": "West", "to_bus": "Town", "reactance": 0.1, "rating_long_term": 70}
FUEL = {"bus": "Town", "p_max": 100, "p_fuel": {"values": [[0, 0], [100, 1000]]}, "fuel_cost": 5}


@pytest.fixture
def load(tmp_path):
    def read(system=None, **changes):
        elements = {
            "bus": {"West": {"area": "W", "zone": 3}, "Town": {}},
            "load": {"L": {"bus": "Town", "p_load": 80}},
            "generator": {"1": WEST, "2": FUEL},
            "branch": {"A": LINE | {"rating_emergency": 90}},
        }
        document = {"system": system or {}, "elements": elements | changes}
        (tmp_path / "a.json").write_text(json.dumps(document))
        return fx.load_case(tmp_path / "a.json")

    return read


def test_named_buses_and_a_fuel_curve(load):
    case = load()
    assert fx.clear(case).cost == close(70 * 10 + 10 * 50)
    assert case.buses.loc[2, ["name", "area", "zone"]].tolist() == ["West", "W", "3"]
    assert case.lines.loc[1, ["name", "emergency_mw"]].tolist() == ["A", 90]
    case = load(bus={"West": {"id": "101"}, "Town": {}, "1": {}})
    assert case.buses["name"].to_dict() == {1: "", 2: "Town", 101: "West"}


@pytest.mark.parametrize(
    ("unit", "cost"),
    [
        (FUEL | {"non_fuel_no_load_cost": 7, "p_cost": WEST["p_cost"]}, 10 * 50 + 7),
        (FUEL | {"p_fuel": {"values": {"1": 4, "2": 0.1}}}, 5 * (40 + 10)),
        ({"bus": "Town", "p_max": 10, "p_cost": 30}, 300),
        ({"bus": "Town", "p_max": 10, "p_cost": {"values": [[0, 5], [10, 205]]}}, 205),
    ],
)
def test_costs(load, unit, cost):
    assert fx.clear(load(generator={"1": WEST, "2": unit})).cost == close(700 + cost)


def test_time_series(load):
    case = load(
        {"time_keys": ["a", "b", "c"]},
        load={"L": {"bus": "Town", "p_load": series(30, 80, 80)}},
        generator={
            "1": WEST | {"ramp_up_60min": 35},
            "2": FUEL,
            "wind": {"bus": "Town", "p_max": series(0, 5, 0)},
        },
        branch={"A": LINE | {"rating_long_term": series(70, 70, 40)}},
    )
    assert fx.clear(case).dispatch[1].tolist() == close([30, 65, 40])
    assert fx.clear(case).cost == close(135 * 10 + (10 + 40) * 50)


def test_what_is_left_out(load):
    with pytest.warns(fx.DataWarning, match=r"reserves; 'interface' \(1\); 'storage' \(1\)"):
        load({"reserve_requirement": 5}, interface={"I": {}}, storage={"S": {}})
    with pytest.warns(fx.CostWarning, match="no fuel_cost"):
        load(generator={"1": FUEL | {"fuel_cost": None}})


@pytest.mark.parametrize(
    ("element", "message"),
    [
        ({"bus": "Town", "p_load": series(None)}, "p_load is missing"),
        ({"bus": "East"}, "bus 'East' is not listed"),
        ({"bus": "Town", "p_load": series(1, 2)}, "p_load is no list of 1 values"),
        ({"bus": "Town", "in_service": series(True)}, "in_service varies"),
    ],
)
def test_faults(load, element, message):
    with pytest.raises(fx.InputError, match=f"load 'L': {message}"):
        load(load={"L": element})
