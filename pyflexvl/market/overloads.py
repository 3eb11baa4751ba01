"""What to say of a case that is not secure at nominal load, and how to go on with it."""

from __future__ import annotations

import math
from collections.abc import Iterator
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
    for k in np.argsort(-amounts.round(6), stable=True):
        period, outage, line = map(int, limits.places(keys[k]))
        number, name = int(scenario.case.lines.index[line]), limits.name(int(keys[k]))
        found.append(Waiver(studied[outage], number, period, float(amounts[k]), name))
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
    """Put an InfeasibleError in terms of outages, if it is they that leave no dispatch."""
    try:
        yield
    except InfeasibleError:
        if scenario is None or scenario.security is None or not (found := overloads(scenario)):
            raise
        raise _insecurity(scenario, found) from None


def _insecurity(scenario: Scenario, found: list[Waiver]) -> InfeasibleError:
    factor = least_emergency(scenario)
    worst = listing([f"{limit.name} by {limit.overload_mw:.6g} MW" for limit in found], most=5)
    outages = len({limit.outage for limit in found})
    # Rounded up, so that the figure can be given as it is printed.
    printed = math.ceil(factor * 1e6 - 1e-3) / 1e6
    return InfeasibleError(
        f"The nominal load is not secure: no dispatch is within limits after every outage. At "
        f"best, {outages} outage{'s' * (outages > 1)} overload{'s' * (outages == 1)} lines: "
        f"{worst}. The case is secure at --emergency {printed:.6f} or more. Or give --waive, to "
        "go on without these limits.",
        {limit.name: limit.overload_mw for limit in found},
        [limit.name for limit in found],
        least_emergency=factor,
    )
