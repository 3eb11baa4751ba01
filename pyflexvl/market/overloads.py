"""What to say of a case that is infeasible or insecure at nominal load, and how to go on."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from pyflexvl.errors import InfeasibleError, listing
from pyflexvl.flexibility.points.excess import least_excess, least_share
from pyflexvl.flexibility.points.nominal import nominal_solution
from pyflexvl.grid.outages import Security, Waiver
from pyflexvl.grid.scenario import Scenario
from pyflexvl.market.model import Market
from pyflexvl.market.outages import OutageLimits, studied_outages
from pyflexvl.market.titles import overload_text


def overloads(scenario: Scenario) -> list[Waiver]:
    """The limits after outages that the dispatch of least total overload passes, worst first.

    Raises InfeasibleError if there is no dispatch even for the intact grid.
    """
    assert scenario.security is not None
    nominal_solution(Market(replace(scenario, security=None), "none").system, unit_name="MW")
    market = Market(scenario, "none")
    limits = market.system.deferred
    assert isinstance(limits, OutageLimits)
    keys, amounts = least_excess(market.system)
    reasons = studied_outages(scenario.case, market.network, scenario.security.outages)
    studied = [position for position, reason in reasons.items() if not reason]
    found = []
    for k in np.argsort(-np.abs(amounts).round(6), stable=True):
        period, outage, line = map(int, limits.places(keys[k]))
        number, name = int(scenario.case.lines.index[line]), limits.name(int(keys[k]))
        side = "upper" if amounts[k] > 0 else "lower"
        found.append(Waiver(studied[outage], number, period, abs(float(amounts[k])), name, side))
    return found


def least_emergency(scenario: Scenario) -> float:
    """The least factor on the normal ratings, after an outage, at which the load is secure."""
    assert scenario.security is not None
    security = replace(scenario.security, emergency=1.0)
    return least_share(Market(replace(scenario, security=security), "none").system)


def with_waivers(scenario: Scenario) -> Security:
    """The scenario's security, less the limits that its nominal load already breaks.

    Links and providers take no part if the intact grid does without them, so that every
    candidate of a study is held to the same limits.
    """
    assert scenario.security is not None
    try:
        waived = overloads(scenario.without_flexibility())
    except InfeasibleError:
        waived = overloads(scenario)
    return replace(scenario.security, waived=tuple(waived))


@contextmanager
def naming_outages(scenario: Scenario | None) -> Iterator[None]:
    """Put an InfeasibleError in the grid's terms: in those of outages, if they are its cause."""
    try:
        yield
    except InfeasibleError as error:
        if scenario is None or not error.violations:
            raise
        try:
            found = [] if scenario.security is None else overloads(scenario)
        except InfeasibleError as intact:
            raise _infeasibility(scenario, intact) from None
        raise (_insecurity(scenario, found) if found else _infeasibility(scenario, error)) from None


def worst_overloads(found: Sequence[Waiver], most: int) -> str:
    """The first ``most`` of these limits, each with its MW and direction, for a message."""
    return listing([overload_text(w.name, w.side, w.overload_mw) for w in found], most, "; ")


def _infeasibility(scenario: Scenario, error: InfeasibleError) -> InfeasibleError:
    case, passed = scenario.case, error.violations
    short = case.loads.to_numpy().sum(axis=1) - case.output_range()[1].sum(axis=1)
    can_shift = scenario.links or scenario.providers or len(case.storage)
    full = [n for n in error.conflict if n not in passed and not n.startswith("balance at bus")]
    if short.max() > 0 and not can_shift:
        when = f"in hour {short.argmax()} " * (case.periods > 1)
        cause = f"{when}it exceeds the capacity of all generators by {short.max():,.6g} MW"
    else:
        misses = [overload_text(name, error.sides.get(name), mw) for name, mw in passed.items()]
        worst = listing(misses, between="; ")
        cause = f"no dispatch keeps every limit. The closest one breaks {worst}"
    return InfeasibleError(
        f"The nominal load is infeasible: {cause}."
        + f" These are at their limits: {listing(full, between='; ')}." * bool(full)
        + " Check the loads and their units, or relax these limits.",
        passed,
        error.conflict,
        sides=error.sides,
    )


def _insecurity(scenario: Scenario, found: list[Waiver]) -> InfeasibleError:
    factor = least_emergency(scenario)
    remedy = "No --emergency factor helps, since a line that is rated 0 MW has to carry power."
    if math.isfinite(factor):
        # Rounded up, so that the figure can be given as it is printed.
        printed = math.ceil(factor * 1e6 - 1e-3) / 1e6
        remedy = f"The case is secure at --emergency {printed:.6f} or more."
    return InfeasibleError(
        "The nominal load is not secure: no dispatch is within limits after every outage. The "
        f"closest one overloads {worst_overloads(found, 5)}. {remedy} Or give --waive, to go on "
        "without these limits.",
        {limit.name: limit.overload_mw for limit in found},
        [limit.name for limit in found],
        least_emergency=factor,
        sides={limit.name: limit.side for limit in found},
    )
