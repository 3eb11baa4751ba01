"""The AC lines of a market: the angles, the flows that they drive, and their limits."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.errors import InputError
from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.grid.elements import SHIFT_RANGE
from pyflexvl.market.core import MarketCore


class Lines:
    """Adds the network's variables and rows to ``market``.

    ``angle``, ``phase_shift`` and ``short_flow`` are columns, as periods by buses, by lines and by
    short lines. The angle of a reference bus and a shift that is fixed stand as -1.
    """

    def __init__(self, market: MarketCore) -> None:
        self._market, self._builder, self._net = market, market.builder, market.network
        self._numbers = market.case.lines.index.to_numpy()
        self._limits = market.case.line_limits()
        self._per_degree = np.radians(market.case.base_mva)
        self._variable_phase_shifts()
        self._variable_angles()
        self._constraint_line_limits()
        self._variable_short_lines()

    def flows(self, width: int, periods: slice = slice(None)) -> tuple[Any, Vector]:
        """The flows, period by period, as ``matrix @ x + offset`` for ``width`` variables."""
        net, count = self._net, len(self.angle[periods])
        signals = np.arange(count * len(net.start)).reshape(count, len(net.start))
        terms = self._angle_difference(signals, np.arange(len(net.start)), net.susceptance, periods)
        terms.append((signals[:, net.short], self.short_flow[periods], np.ones(len(net.short))))
        rows, columns, values = (
            np.concatenate([array.ravel() for array in part])
            for part in zip(*(np.broadcast_arrays(*term) for term in terms), strict=True)
        )
        matrix = sparse.csr_array((values, (rows, columns)), shape=(signals.size, width))
        matrix.eliminate_zeros()
        return matrix, np.tile(-net.susceptance * net.shift, count)

    def _angle_difference(
        self, rows: Indices, lines: Indices, factor: Vector, periods: slice = slice(None)
    ) -> list[Any]:
        """The (rows, columns, values) of ``factor`` times the angle across each of ``lines``.

        That is the start's angle, less the end's and less any shift that is a variable.
        """
        net, terms = self._net, []
        for columns, scale in (
            (self.angle[periods, net.start[lines]], 1.0),
            (self.angle[periods, net.end[lines]], -1.0),
            (self.phase_shift[periods, lines], -self._per_degree),
        ):
            has = columns[0] >= 0
            terms.append((rows[:, has], columns[:, has], scale * factor[has]))
        return terms

    def _add_angle_difference(self, rows: Indices, lines: Indices, factor: Vector) -> None:
        for term in self._angle_difference(rows, lines, factor):
            self._builder.add_terms(*term)

    def _variable_phase_shifts(self) -> None:
        """The degrees by which a line shifts phase beyond its fixed ``shift_deg``.

        A line with a range has such a variable, and one whose shift follows a series has it pinned.
        """
        market, short = self._market, self._net.short
        lines, planned = market.case.lines, market.case.over_time("lines.shift_deg")
        low, high = (
            np.where(lines[end].isna(), planned, lines[end]) - lines["shift_deg"].to_numpy()
            for end in SHIFT_RANGE
        )
        moves = (low.any(axis=0) | high.any(axis=0)) & (market.scenario.convention != "paper")
        for tie in short[moves[short] & (self._net.reactance[short] == 0)][:1]:
            raise InputError(
                f"Line {lines.index[tie]} has a phase shift that moves, and no reactance. "
                "Give it one."
            )
        self.phase_shift = np.full(planned.shape, -1)
        self.phase_shift[:, moves] = self._builder.add_variables(
            "phase shift of line",
            lines.index.to_numpy()[moves],
            market.hours,
            low[:, moves],
            high[:, moves],
            titles=market.titles.lines,
        )

    def _variable_angles(self) -> None:
        """Angles away from the reference buses, and the flows that they drive."""
        market, net, free = self._market, self._net, ~self._net.reference
        self.angle = np.full(market.loads.shape, -1)
        buses = market.case.buses.index.to_numpy()[free]
        self.angle[:, free] = self._builder.add_variables("angle at bus", buses, market.hours)
        self._builder.add_states(self.angle[:, free], market.balance[:, free])
        every = np.arange(len(net.start))
        self._add_angle_difference(market.balance[:, net.start], every, -net.susceptance)
        self._add_angle_difference(market.balance[:, net.end], every, net.susceptance)

    def _constraint_line_limits(self) -> None:
        market, net = self._market, self._net
        lines = np.flatnonzero(np.isfinite(self._limits).any(axis=0) & (net.susceptance != 0))
        offset, limit = (net.susceptance * net.shift)[lines], self._limits[:, lines]
        numbers, names = self._numbers[lines], market.titles.lines
        rows = self._builder.add_rows(
            "line", numbers, market.hours, offset - limit, offset + limit, names
        )
        self._add_angle_difference(rows, lines, net.susceptance[lines])

    def _variable_short_lines(self) -> None:
        """Lines of little or no impedance have a flow of their own. Circuit has the equations."""
        market, net, builder = self._market, self._net, self._builder
        short, needed, hours, names = net.short, ~net.spare, market.hours, market.titles.lines
        numbers = self._numbers[short]
        flow = self.short_flow = builder.add_variables("flow on line", numbers, hours, titles=names)
        builder.add_terms(market.balance[:, net.start[short]], flow, -1.0)
        builder.add_terms(market.balance[:, net.end[short]], flow, 1.0)
        limit = self._limits[:, short]
        builder.add_terms(builder.add_rows("line", numbers, hours, -limit, limit, names), flow, 1.0)
        shift = net.drops @ net.shift[short]
        rows = builder.add_rows("tie", numbers[needed], hours, shift, shift, names)
        self._add_angle_difference(rows, short[needed], net.spanning.astype(float))
        drops = net.drops.tocoo()
        values = -drops.data * net.reactance[short[drops.col]]
        builder.add_terms(rows[:, drops.row], flow[:, drops.col], values)
        closing = ~net.spanning[drops.row] & (self.phase_shift[0, short[drops.col]] >= 0)
        shifts = self.phase_shift[:, short[drops.col[closing]]]
        builder.add_terms(
            rows[:, drops.row[closing]], shifts, -self._per_degree * drops.data[closing]
        )
        builder.add_states(flow[:, needed], rows)
