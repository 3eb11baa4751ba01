"""Seeded PyPSA networks: an island for each feature, so that one optimisation probes them all."""

import logging
import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from packaging.version import Version

with warnings.catch_warnings(action="ignore"):
    pypsa = pytest.importorskip("pypsa", minversion="1.2")

PERIODS = 4
NAN = np.nan


@contextmanager
def hushed():
    """PyPSA's own warnings and logs are no concern of these tests."""
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(logging.NOTSET)


SOLVING = {"solver_name": "highs", "log_to_console": False, "io_api": "direct"}


def objective(network):
    with hushed():
        outcome = network.optimize(multi_investment_periods=network.has_periods, **SOLVING)
    assert outcome == ("ok", "optimal"), outcome
    return network.objective + network.objective_constant


class Island:
    """Four buses in a mesh. Cheap power at a is held back from the load at c by the line ac."""

    def __init__(self, network, name, seed):
        self.network, self.prefix, self.rng = network, f"{name} ", np.random.default_rng(seed)

    def number(self, low, high):
        return self.rng.uniform(low, high)

    def series(self, low, high, only=range(PERIODS)):
        values = np.where(np.isin(range(PERIODS), only), self.rng.uniform(low, high, PERIODS), NAN)
        return pd.Series(values)

    def add(self, kind, name, **attributes):
        buses = {k: self.prefix + v for k, v in attributes.items() if k.startswith("bus")}
        series = {k: attributes.pop(k) for k, v in list(attributes.items()) if np.ndim(v)}
        self.network.add(kind, self.prefix + name, **attributes | buses)
        self.set(kind, name, **series)

    def set(self, kind, name, **attributes):
        component = self.network.components[kind]
        for attribute, value in attributes.items():
            if isinstance(value, pd.Series):
                component.dynamic[attribute][self.prefix + name] = value.to_numpy()
            else:
                component.static.loc[self.prefix + name, attribute] = value

    def unit(self, **attributes):
        self.add("Generator", "new", **{"bus": "c", "p_nom": 30, "marginal_cost": 5} | attributes)

    def link(self, kind="Link", **attributes):
        self.add(kind, "new", **{"bus0": "a", "bus1": "c", "p_nom": 20} | attributes)

    def storage_unit(self, **attributes):
        self.add("StorageUnit", "new", **{"bus": "c", "p_nom": 15} | attributes)

    def store(self, **attributes):
        self.add("Store", "new", **{"bus": "c", "e_nom": 25} | attributes)


def network_of(features, seed, horizon="plain"):
    """An island for each of ``features``, a dict of functions. They are alike but for that."""
    rng, count = np.random.default_rng(seed), len(features)

    def each(*names):
        return [f"{feature} {name}" for feature in features for name in names]

    def drawn(*typical):
        return np.tile(typical * rng.uniform(0.9, 1.1, len(typical)), count)

    with hushed():
        n = pypsa.Network()
        times = pd.date_range("2030-01-01", periods=PERIODS, freq="h")
        if horizon == "invested":
            n.set_snapshots(pd.MultiIndex.from_product([[2030], times]))
            n.investment_period_weightings.loc[2030, "objective"] = 2.5
        else:
            n.set_snapshots(times)
        if horizon != "plain":
            for purpose in n.snapshot_weightings:
                n.snapshot_weightings[purpose] = rng.uniform(0.5, 2, PERIODS)
        n.add("Bus", each(*"abcd"), v_nom=220.0)
        ends = {"bus0": each(*"abad"), "bus1": each(*"bccc")}
        figures = {"x": drawn(10, 10, 10, 10), "r": drawn(1, 3, 2, 1)}
        n.add(
            "Line", each("ab", "bc", "ac", "dc"), s_nom=drawn(200, 200, 45, 200), **ends, **figures
        )
        n.add("Transformer", each("t"), bus0=each("a"), bus1=each("d"), x=drawn(0.1), s_nom=200)
        units = {"bus": each(*"acc"), "p_nom": drawn(300, 30, 300)}
        n.add("Generator", each("cheap", "fair", "dear"), marginal_cost=drawn(10, 30, 60), **units)
        load = np.outer([50, 160, 60, 140] * rng.uniform(0.95, 1.05, PERIODS), np.ones(count))
        n.add("Load", each("c"), bus=each("c"), p_set=pd.DataFrame(load, n.snapshots, each("c")))
        for name, feature in features.items():
            feature(Island(n, name, seed))
    return n


