"""Our clearing beside pandapower's own rundcopp, and its own list of columns."""

import copy
import importlib
import os
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from format_support import quietly, with_warnings
from support import close

import pyflexvl as fx

with warnings.catch_warnings(action="ignore"):
    pp = pytest.importorskip("pandapower", minversion="3.5")

pytestmark = pytest.mark.filterwarnings("ignore:::pandapower")
SEEDS = range(int(os.environ.get("PYFLEXVL_SEEDS", 1)))
RATED = {"max_loading_percent": 100}


@cache
def _mesh(seed):
    """Cheap power at bus 0 is held back from the load at 2 by line 2, whatever joins 0 to 2."""
    rng, net = np.random.default_rng(seed), pp.create_empty_network(name="mesh")
    pp.create_buses(net, 5, [110, 110, 110, 220, 20])
    lengths, amperes = 10 * rng.uniform(0.9, 1.1, 3), [1, 1, 0.2]
    pp.create_lines_from_parameters(
        net, [0, 1, 0], [1, 2, 2], lengths, 0.1, 0.4, 0, amperes, **RATED
    )
    for bus in (0, 2):
        pp.create_transformer_from_parameters(
            net, 3, bus, 200, 220, 110, 0.5, rng.uniform(8, 12), 90, 0.4, **RATED
        )
    pp.create_transformer3w_from_parameters(
        net, 3, 1, 4, 220, 110, 20, 200, 150, 50, 10, 11, 12, 0.3, 0.3, 0.3, 60, 0.5, **RATED
    )
    pp.create_loads(net, [2, 4], [120 * rng.uniform(0.9, 1.1), 10])
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=300)
    pp.create_gen(net, 2, 0, min_p_mw=0, max_p_mw=300, controllable=True)
    pp.create_poly_cost(net, 0, "ext_grid", 10)
    pp.create_poly_cost(net, 0, "gen", 50)
    return net


def mesh(seed=0):
    return copy.deepcopy(_mesh(seed))


def rundcopp(net):
    pp.rundcopp(net)
    return net.res_cost


def setting(table, index, **values):
    def change(net):
        for column, value in values.items():
            net[table].loc[index, column] = value

    return change


def together(*changes):
    return lambda net: [change(net) for change in changes]


def unit(kind, *, poly=None, pwl=None, low=0, high=20):
    def add(net):
        more = {"max_e_mwh": 1} if kind == "storage" else {}
        create = getattr(pp, f"create_{kind}")
        index = create(net, 2, p_mw=5, min_p_mw=low, max_p_mw=high, controllable=True, **more)
        if pwl:
            pp.create_pwl_cost(net, index, kind, pwl)
        else:
            pp.create_poly_cost(net, index, kind, poly[1], cp0_eur=poly[0], cp2_eur_per_mw2=poly[2])

    return add


def dc_line(start, end, p_mw, loss_percent=0, loss_mw=0, price=0):
    def add(net):
        pp.create_dcline(net, start, end, p_mw, loss_percent, loss_mw, 1, 1, max_p_mw=15)
        pp.create_poly_cost(net, 0, "dcline", price)

    return add


def tap(table, side, kind, prefix="tap", **values):
    values = {"side": side, "changer_type": kind, "neutral": 1.0, "pos": 3.0} | values
    values = {"step_percent": np.nan, "step_degree": 0.0} | values
    return setting(table, 0, **{f"{prefix}_{name}": value for name, value in values.items()})


def tabled(table, side, **impedances):
    def add(net):
        steps = {"id_characteristic": 7, "step": [2, 3], "voltage_ratio": [1, 1.06]}
        net["trafo_characteristic_table"] = pd.DataFrame(steps | {"angle_deg": 0.4} | impedances)

    use = setting(table, 0, tap_dependency_table=True, id_characteristic_table=7)
    return together(add, tap(table, side, "Tabular"), use)


