"""How many MW of new load fit at each bus over a horizon, firm and flexible."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from typing import Any, Unpack

import numpy as np
import pandas as pd

from pyflexvl.engines.book import Progress, rounded
from pyflexvl.engines.run import Outcome, Run
from pyflexvl.flexibility.arrays import Mask, Vector
from pyflexvl.grid.case import Case
from pyflexvl.grid.scenario import ModelOptions
from pyflexvl.io.results.year import Headroom
from pyflexvl.market.hourly.grid import HourlyGrid
from pyflexvl.market.hourly.new_load import NewLoad
from pyflexvl.studies.year.curtailment import (
    checked_curtailment,
    cuts,
    flexible_load,
    measures,
)
from pyflexvl.studies.year.horizon import Horizon

SHORT = "short before any new load"
UNLIMITED = "nothing"


def headroom(
    case: Case,
    buses: Iterable[int] | None = None,
    *,
    curtailment: float = 0.005,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Progress | None = None,
    **model: Unpack[ModelOptions],
) -> Headroom:
    """The flat new load that each bus can take, always and with some curtailment.

    A bus's *room* in a period is the most new load that it can take, with all else redispatched.
    Its firm headroom is the least room of any period. Its flexible headroom is the largest P with
    ``mean(max(0, P - room)) <= curtailment * P``.

    Each bus is taken alone. Each period stands alone too: units may run from 0, and ramps and the
    case's storage are not used. A period that is short before any new load has no room.

    Parameters
    ----------
    case : Case
        The grid, over a year or any other horizon of equal periods.
    buses : iterable of int, optional
        By default, every bus.
    curtailment : float, default 0.005
        The share of its energy that the flexible load may lose.
    jobs : int, optional
        Worker processes. By default, all cores.
    scheduler : str, optional
        The address of a Dask scheduler.
    checkpoint : str or path, optional
        Buses are saved here as they finish, and a second call resumes from it.
    progress : callable, optional
        Called with how many buses are done, and of how many.
    **model
        Of ``ModelOptions``: ``convention``, ``n_1``, ``outages``, ``emergency`` and ``waive``.

    Returns
    -------
    Headroom
        A DataFrame with a row for each bus, the most flexible MW first. Its ``room`` has the MW
        of every period and bus.

    Raises
    ------
    InputError
        If a bus is unknown, the periods differ in length, or an option does not apply.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> table = fx.headroom(fx.load_case("paper14"), [3, 4])
    >>> len(table), table.room.shape
    (2, (24, 2))
    """
    horizon, curtailment = Horizon("headroom", case, model), checked_curtailment(curtailment)
    chosen = horizon.buses(case.buses.index if buses is None else buses)
    fingerprint = horizon.fingerprint(chosen)
    with Run(fingerprint, jobs, scheduler, checkpoint, progress) as run:
        grid, short = horizon.reduce()
        found = run.map(_Room(grid, short), chosen)

    rows = pd.DataFrame([_row(horizon, curtailment, *outcome) for outcome in found])
    rows.insert(0, "bus", chosen)
    rows.insert(1, "name", case.buses["name"][chosen].to_numpy())
    ranks = [-rounded(rows[column].to_numpy(), 7) for column in ("median_room_mw", "flexible_mw")]
    table = Headroom(rows.iloc[np.lexsort(ranks)].reset_index(drop=True))
    room = np.column_stack([figures[0] for figures, _ in found])
    table.room = pd.DataFrame(room, horizon.periods, pd.Index(chosen, name="bus"), copy=False)
    table.attrs = horizon.about(grid, short) | {
        "curtailment": curtailment,
        "periods": case.periods,
        "fingerprint": fingerprint,
    }
    return table


@dataclass(frozen=True)
class _Room:
    """Gives a bus's room in each period, over the position of its cause among the words."""

    grid: HourlyGrid
    short: Mask

    def __call__(self, bus: int) -> Outcome:
        network, usable = NewLoad(self.grid, [bus]), np.flatnonzero(~self.short)
        room, codes = np.zeros(len(self.short)), np.zeros(len(self.short), dtype=np.int64)
        for optima in network.serve(usable, np.inf):
            served = np.maximum(optima.x[:, -1] * self.grid.unit, 0.0)
            room[optima.numbers] = np.where(optima.bounded, served.round(6), np.inf)
            codes[optima.numbers] = network.causes(optima)
        causes = np.full(len(room), -1)
        present, causes[usable] = np.unique(codes[usable], return_inverse=True)
        return np.array([room, causes]), [network.cause_name(code) for code in present.tolist()]


def _row(horizon: Horizon, curtailment: float, figures: Vector, names: list[str]) -> dict[str, Any]:
    room, causes = figures[0], figures[1].astype(np.int64)
    flexible = flexible_load(room, curtailment)
    cut = cuts(room, flexible)
    return {
        "firm_mw": float(room.min()),
        "flexible_mw": round(flexible, 6),
        **measures(cut, horizon.hours),
        "median_room_mw": round(float(np.median(room)), 6),
        "tightest_period": int(horizon.periods[room.argmin()]),
        "limited_by": _main_cause(room, cut, causes, names),
    }


def _main_cause(room: Vector, cut: Vector, causes: Any, names: list[str]) -> str:
    """What curtails the most energy. If nothing is curtailed, what sets the least room."""
    tightest = room.argmin()
    if np.isinf(room[tightest]):
        return UNLIMITED
    main = np.bincount(causes + 1, cut).argmax() if cut.any() else causes[tightest] + 1
    return [SHORT, *names][main]
