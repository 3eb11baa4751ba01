"""From the labels that users give to the positions of parameters."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError, listing
from pyflexvl.flexibility.arrays import Indices, Vector


def is_grid(parameters: pd.Index) -> bool:
    return list(parameters.names) == ["bus", "period"]


def is_renewable(parameters: pd.Index) -> Any:
    """A mask of a grid's renewables, whose labels are text such as "g7"."""
    if not is_grid(parameters):
        return np.zeros(len(parameters), dtype=bool)
    return np.array([isinstance(name, str) for name in parameters.levels[0]])[parameters.codes[0]]


def as_labels(only: Any) -> tuple[Any, ...]:
    """A collection of labels as a tuple. A lone name or number is one label."""
    if isinstance(only, str) or not isinstance(only, Iterable):
        only = [only]
    labels = tuple(
        tuple(label) if isinstance(label, list | np.ndarray) else label for label in only
    )
    if any(isinstance(label, bool | np.bool_) for label in labels):
        raise InputError("only holds True or False. Give the labels themselves, not a mask.")
    return labels


def locate(parameters: pd.Index, label: Any) -> Indices:
    """The positions that ``label`` names. On a grid, a bare bus names all of its periods."""
    found = np.empty(0, np.int64)
    if isinstance(parameters, pd.MultiIndex) and not isinstance(label, tuple):
        code = parameters.levels[0].get_indexer([label])[0]
        found = np.flatnonzero(parameters.codes[0] == code)
    elif (parameters.nlevels == 1 or len(label) == parameters.nlevels) and label in parameters:
        at = parameters.get_loc(label)
        found = np.array([at]) if np.isscalar(at) else np.arange(len(parameters))[at]
    if not len(found):
        raise InputError(
            f"{label!r} is not a bus, a (bus, period) or a parameter of this model. "
            f"Use its own labels, such as {listing(parameters[:3].tolist())}."
        )
    return found


def positions(parameters: pd.Index, labels: Iterable[Any]) -> Indices:
    """The positions that ``labels`` name, in their order and each once."""
    found = [locate(parameters, label) for label in labels]
    return pd.unique(np.concatenate([np.empty(0, np.int64), *found]))


def uncertain(only: Iterable[Any] | None, nominal: Vector, parameters: pd.Index) -> Any:
    """A mask of what ``only`` names; by default all parameters, or a grid's nonzero ones.

    A renewable with nothing available in a period is certain there, unless that period is named.
    """
    if only is None:
        return nominal != 0 if is_grid(parameters) else np.ones(len(nominal), dtype=bool)
    mask = np.zeros(len(nominal), dtype=bool)
    mask[positions(parameters, only)] = True
    mask[is_renewable(parameters) & (nominal == 0)] = False
    mask[positions(parameters, (label for label in only if isinstance(label, tuple)))] = True
    return mask


def table_positions(
    table: Any, what: str, only: Iterable[Any] | None, nominal: Vector, parameters: pd.Index
) -> Indices:
    """The parameter that each column of ``table`` stands for.

    A DataFrame goes by its labels. An array goes by its width: the uncertain parameters (in the
    order of ``only``) or else all of them, each with or without the renewables.
    """
    if isinstance(table, pd.DataFrame):
        return _labelled_positions(table.columns, what, parameters)
    named = np.flatnonzero(uncertain(None, nominal, parameters))
    if only is not None:
        named = positions(parameters, only)
    renewable, everything = is_renewable(parameters), np.arange(len(nominal))
    for at in (named, named[~renewable[named]], everything, everything[~renewable]):
        if len(at) == table.shape[1]:
            return at
    sizes = f"{len(named)} uncertain quantities"
    sizes += "" if len(named) == len(nominal) else f" among {len(nominal)}"
    raise InputError(
        f"{what} has {table.shape[1]} columns, and the model has {sizes}. "
        "Give a column for each, or a DataFrame with their labels."
    )


def _labelled_positions(labels: pd.Index, what: str, parameters: pd.Index) -> Indices:
    found = []
    for label in labels:
        spelled = is_grid(parameters) and isinstance(label, str) and label.strip().isdecimal()
        at = locate(parameters, int(label) if spelled else label)
        if len(at) > 1:
            raise InputError(
                f"{what} has the label {label!r}, which names {len(at)} quantities. "
                "On a horizon, label each column (bus, period)."
            )
        found.append(at[0])
    if repeated := labels[pd.Index(found).duplicated()].tolist():
        raise InputError(f"{what} names {listing(repeated)} twice. Keep one.")
    return np.array(found, dtype=np.int64)
