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
from pyflexvl.flexibility.labels import as_labels, is_grid, locate, positions
from pyflexvl.flexibility.lp import Vector
from pyflexvl.flexibility.shape import Shape
from pyflexvl.flexibility.system import as_vector

DEFAULT_DEVIATION = 0.5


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


@dataclass(frozen=True, eq=False)
class Box(UncertaintySet):
    """Every parameter may fall by ``index * minus`` and rise by ``index * plus``, all at once.

    Both default to ``deviation`` times the size of the nominal value. Give them as one number,
    one for each parameter, a mapping or Series by label, or a table like a case's loads. Labels
    left out keep the default.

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

    @classmethod
    def from_table(
        cls,
        table: pd.DataFrame,
        deviation: float = DEFAULT_DEVIATION,
        *,
        only: Iterable[Any] | None = None,
        nonnegative: bool = False,
    ) -> Box:
        """The box of a table with columns bus, optionally period, minus_mw and plus_mw.

        >>> table = pd.DataFrame({"bus": [3], "minus_mw": [5.0], "plus_mw": [12.0]})
        >>> Box.from_table(table).plus.to_dict()
        {3: 12.0}
        """
        table = pd.DataFrame(table)
        if set(table.columns) - {"period"} != {"bus", "minus_mw", "plus_mw"}:
            raise InputError(
                f"The table of deviations has the columns {listing(table.columns.tolist())}. "
                "Give bus, minus_mw, plus_mw and optionally period."
            )
        table = table.set_index([name for name in ("bus", "period") if name in table.columns])
        if repeated := table.index[table.index.duplicated()].tolist():
            raise InputError(f"The table of deviations has {listing(repeated)} twice. Keep one.")
        minus, plus = table["minus_mw"], table["plus_mw"]
        return cls(deviation, minus=minus, plus=plus, only=only, nonnegative=nonnegative)

    @property
    def kind(self) -> str:
        return "box"

    def shape(self, nominal: Vector, parameters: pd.Index) -> Shape:
        default, chosen = self.deviation * np.abs(nominal), self.chosen(parameters)
        minus = _amounts(self.minus, "minus", default, parameters) * chosen
        plus = _amounts(self.plus, "plus", default, parameters) * chosen
        return Shape.box(-minus, plus, self.floor(nominal, parameters, minus + plus > 0))

    def meaning(self, index: float, noun: str, unit: str) -> str:
        which, cut = self.which(noun), self.cut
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