def shunt_table(net):
    pp.create_shunt(
        net, 2, 1, 1, step=2, max_step=3, step_dependency_table=True, id_characteristic_table=0
    )
    steps = {"id_characteristic": 0, "step": [1, 2, 3], "q_mvar": 1.0, "p_mw": [1.0, 7.0, 9.0]}
    net["shunt_characteristic_table"] = pd.DataFrame(steps)


def behind_a_switch(closed, z_ohm=0):
    def add(net):
        bus = pp.create_bus(net, 110)
        pp.create_switch(net, 0, bus, "b", closed=closed, z_ohm=z_ohm)
        pp.create_load(net, bus, 7)
        pp.create_line_from_parameters(net, bus, 2, 9, 0.1, 0.4, 0, 1, in_service=closed, **RATED)

    return add


def slack_gen(net):
    net.ext_grid["in_service"] = False
    net.poly_cost.loc[0, ["et", "element"]] = "gen", 1
    pp.create_gen(net, 0, 0, slack=True, min_p_mw=0, max_p_mw=60)


THREE = {f"vk{r}_{side}_percent": 0.2 if r else 7 for r in ("", "r") for side in ("hv", "mv", "lv")}
FEATURES = {
    "load scaling": setting("load", 0, scaling=0.9, const_z_p_percent=30.0),
    "load off": setting("load", 1, in_service=False),
    "sgen": lambda net: pp.create_sgen(net, 2, 20, scaling=0.5),
    "sgen past its range": lambda net: pp.create_sgen(net, 2, 20, max_p_mw=8, controllable=False),
    "storage fixed": lambda net: pp.create_storage(net, 2, -30, 100, scaling=0.5),
    "motor": lambda net: pp.create_motor(
        net, 2, 9, 0.9, efficiency_percent=90, loading_percent=80, scaling=0.7
    ),
    "ward": lambda net: pp.create_ward(net, 2, 4, 1, 3, 1),
    "xward": lambda net: pp.create_xward(net, 2, 4, 1, 3, 1, 1, 5, 1.0),
    "shunt": lambda net: pp.create_shunt(net, 2, 1, 3, vn_kv=100, step=2, max_step=3),
    "shunt table": shunt_table,
    "gen fixed": lambda net: pp.create_gen(net, 2, 20, scaling=0.5, controllable=False),
    "slack gen": slack_gen,
    "slack gen fixed": lambda net: pp.create_gen(net, 2, 20, slack=True, controllable=False),
    "second slack": together(
        lambda net: pp.create_ext_grid(net, 2, va_degree=5, min_p_mw=0, max_p_mw=9),
        lambda net: pp.create_poly_cost(net, 1, "ext_grid", 20),
    ),
    "no limits": setting("gen", 0, min_p_mw=90, max_p_mw=1e9),
    "quadratic": unit("sgen", poly=(7, 20, 1)),
    "piecewise": unit("sgen", pwl=[[2, 8, 20], [8, 20, 70]], low=2),
    "load price": unit("load", poly=(7, -70, 0)),
    "load quadratic": unit("load", poly=(0, -70, -1)),
    "load piecewise": unit("load", pwl=[[0, 20, -70]]),
    "load blocks": unit("load", pwl=[[-20, -8, -30], [-8, 0, -70]]),
    "storage controllable": unit("storage", poly=(0, -20, 0), low=-12),
    "constants and blocks": together(
        setting("poly_cost", 0, cp0_eur=99.0), unit("gen", pwl=[[0, 20, 20]])
    ),
    "dc line": dc_line(0, 2, 1, loss_percent=8, loss_mw=0.5, price=3),
    "dc line backwards": dc_line(2, 0, -1, loss_mw=0.5),
    "dc line at zero": dc_line(2, 0, 0, price=3),
    "line rating": setting("line", 2, df=0.9, parallel=2, max_loading_percent=80.0),
    "line without limit": setting("line", 2, max_loading_percent=0.0),
    "line off": setting("line", 0, in_service=False),
    "line switch": lambda net: pp.create_switch(net, 1, 1, "l", closed=False),
    "trafo switch": lambda net: pp.create_switch(net, 3, 1, "t", closed=False),
    "winding switch": lambda net: pp.create_switch(net, 4, 0, "t3", closed=False),
    "bus off": setting("bus", 4, in_service=False),
    "coupler": behind_a_switch(True),
    "coupler impedance": behind_a_switch(True, z_ohm=3),
    "unsupplied": together(behind_a_switch(False), setting("load", 1, p_mw=9.0)),
    "impedance": lambda net: pp.create_impedance(net, 0, 2, 0.001, 0.004, 8, xtf_pu=0.009),
    "base": together(lambda net: net.update(sn_mva=50), setting("load", 1, p_mw=9.0)),
    "trafo rating": setting("trafo", 1, df=0.5, parallel=2, max_loading_percent=10.0),
    "trafo off nominal": setting("trafo", 0, vn_hv_kv=230.0, vn_lv_kv=105.0, shift_degree=0.3),
    "leakage": together(
        setting("trafo", [0, 1], leakage_resistance_ratio_hv=0.1, leakage_reactance_ratio_hv=0.2),
        setting("trafo", 0, i0_percent=60.0),
    ),
    "tap ratio": tap("trafo", "lv", "Ratio", step_percent=2.5),
    "tap angle": tap("trafo", "hv", "Symmetrical", step_percent=0.5, step_degree=60.0),
    "tap ideal": tap("trafo", "lv", "Ideal", step_degree=0.2),
    "tap ideal percent": tap("trafo", "hv", "Ideal", step_percent=0.3),
    "second tap": tap("trafo", "hv", "Ratio", "tap2", step_percent=3.0),
    "tap table": tabled("trafo", "lv", vk_percent=7.0, vkr_percent=0.2),
    "winding rating": setting("trafo3w", 0, max_loading_percent=21.0, shift_mv_degree=-0.4),
    "winding tap": tap("trafo3w", "mv", "Ratio", step_percent=2.5, step_degree=10.0),
    "star point tap": together(
        tap("trafo3w", "hv", "Ratio", step_percent=2.5, step_degree=10.0),
        setting("trafo3w", 0, tap_at_star_point=True),
    ),
    "winding table": tabled("trafo3w", "mv", **THREE),
    "star point table": together(
        tabled("trafo3w", "mv", **THREE), setting("trafo3w", 0, tap_at_star_point=True)
    ),
}


