"""The most new load that some buses can take, as one LP for each period."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Mask, Vector
from pyflexvl.flexibility.points.parametric import Optima, Parametric
from pyflexvl.flexibility.solvers.batch import Bounds
from pyflexvl.market.hourly.grid import HourlyGrid

SUPPLY = "supply"

_PRICED = 1e-6  # A multiplier counts from here: a hundred times what breaks ties among bases.
_UNSERVED = 1e-6  # Less than this is rounding: fifty times the tolerance of a limit.


class NewLoad:
    """The ``Programs`` that maximise the total new load served at ``buses``.

    The columns are the grid's controls, then the load served at each bus, from 0 to ``wanted``.
    The rows are the balances, then the flow limits that some solution has broken.
    """

    def __init__(self, grid: HourlyGrid, buses: list[int]) -> None:
        self.grid, self._load_effect = grid, grid.load_effect(buses)
        self.served = slice(len(grid.is_output), None)
        self.value = np.concatenate([np.zeros(len(grid.is_output)), np.ones(len(buses))])
        self.matrix = np.empty((0, len(self.value)))
        self._wanted = np.zeros((grid.periods, len(buses)))
        self.limits: Indices = np.empty(0, np.int64)
        self._weights = sparse.csr_array((0, len(self._load_effect)))
        self._add_rows(sparse.eye_array(len(self._load_effect), format="csr")[grid.balances])
        self._solver = Parametric(self)

    def serve(self, periods: Indices, wanted: Vector | float) -> Iterator[Optima]:
        """Serve as much as can be of ``wanted`` MW, which is periods by buses."""
        self._wanted[periods] = wanted / self.grid.unit
        return self._solver.solve(periods)

    def most_served(self, periods: Indices, wanted: Vector) -> tuple[Vector, Vector]:
        """The MW served at each bus, and what their total would gain by a MW more ``wanted``.

        The ``periods`` are in rising order, and none is short.
        """
        served, gains = np.zeros((2, len(periods), self._wanted.shape[1]))
        for optima in self.serve(periods, wanted):
            at = np.searchsorted(periods, optima.numbers)
            served[at] = optima.x[:, self.served] * self.grid.unit
            gains[at] = np.maximum(optima.reduced[:, self.served], 0.0)
        return np.clip(served, 0.0, wanted), gains

    def carries(self, periods: Indices, draws: Vector) -> Mask:
        """Marks the periods in which the grid can carry all of ``draws``, in MW."""
        return ~self.cuts(periods, draws)[0]

    def cuts(self, periods: Indices, draws: Vector) -> tuple[Mask, Vector, Vector]:
        """Marks the periods that cannot carry ``draws``, and gives a row that shows it for each.

        Whatever the period can carry meets ``weights @ draws <= limit``. That is because the most
        served is concave in what is wanted, so it lies below its tangent.
        """
        served, gains = self.most_served(periods, draws)
        unserved = (draws - served).sum(axis=1)
        # Weights that are only rounding would leave the sites' LP with nearly singular bases.
        weights = np.where(np.abs(1 - gains) > _PRICED, 1 - gains, 0.0)
        limits = np.maximum((weights * draws).sum(axis=1) - unserved, 0.0)
        broken = unserved > _UNSERVED * self.grid.unit
        return broken, weights[broken], limits[broken]

    def _add_rows(self, weights: sparse.csr_array) -> None:
        """Append these sums of the grid's quantities."""
        used = np.unique(weights.indices)
        factors = np.hstack([self.grid.factors(used), self._load_effect[used]])
        self.matrix = np.vstack([self.matrix, weights[:, used] @ factors])
        self._weights = sparse.vstack([self._weights, weights], format="csr")
        self._used = np.unique(self._weights.indices)
        self._on_used = self._weights[:, self._used].toarray().T

    def bounds(self, numbers: Indices) -> Bounds:
        grid, wanted = self.grid, self._wanted[numbers]
        taken = grid.undispatched[numbers[:, None], self._used] @ self._on_used
        ratings, count = grid.limits.ratings(self.limits, numbers), len(grid.balances)
        row_lower, row_upper = -taken, -taken
        row_lower[:, :count] += grid.balance_sides[0]
        row_upper[:, :count] += grid.balance_sides[1]
        row_lower[:, count:] -= ratings
        row_upper[:, count:] += ratings
        lower = np.hstack([grid.lower[numbers], np.zeros_like(wanted)])
        return Bounds(lower, np.hstack([grid.upper[numbers], wanted]), row_lower, row_upper)

    def add_broken(self, numbers: Indices, x: Vector) -> Mask:
        grid = self.grid
        quantities = grid.effect(x[:, : self.served.start].T)
        quantities += self._load_effect @ x[:, self.served].T
        quantities += grid.undispatched[numbers].T
        worst = grid.limits.worst_broken(quantities[: grid.line_count], numbers, self.limits)
        if len(new := np.unique(worst[worst >= 0])):
            self.limits = np.concatenate([self.limits, new])
            weights = grid.limits.weights(new)
            weights.resize(len(new), len(quantities))
            self._add_rows(weights)
        return worst >= 0

    def causes(self, optima: Optima) -> Indices:
        """What holds each optimum down most, as a code for ``cause_name``.

        That is the flow limit with the largest multiplier. Failing one, it is a control that is no
        generator, such as a DC line. Failing that, it is supply.
        """
        grid = self.grid
        found = np.full(len(optima.numbers), -1)
        others = np.flatnonzero(~grid.is_output)
        rows = optima.multipliers[:, len(grid.balances) :]
        for prices, codes in ((optima.reduced[:, others], -2 - others), (rows, self.limits)):
            if prices.size:
                size = np.abs(prices)
                found = np.where(size.max(axis=1) > _PRICED, codes[size.argmax(axis=1)], found)
        return found

    def cause_name(self, code: int) -> str:
        if code >= 0:
            return self.grid.limits.name(code)
        return SUPPLY if code == -1 else self.grid.control_names[-2 - code]
