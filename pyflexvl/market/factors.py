"""Line outage distribution factors: where the flow of a lost line goes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Mask, Vector, chunks
from pyflexvl.market.circuit import Circuit

_KEPT_CELLS = 40_000_000
"""Up to 320 MB of factors are kept. Those of larger grids are worked out again at each use."""

_LEAST_DETOUR = 1e-4
"""If less than this share of a transfer avoids the lost lines, dividing by it loses digits."""

_NOISE = 1e-13
"""A factor this small is the rounding of 0."""


class Block(NamedTuple):
    """The factors of the ``outages`` in one stretch: lines by the lines that they lose.

    ``lost`` is the line of each column, and an outage's columns begin at its entry of ``starts``.
    """

    outages: Indices
    starts: Indices
    lost: Indices
    factors: Vector

    def by_outage(self, columns: Vector) -> Vector:
        """The sum of each outage's columns."""
        single = len(self.lost) == len(self.outages)
        return columns if single else np.add.reduceat(columns, self.starts, axis=-1)


class OutageFactors:
    """After outage ``k``, line ``l`` carries ``flow[l] + sum(factor[l, j] * flow[j])``.

    The sum is over the lines ``j`` that the outage loses, which ``losses[k]`` gives by position.
    No outage may split the circuit.
    """

    def __init__(self, circuit: Circuit, losses: Sequence[Indices]) -> None:
        self.circuit, self.losses = circuit, losses
        self._parts = list(chunks(len(losses), len(circuit.start), most=len(losses)))
        self._keep = sum(map(len, losses)) * len(circuit.start) <= _KEPT_CELLS
        self._kept: dict[int, Block] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Factors are quicker to work out than to send."""
        return vars(self) | {"_kept": {}}

    def blocks(self) -> Iterator[Block]:
        """All outages, a few hundred at a time."""
        return map(self._block, range(len(self._parts)))

    def weights(self, outages: Indices, lines: Indices) -> Any:
        """For each outage and line, a sparse row that turns flows into the flow afterwards."""
        rows, columns, values = [np.arange(len(lines))], [lines], [np.ones(len(lines))]
        part = np.searchsorted([part.stop for part in self._parts], outages, side="right")
        for number in np.unique(part).tolist():
            block, at = self._block(number), np.flatnonzero(part == number)
            own = outages[at] - block.outages[0]
            first, count = block.starts[own], np.diff(block.starts, append=len(block.lost))[own]
            row = np.repeat(at, count)
            column = np.repeat(first - np.cumsum(count) + count, count) + np.arange(len(row))
            rows.append(row)
            columns.append(block.lost[column])
            values.append(block.factors[lines[row], column])
        entries = (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns)))
        return sparse.csr_array(entries, shape=(len(lines), len(self.circuit.start)))

    def _block(self, number: int) -> Block:
        block = self._kept.get(number) or self._worked_out(self._parts[number])
        if self._keep:
            self._kept[number] = block
        return block

    def _worked_out(self, part: slice) -> Block:
        """A lost line's flow is a transfer between its ends, over the lines that are left."""
        circuit, losses = self.circuit, self.losses[part]
        lost, counts = np.concatenate(losses), np.array([len(lines) for lines in losses])
        starts = np.cumsum(counts) - counts
        factors = circuit.transfers(circuit.start[lost], circuit.end[lost])
        for first, lines in zip(starts.tolist(), losses, strict=True):
            own = slice(first, first + len(lines))
            detour = np.eye(len(lines)) - factors[lines, own]
            if len(lines) == 1 and abs(detour[0, 0]) >= _LEAST_DETOUR:
                factors[:, first] /= detour[0, 0]
            else:
                left = circuit.without(lines)
                factors[:, own] = left.transfers(circuit.start[lines], circuit.end[lines])
            factors[lines, own] = -np.eye(len(lines))
        factors[np.abs(factors) < _NOISE] = 0.0
        return Block(np.arange(part.start, part.stop), starts, lost, factors)


def splitting(circuit: Circuit, losses: Sequence[Indices]) -> Mask:
    """Marks the outages that leave more islands than there were."""
    import networkx

    joins = np.flatnonzero(np.isfinite(circuit.reactance))
    pairs = np.sort(np.column_stack([circuit.start, circuit.end]), axis=1).tolist()
    graph = networkx.MultiGraph([pairs[line] for line in joins])
    bridges = {tuple(sorted(ends)) for ends in networkx.bridges(graph)}
    return np.array(
        [
            circuit.islands(lines).max() > circuit.island.max()
            if len(lines) > 1
            else tuple(pairs[lines[0]]) in bridges and np.isfinite(circuit.reactance[lines[0]])
            for lines in losses
        ],
        dtype=bool,
    )
