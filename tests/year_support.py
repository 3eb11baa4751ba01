"""Small years, and plain LPs of them that share no code with the package."""

import os
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components
from support import library_case, two_buses

import pyflexvl as fx

SEEDS = range(int(os.environ.get("PYFLEXVL_SEEDS", "6")))

splitting_outages = pytest.mark.filterwarnings("ignore:.*outage.*:pyflexvl.errors.DataWarning")


def line_with_room(room, **fields):
    """Two buses, of which bus 2 has this room in each period. Below 0, the grid is short."""
    loads = pd.DataFrame({2: 100.0 - np.array(room, dtype=float)})
    return two_buses(limit=100.0, pmax=500.0).with_loads(loads).replace(**fields)


@cache
def rts_headroom(n_1):
    return fx.headroom(library_case("rts_gmlc"), [106, 118, 207, 303, 313], n_1=n_1, jobs=1)


def random_year(seed, periods=12):
    """A mesh with parallel, unrated and derated lines, a phase shift, a DC line and wind."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(3, 8))
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, count)]
    ends += [tuple(rng.choice(count, 2, replace=False)) for _ in range(rng.integers(2, 6))]
    start, end = np.array(ends).T + 1
    limit = rng.choice([40.0, 60, 60, 90, 150, np.inf], len(ends))
    units = rng.integers(1, count + 1, 4)
    dc = rng.choice(count, 2, replace=False) + 1
    return fx.Case(
        buses={"bus": np.arange(1, count + 1), "shunt_mw": rng.choice([0, 0, 2.0], count)},
        generators={"bus": units, "pmin": [30, 0, 0, 0], "pmax": rng.choice([40, 80, 200], 4)},
        lines={
            "from_bus": start,
            "to_bus": end,
            "x": rng.choice([0.1, 0.1, 0.2, 0.35], len(ends)),
            "shift_deg": rng.choice([0, 0, 0, 1.5], len(ends)),
            "limit_mw": limit,
            "emergency_mw": np.where(np.isinf(limit), np.nan, 1.3 * limit),
        },
        dc_lines=[{"from_bus": dc[0], "to_bus": dc[1], "pmin": -15, "pmax": 25}][: seed % 2],
        loads=pd.DataFrame(
            rng.uniform(-3, 160 / count, (periods, count)), columns=range(1, count + 1)
        ),
        capacity=pd.DataFrame({4: rng.uniform(0, 60, periods) * (rng.random(periods) < 0.7)}),
        varying={"lines.limit_mw": pd.DataFrame({1: limit[0] * rng.uniform(0.7, 1, periods)})},
    )


def hour_lp(case, period, sites, n_1):
    """One period in angles, with a copy of the network for each outage.

    The columns are each site's draw, the units, the DC lines, then each copy's angles. Returns
    the matrix, its rows' sides and its columns' bounds.
    """
    buses, lines = case.buses.index, case.lines

    def at(numbers):
        return np.eye(len(buses))[:, buses.get_indexer(numbers)]

    incidence = (at(lines["from_bus"]) - at(lines["to_bus"])).T
    dc = at(case.dc_lines["to_bus"]) - at(case.dc_lines["from_bus"])
    injects = np.hstack([-at(sites), at(case.generators["bus"]), dc])
    drawn = case.loads.iloc[period].to_numpy() + case.buses["shunt_mw"].to_numpy()
    normal = case.line_limits()[period]
    copies = [(np.ones(len(lines), bool), normal)]
    for lost in range(len(lines) * n_1):
        kept = np.arange(len(lines)) != lost
        if connected_components(incidence[kept].T @ incidence[kept])[0] == 1:
            copies.append((kept, 1.3 * normal))

    left, right, lower, upper = [], [], [], []
    for kept, rating in copies:
        susceptance = case.base_mva / lines["x"].to_numpy()[kept]
        flows = susceptance[:, None] * incidence[kept]
        offset = -susceptance * np.radians(lines["shift_deg"].to_numpy()[kept])
        balance = drawn + incidence[kept].T @ offset
        left += [injects, np.zeros((kept.sum(), injects.shape[1]))]
        right.append(np.vstack([-incidence[kept].T @ flows, flows]))
        lower += [balance, -rating[kept] - offset]
        upper += [balance, rating[kept] - offset]
    matrix = sparse.hstack([sparse.csr_array(np.vstack(left)), sparse.block_diag(right)])
    bounds = [(0, None)] * len(sites) + [(0, most) for most in case.output_range()[1][period]]
    bounds += case.dc_lines[["pmin", "pmax"]].to_numpy().tolist()
    bounds += [(0, 0), *[(None, None)] * (len(buses) - 1)] * len(copies)
    return matrix.tocsr(), np.concatenate(lower), np.concatenate(upper), bounds


def solved(cost, matrix, lower, upper, bounds):
    """The least cost, or None if there is no solution."""
    sides = np.concatenate([upper, -lower])
    real = np.flatnonzero(np.isfinite(sides))
    rows = sparse.vstack([matrix, -matrix], format="csr")[real]
    found = linprog(cost, rows, sides[real], bounds=bounds)
    assert found.status in (0, 2), found.message
    return found.fun


def is_short(case, period, n_1):
    lp = hour_lp(case, period, [], n_1)
    return solved(np.zeros(lp[0].shape[1]), *lp) is None


def plain_room(case, period, bus, n_1):
    lp = hour_lp(case, period, [bus], n_1)
    return -solved(-np.eye(lp[0].shape[1])[0], *lp)


def plain_curtailment(case, at, shift, delay, battery, n_1):
    """The least MWh, by one LP of the whole horizon with a column for each virtual link."""
    sites, sizes, periods = list(at), list(at.values()), range(case.periods)
    short = [is_short(case, t, n_1) for t in periods]
    hours = [hour_lp(case, t, sites, n_1) for t in periods if not short[t]]
    firsts = iter(np.cumsum([0, *(len(hour[3]) for hour in hours)]))
    bounds = [bound for hour in hours for bound in hour[3]]

    def column(low=0, high=None):
        bounds.append((low, high))
        return len(bounds) - 1

    nodes = [(s, t) for t in periods for s in range(len(sites))]
    links = {(a, b): column() for a in nodes for b in nodes if a != b and 0 <= b[1] - a[1] <= delay}
    cut, rows, level = {node: column() for node in nodes}, [], None
    for t in periods:
        first = None if short[t] else next(firsts)
        for s, size in enumerate(sizes):
            sent = [k for (a, _), k in links.items() if a == (s, t)]
            taken = dict.fromkeys((k for (_, b), k in links.items() if b == (s, t)), 1)
            given_up = dict.fromkeys([*sent, cut[s, t]], -1)
            rows += [(dict.fromkeys(sent, 1), 0, shift * size), (given_up, -size, 0)]
            rows.append((taken | given_up, -np.inf, shift * size))
            meter = taken | given_up | ({} if short[t] else {first + s: -1})
            if battery and battery.bus == sites[s]:
                leg, energy = battery.efficiency**0.5, battery.energy_mwh
                charge, discharge = column(), column()
                before = column(*[battery.initial_soc * energy] * 2) if level is None else level
                level = column(battery.final_soc * energy * (t == periods[-1]), energy)
                rows.append(({charge: 1, discharge: 1}, 0, battery.power_mw))
                rows.append(({level: -1, before: 1, charge: leg, discharge: -1 / leg}, 0, 0))
                meter |= {charge: 1, discharge: -1}
            rows.append((meter, -size, -size))

    own = sparse.lil_array((len(rows), len(bounds)))
    for k, (terms, _, _) in enumerate(rows):
        own[[k] * len(terms), list(terms)] = list(terms.values())
    grid = sparse.csr_array(sparse.block_diag([hour[0] for hour in hours] or [np.empty((0, 0))]))
    grid.resize(grid.shape[0], len(bounds))
    sides = (np.concatenate([*(h[k] for h in hours), [row[k] for row in rows]]) for k in (1, 2))
    cost = np.isin(np.arange(len(bounds)), list(cut.values())).astype(float)
    return solved(cost, sparse.vstack([grid, own]), *sides, bounds)
