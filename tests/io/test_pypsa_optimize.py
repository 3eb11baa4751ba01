"""Our clearing beside PyPSA's own optimisation, and its own list of attributes."""

import os

import numpy as np
import pandas as pd
import pytest
from format_support import quietly, with_warnings
from pypsa_support import FEATURES, hushed, network_of, objective, pypsa
from support import close

import pyflexvl as fx
from pyflexvl.io.files import Notes

HORIZONS = ["invested", "weighted", "plain"]
SEEDS = range(int(os.environ.get("PYFLEXVL_SEEDS", 1)))


def cost(source):
    return fx.clear(quietly(source)).cost


def disagreeing(seed, horizon):
    """The features that differ from PyPSA when each stands alone."""
    alone = {name: network_of({name: one}, seed, horizon) for name, one in FEATURES.items()}
    return [name for name, network in alone.items() if cost(network) != close(objective(network))]


@pytest.mark.parametrize("seed", SEEDS)
def test_every_feature_costs_the_same_from_every_source(seed, tmp_path):
    horizon = HORIZONS[seed % len(HORIZONS)]
    network = network_of({"plain": lambda _: None} | FEATURES, seed, horizon)
    with hushed():
        network.export_to_csv_folder(tmp_path / "folder")
        network.export_to_netcdf(tmp_path / "a.nc")
    case, told = with_warnings(network)
    assert "leaves out" not in told
    for source in ("folder", "a.nc"):
        other, also_told = with_warnings(tmp_path / source)
        assert other.fingerprint() == case.fingerprint()
        assert other.times.equals(case.times)
        assert also_told.partition(": ")[2] == told.partition(": ")[2]
    cleared = fx.clear(case)
    assert cleared.cost == pytest.approx(objective(network), rel=1e-9), disagreeing(seed, horizon)

    # A feature that left the dispatch as it was would not have been probed.
    output = cleared.dispatch.set_axis(case.generators["name"], axis=1)

    def dispatch(island):
        units = [f"{island} {unit}" for unit in ("cheap", "fair", "dear")]
        return output.reindex(columns=units, fill_value=0.0).to_numpy()

    assert [name for name in FEATURES if np.allclose(dispatch(name), dispatch("plain"))] == []


def test_a_solved_expansion(tmp_path):
    def expand(i):
        i.unit(p_nom=0, p_nom_extendable=True, capital_cost=70)
        i.link(p_nom_extendable=True, capital_cost=1e5)
        i.store(e_nom=0, e_nom_extendable=True, capital_cost=1, e_nom_max=10)

    network = network_of({"x": expand}, 0)
    total = objective(network)
    assert network.links["p_nom_opt"].tolist() == close([0])
    built = 70 * network.generators.at["x new", "p_nom_opt"] + network.stores["e_nom_opt"].sum()
    with hushed():
        network.export_to_netcdf(tmp_path / "a.nc")
    for source in (network, tmp_path / "a.nc"):
        case, told = with_warnings(source)
        assert "stay at p_nom_opt" in told
        assert "unknown" not in told
        assert fx.clear(case).cost == close(total - built)


def test_quadratic_costs():
    network = network_of({"x": lambda i: i.unit(marginal_cost_quadratic=0.7)}, 0, "weighted")
    assert cost(network) == close(objective(network))


def test_standard_types_are_pypsas():
    with hushed():
        n = pypsa.Network()
        n.add("Bus", ["a", "b"], v_nom=110)
        for kind in ("Line", "Transformer"):
            types = n.components[f"{kind}Type"].static.index
            n.add(kind, types, bus0="a", bus1="b", type=types, length=7, tap_position=2)
    lines = quietly(n).lines
    with hushed():
        n.calculate_dependent_values()
    expected = [*n.lines["x_pu_eff"], *n.transformers["x_pu_eff"]]
    assert (lines["x"] * lines["tap"] / 100).tolist() == close(expected)
    assert lines["shift_deg"][len(n.lines) :].tolist() == n.transformers["phase_shift"].tolist()


def one_of_each(i):
    i.link(p_min_pu=0.1)
    i.link("Process", p_min_pu=0.1)
    i.storage_unit()
    i.store(e_min_pu=0.1)
    i.add("ShuntImpedance", "new", bus="b")
    i.add("Carrier", "gas")


