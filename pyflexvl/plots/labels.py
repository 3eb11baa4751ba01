"""Labels that find room beside their points each time the figure is drawn."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation

from pyflexvl.flexibility.arrays import Vector
from pyflexvl.plots.canvas import GREY, HALO, INK, LITERAL

_ANGLES = np.radians(45 + np.array([0, 2, 14, 4, 12, 6, 10, 8, 1, 15, 3, 13, 5, 11, 7, 9]) * 22.5)
_WAYS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_REACH = (0.0, 7.0, 14.0, 22.0)
"""Points past the marker's rim. A label that is not at the rim gets a leader line."""


class Labels(Artist):
    """Sets labels down in order, clear of markers and of each other, and off lines if it can.

    ``markers`` has a row of x, y and radius in points for each marker, and ``lines`` has the two
    ends of each line. Unless the plot is ``roomy``, labels may cover the markers that have none.
    A label for which there is no room is left out.
    """

    zorder = 9

    def __init__(self, ax: Axes, markers: Vector, lines: Vector, roomy: bool = True) -> None:
        super().__init__()
        self._roomy = roomy
        self._ax, self._markers = ax, markers
        along = np.linspace(0.04, 0.96, 16)[:, None, None]
        self._ink = (lines[:, 0] * along + lines[:, 1] * (1 - along)).reshape(-1, 2)
        self._labels: list[tuple[int, Annotation]] = []
        self.set_in_layout(False)
        ax.add_artist(self)

    def add(self, markers: Sequence[int], texts: Sequence[str], **style: Any) -> None:
        """Label these markers. Earlier labels choose first."""
        look: dict[str, Any] = {
            "color": INK,
            "fontsize": 6.5,
            "ha": "center",
            "va": "center_baseline",
        } | style
        for marker, text in zip(markers, texts, strict=True):
            label = self._ax.annotate(
                text,
                tuple(self._markers[marker, :2]),
                (0, 0),
                textcoords="offset points",
                arrowprops={
                    "arrowstyle": "-",
                    "color": GREY,
                    "lw": 0.4,
                    "shrinkA": 0,
                    "shrinkB": 0,
                },
                bbox={"pad": 0, "fc": "none", "ec": "none"},
                path_effects=HALO,
                zorder=self.zorder + 1,
                in_layout=False,
                **look,
                **LITERAL,
            )
            self._labels.append((marker, label))

    def draw(self, renderer: RendererBase) -> None:
        point = float(np.asarray(renderer.points_to_pixels(1.0)))
        centres = self._ax.transData.transform(self._markers[:, :2]) / point
        ink = self._ax.transData.transform(self._ink) / point
        low, high = self._ax.bbox.get_points() / point
        taken = np.column_stack([centres, self._markers[:, 2], self._markers[:, 2]])
        if not self._roomy:
            taken[np.setdiff1d(range(len(taken)), [k for k, _ in self._labels]), 2:] = -np.inf
        for marker, label in self._labels:
            size = renderer.get_text_width_height_descent(
                label.get_text(), label.get_fontproperties(), False
            )
            half = np.array([size[0] / point + 1.2, label.get_fontproperties().get_size()]) / 2
            centre, radius = centres[marker], self._markers[marker, 2]
            near = ink[np.abs(ink - centre).max(axis=1) < 60]
            label.set_visible(False)
            for reach in _REACH:
                offsets = _WAYS / np.abs(_WAYS).max(axis=1, keepdims=True) * (half + radius + reach)
                offsets = (offsets + _WAYS * (half + radius + reach)) / 2
                spots = centre + offsets
                apart = np.abs(spots[:, None] - taken[:, :2]) - taken[:, 2:] - half
                apart[:, marker] = np.inf
                free = (apart.max(axis=2) >= 0).all(axis=1)
                free &= ((spots - half >= low) & (spots + half <= high)).all(axis=1)
                if not free.any():
                    continue
                covered = (np.abs(spots[:, None] - near) < half).all(axis=2).sum(axis=1)
                crowded = (4 - apart[:, : len(centres)].max(axis=2)).clip(min=0).sum(axis=1)
                best = np.argmin(np.where(free, covered + 5 * crowded, np.inf))
                label.xyann = tuple(offsets[best])
                label.set_visible(True)
                if label.arrow_patch is not None:
                    label.arrow_patch.set_visible(reach > 0)
                taken = np.vstack([taken, [*spots[best], *half]])
                break
