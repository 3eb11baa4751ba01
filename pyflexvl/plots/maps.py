"""A case's buses and lines on axes, for other plots to draw over."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from pyflexvl.errors import InputError, listing
from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.grid.case import Case
from pyflexvl.io.results.clearing import Clearing
from pyflexvl.plots import canvas
from pyflexvl.plots.canvas import GREY, INK, ORANGE, PALE, RED
from pyflexvl.plots.labels import Labels
from pyflexvl.plots.positions import layout, line_ends

NUMBERED_UP_TO = 150


def map_size(case: Case) -> tuple[float, float]:
    """Inches that suit the case's size and shape."""
    across, up = np.ptp(layout(case).to_numpy(), axis=0) + 1e-9
    width = canvas.WIDTH if len(case.buses) > 40 else 5.2
    return width, float(np.clip(up / across, 0.45, 1.1) * (width - 0.9) + 0.8)


def bows(start: Vector, end: Vector, bend: float = 0.16) -> Vector:
    """Arcs from each start to its end, so that links are not mistaken for lines."""
    along = np.linspace(0, 1, 24)[None, :, None]
    across = (end - start)[:, None, ::-1] * (-1, 1)
    across = across * np.where(across[..., 1:] < 0, -1, 1)
    return (
        start[:, None] * (1 - along)
        + end[:, None] * along
        + across * 2 * bend * along * (1 - along)
    )


class Map:
    """Draws the lines at once. Add marks, and then call ``finish``."""

    def __init__(self, case: Case, ax: Axes | None, points: Vector | None = None) -> None:
        self.case, self.ax = case, canvas.axes(ax, map_size(case))
        self.points: Vector = layout(case).to_numpy() if points is None else points
        self.dot = float(np.clip(75 / np.sqrt(len(self.points)), 1.0, 12))
        """The diameter of a bus, in points."""
        self.stroke = float(np.clip(self.dot / 7, 0.25, 1.3))
        self.handles: list[Line2D] = []
        self._radius = np.zeros(len(self.points))
        self.lines(case.lines, color=PALE, linewidth=self.stroke, zorder=1)
        self.lines(case.dc_lines, "DC line", color=GREY, linewidth=self.stroke, linestyle="--")

    def rows(self, buses: Iterable[int]) -> Indices:
        """Where these buses stand in the case's table."""
        numbers = np.array(list(buses), dtype=np.int64)
        rows = self.case.buses.index.get_indexer(numbers)
        if (rows < 0).any():
            raise InputError(
                f"Case {self.case.name} has no bus {listing(np.unique(numbers[rows < 0]).tolist())}"
                ". Give the case that the result came from."
            )
        return rows

    def lines(self, lines: pd.DataFrame, label: str | None = None, **style: Any) -> None:
        if len(lines):
            ends = self.points[self.rows(lines[["from_bus", "to_bus"]].to_numpy().ravel())]
            self.ax.add_collection(LineCollection(list(ends.reshape(-1, 2, 2)), **style))
            if label:
                self.handles.append(Line2D([], [], label=label, **style))

    def stress(self, lines: pd.DataFrame, label: str, colour: str = RED) -> None:
        """Pick out lines that are at a limit."""
        depth = 3 if len(self.points) <= NUMBERED_UP_TO else 7
        self.lines(lines, label, color=colour, linewidth=1.2 + 1.1 * self.stroke, zorder=depth)

    def cross_out(self, lines: pd.DataFrame, label: str) -> None:
        """Mark lines that are lost. The cross shows even on a stressed parallel line."""
        if len(lines):
            self.lines(lines, color=INK, linewidth=0.6 + self.stroke, linestyle=":", zorder=7)
            middles = self.points[line_ends(self.case, lines)].mean(axis=1)
            self.ax.plot(*middles.T, "X", mfc=INK, mec="white", mew=0.6, ms=7.5, zorder=8)
            self.key(label, len(lines), "X", INK, "white")

    def congestion(self, clearing: Clearing | None, period: int | None = None) -> list[int]:
        """Pick out the lines that are full in ``period``, or in any. Returns their buses."""
        if clearing is None:
            return []
        buses = []
        for full, label, colour in (
            (clearing.congested_after_outages, "Congested after an outage", ORANGE),
            (clearing.congested, "Congested line", RED),
        ):
            if full is not None:
                full = full if period is None else full[full["period"] == period]
                self.stress(full, label, colour)
                buses += full[["from_bus", "to_bus"]].to_numpy().ravel().tolist()
        return buses

    def marks(
        self, buses: Iterable[int], size: float, label: str | None = None, **style: Any
    ) -> Any:
        """Markers of ``size`` points on these buses."""
        rows = self.rows(buses)
        look: dict[str, Any] = {
            "marker": "o",
            "edgecolor": INK,
            "linewidth": self.stroke / 2,
            "zorder": 4,
        } | style
        corners = look["marker"] in ("s", "D")
        self._radius[rows] = np.maximum(self._radius[rows], size * (0.6 if corners else 0.48) + 0.8)
        if label:
            face = look.get("facecolor", canvas.SHADES(0.4))
            self.key(label, len(rows), look["marker"], face, look["edgecolor"])
        return self.ax.scatter(self.points[rows, 0], self.points[rows, 1], s=size**2, **look)

    def key(self, label: str, count: int, marker: str, face: Any, edge: Any = INK) -> None:
        """An entry in the legend, if ``count`` markers are drawn."""
        if count:
            look: dict[str, Any] = {
                "marker": marker,
                "mfc": face,
                "mec": edge,
                "mew": 0.7,
                "ms": 6.5,
            }
            self.handles.append(Line2D([], [], linestyle="", label=label, **look))

    def finish(self, title: str, named: Iterable[int] = (), *, everyone: bool = False) -> Axes:
        """Number the ``named`` buses first, then the rest if ``everyone`` and the grid is small."""
        ax, first = self.ax, list(dict.fromkeys(named))[:60]
        lines = self.points[line_ends(self.case, self.case.lines)]
        small = len(self.points) <= NUMBERED_UP_TO
        labels = Labels(ax, np.column_stack([self.points, self._radius]), lines, small)
        size = 8 if len(self.points) <= 40 else 6.5
        labels.add(
            self.rows(first).tolist(), [str(b) for b in first], fontsize=size + 0.5, weight="bold"
        )
        if everyone and small:
            rest = self.case.buses.index.difference(first, sort=False)
            labels.add(self.rows(rest).tolist(), [str(b) for b in rest], fontsize=size - 0.5)
        margin = (0.04 if len(self.points) > 40 else 0.09) * (
            np.ptp(self.points, axis=0).max() or 1
        )
        ax.update_datalim([self.points.min(axis=0) - margin, self.points.max(axis=0) + margin])
        ax.margins(0)
        ax.autoscale_view()
        ax.set_aspect("equal", adjustable="datalim")
        ax.set_axis_off()
        canvas.title(ax, title, 80 if len(self.points) > 40 else 62)
        canvas.legend_below(ax, self.handles, 4 if len(self.points) > 40 else 3)
        return ax
