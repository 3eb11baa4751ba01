"""The result of a clearing."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields
from os import PathLike
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import sparse

from pyflexvl import __version__
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.system.deferred import NO_KEYS
from pyflexvl.grid.links import Link
from pyflexvl.grid.providers import Storage
from pyflexvl.grid.scenario import Scenario
from pyflexvl.io.results.stored import dump, encode_fields, header
from pyflexvl.market.clearing import Outcome
from pyflexvl.market.network import Network
from pyflexvl.market.outages import OutageLimits

_FULL = 1 - 1e-6
"""The share of its limit from which a line counts as congested."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Clearing:
    """A cleared market, as ``clear`` returns it.

    Attributes
    ----------
    cost : float
        Over the whole horizon, each period counted by its weight.
    dispatch, flows, dc_flows : DataFrame
        MW, with a row for each period and a column for each generator, line or DC line.
    prices : DataFrame
        Per MWh, by period and bus.
    links : DataFrame
        Each link, with its ``use_mw``.
    storage : DataFrame
        Each store's ``charge_mw``, ``discharge_mw`` and ``energy_mwh`` by period: first the
        providers, then the case's own, whose numbers stand in a column ``storage``.
    congested : DataFrame
        The lines at their limit, with the period and the flow, which is positive from ``from_bus``
        to ``to_bus``.
    congested_after_outages : DataFrame or None
        With outages: the lines that an outage would fill to their emergency rating, with up to
        three outages for each line and period. It has the columns of ``congested``, the limit's
        ``name``, and the ``outage`` as the numbers of its lines, such as "27+28".
    outages : DataFrame or None
        With outages: the ``name`` and ``lines`` of each, and the reason if it is ``left_out``.
    waived : DataFrame or None
        With outages: each limit that is waived, with its ``line``, ``outage``, ``period``,
        ``overload_mw`` and ``direction``.
    case, convention, engine, fingerprint, version : str
        What was cleared, and by what.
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
    case: str
    convention: str
    engine: str
    fingerprint: str = field(repr=False)
    version: str = field(default=__version__, repr=False)
    outages: pd.DataFrame | None = field(default=None, repr=False)
    waived: pd.DataFrame | None = field(default=None, repr=False)
    congested_after_outages: pd.DataFrame | None = field(default=None, repr=False)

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
        limits = case.line_limits()
        period, line = np.nonzero(np.abs(flows) >= limits * _FULL)
        congested = case.lines.iloc[line][["from_bus", "to_bus"]].reset_index()
        congested = congested.assign(limit_mw=limits[period, line], period=period)
        # A period of no weight has no cost, and so no price.
        weights = np.where(case.weights > 0, case.weights, np.nan)[:, None]
        return cls(
            cost=float(found.cost),
            dispatch=table(found.dispatch, case.generators),
            flows=table(flows, case.lines),
            dc_flows=table(found.dc_flows, case.dc_lines),
            prices=table(found.prices / weights, case.buses),
            links=used.assign(use_mw=found.link_use + 0.0),
            storage=_storage(scenario, found),
            congested=congested.assign(flow_mw=flows[period, line]),
            case=case.name,
            convention=scenario.convention,
            engine=engine,
            fingerprint=scenario.fingerprint(),
            congested_after_outages=_congested_after_outages(scenario, found),
        )

    def to_json(self, path: str | PathLike[str] | None = None) -> str:
        """The result as JSON, which ``read_result`` loads back.

        Parameters
        ----------
        path : str or path, optional
            A file to which it is also written.

        Returns
        -------
        str

        Raises
        ------
        InputError
            If the file cannot be written.
        """
        stored = {name: value for name, value in encode_fields(self).items() if value is not None}
        return dump(header(self.FORMAT) | stored, path)


def _congested_after_outages(scenario: Scenario, found: Outcome) -> pd.DataFrame | None:
    if scenario.security is None:
        return None
    case, flows, limits = scenario.case, found.flows, found.outage_limits
    signals = flows.ravel()
    if limits is None:
        network, itself = Network(case, scenario.convention), sparse.eye_array(flows.size)
        limits = OutageLimits.of(case, network, scenario.security, itself, np.zeros(flows.size))
    reached = limits.reached(signals[None], share=_FULL)
    keys = limits.worst(((batch.keys, batch.excess) for batch in reached), NO_KEYS)
    weights, ratings = limits.rows(keys)
    after = weights @ signals
    period, _, line = limits.places(keys)
    table = case.lines.iloc[line][["from_bus", "to_bus"]].reset_index()
    table = table.assign(
        limit_mw=ratings,
        period=period,
        flow_mw=after,
        name=pd.Series([limits.name(key) for key in keys], dtype=str),
        outage=pd.Series([limits.label(key)[2] for key in keys], dtype=str),
    )
    # A line that is full anyway stays so after every outage that does not touch its flow.
    before = flows[period, line]
    full_anyway = np.abs(before) >= case.line_limits()[period, line] * _FULL
    table = table[~(full_anyway & np.isclose(after, before, rtol=1 - _FULL, atol=0))]
    return table.sort_values(["period", "line"], kind="stable", ignore_index=True)


def _storage(scenario: Scenario, found: Outcome) -> pd.DataFrame:
    """Each store in each period. Where the case has its own, a last column gives their numbers."""
    case = scenario.case
    added = [store.bus for store in scenario.providers if isinstance(store, Storage)]
    buses = np.array([*added, *case.storage["bus"]], dtype=np.int64)
    levels = np.array(found.stores).reshape(len(buses), 3, case.periods).swapaxes(0, 1)
    charge, discharge, energy = levels.reshape(3, -1) + 0.0
    # A lossless store may have one signed flow, which charges it when negative.
    backwards = np.maximum(-discharge, 0.0)
    table = pd.DataFrame(
        {
            "bus": np.repeat(buses, case.periods),
            "period": np.tile(np.arange(case.periods), len(buses)),
            "charge_mw": charge + backwards,
            "discharge_mw": discharge + backwards,
            "energy_mwh": energy,
        }
    )
    if len(case.storage):
        numbers = pd.array([*[None] * len(added), *case.storage.index], dtype="Int64")
        table["storage"] = numbers.repeat(case.periods)
    return table
