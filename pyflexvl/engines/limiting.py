"""The limits that bind at a worst point, by name."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.proof.paths import Paths
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.flexibility.system.tree import Tree
from pyflexvl.io.results.index import limiting_table
from pyflexvl.market.builder import NO_PERIOD
from pyflexvl.market.model import Market
from pyflexvl.market.outages import OutageLimits


def limit_weights(system: LinearSystem, market: Market | None, multipliers: Vector) -> Vector:
    """Multipliers on rows, extended to the bounds of variables.

    They are zero on equalities, on noise, and on what is no physical limit of a market.
    """
    return _real(system, market, np.concatenate([multipliers, -(system.A.T @ multipliers)]))


def path_weights(system: LinearSystem, market: Market | None, paths: Paths) -> Vector:
    """The same for paths, in two rows, since they may press on both sides of one limit."""
    tree, y = Tree(system, paths.ends), paths.multipliers
    of_copies = np.append(tree.rows.total(y), tree.variables.total(-y @ system.A))
    limits = np.append(tree.rows.item, len(system.upper) + tree.variables.item)
    sides = np.maximum(of_copies, 0.0), np.minimum(of_copies, 0.0)
    return _real(system, market, np.array([np.bincount(limits, side) for side in sides]))


def _real(system: LinearSystem, market: Market | None, weights: Vector) -> Vector:
    """``weights``, whose last axis is the limits, with zeros in place of the meaningless."""
    weighed = np.nonzero(weights)
    given, (lower, upper) = weights[weighed], system.sides_of(weighed[-1])
    size = np.abs(given) * system.limit_sizes(weighed[-1])
    real = (lower < upper) & np.isfinite(np.where(given > 0, upper, lower))
    weights[weighed] = np.where(real & (size > 1e-9 * size.max(initial=0.0)), given, 0.0)
    for at in map(tuple, np.argwhere(weights).tolist()):
        if market is not None and system.written_key(at[-1]) is None:
            weights[at] *= market.is_physical(_in_market(system, at[-1]), weights[at] > 0)
    return weights


def limits_table(system: LinearSystem, market: Market | None, weights: Vector) -> pd.DataFrame:
    """The limits that have a weight."""
    records: list[tuple[Any, ...]] = []
    outages: list[str] = []
    for limit, weight in zip(np.nonzero(weights)[-1].tolist(), weights[weights != 0], strict=True):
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
        records.append((*what, "upper" if weight > 0 else "lower", abs(weight)))
        outages.append(outage)
    return limiting_table(records, None if system.deferred is None else outages)


def _in_market(system: LinearSystem, limit: int) -> int:
    """A limit's number in the market's own system, which has no written rows."""
    return limit - len(system.written) * (limit >= len(system.upper))
