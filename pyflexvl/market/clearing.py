"""The least-cost dispatch at nominal load, with its flows and prices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from os import PathLike

import numpy as np
import pandas as pd

from pyflexvl import __version__
from pyflexvl.flexibility.lp import NEVER, Deadline, Vector
from pyflexvl.grid.links import Link
from pyflexvl.grid.providers import Storage
from pyflexvl.grid.scenario import Scenario
from pyflexvl.market.dispatch import least_cost
from pyflexvl.market.model import Market


@dataclass(frozen=True, eq=False, kw_only=True)
class Clearing:
    """A cleared market. ``cost`` covers the whole horizon.

    ``dispatch``, ``flows``, ``dc_flows`` (MW) and ``prices`` (per MWh) have a row for each period
    and a column for each generator, line, DC line or bus. ``links`` lists each link with its
    ``use_mw``, and ``storage`` each store's charge, discharge and energy by period.
    """

    cost: float
    dispatch: pd.DataFrame = field(repr=False)
    flows: pd.DataFrame = field(repr=False)
    dc_flows: pd.DataFrame = field(repr=False)
    prices: pd.DataFrame = field(repr=False)
    links: pd.DataFrame = field(repr=False)
    storage: pd.DataFrame = field(repr=False)
    congested: pd.DataFrame = field(repr=False)
    """The lines at their limit, with the period and the flow."""
    case: str
    convention: str
    engine: str
    fingerprint: str = field(repr=False)
    version: str = field(default=__version__, repr=False)

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        engine: str,
        *,
        cost: float,
        dispatch: Vector,
        flows: Vector,
        dc_flows: Vector,
        prices: Vector,
        links: Sequence[Link],
        link_use: Vector,
        stores: Sequence[Vector] = (),
    ) -> Clearing:
        """Label arrays of periods by elements. Each store is (charge, discharge, energy)."""
        case = scenario.case

        def table(values: Vector, elements: pd.DataFrame) -> pd.DataFrame:
            return pd.DataFrame(values + 0.0, case.loads.index, elements.index)

        types = {f.name: "int64" if f.type == "int" else float for f in fields(Link)}
        used = pd.DataFrame([asdict(link) for link in links], columns=list(types)).astype(types)
        period, line = np.nonzero(np.abs(flows) >= case.lines["limit_mw"].to_numpy() * (1 - 1e-6))
        congested = case.lines.iloc[line][["from_bus", "to_bus", "limit_mw"]].reset_index()
        buses = [store.bus for store in scenario.providers if isinstance(store, Storage)]
        levels = np.array(stores).reshape(len(buses), 3, case.periods).swapaxes(1, 2).reshape(-1, 3)
        storage = pd.DataFrame(levels + 0.0, columns=["charge_mw", "discharge_mw", "energy_mwh"])
        storage.insert(0, "bus", np.repeat(np.array(buses, dtype=np.int64), case.periods))
        storage.insert(1, "period", np.tile(np.arange(case.periods), len(buses)))
        return cls(
            cost=float(cost),
            dispatch=table(dispatch, case.generators),
            flows=table(flows, case.lines),
            dc_flows=table(dc_flows, case.dc_lines),
            prices=table(prices, case.buses),
            links=used.assign(use_mw=link_use + 0.0),
            storage=storage,
            congested=congested.assign(period=period, flow_mw=flows[period, line]),
            case=case.name,
            convention=scenario.convention,
            engine=engine,
            fingerprint=scenario.fingerprint(),
        )

    def to_json(self, path: str | PathLike[str] | None = None) -> str:
        """The result as JSON, which ``read_result`` loads back; also written to ``path``."""
        from pyflexvl.io.results import dump

        return dump(self, path)


def clear_market(scenario: Scenario) -> Clearing:
    """Clear with the built-in engine. The optimum meets any budget, so none is imposed."""
    market = Market(scenario, "exact")
    x, duals, cost = least_cost(market)
    net, offers = market.network, market.offers
    dispatch = np.zeros((scenario.case.periods, len(scenario.case.generators)))
    np.add.at(dispatch, (offers.period, offers.unit), x[market.output])
    angle = np.append(x, 0.0)[market.angle]
    flows = net.susceptance * (angle[:, net.start] - angle[:, net.end] - net.shift)
    flows[:, net.ties] = x[market.tie_flow]
    return Clearing.of(
        scenario,
        "highs",
        cost=cost,
        dispatch=dispatch,
        flows=flows,
        dc_flows=x[market.dc_flow],
        prices=-duals[market.balance],
        links=market.links,
        link_use=x[market.shift],
        stores=[x[np.array(columns)] for columns in market.stores],
    )


def index_market(scenario: Scenario, deadline: Deadline = NEVER) -> Market:
    """The market whose index is asked for: without costs, unless a budget bounds them."""
    budget = scenario.budget
    if budget is None:
        return Market(scenario, "none")
    base = scenario if budget.base == "with-links" else scenario.without_flexibility()
    _, _, cost = least_cost(Market(base, budget.blocks), deadline)
    return Market(scenario, budget.blocks, cost)
