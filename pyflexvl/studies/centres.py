"""The middle of the feasible set."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Unpack

import pandas as pd

from pyflexvl.engines.base import Engine
from pyflexvl.engines.choice import get_engine
from pyflexvl.errors import InputError
from pyflexvl.flexibility.points.centres import KINDS
from pyflexvl.flexibility.sets.labels import as_labels, is_renewable, uncertain
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import choice
from pyflexvl.grid.scenario import ModelOptions
from pyflexvl.studies.problem import subject_of, uncertain_quantities


def centre(
    case: Case | LinearSystem,
    kind: str = "analytic",
    *,
    only: Iterable[Any] | None = None,
    nonnegative: bool = False,
    engine: str | Engine = "highs",
    **model: Unpack[ModelOptions],
) -> pd.Series:
    """The value of every uncertain quantity at a centre of the feasible set.

    Parameters
    ----------
    case : Case or LinearSystem
        The grid, or any linear system.
    kind : {"analytic", "feasible"}
        The point with the largest sum of the logarithms of all slacks, or that with the least psi.
        Only the second takes outages.
    only : iterable, optional
        The quantities that move. By default a grid's nonzero loads, or all of a LinearSystem's
        parameters.
    nonnegative : bool
        Keep those at 0 or more.
    engine : {"highs", "julia"} or JuliaEngine
        What solves it.
    **model
        The keywords of ``ModelOptions``.

    Returns
    -------
    Series
        MW by (bus, period), or a value for each parameter.

    Raises
    ------
    InputError
        If the set has no such centre.
    InfeasibleError
        If the set is empty.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> system = fx.LinearSystem(A=None, E=[[1], [-1]], b=[10, -2], nominal=[3])
    >>> fx.centre(system).round(6).to_dict()
    {'xi1': 6.0}
    """
    kind, subject = choice(kind, "kind of centre", KINDS), subject_of(case, model)
    nominal, parameters = uncertain_quantities(subject)
    moving = uncertain(None if only is None else as_labels(only), nominal, parameters)
    if only is None:
        # More available output never takes slack away, so it has no middle of its own.
        moving &= ~is_renewable(parameters)
    if not moving.any():
        raise InputError("Nothing is free to move. Name the uncertain quantities with only=.")
    point = get_engine(engine).centre(subject, kind, moving, bool(nonnegative))
    return pd.Series(point, parameters, name="centre")
