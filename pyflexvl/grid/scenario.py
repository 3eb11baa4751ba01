"""Everything that defines one market: a case and what is added to it."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyflexvl.errors import InputError
from pyflexvl.grid.budget import Budget
from pyflexvl.grid.case import CONVENTIONS, Case
from pyflexvl.grid.checks import choice, whole
from pyflexvl.grid.links import Link, checked_links
from pyflexvl.grid.providers import Fleet, LinkRule, Provider, Storage


class ModelOptions(TypedDict, total=False):
    """The keywords that every study of a case takes.

    ``links`` are virtual links, ``providers`` are Fleet, Storage and LinkRule objects, and
    ``budget`` bounds the cost. ``convention`` overrides the case's own. ``renewables`` are the
    numbers of generators whose available output is uncertain too.
    """

    links: Iterable[Link] | pd.DataFrame | None
    providers: Iterable[Provider]
    budget: Budget | None
    convention: str | None
    renewables: Iterable[int]


@dataclass(frozen=True)
class Scenario:
    """A case with checked model options. Make one with ``Scenario.of``."""

    case: Case
    convention: str
    links: tuple[Link, ...] = ()
    providers: tuple[Provider, ...] = ()
    budget: Budget | None = None
    renewables: tuple[int, ...] = ()

    @classmethod
    def of(cls, case: Case, options: ModelOptions) -> Scenario:
        """Check ``options`` against ``case``."""
        if not isinstance(case, Case):
            raise InputError(f"{case!r} is not a Case. Make one with load_case().")
        for name in options.keys() - ModelOptions.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {name!r}")
        budget = options.get("budget")
        if budget is not None and not isinstance(budget, Budget):
            raise InputError(f"budget is {budget!r}. Give a Budget, such as Budget('total', 0.05).")
        links = checked_links(case, options.get("links"))
        providers = tuple(options.get("providers", ()))
        for provider in providers:
            _check_provider(case, provider, links)
        renewables = sorted({whole(g, "A generator") for g in options.get("renewables", ())})
        for generator in set(renewables).difference(case.generators.index):
            raise InputError(
                f"Case {case.name} has no generator {generator} in service. Generators are "
                "numbered by their row in the file, from 1."
            )
        convention = choice(options.get("convention") or case.convention, "convention", CONVENTIONS)
        return cls(case, convention, links, providers, budget, tuple(renewables))

    def options(self) -> ModelOptions:
        """The keywords that give this scenario again."""
        return ModelOptions(
            links=self.links,
            providers=self.providers,
            budget=self.budget,
            convention=self.convention,
            renewables=self.renewables,
        )

    def without_flexibility(self) -> Scenario:
        """The same market with no links and no providers."""
        return replace(self, links=(), providers=())

    def nominal(self) -> NDArray[np.float64]:
        """The uncertain quantities: loads period by period, then renewables' available output."""
        units = self.case.generators.index.get_indexer(self.renewables)
        available = self.case.output_range()[1][:, units]
        return np.concatenate([self.case.loads.to_numpy().ravel(), available.ravel()])

    def parameters(self) -> pd.MultiIndex:
        """Their labels: (bus, period), then ("g7", period) for renewable generator 7 and so on."""
        names, periods, count = self.case.buses.index, self.case.periods, len(self.renewables)
        hour, bus = np.indices((periods, len(names))).reshape(2, -1)
        unit_hour, unit = np.indices((periods, count)).reshape(2, -1)
        codes = [np.concatenate([bus, unit + len(names)]), np.concatenate([hour, unit_hour])]
        if count:
            names = pd.Index([*names, *(f"g{number}" for number in self.renewables)], dtype=object)
        return pd.MultiIndex([names, range(periods)], codes, names=["bus", "period"])

    def fingerprint(self, *more: object) -> str:
        """A SHA-256 digest of the case, the options and the ``repr`` of anything ``more``."""
        parts = (self.case.fingerprint(), *self.options().values(), *more)
        return hashlib.sha256(repr(parts).encode()).hexdigest()


def _check_provider(case: Case, provider: Provider, links: tuple[Link, ...]) -> None:
    if isinstance(provider, Storage):
        case.position(provider.bus)
    elif isinstance(provider, Fleet):
        for site in provider.sites:
            case.position(site)
    elif isinstance(provider, LinkRule):
        for link in provider.weights.keys() - set(links):
            raise InputError(
                f"A link rule names link {link}, which is not in links=. Add it there."
            )
    else:
        raise InputError(f"{provider!r} is not a provider. Give a Fleet, Storage or LinkRule.")
