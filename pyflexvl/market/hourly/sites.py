"""New sites that may shift their work, and the stretches into which their horizon falls."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pyflexvl.flexibility.arrays import Mask, Vector, chunks
from pyflexvl.grid.providers import Storage
from pyflexvl.market.hourly.new_load import NewLoad

_SHORTEST_STRETCH = 500
"""Periods. Fewer would spend more on setting each LP up, and more on its longer pivots."""

_RIGID_STRETCH = 10_000
"""Periods. Rigid sites need no LP of their own, and a year of them takes under a second."""


@dataclass(frozen=True)
class Sites:
    """Each of ``buses`` wants its entry of ``sizes``, in MW, in every period of ``hours``.

    Up to ``shift`` of a period's own work may move, once, to another site or up to ``delay``
    periods later. ``stores`` stand behind the sites' meters.
    """

    buses: tuple[int, ...]
    sizes: tuple[float, ...]
    hours: float
    shift: float = 0.0
    delay: int = 0
    stores: tuple[Storage, ...] = ()

    @property
    def shifts(self) -> bool:
        """Whether some work may move, and has somewhere to go."""
        return bool(self.shift and (self.delay or len(self.buses) > 1))

    @property
    def is_flexible(self) -> bool:
        return self.shifts or bool(self.stores)

    def scaled(self, scale: float) -> Sites:
        """The same batteries, with every site this many times as large."""
        return replace(self, sizes=tuple(scale * size for size in self.sizes))

    def rigid(self) -> Sites:
        """The same sites with no shifting and no batteries."""
        return Sites(self.buses, self.sizes, self.hours)

    def extreme_draws(self) -> list[Vector]:
        """What the sites draw when all run at their most, or one battery works at full power."""
        sizes = np.array(self.sizes)
        draws = [sizes * (1 + self.shift)]
        for store in self.stores:
            power = store.power_mw * (np.array(self.buses) == store.bus)
            draws += [sizes + power, np.maximum(sizes - power, 0.0)]
        return draws

    def swings(self) -> tuple[int, int]:
        """The periods that it takes to fill the batteries, and to empty them, one at a time."""
        fill = empty = 0.0
        for store in self.stores:
            leg, size = math.sqrt(store.efficiency), self.sizes[self.buses.index(store.bus)]
            if store.power_mw:
                fill += store.energy_mwh / (store.power_mw * leg)
                empty += store.energy_mwh * leg / min(store.power_mw, size)
        return math.ceil(fill / self.hours), math.ceil(empty / self.hours)


def stretches(sites: Sites, network: NewLoad, short: Mask) -> list[tuple[int, int]]:
    """The horizon as (first, stop) pairs whose schedules, joined, are as good as any.

    A period is *roomy* if the grid can carry all of ``sites.extreme_draws()``. A run of ``delay``
    roomy periods can take in all the work that is put off before it, and need put off none. If it
    goes on for long enough, the batteries can then be filled, and after that be brought to any
    state. Another ``delay`` periods can send on whatever work the periods after the run took in.
    So the horizon may be cut where the batteries are full, and nothing is lost.
    """
    if not sites.is_flexible:
        return [(part.start, part.stop) for part in chunks(len(short), 1, most=_RIGID_STRETCH)]
    fill, empty = sites.swings()
    before, after, periods = fill + sites.delay, empty + sites.delay, len(short)
    roomy, usable = ~short, np.flatnonzero(~short)
    if before + after and periods >= 2 * _SHORTEST_STRETCH:
        for draw in sites.extreme_draws():
            roomy[usable] &= network.carries(usable, draw)
    cramped = np.concatenate([[0], np.cumsum(~roomy)])
    cuts = [0]
    for cut in range(max(before, 1), periods - max(after, _SHORTEST_STRETCH) + 1):
        if cut - cuts[-1] >= _SHORTEST_STRETCH and cramped[cut + after] == cramped[cut - before]:
            cuts.append(cut)
    return list(pairwise([*cuts, periods]))
