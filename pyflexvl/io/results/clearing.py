"""The result of a clearing."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields
from os import PathLike
from typing import ClassVar

import numpy as np
import pandas as pd

from pyflexvl import __version__
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.grid.links import Link
from pyflexvl.grid.providers import Storage
from pyflexvl.grid.scenario import Scenario
from pyflexvl.io.results.stored import dump, encode_fields, header
from pyflexvl.market.clearing import Outcome


@dataclass(frozen=True, eq=False, kw_only=True)
class Clearing:
    """A cleared market. ``cost`` covers the whole horizon.

    ``dispatch``, ``flows``, ``dc_flows`` (MW) and ``prices`` (per MWh) have a row for each period
    and a column for each generator, line, DC line or bus. ``links`` lists each link with its
    ``use_mw``, and ``storage`` each store's charge, discharge and energy by period.
    """

    FORMAT: ClassVar[str] = "pyflexvl.clearing"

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
    def of(cls, scenario: Scenario, engine: str, found: Outcome) -> Clearing:
        """Label what an engine found."""
        case, flows = scenario.case, found.flows

        def table(values: Vector, elements: pd.DataFrame) -> pd.DataFrame:
            return pd.DataFrame(values + 0.0, case.loads.index, elements.index)

        types = {f.name: "int64" if f.type == "int" else float for f in fields(Link)}
        used = pd.DataFrame([asdict(link) for link in found.links], columns=list(types)).astype(
            types
        )
        period, line = np.nonzero(np.abs(flows) >= case.lines["limit_mw"].to_numpy() * (1 - 1e-6))
        congested = case.lines.iloc[line][["from_bus", "to_bus", "limit_mw"]].reset_index()
        buses = [store.bus for store in scenario.providers if isinstance(store, Storage)]
        levels = (
            np.array(found.stores)
            .reshape(len(buses), 3, case.periods)
            .swapaxes(1, 2)
            .reshape(-1, 3)
        )
        storage = pd.DataFrame(levels + 0.0, columns=["charge_mw", "discharge_mw", "energy_mwh"])
        storage.insert(0, "bus", np.repeat(np.array(buses, dtype=np.int64), case.periods))
        storage.insert(1, "period", np.tile(np.arange(case.periods), len(buses)))
        return cls(
            cost=float(found.cost),
            dispatch=table(found.dispatch, case.generators),
            flows=table(flows, case.lines),
            dc_flows=table(found.dc_flows, case.dc_lines),
            prices=table(found.prices, case.buses),
            links=used.assign(use_mw=found.link_use + 0.0),
            storage=storage,
            congested=congested.assign(period=period, flow_mw=flows[period, line]),
            case=case.name,
            convention=scenario.convention,
            engine=engine,
            fingerprint=scenario.fingerprint(),
        )

    def to_json(self, path: str | PathLike[str] | None = None) -> str:
        """The result as JSON, which ``read_result`` loads back; also written to ``path``."""
        return dump(header(self.FORMAT) | encode_fields(self), path)