@cache
def plain_cost(seed):
    return rundcopp(mesh(seed))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_costs_the_same(feature, seed):
    net = mesh(seed)
    FEATURES[feature](net)
    ours = fx.clear(quietly(net)).cost
    assert ours == close(rundcopp(net))
    assert ours != close(plain_cost(seed))


def test_json_and_the_live_network_give_one_case(tmp_path):
    net = mesh()
    for feature in ("shunt table", "piecewise", "dc line", "tap table", "coupler", "motor"):
        FEATURES[feature](net)
    pp.create_bus(net, 110, name="far", zone="north", geodata=(3, 4))
    pp.create_switch(net, 0, 6, "b")
    expected = rundcopp(net)
    pp.to_json(net, str(tmp_path / "mesh.json"))
    before = copy.deepcopy(net)
    (live, told), (stored, also_told) = with_warnings(net), with_warnings(tmp_path / "mesh.json")
    assert pp.toolbox.nets_equal(net, before)
    assert (told, also_told) == ("", "")
    for case in (live, stored):
        assert case.name == "mesh"
        assert case.buses.loc[6, ["name", "zone", "x", "y"]].tolist() == ["far", "north", 3, 4]
        assert fx.clear(case).cost == close(expected)


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (setting("line", 2, max_loading_percent=np.nan), "rundcopp gives them no limit"),
        (lambda net: pp.create_asymmetric_load(net, 2, 3, 3, 3), "though rundcopp ignores it"),
        (dc_line(2, 0, -1, loss_percent=5), "turns loss_percent into a gain"),
        (unit("load", poly=(0, -70, 0.01)), "change of sign in poly_cost 2"),
        (unit("load", pwl=[[0, 8, -70], [8, 20, -30]]), "change of sign in pwl_cost 0"),
        (lambda net: net.poly_cost.drop([0, 1], inplace=True), "the price of 1"),
    ],
    ids=range(6),
)
def test_where_we_knowingly_differ_we_say_so(change, told):
    net = mesh()
    change(net)
    case, text = with_warnings(net)
    assert told in text
    assert fx.clear(case).cost != close(rundcopp(net))


