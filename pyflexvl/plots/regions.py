"""A box growing inside the feasible region of two loads."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Rectangle

from pyflexvl.errors import InputError
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.grid.checks import number
from pyflexvl.plots import canvas
from pyflexvl.plots.canvas import BLUE, GREY, INK, RED, SKY

if TYPE_CHECKING:
    from pyflexvl.studies.region import Region


def feasible_region(
    region: Region,
    *,
    against: Region | None = None,
    labels: tuple[str, str] = ("Feasible region", "Region compared with"),
    zoom: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A region from ``fx.feasible_region``, with boxes that grow until one touches its edge.

    Parameters
    ----------
    region : Region
        The region to draw, in MW.
    against : Region, optional
        One of the same loads to compare with, such as that without links.
    labels : pair of str, optional
        The names of the two.
    zoom : float, optional
        The view is this many times the size of the last box. By default it holds every vertex.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the regions are of different loads, or ``zoom`` is below 1.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> region = fx.feasible_region(fx.load_case("paper118"), 17, 74)
    >>> ax = fx.plots.feasible_region(region, zoom=4)
    """
    if against is not None and against.names != region.names:
        raise InputError(
            "The two regions are of different loads. Give both the same two, in order."
        )
    ax = canvas.axes(ax, (5.2, 4.6))
    low, high = _view([region, *filter(None, [against])], zoom)
    _outline(ax, region, low, high, BLUE, to_rgba(SKY, 0.2), labels[0])
    _box(ax, region, 1, f"Largest box, index {region.index:.3g}", ec=RED, lw=1.4)
    ax.plot(*region.nominal, "+", color=INK, markersize=6, zorder=5, label="Nominal")
    if against is not None:
        _outline(ax, against, low, high, GREY, to_rgba(GREY, 0.13), labels[1])
        _box(ax, against, 1, f"Largest box, index {against.index:.3g}", ec=INK, lw=0.9)
    for share in (1 / 3, 2 / 3) if against is None else ():
        _box(ax, region, share, "Smaller boxes" if share < 0.5 else "", ec=RED, lw=0.7, ls="--")
    if region.worst is not None:
        ax.plot(*region.worst, "o", color=RED, mec="white", zorder=5, label="Worst case")
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    unit = "" if region.case is None else " (MW)"
    canvas.chart(ax, *(name + unit for name in region.names))
    endless = "\nNo limit stops the box" * math.isinf(region.index)
    canvas.title(ax, canvas.heading(region.case, region.convention) + endless, 62)
    below: dict[str, Any] = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, -0.14),
        "fontsize": "small",
    }
    for text in ax.legend(ncols=2, frameon=False, columnspacing=1, **below).get_texts():
        text.set(**canvas.LITERAL)
    return ax


def _view(regions: list[Region], zoom: float | None) -> tuple[Vector, Vector]:
    nominal = np.array(regions[0].nominal)
    boxes = [r.index * np.array(r.spread) for r in regions if math.isfinite(r.index)]
    half = np.max([np.zeros(2), *boxes], axis=0)
    half = np.where(half > 1e-9 * np.abs(nominal).max(), half, half.max())
    half = half if half.any() else np.full(2, np.abs(nominal).max() / 2 or 1.0)
    if zoom is not None:
        zoom = number(zoom, "zoom", minimum=1)
        return nominal - zoom * half, nominal + zoom * half
    grow = 1.0 if all(region.bounded for region in regions) else 2.5
    held = np.vstack([nominal - grow * half, nominal + grow * half, *(r.vertices for r in regions)])
    margin = 0.06 * grow * np.ptp(held, axis=0)
    return held.min(axis=0) - margin, held.max(axis=0) + margin


def _outline(
    ax: Axes, region: Region, low: Vector, high: Vector, edge: str, face: Any, label: str
) -> None:
    """The part in view. Where the view cuts it off, no edge is drawn."""
    corners = region.within(low, high)
    points = corners[["x", "y"]].to_numpy()
    sides = np.stack([points, np.roll(points, -1, axis=0)], axis=1)[corners["edge"] >= 0]
    ax.fill(*points.T, facecolor=face, linewidth=0)
    ax.fill([], [], facecolor=face, edgecolor=edge, label=canvas.plain(label))
    ax.add_collection(LineCollection(list(sides), color=edge, linewidth=1.3, capstyle="round"))


def _box(ax: Axes, region: Region, share: float, label: str, **style: Any) -> None:
    if math.isfinite(region.index):
        half = share * region.index * np.array(region.spread)
        x, y = region.nominal - half
        ax.add_patch(Rectangle((x, y), *(2 * half), fill=False, label=label, zorder=3, **style))
