"""Limits that are too many to write out as rows, and of which few ever bind."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Vector

NO_KEYS: Indices = np.empty(0, np.int64)

NEARLY = 0.9
"""Where a search has to start again for a limit passed, those this full come in with it."""

_MOST_FOR_A_SIGNAL = 3
"""The limits on one signal are much alike, so once its worst few hold, most others do."""


class Reached(NamedTuple):
    """Limits by their ``keys``, each with the point at which it is passed by up to ``excess``."""

    points: Indices
    keys: Indices
    excess: Vector


class DeferredLimits(ABC):
    """The limits ``|weights @ s| <= cap`` on the *signals* ``s = signals @ x + offset``.

    Each has a whole number as its key. It guards one signal, to which it adds a few others.
    A system holds those that have come to matter as rows: see ``LinearSystem.with_written``.
    """

    signals: Any
    offset: Vector

    @abstractmethod
    def reached(
        self, values: Vector, margins: Any = 0.0, share: float = 1.0, spare: float = 0.0
    ) -> Iterator[Reached]:
        """In batches, the limits that may pass this ``share`` of their cap, less ``spare``.

        ``values`` has the signals of one point in each row, and each signal may be up to its
        entry of ``margins`` away from its value. ``excess`` is over the whole cap.
        """

    @abstractmethod
    def rows(self, keys: Indices) -> tuple[Any, Vector]:
        """These limits' weights, as a sparse matrix, and their caps."""

    @abstractmethod
    def guarded(self, keys: Indices) -> Indices:
        """The signal that each of these limits guards."""

    @abstractmethod
    def families(self) -> Indices:
        """A number for each signal, such that no limit has signals of two numbers."""

    def ties(self) -> Any:
        """A sparse row for each family, with an entry for each variable in its signals."""
        family = self.families()
        at, shape = (family, np.arange(len(family))), (family.max(initial=0) + 1, len(family))
        members = sparse.csr_array((np.ones(len(family)), at), shape)
        return sparse.csr_array(members @ abs(self.signals))

    @abstractmethod
    def name(self, key: int) -> str:
        """What results call a limit."""

    @abstractmethod
    def figures(self) -> list[Any]:
        """All that defines these limits, as arrays for a digest."""

    def worst(self, batches: Iterable[tuple[Indices, Vector]], known: Indices) -> Indices:
        """Of batches of keys with their excess, the worst few for each signal but the ``known``."""
        keys, excess = NO_KEYS, np.empty(0)
        for more_keys, more_excess in batches:
            new = ~np.isin(more_keys, known)
            keys, excess = np.append(keys, more_keys[new]), np.append(excess, more_excess[new])
            signal = self.guarded(keys)
            order = np.lexsort((-excess, signal))
            place = np.arange(len(order)) - np.searchsorted(signal[order], signal[order])
            kept = order[place < _MOST_FOR_A_SIGNAL]
            keys, excess = keys[kept], excess[kept]
        return np.unique(keys)
