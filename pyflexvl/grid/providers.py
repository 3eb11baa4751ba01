"""Providers of flexibility: the paper's general constraints on virtual links."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import number, whole
from pyflexvl.grid.links import Link


def _fraction(value: float, what: str) -> float:
    if number(value, what, minimum=0) > 1:
        raise InputError(f"{what} is {value:g}. Give a fraction from 0 to 1.")
    return float(value)


@dataclass(frozen=True)
class Fleet:
    """Data centres at the buses ``sites`` that pass work among themselves.

    In each period a site may send away ``share`` of its bus's nominal load, to be run at any site
    up to ``max_delay`` periods later, at ``cost`` per MWh. A site's nominal load, plus what it
    receives and less what it sends, stays within ``capacity_mw``: one figure, or one a site.

    >>> Fleet([3, 4], share=0.2, capacity_mw=120).capacity_mw
    (120.0, 120.0)
    """

    sites: Sequence[int]
    _: KW_ONLY
    share: float = 0.3
    capacity_mw: float | Sequence[float] = math.inf
    max_delay: int = 0
    cost: float = 0.0

    def __post_init__(self) -> None:
        sites = tuple(whole(site, "A fleet's site") for site in self.sites)
        delay = whole(self.max_delay, "A fleet's max_delay", minimum=0)
        if len(set(sites)) < max(len(sites), 1 if delay else 2):
            raise InputError(
                f"A fleet at {list(sites)} cannot move load. Give each site once, and either two "
                "sites or a delay."
            )
        given = self.capacity_mw
        sizes = list(given) if isinstance(given, Iterable) else [given] * len(sites)
        if len(sizes) != len(sites):
            raise InputError(f"A fleet has {len(sites)} sites. Give one capacity, or one a site.")
        sizes = [number(mw, "A fleet's capacity_mw", minimum=0, finite=False) for mw in sizes]
        vars(self).update(
            sites=sites,
            max_delay=delay,
            capacity_mw=tuple(sizes),
            share=_fraction(self.share, "A fleet's share"),
            cost=number(self.cost, "A fleet's cost"),
        )

    def links(self, case: Case) -> list[Link]:
        """Every path along which the fleet can move work on ``case``."""
        found = []
        for source in self.sites:
            for start in range(case.periods):
                shiftable = self.share * max(case.loads.iat[case.position(source, start)], 0.0)
                found += [
                    Link(source, start, target, end, shiftable, self.cost)
                    for end in range(start, min(start + self.max_delay + 1, case.periods))
                    for target in self.sites
                    if (target, end) != (source, start)
                ]
        return found


@dataclass(frozen=True)
class Storage:
    """A store at ``bus``. ``efficiency`` is for the round trip, shared evenly by both legs.

    It starts with ``initial_soc`` of its energy and ends with at least ``final_soc`` (by default
    the same). A period lasts ``period_hours``, and ``cost`` is per MWh discharged.

    >>> Storage(3, power_mw=20, energy_mwh=80, efficiency=0.9).final_soc
    0.5
    """

    bus: int
    power_mw: float
    energy_mwh: float
    _: KW_ONLY
    efficiency: float = 1.0
    initial_soc: float = 0.5
    final_soc: float | None = None
    period_hours: float = 1.0
    cost: float = 0.0

    def __post_init__(self) -> None:
        what = f"Storage at bus {self.bus}"
        final = self.initial_soc if self.final_soc is None else self.final_soc
        vars(self).update(
            bus=whole(self.bus, "The storage bus"),
            power_mw=number(self.power_mw, f"{what}: power_mw", minimum=0),
            energy_mwh=number(self.energy_mwh, f"{what}: energy_mwh", minimum=0),
            efficiency=_fraction(self.efficiency, f"{what}: efficiency"),
            initial_soc=_fraction(self.initial_soc, f"{what}: initial_soc"),
            final_soc=_fraction(final, f"{what}: final_soc"),
            period_hours=number(self.period_hours, f"{what}: period_hours", minimum=0),
            cost=number(self.cost, f"{what}: cost"),
        )
        if not self.efficiency or not self.period_hours:
            raise InputError(f"{what}: efficiency or period_hours is 0. Give more than 0.")


@dataclass(frozen=True)
class LinkRule:
    """A row of your own: ``lower <= sum(weight * use of link) <= upper``, in MW.

    ``weights`` maps links of the study to their coefficients.

    >>> a, b = Link(1, 0, 2, 0, 10), Link(1, 0, 3, 0, 10)
    >>> LinkRule({a: 1, b: 1}, upper=12, name="fibre").upper
    12.0
    """

    weights: Mapping[Link, float]
    _: KW_ONLY
    lower: float = -math.inf
    upper: float = math.inf
    name: str = ""

    def __post_init__(self) -> None:
        what = f"Link rule {self.name}".strip()
        vars(self).update(
            weights={link: number(w, f"{what}: a weight") for link, w in self.weights.items()},
            lower=number(self.lower, f"{what}: lower", finite=False),
            upper=number(self.upper, f"{what}: upper", minimum=self.lower, finite=False),
        )


Provider = Fleet | Storage | LinkRule
