"""Virtual links, and the candidate pairs that a sweep ranks."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import number, whole
from pyflexvl.grid.limits import check_candidates

Node = int | tuple[int, int]
"""A bus, or a (bus, period)."""

ENDS = ["from_bus", "from_period", "to_bus", "to_period"]
DEFAULT_SHARE = 0.3


@dataclass(frozen=True)
class Link:
    """A one-way path that moves up to ``capacity_mw`` of load, at ``cost`` per MWh.

    Parameters
    ----------
    from_bus, from_period : int
        Where and when the load is taken away.
    to_bus, to_period : int
        Where and when it is served instead.
    capacity_mw : float
        The most that it moves, in MW.
    cost : float
        Per MWh moved.

    Raises
    ------
    InputError
        If it ends where it starts, or its capacity is negative.

    Examples
    --------
    >>> print(Link(3, 17, 3, 19, capacity_mw=12.5))
    3@17 -> 3@19
    """

    from_bus: int
    from_period: int
    to_bus: int
    to_period: int
    capacity_mw: float
    cost: float = 0.0

    def __post_init__(self) -> None:
        name = f"Link {self}"
        for end in ENDS:
            object.__setattr__(self, end, whole(getattr(self, end), f"{name}: {end}"))
        capacity = number(self.capacity_mw, f"{name}: capacity_mw", minimum=0)
        object.__setattr__(self, "capacity_mw", capacity)
        object.__setattr__(self, "cost", number(self.cost, f"{name}: cost"))
        if (self.from_bus, self.from_period) == (self.to_bus, self.to_period):
            raise InputError(f"Link {self} ends where it starts. Change a bus or a period.")

    @property
    def stage(self) -> int:
        """The period in which it is set without foresight: the earlier of its two."""
        return min(self.from_period, self.to_period)

    def __str__(self) -> str:
        return f"{self.from_bus}@{self.from_period} -> {self.to_bus}@{self.to_period}"


def checked_links(case: Case, links: Iterable[Link] | pd.DataFrame | None) -> tuple[Link, ...]:
    """``links`` (Link objects, lists of them, or a table of their fields) checked on ``case``."""
    if isinstance(links, pd.DataFrame):
        table = links
        try:
            links = [Link(**row) for row in table.to_dict("records")]
        except TypeError:
            raise InputError(
                f"A table of links needs the columns {', '.join(ENDS)}, capacity_mw and "
                f"optionally cost, but has {', '.join(map(str, table.columns))}."
            ) from None
    flat: list[Link] = []
    for item in [links] if isinstance(links, Link) else links or ():
        flat.extend(item if isinstance(item, list | tuple) else [item])
    for link in flat:
        if not isinstance(link, Link):
            raise InputError(f"{link!r} is not a Link. Make links with link_pair() or Link().")
        case.position(link.from_bus, link.from_period)
        case.position(link.to_bus, link.to_period)
    return tuple(flat)


def link_pair(
    case: Case, a: Node, b: Node, *, share: float = DEFAULT_SHARE, cost: float = 0.0
) -> list[Link]:
    """Two opposite links, each able to move ``share`` of its sending nominal load.

    Parameters
    ----------
    case : Case
        The grid.
    a, b : int or (int, int)
        Each end is a bus or a (bus, period). Two bare buses are joined in every period.
    share : float
        Each link's capacity, as a share of its sending nominal load.
    cost : float
        The price of a link's use, per MWh.

    Returns
    -------
    list of Link

    Raises
    ------
    InputError
        If the case has no such bus or period.

    Examples
    --------
    >>> from pyflexvl import load_case
    >>> [str(link) for link in link_pair(load_case("paper14"), (3, 17), (3, 19))]
    ['3@17 -> 3@19', '3@19 -> 3@17']
    """
    share = number(share, "The link share", minimum=0)
    if isinstance(a, tuple) and isinstance(b, tuple):
        pairs = [(a, b)]
    elif isinstance(a, tuple) or isinstance(b, tuple):
        raise InputError(f"Link {a}:{b} has a period at one end only. Give both or neither.")
    else:
        pairs = [((a, period), (b, period)) for period in range(case.periods)]
    return [
        Link(*start, *end, share * max(case.loads.iat[case.position(*start)], 0.0), cost)
        for one, other in pairs
        for start, end in ((one, other), (other, one))
    ]


def links_among(
    case: Case, nodes: Iterable[Node], *, share: float = DEFAULT_SHARE, cost: float = 0.0
) -> list[Link]:
    """A link pair between every two of ``nodes``.

    Parameters
    ----------
    case : Case
        The grid.
    nodes : iterable
        Buses, or (bus, period) pairs.
    share : float
        Each link's capacity, as a share of its sending nominal load.
    cost : float
        The price of a link's use, per MWh.

    Returns
    -------
    list of Link

    Raises
    ------
    InputError
        If the case has no such bus or period.

    Examples
    --------
    >>> from pyflexvl import load_case
    >>> len(links_among(load_case("paper118"), [15, 105, 49, 62]))
    12
    """
    pairs = combinations(nodes, 2)
    return [link for a, b in pairs for link in link_pair(case, a, b, share=share, cost=cost)]


def spatial_pairs(case: Case, buses: Iterable[int] | None = None) -> pd.DataFrame:
    """Every two of ``buses`` (by default, those with load), in each period.

    Parameters
    ----------
    case : Case
        The grid.
    buses : iterable of int, optional
        Their numbers.

    Returns
    -------
    DataFrame
        Candidates for ``sweep``: from_bus, from_period, to_bus and to_period.

    Raises
    ------
    InputError
        If the case has no such bus.

    Examples
    --------
    >>> from pyflexvl import load_case
    >>> len(spatial_pairs(load_case("paper118")))
    4851
    """
    chosen = _chosen(case, buses)
    check_candidates(len(chosen) * (len(chosen) - 1) // 2 * case.periods)
    first, second = (np.tile(chosen[k], case.periods) for k in np.triu_indices(len(chosen), 1))
    period = np.repeat(np.arange(case.periods), len(first) // case.periods)
    return pd.DataFrame(dict(zip(ENDS, (first, period, second, period), strict=True)))


def temporal_pairs(case: Case, buses: Iterable[int] | None = None) -> pd.DataFrame:
    """Every two periods, at each of ``buses`` (by default, those with load).

    Parameters
    ----------
    case : Case
        The grid.
    buses : iterable of int, optional
        Their numbers.

    Returns
    -------
    DataFrame
        Candidates for ``sweep``: from_bus, from_period, to_bus and to_period.

    Raises
    ------
    InputError
        If the case has no such bus, or has one period.

    Examples
    --------
    >>> from pyflexvl import load_case
    >>> len(temporal_pairs(load_case("paper14")))
    3036
    """
    if case.periods < 2:
        raise InputError(
            f"Case {case.name} has one period, so it has no temporal pairs. "
            "Give it a horizon (with_profile, or --profile or --loads)."
        )
    chosen = _chosen(case, buses)
    check_candidates(case.periods * (case.periods - 1) // 2 * len(chosen))
    first, second = np.triu_indices(case.periods, 1)
    bus = np.repeat(chosen, len(first))
    first, second = np.tile(first, len(chosen)), np.tile(second, len(chosen))
    return pd.DataFrame(dict(zip(ENDS, (bus, first, bus, second), strict=True)))


def _chosen(case: Case, buses: Iterable[int] | None) -> np.ndarray:
    chosen = case.load_buses if buses is None else list(buses)
    for bus in chosen:
        case.position(bus)
    return np.unique(np.array(chosen, dtype=np.int64))