def _own_line_type(i):
    i.add("LineType", "own", r_per_length=0.05, x_per_length=i.number(0.2, 0.4))
    i.set("Line", "ab", type=i.prefix + "own", length=20.0)


def _own_transformer_type(i):
    i.add(
        "TransformerType", "own", s_nom=150, vsc=i.number(4, 8), vscr=2, tap_step=2, tap_neutral=1
    )
    i.set("Transformer", "t", type=i.prefix + "own", tap_position=4)


def _direct_current(i):
    for bus in "abcd":
        i.set("Bus", bus, carrier="DC")
    i.set("Transformer", "t", r=0.02)


def _store_behind_links(i):
    i.add("Bus", "tank", carrier="hydrogen")
    i.store(bus="tank", e_cyclic=True)
    i.add("Link", "in", bus0="c", bus1="tank", p_nom=15, efficiency=i.number(0.7, 0.9))
    i.add("Link", "out", bus0="tank", bus1="c", p_nom=15, efficiency=i.number(0.7, 0.9))


def _retirements(i):
    i.unit(build_year=1990, lifetime=40)
    i.link(build_year=2031)
    i.storage_unit(build_year=2030, lifetime=1)
    i.add("Line", "old", bus0="a", bus1="c", x=10, s_nom=100, build_year=1950, lifetime=50)


def _piecewise(i, **attributes):
    i.unit(marginal_cost={0.0: 0.0, 0.3: i.number(1, 9), 0.7: 20.0, 1.0: 45.0}, **attributes)


