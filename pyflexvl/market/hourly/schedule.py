"""The schedule of new sites that curtails the least energy over a stretch of periods.

The LP holds only the sites. The grid enters as *cuts*: where it cannot carry what the sites draw
in some period, the multipliers of that period's own LP give a row on the draws that says so.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from pyflexvl.errors import InfeasibleError
from pyflexvl.flexibility.arrays import Indices, Mask, Vector
from pyflexvl.flexibility.solvers.highs import LP
from pyflexvl.grid.case import Case
from pyflexvl.grid.scenario import Scenario
from pyflexvl.market.core import MarketCore
from pyflexvl.market.hourly.new_load import NewLoad
from pyflexvl.market.hourly.sites import Sites
from pyflexvl.market.providers import add_storage

PARTS = (
    "draw_mw",
    "curtailed_mw",
    "sent_mw",
    "received_mw",
    "charge_mw",
    "discharge_mw",
    "stored_mwh",
)
"""What a schedule gives for each period and site."""

_LOSS, _BOTHER = 1e4, 1e-2
"""The costs of curtailing a MW, and of moving or storing one. The second keeps the schedule from
moving work for nothing. It is a millionth of the first, yet far above what HiGHS adds to costs."""

_DEVEX = 1  # A code of HiGHS. Its default works out a weight for every row after each new cut.


def least_curtailment(sites: Sites, network: NewLoad, short: Mask, first: int, stop: int) -> Vector:
    """The schedule from period ``first`` up to ``stop``, as PARTS by periods by sites.

    Where the stretch does not end with the horizon, or start with it, the batteries are full.
    """
    usable = np.flatnonzero(~short[first:stop])
    if not sites.is_flexible:
        parts = np.zeros((len(PARTS), stop - first, len(sites.buses)))
        parts[0, usable] = network.most_served(first + usable, np.array(sites.sizes))[0]
        parts[1] = sites.sizes - parts[0]
        return parts

    stores = tuple(
        replace(
            store,
            initial_soc=store.initial_soc if first == 0 or not store.power_mw else 1.0,
            final_soc=store.final_soc if stop == len(short) or not store.power_mw else 1.0,
        )
        for store in sites.stores
    )
    model = _SiteModel(replace(sites, stores=stores), short[first:stop])

    def cut(periods: Indices, draws: Vector) -> int:
        broken, weights, limits = network.cuts(first + periods, draws)
        model.add_cuts(periods[broken], weights, limits)
        return len(limits)

    cut(usable, np.array(sites.sizes))
    cut(usable, np.max(sites.extreme_draws(), axis=0))
    checked = np.full(model.draw.shape, np.nan)
    while True:
        parts = model.solve()
        changed = usable[~(np.abs(parts[0] - checked) < 1e-9).all(axis=1)[usable]]
        checked[changed] = parts[0, changed]
        if not cut(changed, checked[changed]):
            return parts


class _SiteModel:
    """The sites as a market of their own: each is a bus, whose load is the work that it wants."""

    def __init__(self, sites: Sites, short: Mask) -> None:
        self.sites, sizes = sites, np.array(sites.sizes)
        loads = pd.DataFrame(np.tile(sizes, (len(short), 1)), columns=sites.buses)
        case = Case({"bus": sites.buses}, None, loads=loads, hours=sites.hours)
        self._market = market = MarketCore(Scenario(case, "matpower"))

        self.draw = self._supply("draw", np.where(short, 0.0, np.inf)[:, None], 0.0, 1.0)
        curtailed = self._supply("curtailment", sizes, _LOSS, 1.0)
        sent = self._supply("work sent", sites.shift * sizes, _BOTHER, 1.0)
        received = self._supply("work received", np.inf, 0.0, -1.0)
        self._columns = self.draw, curtailed, sent, received
        self._constrain("own work", sizes, (curtailed, 1.0), (sent, 1.0))
        run = (received, 1.0), (curtailed, -1.0), (sent, -1.0)
        self._constrain("work run", sites.shift * sizes, *run)
        self._pass_on(sent, received)
        for number, store in enumerate(sites.stores, 1):
            add_storage(market, "storage", number, replace(store, cost=_BOTHER).store(market.case))

        wanted = market.scenario.nominal()
        system = market.builder.system(wanted, market.scenario.parameters())
        # HiGHS presolves only while it has no basis, so later rounds still start warm.
        self._lp = LP(
            presolve="on", simplex_dual_edge_weight_strategy=_DEVEX, dual_feasibility_tolerance=1e-6
        )
        taken = system.E @ wanted
        self._lp.add_columns(market.builder.cost(), system.x_lower, system.x_upper)
        self._lp.add_rows(system.lower - taken, system.upper - taken, system.A)

    def _supply(self, kind: str, most: Vector | float, cost: float, sign: float) -> Indices:
        """A variable for each period and site, which meets (or adds to) the work wanted."""
        market = self._market
        columns = market.builder.add_variables(kind, self.sites.buses, market.hours, 0, most, cost)
        market.builder.add_terms(market.balance, columns, sign)
        return columns

    def _constrain(self, kind: str, most: Vector, *terms: tuple[Indices, float]) -> None:
        builder = self._market.builder
        rows = builder.add_rows(kind, self.sites.buses, self._market.hours, upper=most)
        for columns, factor in terms:
            builder.add_terms(rows, columns, factor)

    def _pass_on(self, sent: Indices, received: Indices) -> None:
        """The virtual links. Any site may run any work, so one link for each delay serves all."""
        builder, periods = self._market.builder, self._market.hours.ravel()
        leaving, arriving = (builder.add_rows(kind, 0, periods, 0, 0) for kind in ("out", "in"))
        builder.add_terms(leaving[:, None], sent, -1.0)
        builder.add_terms(arriving[:, None], received, -1.0)
        for delay in range(min(self.sites.delay + 1, len(periods))):
            starts = periods[: len(periods) - delay]
            cost = _BOTHER * delay / (self.sites.delay + 1)
            links = builder.add_variables("delay", delay, starts, 0.0, np.inf, cost)
            builder.add_terms(leaving[starts], links, 1.0)
            builder.add_terms(arriving[starts + delay], links, 1.0)

    def add_cuts(self, periods: Indices, weights: Vector, limits: Vector) -> None:
        """In each of ``periods``, ``weights @ draws <= limit``."""
        at = np.repeat(np.arange(len(periods)), weights.shape[1]), self.draw[periods].ravel()
        rows = sparse.csr_array((weights.ravel(), at), (len(periods), self._lp.columns))
        self._lp.add_rows(-np.inf, limits, rows)

    def solve(self) -> Vector:
        if self._lp.solve(doubt=("infeasible",)) != "optimal":
            raise InfeasibleError(
                "The grid has too little room to bring a battery to its final state of charge. "
                "Ask for a lower one."
            )
        x = np.maximum(self._lp.primal(), 0.0)
        parts = np.zeros((len(PARTS), *self.draw.shape))
        parts[:4] = x[np.array(self._columns)]
        for store, columns in zip(self.sites.stores, self._market.stores, strict=True):
            parts[4:, :, self.sites.buses.index(store.bus)] += x[np.array(columns)]
        return parts
