"""The periods in which the grid is short before any new load, and the limits to waive in them."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Mask
from pyflexvl.flexibility.points.parametric import TOLERANCE
from pyflexvl.flexibility.solvers.highs import LP
from pyflexvl.market.hourly.grid import HourlyGrid
from pyflexvl.market.hourly.new_load import NewLoad


def short_periods(grid: HourlyGrid, waive: bool) -> Mask:
    """Marks the periods in which no dispatch serves the load that is already there.

    With ``waive``, such a period first loses the limits after outages that its dispatch of least
    total overload passes. It is then short only if the intact grid is.
    """
    network, short = NewLoad(grid, []), np.zeros(grid.periods, dtype=bool)
    for optima in network.serve(np.arange(grid.periods), 0.0):
        short[optima.numbers] = ~optima.feasible
    if waive:
        overloads = _LeastOverload(network)
        for period in np.flatnonzero(short).tolist():
            if (passed := overloads.passed(period)) is not None:
                grid.limits.waive(passed, period)
                short[period] = False
    return short


class _LeastOverload:
    """One LP, kept warm from period to period, in which limits after outages may be passed.

    Each row of ``network`` has three columns: the part of it that is within its limits, and the
    overloads upwards and downwards.
    """

    def __init__(self, network: NewLoad) -> None:
        self._network, self._lp, self._controls = network, LP(), len(network.value)
        self._lp.add_columns(np.zeros(self._controls), 0.0, 0.0)

    def passed(self, period: int) -> Indices | None:
        """The keys of the limits that are passed, or None if the intact grid has no dispatch."""
        network, lp, number = self._network, self._lp, np.array([period])
        while True:
            self._add_new_rows()
            bounds = network.bounds(number)
            lp.set_bounds(np.arange(self._controls), bounds.lower[0], bounds.upper[0])
            within = np.arange(self._controls, lp.columns, 3)
            lp.set_bounds(within, bounds.row_lower[0], bounds.row_upper[0])
            if lp.solve() != "optimal":
                return None
            x = lp.primal()
            if not network.add_broken(number, x[None, : self._controls])[0]:
                overload = (x[within + 1] + x[within + 2])[len(network.grid.balances) :]
                return network.limits[overload > TOLERANCE]

    def _add_new_rows(self) -> None:
        network, lp = self._network, self._lp
        if not (count := len(network.matrix) - lp.rows):
            return
        firm = np.zeros(len(network.grid.balances), dtype=bool)
        gives = np.concatenate([firm, network.grid.limits.after_outage(network.limits)])[lp.rows :]
        earlier = sparse.csr_array((count, 3 * lp.rows))
        own = sparse.kron(sparse.eye_array(count), [[-1.0, -1.0, 1.0]])
        rows = sparse.hstack([sparse.csr_array(network.matrix[lp.rows :]), earlier, own])
        most = np.repeat(np.where(gives, np.inf, 0.0), 3)
        lp.add_columns(np.tile([0.0, 1.0, 1.0], count), 0.0, most)
        lp.add_rows(0.0, 0.0, rows)