# These change nothing by themselves, and PyPSA is asked to confirm it.
IDLE = """
    type unit location control carrier weight length terrain_factor color nice_name
    v_mag_pu_set v_mag_pu_min v_mag_pu_max q_set b g model tap_side tap_position num_parallel
    p_nom_mod p_nom_min p_nom_max s_nom_mod s_nom_min s_nom_max e_nom_mod e_nom_min e_nom_max
    p_nom_set s_nom_set e_nom_set capital_cost overnight_cost discount_rate fom_cost
    build_year lifetime max_growth max_relative_growth co2_emissions p_init
    start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time up_time_before
    down_time_before maintenance_duration maintenance_pu maintenance_events
    cyclic_delay cyclic_delay0 cyclic_delay1 e_cyclic_per_period e_initial_per_period
    cyclic_state_of_charge_per_period state_of_charge_initial_per_period
""".split()  # noqa: SIM905
IDLE_IN = {
    "Generator": ["efficiency"],
    "ShuntImpedance": ["sign", "bus", "active"],  # Of one that has no conductance.
}
NOT_IDLE_IN = {
    "Line": ["type"],
    "Transformer": ["type"],
    "Bus": ["carrier"],
    "ShuntImpedance": ["g"],
}
PROBED_ELSEWHERE = {"LineType", "TransformerType", "GlobalConstraint", "Shape", "SubNetwork"}


def attributes(network):
    """Each of PyPSA's attributes: its component, name and description, and whether it is idle."""
    for kind in sorted(network.all_components - PROBED_ELSEWHERE):
        component = network.components[kind]
        for name, about in component.defaults.drop(index="name").iterrows():
            idle = name in [*IDLE, *IDLE_IN.get(kind, ())] and name not in NOT_IDLE_IN.get(kind, ())
            yield component, name, about, idle or about["status"].startswith("Output")


def changed(name, value):
    if isinstance(value, str):
        return "x b" if name.startswith("bus") and value != "x b" else "x d" if value else "other"
    if isinstance(value, bool | np.bool_):
        return not value
    if isinstance(value, int | np.integer):
        return value + 1
    if not np.isfinite(value) or not value:
        return -0.25 if name.endswith("_min") and "nom" not in name else 0.25
    return value / 2


def test_idle_attributes_change_nothing_in_either():
    network = network_of({"x": one_of_each}, 0)
    before = with_warnings(network)
    for component, name, about, idle in attributes(network):
        if idle and about["static"] and not name.endswith(("_opt", "sub_network", "_nom_set")):
            component.static[name] = changed(name, component.static[name].iloc[0])
        if idle and about["varying"]:
            component.dynamic[name] = pd.DataFrame(0.25, network.snapshots, component.static.index)
    case, told = with_warnings(network)
    assert (case.fingerprint(), told) == (before[0].fingerprint(), before[1])
    assert fx.clear(case).cost == close(objective(network))


def figures(value):
    """Whatever a converter hands over, in a form that can be compared."""
    if isinstance(value, dict):
        return {key: figures(part) for key, part in value.items()}
    return "" if isinstance(value, Notes) else repr(np.asarray(value).tolist())


def test_every_other_attribute_is_modelled_or_named(monkeypatch):
    # Checking a case takes most of the time to load one, and this loads over a hundred.
    monkeypatch.setattr(
        "pyflexvl.io.cases.pypsa.network.assemble",
        lambda *tables, **fields: figures(dict(enumerate(tables)) | fields),
    )
    network, silent = network_of({"x": one_of_each}, 0), []
    plain = quietly(network)
    assert quietly(network) == plain

    def is_noticed(name):
        try:
            found, told = with_warnings(network)
        except fx.InputError as error:
            assert "not a sound" not in str(error)  # noqa: PT017
            return True
        return name in told or found != plain

    for component, name, about, idle in attributes(network):
        if idle:
            continue
        table, first = component.static, component.static.index[0]
        kept, value = table[name].copy(), changed(name, table.at[first, name])
        # A static value is the other's fallback, so a series that is noticed speaks for both.
        if about["varying"]:
            series = component.dynamic[name]
            component.dynamic[name] = pd.DataFrame(value, network.snapshots, [first])
        else:
            table.loc[first, name] = value
        silent += [] if is_noticed(name) else [(component.name, name)]
        table[name] = kept
        if about["varying"]:
            component.dynamic[name] = series
    assert not silent, str(silent)


def test_a_live_network_is_not_changed():
    network = network_of({"x": FEATURES["transformer type"]}, 0)
    with hushed():
        before = network.copy()
        quietly(network)
        assert network.equals(before)


def test_scenarios_are_refused_from_every_source(tmp_path):
    network = network_of({"x": lambda _: None}, 0)
    with hushed():
        network.set_scenarios({"low": 0.5, "high": 0.5})
        network.export_to_netcdf(tmp_path / "a.nc")
    for source in (network, tmp_path / "a.nc"):
        with pytest.raises(fx.InputError, match="has scenarios"):
            fx.load_case(source)
