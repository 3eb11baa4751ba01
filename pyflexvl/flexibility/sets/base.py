"""What all uncertainty sets share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError, listing
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.sets.labels import as_labels, is_grid, locate, positions
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.linear import as_vector

DEFAULT_DEVIATION = 0.5
"""The paper's: at an index of 1, every load may move by half."""


def by_label(given: Any, what: str, default: Vector, parameters: pd.Index) -> Vector:
    """A value for every parameter, from a number, an array, or a mapping over ``default``."""
    if isinstance(given, pd.DataFrame) and is_grid(parameters):
        given = given.unstack()  # Periods by buses, like a case's loads.
    if not isinstance(given, Mapping | pd.Series):
        return default if given is None else as_vector(given, what, len(default))
    values, pairs = default.copy(), list(given.items())
    # A (bus, period) overrides its bare bus, whichever comes first.
    pairs.sort(key=lambda pair: isinstance(pair[0], tuple))
    for (label, _), value in zip(pairs, as_vector([v for _, v in pairs], what), strict=True):
        values[locate(parameters, label)] = value
    return values


@dataclass(frozen=True, eq=False, kw_only=True)
class UncertaintySet(ABC):
    """A set around the nominal point that grows with the index.

    ``only`` names the uncertain parameters (on a grid: buses, or (bus, period) pairs), and the
    rest stay at nominal. ``nonnegative`` cuts away the part of the set below zero.
    """

    only: Iterable[Any] | None = None
    nonnegative: bool = False

    def __post_init__(self) -> None:
        if self.only is not None:
            object.__setattr__(self, "only", as_labels(self.only))

    @property
    @abstractmethod
    def kind(self) -> str:
        """The set's name in results."""

    @abstractmethod
    def shape(self, nominal: Vector, parameters: pd.Index) -> Shape:
        """The set in numbers, for parameters with these values and labels."""

    @abstractmethod
    def meaning(self, index: float, noun: str, unit: str) -> str:
        """What an index says, in words. A parameter is a ``noun``, measured in ``unit``."""

    def confidence(self, index: float, shape: Shape) -> float | None:
        """The probability that the set holds at this index, where the set implies one."""
        return None

    def chosen(self, parameters: pd.Index) -> Any:
        """A mask of the parameters that ``only`` leaves uncertain."""
        mask = np.full(len(parameters), self.only is None)
        mask[positions(parameters, self.only or ())] = True
        return mask

    def which(self, noun: str) -> str:
        """``noun``, narrowed in words if ``only`` narrows it."""
        return noun if self.only is None else f"chosen {noun}"

    @property
    def cut(self) -> str:
        """The words that ``nonnegative`` adds to a meaning."""
        return ", but not below zero" if self.nonnegative else ""

    def floor(self, nominal: Vector, parameters: pd.Index, moving: Any) -> Vector | None:
        """The lowest departures that ``nonnegative`` allows; ``moving`` masks those that vary."""
        if not self.nonnegative:
            return None
        negative = parameters[moving & (nominal < 0)].tolist()
        if negative:
            raise InputError(
                f"The set is cut to nonnegative values, but {listing(negative)} is negative at "
                "nominal. Leave it out of the uncertain ones, or drop the cut."
            )
        return -np.abs(nominal)


def check_deviation(deviation: Any) -> None:
    if not isinstance(deviation, Real) or not 0 < float(deviation) < np.inf:
        raise InputError(f"The deviation is {deviation!r}. Give a share above 0, such as 0.5.")
