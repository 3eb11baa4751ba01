"""A model with more capacity in one of its elements, as a planner would add it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyflexvl.engines.base import Subject
from pyflexvl.errors import InputError, listing
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.grid.case import Case
from pyflexvl.grid.providers import LinkRule
from pyflexvl.grid.scenario import Scenario
from pyflexvl.market.titles import Titles

GRID_KINDS = ("line", "generator", "minimum", "ramp", "link", "DC line")
SYSTEM_KINDS = ("row", "variable")

_OF_LIMIT = {"ramp of generator": "ramp", "available output of generator": "generator"}


@dataclass(frozen=True)
class Upgrade:
    """One element, in all periods. A generator's ``minimum`` is upgraded by lowering it."""

    kind: str
    element: int

    @classmethod
    def of_limit(cls, subject: Subject, kind: str, element: int, side: str) -> Upgrade | None:
        """What would relieve a limit of a result; None if MW cannot be added to it."""
        kind = "minimum" if (kind, side) == ("generator", "lower") else _OF_LIMIT.get(kind, kind)
        if element not in _numbers(subject).get(kind, ()):
            return None
        if kind == "minimum" and isinstance(subject, Scenario):
            low = subject.case.output_range()[0][:, subject.case.generators.index.get_loc(element)]
            if subject.convention == "paper" or not low.any():
                return None
        return cls(kind, int(element))

    @classmethod
    def named(cls, subject: Subject, given: Any) -> Upgrade:
        """A user's (kind, number), checked."""
        numbers = _numbers(subject)
        if not isinstance(given, tuple | list) or len(given) != 2 or given[0] not in numbers:
            raise InputError(
                f"{given!r} is not an element. Give a kind ({', '.join(numbers)}) and a number."
            )
        kind, element = given
        if element not in numbers[kind]:
            known = listing(list(numbers[kind])) or "none"
            raise InputError(f"The model has no {kind} {element!r}. Its numbers are: {known}.")
        return cls(kind, int(element))

    def name(self, subject: Subject) -> str:
        if isinstance(subject, LinearSystem):
            return subject.limit_name(self._limit(subject))
        titles, number = Titles(subject.case), self.element
        if self.kind == "link":
            return f"link {titles.link(subject.links[number - 1])}"
        if self.kind in ("line", "DC line"):
            return (
                f"{self.kind} {(titles.lines if self.kind == 'line' else titles.dc_lines)[number]}"
            )
        part = "" if self.kind == "generator" else f"{self.kind} of "
        return f"{part}generator {titles.units[number]}"

    def _limit(self, system: LinearSystem) -> int:
        return self.element - 1 + (len(system.upper) if self.kind == "variable" else 0)

    def applied(self, subject: Subject, mw: float) -> Subject:
        """``subject`` with ``mw`` more room, on both sides of anything that works both ways."""
        if isinstance(subject, LinearSystem):
            lower, upper = subject.limits()
            room = mw * (np.arange(len(upper)) == self._limit(subject))
            return subject.with_limits(lower - room, upper + room)
        if self.kind == "link":
            return _with_larger_link(subject, self.element - 1, mw)
        return replace(subject, case=subject.case.replace(**self._tables(subject.case, mw)))

    def _tables(self, case: Case, mw: float) -> dict[str, Any]:
        """The case's tables that change."""
        number = self.element
        if self.kind == "line":
            return _widened(case, "lines", number, {"limit_mw": mw, "emergency_mw": mw})
        if self.kind == "ramp":
            return _widened(case, "generators", number, {"ramp_up": mw, "ramp_down": mw})
        if self.kind == "DC line":
            at = case.dc_lines.index.get_loc(number)
            low, high = (case.over_time(f"dc_lines.{end}")[:, at] for end in ("pmin", "pmax"))
            steps = {"pmax": mw if high.any() else 0.0, "pmin": -mw if (low < 0).any() else 0.0}
            return _widened(case, "dc_lines", number, steps)
        units = case.generators.copy()

        def moved(values: Any) -> Any:
            if self.kind == "generator":
                return values + mw
            return np.where(values < 0, values - mw, np.maximum(values - mw, 0.0))

        column, field = ("pmax", "capacity") if self.kind == "generator" else ("pmin", "minimum")
        units.loc[[number], column] = moved(units.loc[[number], column])
        series = getattr(case, field)
        if series is not None and number in series.columns:
            series = series.copy()
            series[number] = moved(series[number])
        return {"generators": units, field: series}


def _widened(case: Case, name: str, number: int, steps: dict[str, float]) -> dict[str, Any]:
    """The fields of a case in which one row of a table has these columns moved, in all periods."""
    table, varying = getattr(case, name).copy(), dict(case.varying)
    for column, step in steps.items():
        table.loc[number, column] += step
        key = f"{name}.{column}"
        if key in varying and number in varying[key]:
            varying[key] = varying[key].copy()
            varying[key][number] += step
    return {name: table, "varying": varying}


def _numbers(subject: Subject) -> dict[str, Any]:
    """The elements of each kind."""
    if isinstance(subject, LinearSystem):
        return {k: range(1, n + 1) for k, n in zip(SYSTEM_KINDS, subject.A.shape, strict=True)}
    case, links = subject.case, range(1, len(subject.links) + 1)
    units = case.generators.index
    numbers = (case.lines.index, units, units, units, links, case.dc_lines.index)
    return dict(zip(GRID_KINDS, numbers, strict=True))


def _with_larger_link(scenario: Scenario, position: int, mw: float) -> Scenario:
    """The link keeps its place in the user's rules."""
    old = scenario.links[position]
    new = replace(old, capacity_mw=old.capacity_mw + mw)
    links = (*scenario.links[:position], new, *scenario.links[position + 1 :])
    providers = list(scenario.providers)
    for k, rule in enumerate(providers):
        if isinstance(rule, LinkRule) and old in rule.weights:
            weights = {**rule.weights, new: rule.weights[old]}
            providers[k] = replace(rule, weights={a: w for a, w in weights.items() if a in links})
    return replace(scenario, links=links, providers=tuple(providers))
