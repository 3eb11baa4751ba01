"""Providers of flexibility: the paper's general constraints on virtual links."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import number, whole
from pyflexvl.grid.links import Link
from pyflexvl.grid.storage import Store


def _fraction(value: float, what: str) -> float:
    if number(value, what, minimum=0) > 1:
        raise InputError(f"{what} is {value:g}. Give a fraction from 0 to 1.")
    return float(value)


@dataclass(frozen=True)
class Fleet:
    """Data centres at the buses ``sites`` that pass work among themselves.

    Parameters
    ----------
    sites : sequence of int
        Bus numbers. A site's load is its bus's nominal load.
    share : float, default 0.3
        The share of that load that a site may send away in a period.
    capacity_mw : float or sequence of float, optional
        Caps a site's nominal load, plus what it receives and less what it sends: one figure, or
        one a site.
    max_delay : int, default 0
        Work may be run at any site up to this many periods later.
    cost : float, default 0
        Per MWh moved.

    Raises
    ------
    InputError
        If a figure is out of range, or the fleet has nowhere to move work.

    Examples
    --------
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
    """A store that a study adds to a case. A case's own are in ``Case.storage``.

    Parameters
    ----------
    bus : int
        Where it stands.
    power_mw : float
        Charge plus discharge stays within this.
    energy_mwh : float
        The most that it holds.
    efficiency : float, default 1
        For the round trip, shared evenly by both legs.
    initial_soc : float, default 0.5
        The share of its energy that it holds at the start.
    final_soc : float, optional
        The least share that it holds at the end; by default ``initial_soc``.
    period_hours : float, default 1
        How long a period lasts. Left at 1, it follows the case's ``hours``.
    cost : float, default 0
        Per MWh discharged.

    Raises
    ------
    InputError
        If a figure is out of range.

    Examples
    --------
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

    def store(self, case: Case) -> Store:
        """This storage over the horizon of ``case``, as the market takes it."""
        floor = np.zeros(case.periods)
        floor[-1] = (self.final_soc or 0.0) * self.energy_mwh
        leg = math.sqrt(self.efficiency)
        return Store(
            bus=self.bus,
            energy_mwh=self.energy_mwh,
            min_energy_mwh=floor,
            power_mw=self.power_mw,
            charge_efficiency=leg,
            discharge_efficiency=leg,
            cost=self.cost,
            initial_mwh=self.initial_soc * self.energy_mwh,
            hours=case.hours
            if self.period_hours == 1
            else np.full(case.periods, self.period_hours),
        )


@dataclass(frozen=True)
class LinkRule:
    """A row of your own: ``lower <= sum(weight * use of link) <= upper``, in MW.

    Parameters
    ----------
    weights : mapping of Link to float
        The coefficient of each link. The links must be among the study's own.
    lower, upper : float, optional
        MW. By default there is no bound.
    name : str, optional
        What results call the row.

    Raises
    ------
    InputError
        If a figure is no number, or ``upper`` is below ``lower``.

    Examples
    --------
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
