"""Uncertainty sets as users describe them, and the box."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError, listing
from pyflexvl.flexibility.lp import Indices, Vector
from pyflexvl.flexibility.shape import Shape
from pyflexvl.flexibility.system import as_vector

DEFAULT_DEVIATION = 0.5


def locate(parameters: pd.Index, label: Any) -> Indices:
    """The positions that ``label`` names. On a grid, a bare bus names all of its periods."""
    if isinstance(parameters, pd.MultiIndex) and not isinstance(label, tuple):
        code = parameters.levels[0].get_indexer([label])[0]
        found = np.flatnonzero(parameters.codes[0] == code)
    else:
        found = np.array([parameters.get_loc(label)] if label in parameters else [], dtype=np.int64)
    if not len(found):
        raise InputError(
            f"{label!r} is not a bus, a (bus, period) or a parameter of this model. "
            f"Use its own labels, such as {listing(parameters[:3].tolist())}."
        )
    return found


def by_label(given: Any, what: str, default: Vector, parameters: pd.Index) -> Vector:
    """A value for every parameter, from a number, an array, or a mapping over ``default``."""
    if not isinstance(given, Mapping | pd.Series):
        return default if given is None else as_vector(given, what, len(default))
    values, pairs = default.copy(), list(given.items())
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
            object.__setattr__(self, "only", tuple(self.only))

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
        for label in self.only or ():
            mask[locate(parameters, label)] = True
        return mask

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


@dataclass(frozen=True, eq=False)
class Box(UncertaintySet):
    """Every parameter may fall by ``index * minus`` and rise by ``index * plus``, all at once.

    Both default to ``deviation`` times the size of the nominal value. Give them as one number,
    one for each parameter, or a mapping or Series by label; labels left out keep the default.

    >>> Box(0.2).meaning(0.5, "load", "MW")
    'every load may move by ±10% at once'
    """

    deviation: float = DEFAULT_DEVIATION
    _: KW_ONLY
    minus: Any = None
    plus: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_deviation(self.deviation)

    @property
    def kind(self) -> str:
        return "box"

    def shape(self, nominal: Vector, parameters: pd.Index) -> Shape:
        default, chosen = self.deviation * np.abs(nominal), self.chosen(parameters)
        minus = _amounts(self.minus, "minus", default, parameters) * chosen
        plus = _amounts(self.plus, "plus", default, parameters) * chosen
        return Shape.box(-minus, plus, self.floor(nominal, parameters, minus + plus > 0))

    def meaning(self, index: float, noun: str, unit: str) -> str:
        which = noun if self.only is None else f"chosen {noun}"
        cut = ", but not below zero" if self.nonnegative else ""
        if self.minus is None and self.plus is None:
            return f"every {which} may move by ±{percent(index * self.deviation)} at once{cut}"
        return f"every {which} may move by {index:.4g} times its own deviation at once{cut}"


def percent(share: float) -> str:
    """A share as a percentage of three figures, with no exponent for large ones."""
    return f"{100 * share:.3g}%" if share < 9 else f"{100 * share:.0f}%"


def check_deviation(deviation: Any) -> None:
    if not isinstance(deviation, Real) or not 0 < float(deviation) < np.inf:
        raise InputError(f"The deviation is {deviation!r}. Give a share above 0, such as 0.5.")


def _amounts(given: Any, what: str, default: Vector, parameters: pd.Index) -> Vector:
    amounts = by_label(given, what, default, parameters)
    negative = parameters[amounts < 0].tolist()
    if negative:
        raise InputError(f"The deviation {what} of {listing(negative)} is negative. Give its size.")
    return amounts
