"""The limits that bind at a worst point, by name."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.io.results.index import limiting_table
from pyflexvl.market.builder import NO_PERIOD
from pyflexvl.market.model import Market
from pyflexvl.market.outages import OutageLimits


def limit_weights(system: LinearSystem, market: Market | None, multipliers: Vector) -> Vector:
    """Multipliers on rows, extended to the bounds of variables.

    They are zero on equalities, on noise, and on what is no physical limit of a market.
    """
    weights = np.concatenate([multipliers, -(system.A.T @ multipliers)])
    lower, upper = system.limits()
    size = np.abs(weights) * np.concatenate([system.row_sizes(), np.ones(system.A.shape[1])])
    real = (lower < upper) & np.isfinite(np.where(weights > 0, upper, lower))
    weights = np.where(real & (size > 1e-9 * size.max(initial=0.0)), weights, 0.0)
    for limit in np.flatnonzero(weights).tolist():
        if market is not None and system.written_key(limit) is None:
            weights[limit] *= market.is_physical(_in_market(system, limit), weights[limit] > 0)
    return weights


def limits_table(system: LinearSystem, market: Market | None, weights: Vector) -> pd.DataFrame:
    """The limits that have a weight."""
    records: list[tuple[Any, ...]] = []
    outages: list[str] = []
    for limit in np.flatnonzero(weights).tolist():
        key, outage = system.written_key(limit), ""
        if market is None:
            row = limit < len(system.upper)
            kind, number = ("row", limit) if row else ("variable", limit - len(system.upper))
            what: tuple[Any, ...] = (system.limit_name(limit), kind, number + 1, None)
        elif key is None:
            kind, element, period, name = market.label(_in_market(system, limit))
            what = (name, kind, element, None if period == NO_PERIOD else period)
        else:
            assert isinstance(system.deferred, OutageLimits)
            line, period, outage = system.deferred.label(key)
            what = (system.limit_name(limit), "line", line, period)
        records.append((*what, "upper" if weights[limit] > 0 else "lower", abs(weights[limit])))
        outages.append(outage)
    return limiting_table(records, None if system.deferred is None else outages)


def _in_market(system: LinearSystem, limit: int) -> int:
    """A limit's number in the market's own system, which has no written rows."""
    return limit - len(system.written) * (limit >= len(system.upper))
