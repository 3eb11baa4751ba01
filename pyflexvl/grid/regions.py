"""Figures of areas or zones, spread over their buses."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.checks import by_period, choice
from pyflexvl.grid.limits import check_size

REGIONS = ("area", "zone")
Group = tuple[str, ...]
"""The areas or zones for which one column stands, or ``EVERYWHERE``."""
EVERYWHERE: Group = ()


def region_names(buses: pd.DataFrame, by: str) -> list[str]:
    """The areas or zones of a table of buses, numbers first and in order."""
    names = sorted(
        set(buses[by]) - {""}, key=lambda n: (0, len(n), n) if n.isdigit() else (1, 0, n)
    )
    if not names:
        raise InputError(
            f"The case gives no bus its {by}. Give a column for each bus, or the system's total."
        )
    return names


def members(buses: pd.DataFrame, by: str, group: Group) -> NDArray[np.bool_]:
    """Which buses lie in ``group``."""
    return np.asarray(buses[by].isin(group)) if group else np.ones(len(buses), dtype=bool)


def load_shares(
    load: NDArray[np.float64], inside: NDArray[np.bool_], name: str
) -> NDArray[np.float64]:
    """Each bus's share of the ``load`` of those ``inside``, which are called ``name``."""
    total = load[inside].sum()
    if total <= 0:
        raise InputError(
            f"The case has no net load in {name} by which to share out its MW. Leave it out, or "
            "give a column for each bus."
        )
    return np.where(inside, load / total, 0.0)


def group_name(by: str, group: Group) -> str:
    """Such as "area 1+2", for a message."""
    return f"{by} {'+'.join(group)}" if group else "the system"


def spread_loads(
    buses: pd.DataFrame, by: str, groups: Sequence[Group], values: NDArray[np.float64]
) -> pd.DataFrame:
    """MW by bus, from a column of ``values`` for each group. Columns for one bus add up."""
    if EVERYWHERE in groups and len(groups) > 1:
        raise InputError(
            "In a table of MW, the column 'all' is the system's total and stands alone. "
            f"Remove it, or the columns of {by}s."
        )
    check_size(len(buses), len(values))
    inside, load = _cover(buses, by, groups), buses["load_mw"].to_numpy()
    shares = np.zeros(inside.shape)
    for k in np.flatnonzero(values.any(axis=0)).tolist():
        shares[k] = load_shares(load, inside[k], group_name(by, groups[k]))
    return pd.DataFrame(values @ shares, columns=buses.index, copy=False)


def spread_factors(
    buses: pd.DataFrame, by: str, groups: Sequence[Group], values: NDArray[np.float64]
) -> pd.DataFrame:
    """Multipliers by bus, from a column for each group. ``EVERYWHERE`` serves the other buses."""
    check_size(len(buses), len(values))
    inside = _cover(buses, by, groups)
    rest = np.array([group == EVERYWHERE for group in groups])
    inside[rest] &= ~inside[~rest].any(axis=0)
    for region in buses[by][inside.sum(axis=0) > 1][:1]:
        raise InputError(f"Two columns of multipliers are for {by} {region}. Keep one.")
    return pd.DataFrame(values @ inside.astype(float), columns=buses.index, copy=False)


def _cover(buses: pd.DataFrame, by: str, groups: Sequence[Group]) -> NDArray[np.bool_]:
    """Groups by buses. Every bus with load must lie in one."""
    inside = np.array([members(buses, by, group) for group in groups])
    left = buses[by][~inside.any(axis=0) & (buses["load_mw"] != 0)]
    if (left == "").any():
        raise InputError(
            f"Bus {listing(left.index[left == ''].tolist())} carries load and has no {by}. "
            "Give it one in the case."
        )
    if len(left):
        raise InputError(
            f"The table has no column for {by} {listing(left.unique().tolist())}, which carries "
            f"load. Add a column for every {by} with load."
        )
    return inside


def table_by_bus(buses: pd.DataFrame, table: object, by: str, *, megawatts: bool) -> pd.DataFrame:
    """A table of MW or of multipliers with a column for each area or zone, as one by bus."""
    frame, known = by_period(table), region_names(buses, choice(by, "by", REGIONS))
    labels = [str(label).removesuffix(".0") for label in frame.columns]
    for label in [label for label in labels if label not in (*known, "all")][:1]:
        raise InputError(f"The case has no {by} {label!r}. Its {by}s are {listing(known, 40)}.")
    for label in pd.Index(labels)[pd.Index(labels).duplicated()][:1]:
        raise InputError(f"The table has two columns for {by} {label}. Keep one.")
    values = frame.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if not values.size:
        raise InputError(f"The table is empty. Give a column for each {by}, and a row a period.")
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        raise InputError(
            f"The table has no finite value for {by} {labels[column]} in period {row}. "
            "Give a number."
        )
    groups = [(label,) if label in known else EVERYWHERE for label in labels]
    spread = spread_loads if megawatts else spread_factors
    return spread(buses, by, groups, values).set_axis(frame.index)
