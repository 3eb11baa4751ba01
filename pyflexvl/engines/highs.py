"""The built-in engine."""

from __future__ import annotations

import math
import time

import numpy as np
from numpy.typing import NDArray

from pyflexvl.engines.base import Engine, Finding, Subject, Sweep
from pyflexvl.engines.book import Book
from pyflexvl.engines.limiting import limit_weights, limits_table, path_weights
from pyflexvl.engines.sweep import sweep_pairs
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.deadline import NEVER, Deadline, OutOfTime
from pyflexvl.flexibility.points.centres import find_centre
from pyflexvl.flexibility.points.psi import psi
from pyflexvl.flexibility.points.samples import feasible_points
from pyflexvl.flexibility.points.worst import worst_solution
from pyflexvl.flexibility.proof.causal import proof_of
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.solve import TO_THE_END, Goal, find_bounds
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.grid.scenario import Scenario
from pyflexvl.io.results.clearing import Clearing
from pyflexvl.io.results.index import limiting_table
from pyflexvl.market.clearing import clear_market, index_market
from pyflexvl.market.model import Market
from pyflexvl.market.overloads import naming_outages


def build(subject: Subject, deadline: Deadline = NEVER) -> tuple[LinearSystem, Market | None]:
    """The subject's linear system, and its market if it is a grid."""
    if isinstance(subject, LinearSystem):
        return subject, None
    with naming_outages(subject):
        market = index_market(subject, deadline)
    return market.system, market


def _scenario(subject: Subject) -> Scenario | None:
    return subject if isinstance(subject, Scenario) else None


def _finding(
    system: LinearSystem,
    market: Market | None,
    shape: Shape,
    method: str,
    deadline: Deadline,
    goal: Goal = TO_THE_END,
) -> tuple[Finding, LinearSystem, Vector]:
    """The bounds, the system that they took, and the weights of the limits that bind."""
    found, system = find_bounds(system, shape, method, deadline, "MW" if market else "", goal)
    weights = np.zeros(sum(system.A.shape))
    paths = None if found.departure is None or system.stages is None else found.departure[None]
    if found.multipliers is not None:
        weights = limit_weights(system, market, found.multipliers)
    elif found.paths is not None and found.departure is not None:
        weights = path_weights(system, market, found.paths)
        paths = found.paths.departures(shape, found.upper)
    proof = proof_of(system, shape, found.rules, found.multipliers, found.paths)
    finding = Finding(
        found.lower,
        found.upper,
        found.departure,
        limits_table(system, market, weights),
        proof if found.certified else None,
        market.offers.error if market and market.scenario.budget else None,
        found.caveat,
        paths,
        **_at_worst(market, worst_solution(system, found, deadline)),
    )
    return finding, system, weights


def _relaxed(system: LinearSystem, weights: Vector) -> LinearSystem:
    """The system without the sides that have a weight."""
    lower, upper = system.limits()
    lower[np.nonzero(weights < 0)[-1]], upper[np.nonzero(weights > 0)[-1]] = -np.inf, np.inf
    return system.with_limits(lower, upper)


def _at_worst(market: Market | None, x: Vector | None) -> dict[str, Vector | None]:
    if market is None or x is None:
        return {"variables": x}
    return {"dispatch": market.dispatch_at(x), "flows": market.flows_at(x)}


class HighsEngine(Engine):
    """HiGHS in this process, with Clarabel for curved costs and round sets."""

    name = "highs"

    def clear(self, scenario: Scenario) -> Clearing:
        with naming_outages(scenario):
            return Clearing.of(scenario, self.name, clear_market(scenario))

    def psi(self, subject: Subject, point: Vector) -> float:
        return psi(build(subject)[0], point)

    def index(
        self,
        subject: Subject,
        shape: Shape,
        method: str,
        time_limit: float | None,
        goal: Goal = TO_THE_END,
    ) -> Finding:
        deadline = Deadline.after(time_limit)
        try:
            system, market = build(subject, deadline)
        except OutOfTime:
            return Finding(0.0, math.inf, None, limiting_table([]))
        with naming_outages(_scenario(subject)):
            return _finding(system, market, shape, method, deadline, goal)[0]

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
            with naming_outages(_scenario(subject)):
                found, system, weights = _finding(system, market, shape, "auto", deadline)
            if math.isinf(found.lower):
                break
            findings.append(found)
            system = _relaxed(system, weights)
            if not len(found.limiting) or time.monotonic() >= deadline.at:
                break
        return findings

    def feasible(self, subject: Subject, points: Vector) -> NDArray[np.bool_]:
        return feasible_points(build(subject)[0], points)

    def centre(
        self, subject: Subject, kind: str, moving: NDArray[np.bool_], nonnegative: bool
    ) -> Vector:
        return find_centre(build(subject)[0], kind, moving, nonnegative)

    def sweep(self, task: Sweep, book: Book) -> tuple[float, float]:
        return sweep_pairs(task, book)
