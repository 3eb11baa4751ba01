"""The box, as users describe it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError, listing
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.sets.base import (
    DEFAULT_DEVIATION,
    UncertaintySet,
    by_label,
    check_deviation,
)
from pyflexvl.flexibility.sets.shape import Shape


@dataclass(frozen=True, eq=False)
class Box(UncertaintySet):
    """Every parameter may fall by ``index * minus`` and rise by ``index * plus``, all at once.

    Parameters
    ----------
    deviation : float
        Both ranges default to this share of the size of the nominal value.
    minus, plus : float, array, mapping, Series or DataFrame, optional
        The ranges in MW: one number, one for each parameter, values by label, or a table like a
        case's loads. Labels left out keep the default.
    only : iterable, optional
        The uncertain parameters; on a grid, buses or (bus, period) pairs. The rest stay at nominal.
    nonnegative : bool
        Cut away the part of the set below zero.

    Raises
    ------
    InputError
        If the deviation is not above 0.

    Examples
    --------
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

        Parameters
        ----------
        table : DataFrame
            The ranges at an index of 1, in MW.
        deviation, only, nonnegative
            As for ``Box``.

        Returns
        -------
        Box

        Raises
        ------
        InputError
            If the columns are others, or a row stands twice.

        Examples
        --------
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


def _amounts(given: Any, what: str, default: Vector, parameters: pd.Index) -> Vector:
    amounts = by_label(given, what, default, parameters)
    negative = parameters[amounts < 0].tolist()
    if negative:
        raise InputError(f"The deviation {what} of {listing(negative)} is negative. Give its size.")
    return amounts
