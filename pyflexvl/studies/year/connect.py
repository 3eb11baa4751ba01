"""Several new sites together, which may shift their work and store energy."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Unpack

import numpy as np
import pandas as pd

from pyflexvl.engines.book import Progress
from pyflexvl.engines.run import Outcome, Run
from pyflexvl.errors import InputError, SolverError
from pyflexvl.flexibility.arrays import Mask, Vector
from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import number
from pyflexvl.grid.providers import Storage
from pyflexvl.grid.scenario import ModelOptions
from pyflexvl.io.results.connection import Connection
from pyflexvl.market.hourly.grid import HourlyGrid
from pyflexvl.market.hourly.new_load import NewLoad
from pyflexvl.market.hourly.schedule import PARTS, least_curtailment
from pyflexvl.market.hourly.sites import Sites, stretches
from pyflexvl.studies.year.curtailment import NOTICEABLE_MW, checked_curtailment, measures
from pyflexvl.studies.year.horizon import Horizon

_CURTAILED = PARTS.index("curtailed_mw")
_MOST_STEPS = 100  # The search for a scale takes about ten.
_LARGEST_MW = 1e8  # Several times the load of the world.


def connect(
    case: Case,
    at: Mapping[int, float],
    *,
    shift: float = 0.0,
    delay: float = 0,
    storage: Iterable[Storage] = (),
    curtailment: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Progress | None = None,
    **model: Unpack[ModelOptions],
) -> Connection:
    """The least energy that new sites lose to curtailment, with and without their flexibility.

    Each site wants its size in every period. Up to ``shift`` of a period's own work may move,
    once, to another site or up to ``delay`` hours later or both. A site runs at most
    ``1 + shift`` times its size. What is not run is curtailed.

    Delay and storage assume foresight: the schedule knows every later period. The grid's periods
    stand alone, as for ``headroom``.

    Parameters
    ----------
    case : Case
        The grid, over a year or any other horizon of equal periods.
    at : mapping of int to float
        The MW of the site at each bus.
    shift : float, default 0
        The share of a site's work that may move, from 0 to 1.
    delay : float, default 0
        The hours by which that work may be put off: a whole number of periods.
    storage : iterable of Storage, optional
        Batteries, each at a site's bus. They serve the site, and send nothing to the grid.
    curtailment : float, optional
        If given, every size is multiplied by the largest scale at which no more than this share
        of the energy is curtailed. Batteries keep their size.
    jobs, scheduler, checkpoint, progress : optional
        As for ``headroom``. The parts of the work are stretches of the horizon.
    **model
        Of ``ModelOptions``: ``convention``, ``n_1``, ``outages``, ``emergency`` and ``waive``.
        ``providers`` that are ``Storage`` join ``storage``.

    Returns
    -------
    Connection
        Its ``summary``, ``sites`` and ``schedule`` are DataFrames.

    Raises
    ------
    InputError
        If a bus is unknown, a figure is out of range, or a battery is at no site.
    InfeasibleError
        If the grid has too little room to bring a battery to its final state of charge.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> result = fx.connect(fx.load_case("paper14"), {3: 40}, shift=0.3, delay=4)
    >>> result.summary.index.tolist(), len(result.schedule)
    (['with', 'without'], 24)
    """
    providers = tuple(model.get("providers", ()))
    model["providers"] = [p for p in providers if not isinstance(p, Storage)]
    horizon = Horizon("connect", case, model)
    stores = (*storage, *(p for p in providers if isinstance(p, Storage)))
    sites = _checked_sites(horizon, at, shift, delay, stores)
    curtailment = None if curtailment is None else checked_curtailment(curtailment)
    fingerprint = horizon.fingerprint(sites, curtailment)

    with Run(fingerprint, jobs, scheduler, checkpoint, progress) as run:
        grid, short = horizon.reduce()
        planner = _Planner(run, grid, short)
        rigid = flexible = planner.plan(sites.rigid(), curtailment, 1.0)
        if sites.is_flexible:
            flexible = planner.plan(sites, curtailment, rigid.scale * (1 + shift / 2) or 1.0)

    plans = {"with": flexible, "without": rigid}
    return Connection(
        summary=pd.DataFrame.from_dict({k: plan.summary() for k, plan in plans.items()}, "index"),
        sites=flexible.by_site(),
        schedule=flexible.schedule(horizon),
        flexibility=" or ".join(["shifting"] * sites.shifts + ["batteries"] * bool(stores)),
        shift=sites.shift,
        delay=float(delay),
        curtailment=curtailment,
        fingerprint=fingerprint,
        **horizon.about(grid, short),
    )


def _checked_sites(
    horizon: Horizon,
    at: Mapping[int, float],
    shift: float,
    delay: float,
    stores: tuple[Storage, ...],
) -> Sites:
    if not isinstance(at, Mapping | pd.Series):
        raise InputError(f"at is {at!r}. Give the MW at each bus, such as {{303: 250}}.")
    buses = horizon.buses(list(at.keys()))
    sizes = [number(mw, f"The size of the site at bus {bus}") for bus, mw in at.items()]
    for bus, size in zip(buses, sizes, strict=True):
        if not 0 < size <= _LARGEST_MW:
            raise InputError(f"The site at bus {bus} has {size:g} MW. Give above 0, up to 1e8.")
    if not 0 <= number(shift, "The shift") <= 1:
        raise InputError(f"The shift is {shift:g}. Give a share from 0 to 1, such as 0.3.")
    periods = number(delay, "The delay", minimum=0) / horizon.hours
    if abs(periods - round(periods)) > 1e-6:
        raise InputError(
            f"The delay is {delay:g} hours, and a period lasts {horizon.hours:g}. Give a whole "
            "number of periods."
        )
    if delay and not shift:
        raise InputError("With a shift of 0, no work can be delayed. Give a shift, such as 0.3.")
    for store in stores:
        if not isinstance(store, Storage):
            raise InputError(f"{store!r} is not a Storage. Give Storage(bus, MW, MWh).")
        if store.bus not in buses:
            raise InputError(f"The battery at bus {store.bus} is at no site. Put it at one.")
        if store.period_hours not in (1, horizon.hours):
            raise InputError(
                f"The battery at bus {store.bus} has periods of {store.period_hours:g} hours, and "
                f"the case's last {horizon.hours:g}. Leave the battery's out."
            )
    steps = min(round(periods), horizon.case.periods - 1)
    return Sites(tuple(buses), tuple(sizes), horizon.hours, float(shift), steps, stores)


@dataclass(frozen=True)
class _Plan:
    """The schedule of ``sites``, which are ``scale`` times those given: PARTS, periods, sites."""

    sites: Sites
    scale: float
    parts: Vector

    @property
    def wanted(self) -> float:
        """The MW that the sites want, summed over the periods."""
        return sum(self.sites.sizes) * self.parts.shape[1]

    def excess(self, share: float) -> float:
        """The MW that are curtailed beyond this share, summed over the periods."""
        return float(self.parts[_CURTAILED].sum()) - share * self.wanted

    def summary(self) -> dict[str, float]:
        cut = self.parts[_CURTAILED].sum(axis=1)
        return {
            "scale": self.scale,
            "size_mw": sum(self.sites.sizes),
            **measures(cut, self.sites.hours),
            "curtailed_share": round(float(cut.sum()) / (self.wanted or 1.0), 9),
        }

    def by_site(self) -> pd.DataFrame:
        energy = dict(zip(PARTS, self.parts.sum(axis=1) * self.sites.hours, strict=True))
        columns = {
            f"{k}_mwh": energy[f"{k}_mw"].round(6) for k in ("curtailed", "sent", "received")
        }
        buses = pd.Index(self.sites.buses, name="bus")
        return pd.DataFrame({"size_mw": self.sites.sizes, **columns}, buses)

    def schedule(self, horizon: Horizon) -> pd.DataFrame:
        count, times = len(self.sites.buses), horizon.case.times
        parts = dict(zip(PARTS, self.parts, strict=True))
        run = self.sites.sizes - parts["curtailed_mw"] - parts["sent_mw"] + parts["received_mw"]
        columns = {
            "period": horizon.periods.repeat(count),
            **({} if times is None else {"time": times.repeat(count)}),
            "bus": np.tile(self.sites.buses, len(run)),
        }
        figures = {"run_mw": run, **parts}
        return pd.DataFrame(columns | {k: v.ravel().round(6) + 0.0 for k, v in figures.items()})


class _Planner:
    """Has the workers of ``run`` schedule sites, stretch by stretch."""

    def __init__(self, run: Run, grid: HourlyGrid, short: Mask) -> None:
        self._run, self._schedule = run, _Stretch(grid, short)

    def plan(self, sites: Sites, curtailment: float | None, guess: float) -> _Plan:
        if curtailment is None:
            return self._scaled(sites, 1.0)
        return _largest(lambda scale: self._scaled(sites, scale), curtailment, guess)

    def _scaled(self, given: Sites, scale: float) -> _Plan:
        sites, grid, short = given.scaled(scale), self._schedule.grid, self._schedule.short
        if not scale:
            return _Plan(sites, 0.0, np.zeros((len(PARTS), len(short), len(sites.buses))))
        spans = stretches(sites, NewLoad(grid, list(sites.buses)), short)
        found = self._run.map(self._schedule, [(sites, *span) for span in spans])
        return _Plan(sites, scale, np.concatenate([parts for parts, _ in found], axis=1))


@dataclass(frozen=True)
class _Stretch:
    """Gives the schedule of some sites from a first period up to a stop."""

    grid: HourlyGrid
    short: Mask

    def __call__(self, task: tuple[Sites, int, int]) -> Outcome:
        sites, first, stop = task
        network = NewLoad(self.grid, list(sites.buses))
        return least_curtailment(sites, network, self.short, first, stop), []


def _largest(plan_at: Callable[[float], _Plan], share: float, guess: float) -> _Plan:
    """The plan at the largest scale that curtails no more than ``share``.

    Curtailment is an LP's optimum, so it is convex in the scale. The line through two scales that
    are too large therefore meets the allowance at a third that is no smaller than the answer.
    """
    near, growth = plan_at(guess), 1.25
    while near.excess(share) <= NOTICEABLE_MW:
        if max(near.sites.sizes) > _LARGEST_MW:
            raise InputError(
                "Nothing limits these sites, so they have no largest scale. Give the case's "
                "generators and lines their limits."
            )
        near, growth = plan_at(near.scale * growth), min(growth**2, 100.0)
    far = plan_at(near.scale * 1.05)
    for _ in range(_MOST_STEPS):
        slope = (far.excess(share) - near.excess(share)) / (far.scale - near.scale)
        scale = near.scale - near.excess(share) / slope if slope > 0 else 0.0
        far, near = near, plan_at(scale if scale * sum(near.sites.sizes) / near.scale > 1e-6 else 0)
        if near.excess(share) <= NOTICEABLE_MW or near.scale >= far.scale * (1 - 1e-12):
            return near
    raise SolverError("The search for the largest scale did not settle. Try a larger curtailment.")
