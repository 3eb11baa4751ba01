"""The checked inputs of a study: a subject, and a set around its nominal point."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyflexvl.engines.base import Subject
from pyflexvl.errors import InputError
from pyflexvl.flexibility.arrays import Vector, digest
from pyflexvl.flexibility.sets.base import UncertaintySet
from pyflexvl.flexibility.sets.box import Box
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.solve import METHODS
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import choice, number
from pyflexvl.grid.scenario import ModelOptions, Scenario
from pyflexvl.studies.security import settled


def scenario_of(case: Case, options: ModelOptions) -> Scenario:
    """A case with its model options, checked and ready to solve."""
    scenario = Scenario.of(case, options)
    if scenario.security is None or scenario.security is options.get("outages"):
        return scenario
    return settled(scenario, bool(options.get("waive")))


def subject_of(case: Case | LinearSystem, options: ModelOptions) -> Subject:
    """A case with its model options, or a linear system, which takes none. Both have foresight."""
    if not isinstance(case, LinearSystem):
        return scenario_of(case, options)
    for name in (name for name, value in options.items() if value is not None):
        raise InputError(f"{name}= applies to a grid, not to a LinearSystem. Leave it out.")
    return case.without_stages()


def uncertain_quantities(subject: Subject) -> tuple[Vector, pd.Index]:
    """Their nominal values and labels."""
    if isinstance(subject, LinearSystem):
        return subject.nominal, subject.parameters
    return subject.nominal(), subject.parameters()


def check_solving(method: str, time_limit: float | None) -> None:
    choice(method, "method", METHODS)
    if time_limit is not None and not number(time_limit, "The time limit", finite=False) > 0:
        raise InputError(f"The time limit is {time_limit:g}. Give seconds above 0.")


def checked_gap(gap: float | None) -> float:
    if gap is not None and not 0 <= number(gap, "The gap") < 1:
        raise InputError(f"The gap is {gap:g}. Give a share below 1, such as 0.01 for 1%.")
    return float(gap or 0.0)


@dataclass(frozen=True, eq=False)
class Problem:
    """A subject with its uncertainty set, in words and in numbers."""

    subject: Subject
    uncertainty: UncertaintySet
    shape: Shape
    nominal: Vector
    parameters: pd.Index

    @classmethod
    def of(
        cls,
        case: Case | LinearSystem,
        uncertainty: UncertaintySet | None,
        deviation: float | None,
        options: ModelOptions,
    ) -> Problem:
        """``deviation`` is short for ``Box(deviation)``."""
        subject = subject_of(case, options)
        if uncertainty is None:
            uncertainty = Box() if deviation is None else Box(deviation)
        elif not isinstance(uncertainty, UncertaintySet):
            raise InputError(f"uncertainty is {uncertainty!r}. Give a Box, Ellipsoid or Ball.")
        elif deviation is not None:
            raise InputError("Both deviation and uncertainty are given. Put it in the set.")
        if isinstance(subject, Scenario) and uncertainty.only is not None:
            renewables = (f"g{generator}" for generator in subject.renewables)
            uncertainty = replace(uncertainty, only=(*uncertainty.only, *renewables))
        nominal, parameters = uncertain_quantities(subject)
        shape = uncertainty.shape(nominal, parameters)
        if not shape.factor.count_nonzero() and nominal.any():
            raise InputError(
                "Nothing is uncertain: every chosen quantity has a deviation of 0, as at a bus "
                "with no load. Choose others, or give their deviations in MW."
            )
        return cls(subject, uncertainty, shape, nominal, parameters)

    def scenario(self) -> Scenario:
        """The subject, for a study that needs a grid."""
        if not isinstance(self.subject, Scenario):
            raise InputError("This study adds links, which a LinearSystem lacks. Give a Case.")
        return self.subject

    def meaning(self, index: float) -> str:
        """What this index guarantees, in words."""
        if not isinstance(self.subject, Scenario):
            noun, unit = "parameter", ""
        else:
            noun, unit = "load and renewable" if self.subject.renewables else "load", "MW"
        if np.isinf(index):
            return f"no limit stops any uncertain {noun} from moving as far as it likes"
        return self.uncertainty.meaning(index, noun, unit)

    def fingerprint(self, *more: object) -> str:
        """A SHA-256 digest of the subject, the set, and the ``repr`` of anything ``more``."""
        subject, shape = self.subject, self.shape
        of_set = digest(shape.figures())
        if isinstance(subject, Scenario):
            return subject.fingerprint(of_set, *more)
        figures = [subject.A, subject.E, *subject.limits(), subject.nominal]
        system = digest([*figures, *(subject.stages or ())])
        return hashlib.sha256(repr((system, of_set, *more)).encode()).hexdigest()


def gain_percent(index: Any, base: float) -> Any:
    """The gain on ``base``; NaN where the base is 0, infinite or unknown."""
    return np.round(100 * (index / base - 1), 6) + 0.0 if 0 < base < np.inf else index * np.nan
