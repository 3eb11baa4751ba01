"""Generators' cost curves as offer blocks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.polynomial import Polynomial

from pyflexvl.errors import InputError
from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.grid.case import Case

Costs = Literal["none", "exact"] | int
"""Leave costs out, keep curves exact, or cut each curve into this many linear blocks."""

_Block = tuple[float, float, float]


@dataclass(frozen=True)
class Offers:
    """A generator's output in a period is the sum of its blocks.

    A block costs ``price * p + curve[0] * p**2 + curve[1] * p**3 + ...``, its period's weight
    included. ``error`` bounds how far linear blocks overstate the true cost over the horizon.
    """

    unit: Indices
    period: Indices
    lower: Vector
    upper: Vector
    price: Vector
    curve: Vector
    constant: float
    error: float


def make_offers(case: Case, convention: str, costs: Costs) -> Offers:
    """The blocks of every generator in every period."""
    low, high = case.output_range()
    if convention == "paper":
        low, high = np.zeros_like(low), np.maximum(high, 0.0)
    if costs == "none":
        hours, owners = np.indices(low.shape).reshape(2, -1)
        nothing = np.zeros(low.size)
        return Offers(owners, hours, low.ravel(), high.ravel(), nothing, nothing[:, None], 0.0, 0.0)

    units = case.generators
    degree = max([2, *(len(terms) - 1 for terms in units["cost"])])
    table: list[tuple[float, ...]] = []
    constant = error = 0.0
    for unit, (number, terms, points) in enumerate(units[["cost", "cost_points"]].itertuples()):
        bids = case.bids[number].tolist() if case.bids is not None and number in case.bids else None
        known: dict[Any, Any] = {}
        for period in range(case.periods):
            key = (low[period, unit], high[period, unit], bids[period] if bids else None)
            if key not in known:
                curve = _curve(terms, points, key[2], convention)
                known[key] = _offer(f"Generator {number}", *curve, key[0], key[1], costs)
            blocks, higher, fixed, excess = known[key]
            padded = (*higher, *[0.0] * (degree - 1 - len(higher)))
            table += [(unit, period, *block, *padded) for block in blocks]
            constant += fixed * case.weights[period]
            error += excess * case.weights[period]
    columns = np.array(table).reshape(-1, 4 + degree)
    owners, hours = columns[:, :2].T.astype(np.int64)
    columns[:, 4:] *= case.weights[hours, None]
    lower, upper, price = columns[:, 2:5].T
    return Offers(owners, hours, lower, upper, price, columns[:, 5:], float(constant), float(error))


def _curve(terms: Any, points: Any, bid: float | None, convention: str) -> tuple[Any, Any]:
    """The polynomial or the points that apply. A bid replaces the price per MWh."""
    terms = [*terms, 0.0, 0.0][: max(len(terms), 2)]
    if bid is not None:
        terms[1], points = bid, ()
    if convention == "paper":
        if points:
            terms[1] = (points[-1][1] - points[0][1]) / (points[-1][0] - points[0][0])
        return [0.0, terms[1]], ()
    return terms, points


def _offer(
    who: str, terms: list[float], points: Any, low: float, high: float, costs: Costs
) -> tuple[list[_Block], list[float], float, float]:
    """One period's blocks, terms of degree 2 and up, constant cost and error."""
    if points:
        mw, money = np.array(points).T
        blocks, fixed = _linear_blocks(who, mw, money, low, high)
        return blocks, [], fixed, 0.0
    if not any(terms[2:]):
        return [(low, high, terms[1])], [], terms[0], 0.0
    cost = Polynomial(terms)
    if low == high:
        return [(low, high, 0.0)], [], cost(low), 0.0
    least, most = _curvature(cost, low, high)
    if least < -1e-12:
        raise _not_convex(who)
    if isinstance(costs, str):
        return [(low, high, terms[1])], terms[2:], terms[0], 0.0
    if not np.isfinite(high - low):
        raise InputError(f"{who} has a curved cost and no limit. A budget needs a finite range.")
    mw = np.linspace(low, high, costs + 1)
    blocks, fixed = _linear_blocks(who, mw, cost(mw), low, high)
    return blocks, [], fixed, most * ((high - low) / costs) ** 2 / 8


def _curvature(cost: Polynomial, low: float, high: float) -> tuple[float, float]:
    """The least and greatest second derivative over a range."""
    if len(cost) == 3:
        return 2 * cost.coef[2], 2 * cost.coef[2]
    turns = cost.deriv(3).roots().real
    values = cost.deriv(2)(np.clip([-1e9, 1e9, *turns], low, high))
    return values.min(), values.max()


def _linear_blocks(
    who: str, mw: Vector, cost: Vector, low: float, high: float
) -> tuple[list[_Block], float]:
    """Blocks for a piecewise curve, whose end pieces go on in a straight line as in MATPOWER."""
    slopes = np.diff(cost) / np.diff(mw)
    cuts = mw[1:-1][(mw[1:-1] > low) & (mw[1:-1] < high)]
    first = int(np.searchsorted(mw[1:-1], low, side="right"))
    prices = slopes[first : first + len(cuts) + 1]
    # Files round their points, which can bend a straight curve by a hair.
    if (np.diff(prices) < -1e-4 * np.abs(prices).max()).any():
        raise _not_convex(who)
    edges = [low, *cuts, high]
    blocks = [(low, edges[1], prices[0])]
    blocks += [(0.0, edges[k + 1] - edges[k], prices[k]) for k in range(1, len(prices))]
    return blocks, cost[first] - prices[0] * mw[first]


def _not_convex(who: str) -> InputError:
    return InputError(
        f"{who} has a cost curve that is not convex: its price falls as output rises. Clearing "
        "and budgets need convex costs. Correct the curve, or use the convention 'paper'."
    )
