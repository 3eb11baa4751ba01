"""pandapower's JSON, read without pandapower. Expected costs are those of its rundcopp 3.5.6."""

import json
import math
from pathlib import Path

import pytest
from format_support import with_warnings
from support import close

import pyflexvl as fx

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture
def saved(tmp_path):
    """Writes tables, each a list of rows, as to_json does."""

    def table(rows):
        columns = list(dict.fromkeys(key for row in rows for key in row))
        data = [[row.get(key) for key in columns] for row in rows]
        split = {"columns": columns, "index": list(range(len(rows))), "data": data}
        return {"_class": "DataFrame", "_object": json.dumps(split), "orient": "split"}

    def write(tables):
        net = {"sn_mva": 1} | {kind: table(rows) for kind, rows in tables.items()}
        (tmp_path / "a.json").write_text(json.dumps({"_class": "pandapowerNet", "_object": net}))
        return tmp_path / "a.json"

    return write


def test_flows_equal_its_own():
    """pandapower 3.5.6 wrote the file, here without its empty tables, and rundcpp the flows.

    It was given rundcopp's switch_rx_ratio of 0.5.
    The mesh has every kind of tap changer, a three-winding transformer, an impedance, an open
    line switch, a bus coupler, and scaled loads, a motor, a shunt and a ward.
    """
    case, told = with_warnings(DATA / "pandapower_mesh.json")
    assert "100% of their rating" in told
    assert case.buses.loc[0, ["name", "x", "y"]].tolist() == ["A", 1.5, 2.5]
    assert 2 not in case.lines.index
    assert case.lines.at[1, "limit_mw"] == close(2 * 0.47 * 110 * math.sqrt(3))
    flows = fx.clear(case.replace(lines=case.lines.assign(limit_mw=0))).flows.loc[0]
    expected = [-10.44712001, -10.44712001, 15.21010626, 2.30743052, 6.4255016, -1.78104239]
    assert flows[[1, 3, 4, 5, 6, 9]].tolist() == close(expected)


def test_generators_and_costs(saved):
    flexible = {"bus": 1, "controllable": True, "min_p_mw": 0, "max_p_mw": 10}
    tables = {
        "bus": [{"vn_kv": 110}, {"vn_kv": 110}],
        "ext_grid": [{"bus": 0}],
        "gen": [{"bus": 1, "p_mw": 5, "controllable": False}],
        "sgen": [{"bus": 1, "p_mw": 20}, flexible],
        "load": [{"bus": 1, "p_mw": 80}, flexible],
        "dcline": [{"from_bus": 0, "to_bus": 1, "p_mw": 1, "max_p_mw": 90, "loss_mw": 2}],
        "poly_cost": [
            {"et": "ext_grid", "element": 0, "cp1_eur_per_mw": 10},
            {"et": "load", "element": 1, "cp1_eur_per_mw": -30},
        ],
        "pwl_cost": [{"et": "sgen", "element": 1, "points": [[0, 4, 1], [4, 10, 50]]}],
    }
    case, told = with_warnings(saved(tables))
    assert "Bus 1 has only a dcline to a slack" in told
    assert case.buses["load_mw"].tolist() == [0, 60]
    # The grid gives 60 + 10 + 2 - 5 - 4 MW.
    assert fx.clear(case).cost == close(63 * 10 + 4 * 1 - 10 * 30)


def line(start, end, max_i_ka=1):
    figures = {"length_km": 10, "r_ohm_per_km": 0.1, "x_ohm_per_km": 0.4, "max_i_ka": max_i_ka}
    return {"from_bus": start, "to_bus": end, "max_loading_percent": 100} | figures


def triangle(**more):
    """Power at 10 from bus 0 reaches a load of 120 MW at bus 2 until line 0-2 is full."""
    tables = {
        "bus": [{"vn_kv": 110}] * 3,
        "line": [line(0, 1), line(1, 2), line(0, 2, 0.25)],
        "ext_grid": [{"bus": 0, "min_p_mw": 0, "max_p_mw": 300}],
        "gen": [{"bus": 2, "p_mw": 0, "min_p_mw": 0, "max_p_mw": 300}],
        "load": [{"bus": 2, "p_mw": 120}],
        "poly_cost": [
            {"et": "ext_grid", "element": 0, "cp1_eur_per_mw": 10},
            {"et": "gen", "element": 0, "cp1_eur_per_mw": 50},
        ],
    }
    return tables | {kind: tables.get(kind, []) + rows for kind, rows in more.items()}


