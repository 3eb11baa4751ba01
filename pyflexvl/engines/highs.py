"""The built-in engine."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyflexvl.engines.base import Engine, Finding, Subject, Sweep
from pyflexvl.engines.book import Book
from pyflexvl.engines.sweep import sweep_pairs
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.deadline import NEVER, Deadline, OutOfTime
from pyflexvl.flexibility.points.centres import find_centre
from pyflexvl.flexibility.points.psi import psi
from pyflexvl.flexibility.points.samples import feasible_points
from pyflexvl.flexibility.proof.certificate import Proof
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.solve import find_bounds
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.grid.scenario import Scenario
from pyflexvl.io.results.clearing import Clearing
from pyflexvl.io.results.index import limiting_table
from pyflexvl.market.builder import NO_PERIOD
from pyflexvl.market.clearing import clear_market, index_market
from pyflexvl.market.model import Market


def build(subject: Subject, deadline: Deadline = NEVER) -> tuple[LinearSystem, Market | None]:
    """The subject's linear system, and its market if it is a grid."""
    if isinstance(subject, LinearSystem):
        return subject, None
    market = index_market(subject, deadline)
    return market.system, market


def limit_weights(system: LinearSystem, multipliers: Vector) -> Vector:
    """Multipliers on rows, extended to the bounds of variables; zero on equalities and noise."""
    weights = np.concatenate([multipliers, -(system.A.T @ multipliers)])
    lower, upper = system.limits()
    size = np.abs(weights) * np.concatenate([system.row_sizes(), np.ones(system.A.shape[1])])
    real = (lower < upper) & np.isfinite(np.where(weights > 0, upper, lower))
    return np.where(real & (size > 1e-9 * size.max(initial=0.0)), weights, 0.0)


def limits_table(system: LinearSystem, market: Market | None, weights: Vector) -> pd.DataFrame:
    """The limits that have a weight, by name."""
    records: list[tuple[Any, ...]] = []
    for limit in np.flatnonzero(weights).tolist():
        upper = bool(weights[limit] > 0)
        tail = ("upper" if upper else "lower", abs(weights[limit]))
        if market is None:
            row = limit < len(system.upper)
            kind, number = ("row", limit) if row else ("variable", limit - len(system.upper))
            records.append((system.limit_name(limit), kind, number + 1, None, *tail))
        elif market.is_physical(limit, upper):
            kind, element, period, name = market.label(limit)
            records.append((name, kind, element, None if period == NO_PERIOD else period, *tail))
    return limiting_table(records)


def _finding(
    system: LinearSystem, market: Market | None, shape: Shape, method: str, deadline: Deadline
) -> tuple[Finding, Vector]:
    """The bounds, and the weight on each limit at the worst point."""
    found = find_bounds(system, shape, method, deadline, "MW" if market else "")
    weights = np.empty(0)
    if found.multipliers is not None:
        weights = limit_weights(system, found.multipliers)
    finding = Finding(
        found.lower,
        found.upper,
        found.departure,
        limits_table(system, market, weights),
        None if found.rules is None else Proof(system, shape, found.rules, found.multipliers),
        market.offers.error if market and market.scenario.budget else None,
    )
    return finding, weights


class HighsEngine(Engine):
    """HiGHS in this process, with Clarabel for curved costs and round sets."""

    name = "highs"

    def clear(self, scenario: Scenario) -> Clearing:
        return Clearing.of(scenario, self.name, clear_market(scenario))

    def psi(self, subject: Subject, point: Vector) -> float:
        return psi(build(subject)[0], point)

    def index(
        self, subject: Subject, shape: Shape, method: str, time_limit: float | None
    ) -> Finding:
        deadline = Deadline.after(time_limit)
        try:
            system, market = build(subject, deadline)
        except OutOfTime:
            return Finding(0.0, math.inf, None, limiting_table([]))
        return _finding(system, market, shape, method, deadline)[0]

    def ranking(
        self, subject: Subject, shape: Shape, levels: int, time_limit: float | None
    ) -> list[Finding]:
        deadline = Deadline.after(time_limit)
        try:
            system, market = build(subject, deadline)
        except OutOfTime:
            return [Finding(0.0, math.inf, None, limiting_table([]))]
        findings: list[Finding] = []
        while len(findings) < levels:
            found, weights = _finding(system, market, shape, "auto", deadline)
            if math.isinf(found.lower):
                break
            findings.append(found)
            if not len(found.limiting) or time.monotonic() >= deadline.at:
                break
            if market:
                for limit in np.flatnonzero(weights).tolist():
                    weights[limit] *= market.is_physical(limit, weights[limit] > 0)
            lower, upper = system.limits()
            lower[weights < 0], upper[weights > 0] = -np.inf, np.inf
            system = system.with_limits(lower, upper)
        return findings

    def feasible(self, subject: Subject, points: Vector) -> NDArray[np.bool_]:
        return feasible_points(build(subject)[0], points)

    def centre(
        self, subject: Subject, kind: str, moving: NDArray[np.bool_], nonnegative: bool
    ) -> Vector:
        return find_centre(build(subject)[0], kind, moving, nonnegative)

    def sweep(self, task: Sweep, book: Book) -> tuple[float, float]:
        return sweep_pairs(task, book)
