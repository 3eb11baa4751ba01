"""The limits on flows, intact and after outages, and which of them many periods' flows break."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Mask, Vector, chunks
from pyflexvl.flexibility.points.parametric import TOLERANCE
from pyflexvl.grid.scenario import Scenario
from pyflexvl.market.model import Market
from pyflexvl.market.outages import OutageLimits, outage_name


class FlowLimits:
    """A limit's *key* is its line's position, plus the number of lines for each outage so far.

    So the intact grid's come first. ``market`` is one period of the scenario's grid. Flows and
    ratings are in multiples of ``unit`` MW.
    """

    def __init__(self, scenario: Scenario, market: Market, unit: float) -> None:
        case, self._titles = scenario.case, list(market.titles.lines.values())
        self._count, self._periods = len(case.lines), case.periods
        self._normal = self._emergency = _unless_constant(case.line_limits()) / unit
        self._factors, self.outage_names = None, []
        self._waived: dict[int, Mask] = {}
        if scenario.security is not None:
            after = OutageLimits.of(case, market.network, scenario.security, *market.line_flows())
            assert after.naming is not None
            self._factors, self._emergency = after.factors, _unless_constant(after.ratings) / unit
            self.outage_names = [outage_name(lost, market.titles) for lost in after.naming.outages]

    def name(self, key: int) -> str:
        outages, line = divmod(key, self._count)
        after = f" after {self.outage_names[outages - 1]}" if outages else ""
        return f"line {self._titles[line]}{after}"

    def after_outage(self, keys: Indices) -> Mask:
        return keys >= self._count

    def waive(self, keys: Indices, period: int) -> None:
        """Drop these limits in one period."""
        for key in keys.tolist():
            self._waived.setdefault(key, np.zeros(self._periods, dtype=bool))[period] = True

    def waived_count(self) -> int:
        return int(sum(periods.sum() for periods in self._waived.values()))

    def ratings(self, keys: Indices, periods: Indices) -> Vector:
        """Periods by limits; or one row for all periods."""
        normal, emergency = (
            table[periods[:, None] if len(table) > 1 else [[0]], keys % self._count]
            for table in (self._normal, self._emergency)
        )
        found = np.where(self.after_outage(keys), emergency, normal)
        if self._waived:
            found = np.broadcast_to(found, (len(periods), len(keys))).copy()
            for column in np.flatnonzero(np.isin(keys, list(self._waived))):
                found[self._waived[keys[column]][periods], column] = np.inf
        return found

    def weights(self, keys: Indices) -> Any:
        """For each of these rising keys, a sparse row that turns flows into the flow it limits."""
        intact = keys < self._count
        rows = sparse.eye_array(self._count, format="csr")[keys[intact]]
        if self._factors is None or intact.all():
            return rows
        after = self._factors.weights(*np.divmod(keys[~intact] - self._count, self._count))
        return sparse.vstack([rows, after], format="csr")

    def worst_broken(self, flows: Vector, periods: Indices, known: Indices) -> Indices:
        """For each column of ``flows``, the key of the limit that it passes most, or else -1.

        The ``known`` limits do not count.
        """
        worst, found = np.full(len(periods), TOLERANCE), np.full(len(periods), -1)
        for suspects in self._suspects(flows, periods):
            suspects = np.setdiff1d(suspects, known)
            for part in chunks(len(suspects), len(periods), most=len(suspects)):
                keys = suspects[part]
                excess = self.weights(keys) @ flows
                np.abs(excess, out=excess)
                excess -= self.ratings(keys, periods).T
                most = excess.max(axis=0)
                worse: Mask = most > worst
                worst[worse], found[worse] = most[worse], keys[excess[:, worse].argmax(axis=0)]
        return found

    def _suspects(self, flows: Vector, periods: Indices) -> Iterator[Indices]:
        """The limits that could break if each line's flow were anywhere in its range."""
        low, high = flows.min(axis=1), flows.max(axis=1)
        middle, spread = (high + low) / 2, (high - low) / 2
        lines = np.arange(self._count)
        yield lines[np.abs(middle) + spread > self.ratings(lines, periods).min(axis=0) + TOLERANCE]
        if self._factors is None:
            return
        emergency = self._emergency[periods] if len(self._emergency) > 1 else self._emergency
        spare = emergency.min(axis=0) + TOLERANCE - spread
        for block in self._factors.blocks():
            reach = np.abs(middle[:, None] + block.by_outage(block.factors * middle[block.lost]))
            reach += block.by_outage(np.abs(block.factors) * spread[block.lost])
            line, outage = np.nonzero(reach > spare[:, None])
            yield (block.outages[outage] + 1) * self._count + line


def _unless_constant(table: Vector) -> Vector:
    """A table of periods by lines, or just its first row if all are alike."""
    return table[:1] if (table == table[0]).all() else table