TABLED = {"bus": 2, "p_mw": 1, "step": 2, "step_dependency_table": True}
STEPS = [{"id_characteristic": 0, "step": k, "p_mw": mw} for k, mw in enumerate([0, 1, 7, 9])]
FAULTS = {
    "unsupplied": (
        triangle(
            bus=[{"vn_kv": 110}],
            line=[line(1, 3)],
            switch=[{"bus": 1, "element": 3, "et": "l", "closed": False}],
            load=[{"bus": 3, "p_mw": 5}],
        ),
        3142.116,
        "Bus 3 is cut off from every slack",
    ),
    "shunt table": (
        triangle(shunt=[TABLED | {"id_characteristic_table": 0}], shunt_characteristic_table=STEPS),
        3492.116,
        "",
    ),
    "fixed storage": (triangle(storage=[{"bus": 2, "p_mw": 30, "max_e_mwh": 100}]), 4642.116, ""),
    "dc line at zero": (
        triangle(dcline=[{"from_bus": 0, "to_bus": 2, "p_mw": 0, "max_p_mw": 30}]),
        3142.116,
        "only towards its from_bus",
    ),
    "fixed generator": (
        triangle(gen=[{"bus": 2, "p_mw": 40, "scaling": 0.5, "controllable": False}]),
        1142.116,
        "ignores its scaling",
    ),
    "load cost": (
        triangle(
            load=[{"bus": 2, "p_mw": 5, "min_p_mw": 0, "max_p_mw": 20, "controllable": True}],
            poly_cost=[{"et": "load", "element": 1, "cp1_eur_per_mw": -70, "cp2_eur_per_mw2": -1}],
        ),
        3042.116,
        "",
    ),
}


@pytest.mark.parametrize(("tables", "cost", "warning"), FAULTS.values(), ids=FAULTS)
def test_costs_of_rundcopp(saved, tables, cost, warning):
    case, told = with_warnings(saved(tables))
    assert fx.clear(case).cost == close(cost)
    assert warning in told if warning else not told


def test_a_missing_step_is_refused(saved):
    tables = triangle(shunt=[TABLED | {"id_characteristic_table": 4}])
    with pytest.raises(fx.InputError, match=r"shunt 0 .* characteristic 4, which has no step 2"):
        fx.load_case(saved(tables))


def test_huge_limits_are_none_and_a_rounded_reactance_is_a_tie(saved):
    rated = {"sn_mva": 1e9, "vn_hv_kv": 110, "vn_lv_kv": 110}
    trafo = {"hv_bus": 0, "lv_bus": 2, "vk_percent": 0.3, "vkr_percent": 0.1 + 0.2} | rated
    gen = {"bus": 1, "min_p_mw": -1e9, "max_p_mw": 1e8}
    case, _ = with_warnings(saved(triangle(trafo=[trafo], gen=[gen])))
    assert case.generators.loc[3, ["pmin", "pmax"]].tolist() == [-math.inf, math.inf]
    assert case.lines.loc[4, ["x", "limit_mw"]].tolist() == [0, math.inf]


def test_curved_costs_beside_huge_limits(saved):
    tables = triangle()
    tables["ext_grid"] = [{"bus": 0, "min_p_mw": -1e9, "max_p_mw": 1e9}]
    tables["poly_cost"] = [cost | {"cp2_eur_per_mw2": 0.01} for cost in tables["poly_cost"]]
    assert fx.clear(with_warnings(saved(tables))[0]).cost == close(3216.737)


def test_what_bears_on_costs_alone_is_told_apart(saved):
    idle = {"et": "load", "element": 0, "cp1_eur_per_mw": 5}
    path = saved(triangle(poly_cost=[idle], vsc=[{"bus": 1}]))
    costs = with_warnings(path, fx.CostWarning)[1]
    assert "costs of elements that are not dispatched (1)" in costs
    assert "vsc" not in costs
    assert "the table 'vsc' (1)" in with_warnings(path)[1]
