"""What the studies of new load share: a checked case whose periods stand alone."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

import pandas as pd

from pyflexvl import __version__
from pyflexvl.errors import InputError, listing
from pyflexvl.flexibility.arrays import Mask
from pyflexvl.grid.case import Case
from pyflexvl.grid.scenario import ModelOptions, Scenario
from pyflexvl.market.hourly.grid import HourlyGrid
from pyflexvl.market.hourly.shortage import short_periods
from pyflexvl.studies.problem import scenario_of

_NOT_TAKEN = {
    "links": "links (--link, --links). To shift the new load, give connect a shift and a delay",
    "providers": "providers (--storage, --fleet, --link-rule). Batteries on site go to connect",
    "budget": "a budget (--budget), since it uses no costs. Leave it out",
    "renewables": "uncertain renewables (--renewables). Give their output as --capacity",
}


def unwaived(case: Case, model: ModelOptions) -> Scenario:
    """The checked scenario. Its limits are waived part by part, not by one LP of the horizon."""
    if model.get("waive"):
        Scenario.of(case, model)  # Refuses waivers where there are no outages.
    return scenario_of(case, model | {"waive": False})


class Horizon:
    """The inputs of ``study``. Making one is quick, and ``reduce`` then does the first work."""

    def __init__(self, study: str, case: Case, model: ModelOptions) -> None:
        self.scenario = unwaived(case, model)
        for name in (name for name in _NOT_TAKEN if getattr(self.scenario, name)):
            raise InputError(f"{study} does not take {_NOT_TAKEN[name]}.")
        if (case.hours != case.hours[0]).any() or not case.hours[0]:
            raise InputError(
                f"The periods of {case.name} last from {case.hours.min():g} to "
                f"{case.hours.max():g} hours. {study} needs periods of one length."
            )
        self.case, self.hours, self._waive = case, float(case.hours[0]), bool(model.get("waive"))
        self.periods = pd.RangeIndex(case.periods, name="period")
        self._study = study

    def fingerprint(self, *more: object) -> str:
        return self.scenario.fingerprint(self._study, self._waive, *more)

    def buses(self, buses: Iterable[int]) -> list[int]:
        """``buses``, each of which must be in the case, and be given once."""
        if isinstance(buses, str) or not isinstance(buses, Iterable):
            raise InputError(f"The buses are {buses!r}. Give a list of bus numbers.")
        found = [int(self.case.buses.index[self.case.position(bus)[1]]) for bus in buses]
        if not found:
            raise InputError("No bus is given. Name at least one.")
        if twice := [bus for bus, count in Counter(found).items() if count > 1]:
            raise InputError(f"Bus {listing(twice)} is given twice. Give each bus once.")
        return found

    def reduce(self) -> tuple[HourlyGrid, Mask]:
        """The grid, and a mark on each period in which it is short before any new load."""
        grid = HourlyGrid(self.scenario)
        return grid, short_periods(grid, self._waive)

    def about(self, grid: HourlyGrid, short: Mask) -> dict[str, Any]:
        """What every result says of its inputs."""
        return {
            "period_hours": self.hours,
            "outages": len(grid.limits.outage_names),
            "short_periods": self.periods[short].tolist(),
            "waived_limits": grid.limits.waived_count(),
            "case": self.case.name,
            "convention": self.scenario.convention,
            "version": __version__,
        }
