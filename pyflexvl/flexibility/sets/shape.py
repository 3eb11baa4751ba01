"""An uncertainty set in numbers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.sets.norms import dual, nearest, norm


@dataclass(frozen=True, eq=False)
class Shape:
    """The departures ``r * (shift + factor @ u)`` with ``norm(u, p) <= 1``, cut at ``floor``.

    The index is the radius ``r``, or its square if ``squared``. ``factor`` is sparse, with a row
    for each parameter; for a box (``p`` infinite) each column has one positive entry.
    Only a box has a ``shift``. ``floor`` is the lowest departure allowed, or None.
    """

    factor: Any
    shift: Vector
    p: float = math.inf
    squared: bool = False
    floor: Vector | None = None

    @classmethod
    def box(cls, low: Vector, high: Vector, floor: Vector | None = None) -> Shape:
        """The box from ``low`` to ``high`` at radius 1."""
        half = sparse.diags_array((high - low) / 2, format="csc")
        return cls(half[:, np.flatnonzero(low < high)], (low + high) / 2, floor=floor)

    @property
    def is_box(self) -> bool:
        return math.isinf(self.p)

    def ends(self, radius: float | None = None) -> tuple[Vector, Vector]:
        """A box's lowest and highest departures: at ``radius``, or uncut at radius 1."""
        half = self.factor @ np.ones(self.factor.shape[1])
        low, high = self.shift - half, self.shift + half
        if radius is None:
            return low, high
        low = low * radius
        return (low if self.floor is None else np.maximum(low, self.floor)), high * radius

    def moving(self) -> Indices:
        """The parameters that the set moves."""
        return np.flatnonzero(abs(self.factor).sum(axis=1))

    def figures(self) -> list[Any]:
        """All that defines the set, for a digest."""
        return [self.factor, self.shift, self.p, self.squared, self.floor]

    def index_at(self, radius: float) -> float:
        return radius**2 if self.squared else radius

    def radius_at(self, index: float) -> float:
        return math.sqrt(index) if self.squared else index

    def reach(self, prices: Vector, slack: float) -> float:
        """The radius past which the set holds a departure ``d`` with ``prices @ d > slack``."""
        if self.floor is not None and self.is_box:
            return self._reach_of_cut_box(prices, max(slack, 0.0))
        if not self.is_box:
            point = self.nearest(prices, slack)
            return math.inf if point is None else float(norm(point, self.p))
        rate = prices @ self.shift + norm(self.factor.T @ prices, dual(self.p))
        return max(slack, 0.0) / rate if rate > 0 else math.inf

    def nearest(self, prices: Vector, slack: float) -> Vector | None:
        """For a round set, the least ``r * u`` at which ``prices @ d`` passes ``slack``, if any."""
        prices = np.where(np.abs(prices) > 1e-11 * np.abs(prices).max(initial=0.0), prices, 0.0)
        axes, sizes = self._transposed
        slope = axes @ prices
        slope[np.abs(slope) <= 1e-11 * (sizes @ np.abs(prices))] = 0.0
        return nearest(slope, slack, self.p, self.factor, self.floor)

    @cached_property
    def _transposed(self) -> tuple[Any, Any]:
        """The axes as rows, and their entries' sizes. Every ray of a search needs both."""
        return self.factor.T, abs(self.factor).T

    def _reach_of_cut_box(self, prices: Vector, slack: float) -> float:
        """Falling parameters stop at their floor one by one, so the support is piecewise."""
        assert self.floor is not None
        low, high = self.ends()
        prices = np.where(np.abs(prices) > 1e-11 * np.abs(prices).max(initial=0.0), prices, 0.0)
        falling = (prices < 0) & (low < 0)
        stops, rates = self.floor[falling] / low[falling], (prices * low)[falling]
        order = np.argsort(stops)
        stops, rates = stops[order], rates[order]
        spent = np.concatenate([[0.0], np.cumsum(stops * rates)])
        rate = np.maximum(prices, 0) @ high + np.append(np.cumsum(rates[::-1])[::-1], 0.0)
        if rate[-1] == 0 and spent[-1] <= slack * (1 + 1e-9):
            return math.inf
        return float(((slack - spent[rate > 0]) / rate[rate > 0]).max(initial=0.0))
