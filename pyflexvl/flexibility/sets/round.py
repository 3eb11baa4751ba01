"""Ellipsoids and norm balls, as users describe them."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyflexvl.errors import DataWarning, InputError, listing
from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.sets.base import DEFAULT_DEVIATION, UncertaintySet, check_deviation
from pyflexvl.flexibility.sets.covariance import as_table, checked_covariance, square_root
from pyflexvl.flexibility.sets.labels import is_renewable, positions, table_positions, uncertain
from pyflexvl.flexibility.sets.shape import Shape


@dataclass(frozen=True, eq=False)
class Ball(UncertaintySet):
    """The departures whose ``p``-norm is at most the index, in the parameters' own unit.

    On a grid the ball spans the nonzero loads, in MW, and on a LinearSystem all parameters.

    Parameters
    ----------
    p : float
        Any number from 1 to ``math.inf``.
    only : iterable, optional
        The uncertain parameters; on a grid, buses or (bus, period) pairs. The rest stay at nominal.
    nonnegative : bool
        Cut away the part of the set below zero.

    Raises
    ------
    InputError
        If ``p`` is below 1.

    Examples
    --------
    >>> Ball(1).meaning(12.5, "load", "MW")
    'the sizes of all changes may add up to 12.5 MW'
    """

    p: float = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.p, bool) or not isinstance(self.p, Real) or not float(self.p) >= 1:
            raise InputError(f"The norm's p is {self.p!r}. Give 1 or more, or math.inf.")
        object.__setattr__(self, "p", float(self.p))

    @property
    def kind(self) -> str:
        return f"l{self.p:.12g}"

    def shape(self, nominal: Vector, parameters: pd.Index) -> Shape:
        moving = uncertain(self.only, nominal, parameters)
        floor = self.floor(nominal, parameters, moving)
        return Shape(_axes(moving.astype(float)), np.zeros(len(nominal)), self.p, floor=floor)

    def meaning(self, index: float, noun: str, unit: str) -> str:
        size, which = f"{index:.4g} {unit}".strip(), self.which(noun)
        changes = "all changes" if self.only is None else "the chosen changes"
        if math.isinf(self.p):
            return f"every {which} may move by ±{size} at once{self.cut}"
        if self.p == 1:
            return f"the sizes of {changes} may add up to {size}{self.cut}"
        return f"the {self.p:g}-norm of {changes} together may reach {size}{self.cut}"


@dataclass(frozen=True, eq=False)
class Ellipsoid(UncertaintySet):
    """The departures ``d`` with ``d' V⁻¹ d`` at most the index, which is the squared radius.

    Parameters
    ----------
    covariance : array or DataFrame, optional
        V in MW², with the parameters' labels on both axes if it is a DataFrame. It may be singular.
        Loads that it leaves out stay at nominal.
    deviation : float, optional
        Without a covariance, and for renewables that it leaves out, errors are independent with a
        standard deviation of this share (by default 0.5) of the nominal value's size.
    only : iterable, optional
        The uncertain parameters; on a grid, buses or (bus, period) pairs. The rest stay at nominal.
    nonnegative : bool
        Cut away the part of the set below zero.

    Raises
    ------
    InputError
        If the covariance is not symmetric and positive semidefinite.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> system = fx.LinearSystem(A=None, E=[[1, 1]], b=[14], nominal=[4, 5])
    >>> result = fx.flexibility_index(system, uncertainty=Ellipsoid([[2, 1], [1, 3]]))
    >>> round(result.index, 4), round(result.confidence, 4)
    (3.5714, 0.8323)
    """

    covariance: Any = field(default=None, repr=False)
    _: KW_ONLY
    deviation: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.deviation is not None:
            check_deviation(self.deviation)
        if isinstance(self.covariance, Real):
            raise InputError(
                f"The covariance is the one number {self.covariance}. Give a matrix, or "
                f"Ellipsoid(deviation={self.covariance}) for independent errors."
            )
        if self.covariance is not None:
            object.__setattr__(self, "covariance", checked_covariance(self.covariance))

    @classmethod
    def fit(
        cls,
        errors: Any,
        *,
        deviation: float | None = None,
        only: Iterable[Any] | None = None,
        nonnegative: bool = False,
    ) -> Ellipsoid:
        """The ellipsoid of the sample covariance of ``errors``, which has one observation a row.

        The set stays centred on the nominal point, so a clear bias in the errors is warned of.

        Parameters
        ----------
        errors : DataFrame or array
            Realised less forecast MW, with a column for each parameter.
        deviation, only, nonnegative
            As for ``Ellipsoid``.

        Returns
        -------
        Ellipsoid

        Raises
        ------
        InputError
            If there are fewer than two rows, or a cell is no number.

        Examples
        --------
        >>> Ellipsoid.fit([[1, 2], [-1, 0], [0, -2]]).covariance.tolist()
        [[1.0, 1.0], [1.0, 4.0]]
        """
        values = as_table(errors, "The table of errors")
        if len(values) < 2:
            raise InputError("One row of errors has no spread. Give two or more observations.")
        covariance: Any = np.atleast_2d(np.cov(values - values[0], rowvar=False))
        names = np.arange(1, len(covariance) + 1)
        bias, spread = np.abs(values.mean(axis=0)), np.sqrt(np.diag(covariance))
        if isinstance(errors, pd.DataFrame):
            names = errors.columns
            covariance = pd.DataFrame(covariance, names, names)
        biased = names[bias > spread * (0.5 + 5 / math.sqrt(len(values)))].tolist()
        if biased:
            warnings.warn(
                f"The errors of {listing(biased)} are far from 0 on average. The ellipsoid takes "
                "only their spread: add their mean to the nominal values.",
                DataWarning,
                stacklevel=2,
            )
        return cls(covariance, deviation=deviation, only=only, nonnegative=nonnegative)

    @property
    def kind(self) -> str:
        return "ellipsoid"

    def shape(self, nominal: Vector, parameters: pd.Index) -> Shape:
        chosen = self.chosen(parameters)
        spread = (self.deviation or DEFAULT_DEVIATION) * np.abs(nominal) * chosen
        factor = _axes(spread)
        if self.covariance is not None:
            at = self._positions(nominal, parameters)
            spread[at] = 0.0
            spread[~is_renewable(parameters)] = 0.0
            if self.deviation is not None and not spread.any():
                raise InputError(
                    "Both a covariance and a deviation are given, and no renewable needs the "
                    "deviation. Leave one out."
                )
            kept = np.flatnonzero(chosen[at])
            factor = _axes(spread)
            if len(kept):
                root = square_root(np.asarray(self.covariance)[np.ix_(kept, kept)])
                placed = sparse.eye_array(len(nominal), format="csc")[:, at[kept]] @ root
                factor = sparse.hstack([placed, factor], format="csc")
        moving = abs(factor).sum(axis=1) > 0
        floor = self.floor(nominal, parameters, moving)
        return Shape(factor, np.zeros(len(nominal)), 2.0, squared=True, floor=floor)

    def _positions(self, nominal: Vector, parameters: pd.Index) -> Indices:
        """The parameter that each row of the covariance stands for."""
        at = table_positions(self.covariance, "The covariance", self.only, nominal, parameters)
        covered = is_renewable(parameters)
        covered[at] = True
        for label in self.only or ():
            if not covered[positions(parameters, [label])].any():
                raise InputError(
                    f"{label!r} is chosen as uncertain, but the covariance leaves it out. "
                    "Add it there, or do not choose it."
                )
        return at

    def meaning(self, index: float, noun: str, unit: str) -> str:
        return (
            f"the errors together may reach {math.sqrt(index):.4g} standard deviations "
            f"in any direction{self.cut}"
        )

    def confidence(self, index: float, shape: Shape) -> float:
        """The chi-square level, with as many degrees of freedom as the covariance's rank."""
        from scipy.special import chdtr  # Slow to import, and a box has no use for it.

        rank = shape.factor.shape[1]
        return float(chdtr(rank, index)) if rank and math.isfinite(index) else 1.0


def _axes(lengths: Vector) -> Any:
    """A column for each parameter with a length above zero."""
    return sparse.diags_array(lengths, format="csc")[:, np.flatnonzero(lengths)]
