"""The index without foresight, as one LP over the whole tree of vertices. It uses none of the
package: a model is written out once for each leaf, on variables that are named by their past."""

import itertools
import math

from oracle import transfer_factors
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

_ENDLESS = 1e6


class TreeLP:
    """Variables are any keys. One of them is "alpha", which is maximised."""

    def __init__(self):
        self.rows = {}

    def between(self, low, high, terms):
        self.rows[low, high, tuple(terms)] = None

    def alpha(self):
        """None if no alpha is feasible."""
        self.between(0, _ENDLESS, [("alpha", 1)])
        columns = {"alpha": 0}
        row, column, value = zip(
            *(
                (number, columns.setdefault(key, len(columns)), float(weight))
                for number, (_, _, terms) in enumerate(self.rows)
                for key, weight in terms
            ),
            strict=True,
        )
        low, high, _ = zip(*self.rows, strict=True)
        matrix = sparse.csr_array((value, (row, column)), (len(low), len(columns)))
        rows = LinearConstraint(matrix, list(map(float, low)), list(map(float, high)))
        found = milp([-1] + [0] * (len(columns) - 1), constraints=rows, bounds=Bounds(-math.inf))
        if found.status == 2:
            return None
        return math.inf if -found.fun > 0.9 * _ENDLESS else -found.fun


def system_index(A, E, lower, upper, minus, plus, variable_stages, parameter_stages):
    """Of ``lower <= A x + E d <= upper``, with each departure from ``-minus`` to ``plus``."""
    lp = TreeLP()
    for leaf in itertools.product(*zip(-minus, plus, strict=True)):
        seen = list(zip(leaf, parameter_stages, strict=True))
        x = [(k, *(d for d, t in seen if t <= stage)) for k, stage in enumerate(variable_stages)]
        for a, e, low, high in zip(A, E, lower, upper, strict=True):
            lp.between(low, high, [*zip(x, a, strict=True), ("alpha", e @ leaf)])
    return lp.alpha()


def grid_index(grid, profile, ramp, links=(), stores=(), fleet=None, outages=(), emergency=1):
    """Of a box of deviation 0.5 on an ``oracle.Grid``, whose loads follow ``profile``.

    A unit ramps by up to ``ramp`` times its Pmax. ``links`` are (bus, period, bus, period, MW).
    ``stores`` are (bus, MW, MWh, efficiency); they start half full, and end at least so. The
    ``fleet`` is (sites, share, delay).
    """
    lp, periods, buses = TreeLP(), range(len(profile)), range(len(grid.loads))
    nominal = {(b, t): grid.loads[b] * profile[t] for t in periods for b in buses}
    uncertain = [node for node in nominal if nominal[node]]
    sites, share, delay = fleet or ((), 0, 0)
    own, links = len(links), list(links)
    for a, b, t, u in itertools.product(sites, sites, periods, periods):
        if t <= u <= t + delay and (a, t) != (b, u):
            links.append((a, t, b, u, math.inf))
    networks = [(transfer_factors(grid), 1)]
    networks += [(transfer_factors(grid, lost), emergency) for lost in outages]

    for leaf in itertools.product((-0.5, 0.5), repeat=len(uncertain)):
        change = dict.fromkeys(nominal, 0.0)
        change |= {node: end * nominal[node] for node, end in zip(uncertain, leaf, strict=True)}
        past = [tuple(change[node] for node in uncertain if node[1] <= t) for t in periods]
        use = [("link", k, past[min(link[1], link[3])]) for k, link in enumerate(links)]
        for key, link in zip(use, links, strict=True):
            lp.between(0, link[4], [(key, 1)])
        for t in periods:
            injected = []
            for b in buses:
                out = [(key, 1) for key, k in zip(use, links, strict=True) if k[:2] == (b, t)]
                back = [(key, -1) for key, k in zip(use, links, strict=True) if k[2:4] == (b, t)]
                injected.append([*out, *back, ("alpha", -change[b, t])])
                if out:
                    lp.between(-math.inf, nominal[b, t], injected[b])
                if b in sites:
                    sent = [(key, 1) for key, _ in out if key[1] >= own]
                    lp.between(0, share * nominal[b, t], sent)
            for g, (bus, low, high) in enumerate(grid.units):
                injected[bus].append((output := ("unit", g, t, past[t]), 1))
                lp.between(low, high, [(output, 1)])
                if t:
                    before = ("unit", g, t - 1, past[t - 1])
                    lp.between(-ramp * high, ramp * high, [(output, 1), (before, -1)])
            for s, store in enumerate(stores):
                injected[store[0]] += _store(lp, s, store, past[: t + 1], t == periods[-1])
            loads = [nominal[b, t] for b in buses]
            lp.between(sum(loads), sum(loads), itertools.chain(*injected))
            for factors, scale in networks:
                for line, row in factors.items():
                    drawn = sum(float(row[b]) * loads[b] for b in buses)
                    terms = [(key, w * float(row[b])) for b in buses for key, w in injected[b]]
                    limit = grid.lines[line][3] * scale
                    lp.between(drawn - limit, drawn + limit, terms)
    return lp.alpha()


def _store(lp, number, store, pasts, is_last):
    """Adds a store's limits in the last of these periods. Returns what it injects then."""
    _, power, energy, efficiency = store
    steps = [(("in", number, t, p), ("out", number, t, p)) for t, p in enumerate(pasts)]
    leg, (charge, discharge) = math.sqrt(efficiency), steps[-1]
    gained = [term for into, out in steps for term in ((into, leg), (out, -1 / leg))]
    lp.between(0 if is_last else -energy / 2, energy / 2, gained)
    for terms in ([(charge, 1)], [(discharge, 1)], [(charge, 1), (discharge, 1)]):
        lp.between(0, power, terms)
    return [(charge, -1), (discharge, 1)]
