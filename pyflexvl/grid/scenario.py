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
from pyflexvl.grid.outages import Outage, Security
from pyflexvl.grid.providers import Fleet, LinkRule, Provider, Storage


class ModelOptions(TypedDict, total=False):
    """The keywords that every study of a case takes.

    Attributes
    ----------
    links : iterable of Link, or DataFrame
        Virtual links.
    providers : iterable of Fleet, Storage and LinkRule
        Other sources of flexibility, and rows of your own.
    budget : Budget
        A bound on cost.
    convention : {"matpower", "paper"}
        How the case is read, in place of its own convention.
    renewables : iterable of int
        The numbers of generators whose available output is uncertain too.
    n_1 : bool
        The dispatch must survive the loss of any single line that does not split the grid.
    outages : iterable of int, of tuples of int, or of Outage
        The dispatch must survive each of these, given by the numbers of the lines that it loses.
    emergency : float
        After an outage, a line may carry this multiple of its normal rating. By default it may
        carry its emergency rating, or else its normal one.
    waive : bool
        Drop the limits after outages that the nominal load already breaks.
    """

    links: Iterable[Link] | pd.DataFrame | None
    providers: Iterable[Provider]
    budget: Budget | None
    convention: str | None
    renewables: Iterable[int]
    n_1: bool
    outages: Iterable[int | Iterable[int] | Outage] | Security | None
    emergency: float | None
    waive: bool


@dataclass(frozen=True)
class Scenario:
    """A case with checked model options. Make one with ``Scenario.of``.

    If it is ``causal``, dispatch has no foresight: it sees each period's loads only as they come.
    """

    case: Case
    convention: str
    links: tuple[Link, ...] = ()
    providers: tuple[Provider, ...] = ()
    budget: Budget | None = None
    renewables: tuple[int, ...] = ()
    security: Security | None = None
    causal: bool = False

    @classmethod
    def of(cls, case: Case, options: ModelOptions) -> Scenario:
        """Check ``options`` against ``case``. Waiving takes a solver, so it is left to a study."""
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
        security = Security.of(
            case, bool(options.get("n_1")), options.get("outages"), options.get("emergency")
        )
        if security is None and options.get("waive"):
            raise InputError(
                "Only limits after outages can be waived. Add --n-1 or --outages (in Python, "
                "n_1=True or outages=)."
            )
        return cls(case, convention, links, providers, budget, tuple(renewables), security)

    def options(self) -> ModelOptions:
        """The keywords that give this scenario again."""
        return ModelOptions(
            links=self.links,
            providers=self.providers,
            budget=self.budget,
            convention=self.convention,
            renewables=self.renewables,
            outages=self.security,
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
        options = (self.links, self.providers, self.budget, self.convention, self.renewables)
        secure = () if self.security is None else (self.security.fingerprint(self.case),)
        parts = (self.case.fingerprint(), *options, *secure, *["causal"] * self.causal, *more)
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
