"""The limits on lines after outages. There is one for each period, outage and line."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.errors import InputError
from pyflexvl.flexibility.arrays import Indices, Vector, chunks
from pyflexvl.flexibility.system.deferred import NO_KEYS, DeferredLimits, Reached
from pyflexvl.grid.case import Case
from pyflexvl.grid.outages import Outage, Security
from pyflexvl.market.factors import OutageFactors, splitting
from pyflexvl.market.network import Network
from pyflexvl.market.titles import Titles

SPLITS = "splits the grid"


def studied_outages(case: Case, network: Network, outages: Sequence[Outage]) -> dict[int, str]:
    """For each outage by its position, why it is left out; nothing for one that is studied."""
    reasons = {k: o.unmodelled and f"involves {o.unmodelled}" for k, o in enumerate(outages)}
    rest = [k for k, reason in reasons.items() if not reason]
    splits = splitting(network, line_positions(case, [outages[k] for k in rest]))
    return reasons | {k: SPLITS for k, split in zip(rest, splits, strict=True) if split}


def line_positions(case: Case, outages: Sequence[Outage]) -> list[Indices]:
    """Where the lines of each outage stand in ``case.lines``."""
    position = {number: k for k, number in enumerate(case.lines.index.tolist())}
    return [np.array([position[line] for line in o.lines], dtype=np.int64) for o in outages]


def outage_name(outage: Outage, titles: Titles) -> str:
    """Such as "loss of line 15-24", or "outage NORTH" if the user's list named it."""
    if outage.name or not outage.lines:
        return f"outage {outage.name}".strip()
    lines = [titles.lines[line] for line in outage.lines]
    return f"loss of line{'s' * (len(lines) > 1)} {' and '.join(lines)}"


@dataclass(frozen=True)
class Naming:
    """What the outages and lines of some OutageLimits are, in the case's own terms."""

    outages: Sequence[Outage]
    line_numbers: Sequence[int]
    titles: Titles


class OutageLimits(DeferredLimits):
    """After each outage of ``factors``, every line stays within its entry of ``ratings``.

    The signals are the lines' flows, period by period. ``ratings`` is periods by lines. The keys
    in ``waived`` are no limits. A stored proof has no ``naming``.
    """

    def __init__(
        self,
        factors: OutageFactors,
        ratings: Vector,
        signals: Any,
        offset: Vector,
        waived: Indices = NO_KEYS,
        naming: Naming | None = None,
    ) -> None:
        self.factors, self.ratings, self.waived, self.naming = factors, ratings, waived, naming
        self.signals, self.offset = sparse.csr_array(signals), offset
        self._shape = (len(ratings), len(factors.losses), ratings.shape[1])

    @classmethod
    def of(
        cls, case: Case, network: Network, security: Security, signals: Any, offset: Vector
    ) -> OutageLimits:
        """The limits of a case, whose flows are ``signals @ x + offset``."""
        ratings = security.ratings(case)
        for tie in network.looped_ties():
            if np.isfinite(ratings[:, tie]).any():
                raise InputError(
                    f"Line {case.lines.index[tie]} is rated, and lies on a loop of lines of zero "
                    "reactance, so its flow after an outage is not defined. Give it a reactance."
                )
        reasons = studied_outages(case, network, security.outages)
        studied = [k for k, reason in reasons.items() if not reason]
        outages = [security.outages[k] for k in studied]
        naming = Naming(outages, case.lines.index.tolist(), Titles(case))
        factors = OutageFactors(network, line_positions(case, outages))
        limits = cls(factors, ratings, signals, offset, naming=naming)
        if security.waived:
            outage, line, period = np.array([waiver[:3] for waiver in security.waived]).T
            at = np.searchsorted(studied, outage), case.lines.index.get_indexer(line)
            limits.waived = limits.keys(period, *at)
        return limits

    def keys(self, periods: Any, outages: Any, lines: Any) -> Indices:
        """The keys of the limits at these positions."""
        return (periods * self._shape[1] + outages) * self._shape[2] + lines

    def places(self, keys: Any) -> tuple[Any, ...]:
        """The period, the outage and the line of these limits, as positions."""
        rest, lines = np.divmod(keys, self._shape[2])
        return (*np.divmod(rest, max(self._shape[1], 1)), lines)

    def families(self) -> Indices:
        periods, _, lines = self._shape
        return np.repeat(np.arange(periods), lines)

    def guarded(self, keys: Indices) -> Indices:
        periods, _, lines = self.places(keys)
        return periods * self._shape[2] + lines

    def rows(self, keys: Indices) -> tuple[Any, Vector]:
        periods, outages, lines = self.places(keys)
        entries = self.factors.weights(outages, lines).tocoo()
        at = (entries.row, periods[entries.row] * self._shape[2] + entries.col)
        weights = sparse.csr_array((entries.data, at), shape=(len(keys), self.ratings.size))
        return weights, self.ratings[periods, lines]

    def reached(
        self, values: Vector, margins: Any = 0.0, share: float = 1.0, spare: float = 0.0
    ) -> Iterator[Reached]:
        periods, _, count = self._shape
        if not count:
            return
        flows = values.reshape(-1, count)
        margins = np.broadcast_to(margins, values.shape).reshape(-1, count)
        ratings = np.tile(self.ratings, (len(values), 1))
        rated = np.isfinite(ratings)
        allowed = np.where(rated, ratings, 0.0) * share - spare
        most = np.abs(flows) + margins
        for block in self.factors.blocks():
            # Most lines have more to spare than any outage could ever add.
            sizes = np.abs(block.factors)
            added = block.by_outage(sizes * most[:, block.lost].max(axis=0)).max(axis=1)
            at_risk = np.nonzero(rated & (most + added > allowed))
            for part in chunks(len(at_risk[0]), 4 * len(block.lost), most=len(at_risk[0])):
                row, line = at_risk[0][part], at_risk[1][part]
                moved = block.by_outage(block.factors[line] * flows[:, block.lost][row])
                after = np.abs(flows[row, line, None] + moved)
                if margins.any():
                    after += margins[row, line, None]
                    after += block.by_outage(sizes[line] * margins[:, block.lost][row])
                pair, outage = np.nonzero(after > allowed[row, line, None])
                row, line = row[pair], line[pair]
                keys = self.keys(row % periods, block.outages[outage], line)
                excess = after[pair, outage] - ratings[row, line]
                kept = ~np.isin(keys, self.waived)
                yield Reached(row[kept] // periods, keys[kept], excess[kept])

    def figures(self) -> list[Any]:
        circuit = self.factors.circuit
        lines = [circuit.start, circuit.end, circuit.reactance]
        return [*lines, self.ratings, self.signals, self.offset, self.waived, *self.factors.losses]

    def label(self, key: int) -> tuple[int, int, str]:
        """A limit's line by number, its period, and its outage's lines as text."""
        assert self.naming is not None
        period, outage, line = map(int, self.places(key))
        return self.naming.line_numbers[line], period, self.naming.outages[outage].label

    def name(self, key: int) -> str:
        period, outage, line = self.places(key)
        when = f", hour {period}" if self._shape[0] > 1 else ""
        if self.naming is None:
            return f"limit {key} after an outage"
        titles, lost = self.naming.titles, self.naming.outages[outage]
        line_title = titles.lines[self.naming.line_numbers[line]]
        return f"line {line_title} after {outage_name(lost, titles)}{when}"
