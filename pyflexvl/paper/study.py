"""What the paper's three studies share: its printed figures, and how a run is held against them."""

from __future__ import annotations

import json
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import pandas as pd

from pyflexvl.flexibility.proof.bounds import SAME
from pyflexvl.grid.case import Case

CONVENTION = "paper"


@cache
def printed() -> dict[str, Any]:
    """The paper's own figures, with their credit."""
    return json.loads(Path(__file__).with_name("printed.json").read_text("utf-8"))


class Comparison(NamedTuple):
    """One quantity, as printed and as computed."""

    quantity: str
    paper: str
    ours: str


class Finding(NamedTuple):
    """A claim of the paper, the test that it is put to, and what the run gave.

    ``holds`` is None where the run cannot decide.
    """

    claim: str
    criterion: str
    measured: str
    holds: bool | None

    @property
    def verdict(self) -> str:
        return "undecided" if self.holds is None else "holds" if self.holds else "does not hold"


@dataclass(frozen=True, eq=False)
class Study(ABC):
    """A finished study. ``table`` is its sweep or its curve."""

    COMPARED: ClassVar[tuple[str, str]] = ("paper", "this run")
    """What the two figures of a comparison are."""

    case: Case
    table: pd.DataFrame

    @abstractmethod
    def comparisons(self) -> list[Comparison]:
        """The printed figures beside this run's."""

    @abstractmethod
    def findings(self) -> list[Finding]:
        """The paper's claims, each tested on this run."""

    @property
    def base_index(self) -> float:
        return self.table.attrs["base_index"]

    def on_gains(self, claim: str, criterion: str, measured: str, holds: Any) -> Finding:
        """A finding that stands on gains, and so is undecided unless all of them are known."""
        if not 0 < self.base_index < math.inf:
            return Finding(claim, criterion, f"The base index is {self.base_index:g}.", None)
        if unknown := int(self.table["index"].isna().sum()):
            return Finding(claim, criterion, f"Indexes with only bounds: {unknown:,}.", None)
        return Finding(claim, criterion, measured, None if holds is None else bool(holds))


def gaining(table: pd.DataFrame) -> pd.DataFrame:
    """The rows whose index is above the base by more than the solver's tolerance."""
    return table[table["index"] > table.attrs["base_index"] * (1 + SAME)]
