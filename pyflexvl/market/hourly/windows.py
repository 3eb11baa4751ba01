"""A stretch of periods that only ramps join, as Stages for the quick method of the index."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.staged.search import within_gap
from pyflexvl.flexibility.staged.stages import Range, Reach, Stages
from pyflexvl.grid.scenario import Scenario
from pyflexvl.market.hourly.grid import HourlyGrid
from pyflexvl.market.hourly.new_load import SUPPLY

RAMPS, LEAST_OUTPUT = "ramps", "least output"

_MOST_CELLS = 20_000_000
"""Periods times limits times loads. A few dense arrays of this size take about a gigabyte."""


def staged_bounds(
    scenario: Scenario, low: Vector, high: Vector, gap: float, deadline: Deadline
) -> tuple[float, float, str] | None:
    """Bounds within ``gap`` on the index of a box of loads, and its main limit.

    ``low`` and ``high`` are the departures in MW at an index of 1, period by period. None means
    that the method does not apply, or has failed.
    """
    case = scenario.case
    added = scenario.links, scenario.providers, scenario.budget, scenario.renewables
    waived = scenario.security and scenario.security.waived
    if any(added) or waived or len(case.storage) or "dc_lines.loss_share" in case.varying:
        return None
    grid = HourlyGrid(scenario, running=True)
    low, high = (end.reshape(case.periods, -1) / grid.unit for end in (low, high))
    moving, keys = np.flatnonzero(low.any(axis=0) | high.any(axis=0)), grid.limits.able_to_bind()
    if case.periods * (len(keys) + len(grid.is_output)) * len(moving) > _MOST_CELLS:
        return None
    stages = _stages(scenario, grid, keys, case.buses.index[moving].tolist())
    found = within_gap(stages, low[:, moving], high[:, moving], gap, deadline)
    if found is None:
        return None
    lower, worst = found
    return lower, worst.alpha, _main_limit(grid, keys, stages, worst)


def _stages(scenario: Scenario, grid: HourlyGrid, keys: Indices, buses: list[int]) -> Stages:
    """The rows are the flow limits ``keys``, then the balances."""
    case, balances = scenario.case, len(grid.balances)
    weights = sparse.block_diag([grid.limits.weights(keys), sparse.eye_array(balances)], "csr")
    taken = (weights @ grid.undispatched.T).T
    ratings = grid.limits.ratings(keys, np.arange(grid.periods))
    lower, upper = (
        np.hstack([sign * ratings, np.tile(side, (len(ratings), 1))]) - taken
        for sign, side in zip((-1, 1), grid.balance_sides, strict=True)
    )
    units = case.generators.index.get_indexer(grid.ramped_units)
    up, down = (
        case.over_time(f"generators.ramp_{way}")[1:, units] / grid.unit for way in ("up", "down")
    )
    return Stages(
        weights @ grid.factors(np.arange(weights.shape[1])),
        weights @ grid.load_effect(buses),
        np.arange(len(keys) + balances) >= len(keys),
        Range(lower, upper),
        Range(grid.lower, grid.upper),
        grid.ramped_controls,
        Range(-down, up),
    )


def _main_limit(grid: HourlyGrid, keys: Indices, stages: Stages, worst: Reach) -> str:
    """The line with the largest multiplier. Failing one, it is the ramps, or else the balance."""
    noise = 1e-6 * np.abs(worst.rows).max()
    on_lines, on_ramps = np.abs(worst.rows[:, : len(keys)]), np.abs(worst.ramps)
    if on_lines.max(initial=0.0) > noise:
        period, row = divmod(int(on_lines.argmax()), len(keys))
        name = grid.limits.name(int(keys[row]))
    elif on_ramps.max(initial=0.0) > noise:
        name, period = RAMPS, int(on_ramps.sum(axis=1).argmax()) + 1
    else:
        prices = (worst.rows @ stages.W).sum(axis=1)
        period = int(np.abs(prices).argmax())
        name = SUPPLY if prices[period] > 0 else LEAST_OUTPUT
    return f"{name}, hour {period}"