def test_every_table_is_modelled_idle_or_named():
    net = mesh()
    idle = {"measurement", "group", "svc", "ssc", "pwl_cost", "tcsc", *EVERY_KIND}
    others = [k for k, v in net.items() if isinstance(v, pd.DataFrame) and k not in idle]
    others = [kind for kind in others if not kind.startswith(("res_", "_"))]
    for kind in others:
        net[kind] = pd.DataFrame({"in_service": [True]})
    told = with_warnings(net)[1]
    assert "vsc" in others
    assert [kind for kind in others if f"'{kind}'" not in told] == []


EVERY_KIND = """
    bus load sgen gen ext_grid storage motor asymmetric_load asymmetric_sgen shunt ward xward
    dcline line trafo trafo3w impedance switch poly_cost
""".split()  # noqa: SIM905


def of_every_kind():
    net = mesh()
    for feature in "sgen", "storage fixed", "motor", "ward", "xward", "shunt", "dc line":
        FEATURES[feature](net)
    for feature in "coupler impedance", "impedance", "tap ratio", "second tap", "winding tap":
        FEATURES[feature](net)
    pp.create_asymmetric_load(net, 2)
    pp.create_asymmetric_sgen(net, 2)
    return net


def columns_of(net, kind):
    """pandapower's own list: its schema, which has the optional columns, and the table's."""
    try:
        module = importlib.import_module(f"pandapower.network_schema.{kind}")
    except ModuleNotFoundError:
        return dict(net[kind].dtypes.astype(str))
    return {k: str(v.dtype) for k, v in getattr(module, f"{kind}_schema").columns.items()}


def test_every_column_is_read_named_or_idle_in_rundcopp_too(monkeypatch):
    """Each figure that we neither ask for nor name is changed, and rundcopp must not mind."""
    from pyflexvl.io.cases.draft import Fields
    from pyflexvl.io.cases.pandapower import network

    net, asked, get = of_every_kind(), set(), Fields.get
    expected = rundcopp(net)

    def recording(row, key, default=None):
        asked.add((row.label.split()[0], key))
        return get(row, key, default)

    with monkeypatch.context() as patch:
        patch.setattr(Fields, "get", recording)
        patch.setattr(network, "note_leftovers", lambda *_: None)
        quietly(net)
    # These are read once a flag is set, as the features above do.
    flagged = ("id_characteristic_table", "min_p_mw", "max_p_mw", "tap_step_degree")
    changed = []
    for kind in EVERY_KIND:
        for column, dtype in columns_of(net, kind).items():
            if (kind, column) not in asked and column not in flagged and "float" in dtype.lower():
                net[kind][column] = 1.5 if "max" in column else 0.875
                changed.append(column)
    case, told = with_warnings(net)
    assert {"xtf_pu", "in_ka", "c_nf_per_km", "soc_percent"} <= set(changed)
    assert "leaves out" not in told
    assert rundcopp(net) == close(expected)
    assert fx.clear(case).cost == close(expected)

    net.line["winter_ka"], net.dcline["min_p_mw"] = 2.0, 3.0
    told = with_warnings(net)[1]
    assert "'winter_ka' of line" in told
    assert "'min_p_mw' of dcline" in told