FEATURES = {
    "static load": lambda i: i.add("Load", "new", bus="b", p_set=i.number(5, 20)),
    "load sign": lambda i: i.add("Load", "new", bus="c", p_set=i.series(5, 20), sign=1),
    "load off": lambda i: i.set("Load", "c", active=False),
    "unit off": lambda i: i.set("Generator", "fair", active=False),
    "capacity": lambda i: i.unit(p_max_pu=i.series(0, 1)),
    "minimum": lambda i: i.unit(p_min_pu=i.series(0, 0.5), marginal_cost=80),
    "bids": lambda i: i.unit(marginal_cost=i.series(-5, 70)),
    "consumer": lambda i: i.unit(sign=-1, marginal_cost=-40, ramp_limit_up=0.3),
    "kilowatts": lambda i: i.unit(sign=1e-3, p_nom=2e4, marginal_cost=0.02, ramp_limit_down=0.4),
    "no limit": lambda i: i.unit(p_nom=1e9, marginal_cost=20),
    "infinite": lambda i: i.unit(p_nom=np.inf, marginal_cost=20),
    "ramps": lambda i: i.set("Generator", "cheap", ramp_limit_up=0.05, ramp_limit_down=0.08),
    "ramp series": lambda i: i.set("Generator", "cheap", ramp_limit_up=i.series(0, 0.05, [1])),
    "p_init": lambda i: i.set("Generator", "cheap", p_init=i.number(0, 9), ramp_limit_up=0.1),
    "p_init above": lambda i: i.set("Generator", "dear", p_init=70.0, ramp_limit_down=0.1),
    "p_set of 0": lambda i: i.set("Generator", "fair", p_set=0.0),
    "p_set series": lambda i: i.set("Generator", "dear", p_set=i.series(5, 20, [0, 2])),
    "size set": lambda i: i.unit(p_nom_extendable=True, p_nom_set=i.number(5, 20)),
    "line share": lambda i: i.set("Line", "ac", s_max_pu=i.number(0.5, 0.9)),
    "line series": lambda i: i.set("Line", "ac", s_max_pu=i.series(0.5, 1.2)),
    "line closed": lambda i: i.set("Line", "ac", s_max_pu=i.series(0, 0, [1]).fillna(1)),
    "line shut": lambda i: i.set("Line", "ac", s_max_pu=0.0),
    "line type": lambda i: i.set(
        "Line", "ac", type="Al/St 240/40 2-bundle 220.0", length=90.0, num_parallel=1.5
    ),
    "own line type": _own_line_type,
    "tie": lambda i: i.set("Line", "ab", x=1e-15),
    "voltages": lambda i: i.set("Bus", "b", v_nom=380.0),
    "direct current": _direct_current,
    "tap": lambda i: i.set("Transformer", "t", tap_ratio=i.number(1.05, 1.2), g=0.01, b=0.05),
    "transformer series": lambda i: i.set("Transformer", "t", s_max_pu=i.series(0.02, 0.05)),
    "transformer type": lambda i: i.set(
        "Transformer", "t", type="100 MVA 220/110 kV", tap_position=5, num_parallel=2.0
    ),
    "own transformer type": _own_transformer_type,
    "link": lambda i: i.link(efficiency=i.number(0.8, 1), marginal_cost=3),
    "link backwards": lambda i: i.link(bus0="c", bus1="a", p_min_pu=-0.7, efficiency=0.9),
    "link series": lambda i: i.link(
        p_min_pu=i.series(0, 0.3),
        p_max_pu=i.series(0.4, 1),
        efficiency=i.series(0.7, 1),
        marginal_cost=i.series(0, 9),
    ),
    "link p_set": lambda i: i.link(p_set=i.series(0, 9, [1])),
    "process": lambda i: i.link("Process", rate0=-2, rate1=i.series(1.5, 2), marginal_cost=3),
    "storage": lambda i: i.storage_unit(
        max_hours=2,
        efficiency_store=i.number(0.8, 1),
        efficiency_dispatch=i.number(0.8, 1),
        standing_loss=0.05,
        state_of_charge_initial=8,
        marginal_cost=2,
        marginal_cost_storage=0.5,
    ),
    "storage cyclic": lambda i: i.storage_unit(
        cyclic_state_of_charge=True, state_of_charge_initial=9, standing_loss=0.1
    ),
    "storage series": lambda i: i.storage_unit(
        p_min_pu=i.series(-0.6, -0.3),
        p_max_pu=i.series(0.2, 1),
        efficiency_store=i.series(0.8, 1),
        efficiency_dispatch=i.series(0.8, 1),
        standing_loss=i.series(0, 0.1),
        marginal_cost=i.series(0, 5),
    ),
    "storage sign": lambda i: i.storage_unit(sign=0.5, marginal_cost=2, inflow=3),
    "storage per period": lambda i: i.storage_unit(
        cyclic_state_of_charge_per_period=True, state_of_charge_initial=9
    ),
    "hydro": lambda i: i.storage_unit(p_min_pu=0, inflow=i.series(15, 40), spill_cost=1.5),
    "storage level set": lambda i: i.storage_unit(state_of_charge_set=i.series(5, 9, [3])),
    "storage p_set": lambda i: i.storage_unit(p_set=i.series(-5, -2, [0, 3]), max_hours=4),
    "storage flows set": lambda i: i.storage_unit(
        p_store_set=i.series(3, 6, [0]), p_dispatch_set=i.series(0, 2, [3])
    ),
    "store": lambda i: i.store(
        e_initial=10,
        e_min_pu=i.series(0, 0.3),
        e_max_pu=i.series(0.6, 1),
        standing_loss=0.03,
        marginal_cost=i.series(0, 4),
        marginal_cost_storage=0.2,
    ),
    "store set": lambda i: i.store(e_set=i.series(5, 9, [3]), p_set=i.series(-4, -2, [0])),
    "store behind links": _store_behind_links,
    "retirements": _retirements,
}
if Version(pypsa.__version__) >= Version("1.3"):
    FEATURES |= {
        "shift": lambda i: i.set("Transformer", "t", phase_shift=i.number(0.2, 0.6)),
        "shift series": lambda i: i.set("Transformer", "t", phase_shift=i.series(-0.6, 0.6)),
        "shift range": lambda i: i.set(
            "Transformer", "t", phase_shift=3.0, phase_shift_min=-0.5, phase_shift_max=0.2
        ),
        "piecewise": _piecewise,
        "piecewise consumer": lambda i: _piecewise(i, sign=-1, p_min_pu=0.5),
    }
# Without investment periods, PyPSA 1.2 keeps an inactive line's loop, as if it carried 0 MW.
if Version(pypsa.__version__) >= Version("1.4"):
    FEATURES["line off"] = lambda i: i.set("Line", "bc", active=False)
