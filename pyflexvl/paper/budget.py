"""The paper's second study: all links among four buses, under a bound on cost."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

import pandas as pd

from pyflexvl.engines.book import Progress
from pyflexvl.errors import InputError, listing
from pyflexvl.flexibility.proof.bounds import SAME
from pyflexvl.grid.budget import BASES, KINDS
from pyflexvl.grid.case import Case
from pyflexvl.grid.links import links_among
from pyflexvl.io.text import figure
from pyflexvl.paper.study import CONVENTION, Comparison, Finding, Study, printed
from pyflexvl.studies.budgets import budget_curve
from pyflexvl.studies.problem import gain_percent

EPSILONS = tuple(step / 100 for step in range(41))


@dataclass(frozen=True, eq=False)
class BudgetStudy(Study):
    """``table`` is the curve for both kinds of bound on both bases."""

    @staticmethod
    def check(case: Case) -> None:
        buses = printed()["budget_buses"]
        missing = [bus for bus in buses if bus not in case.load_buses]
        if missing:
            raise InputError(
                f"The budget study links buses {listing(buses)}, but case {case.name} has no load "
                f"at {listing(missing)}. Give a 118-bus case, or call budget_curve() on your own."
            )

    @classmethod
    def run(
        cls, case: Case, jobs: int | None, progress: Progress, engine: str = "highs"
    ) -> BudgetStudy:
        links = links_among(case, printed()["budget_buses"])
        curve = budget_curve(
            case,
            EPSILONS,
            bases=BASES,
            links=links,
            engine=engine,
            convention=CONVENTION,
            progress=progress,
        )
        return cls(case, curve)

    def indexes(self, base: str) -> pd.DataFrame:
        """The index by epsilon, with a column for each kind."""
        rows = self.table[self.table["base"] == base]
        return rows.pivot(index="epsilon", columns="kind", values="index")

    def recovery(self, base: str, kind: str) -> float:
        """The least epsilon tried at which the budget costs no flexibility; infinite if none."""
        index = self.indexes(base)[kind]
        whole = index.index[index >= self.table.attrs["unbudgeted_index"] * (1 - SAME)]
        return float(whole.min()) if len(whole) else math.inf

    def _recovery_text(self, base: str, kind: str) -> str:
        epsilon = self.recovery(base, kind)
        return f"{epsilon:g}" if epsilon < math.inf else f"over {self.table['epsilon'].max():g}"

    def comparisons(self) -> list[Comparison]:
        enough = printed()["budget_full_benefit_above_epsilon"]
        ceiling = gain_percent(self.table.attrs["unbudgeted_index"], self.base_index)
        return [
            Comparison("Gain with no budget", "not printed", figure(ceiling, ".1f", "%")),
            *(
                Comparison(
                    f"Index at ε = 0, base cost {_words(base)} (total, per-unit)",
                    "0, 0",
                    ", ".join(figure(self.indexes(base)[kind].iloc[0], ".4f") for kind in KINDS),
                )
                for base in BASES
            ),
            *(
                Comparison(
                    f"ε that recovers the whole gain, {kind} bound, base cost {_words(base)}",
                    f"{enough:g} at most",
                    self._recovery_text(base, kind),
                )
                for base, kind in product(BASES, KINDS)
            ),
        ]

    def findings(self) -> list[Finding]:
        both = pd.concat([self.indexes(base) for base in BASES])
        slack = SAME * both["total"] + 1e-9
        above = int((both["per-unit"] > both["total"] + slack).sum())
        below = int((both["per-unit"] < both["total"] - slack).sum())
        return [
            self.on_gains(
                "The per-unit bound is looser than the total bound.",
                "On both bases, its index is never below the total bound's, and is above it "
                "somewhere.",
                f"Of {len(both)} points it is above at {above} and below at {below}.",
                above > 0 and below == 0,
            ),
            *(self._modest(base) for base in BASES),
            *(self._nothing_at_zero(base) for base in BASES),
        ]

    def _modest(self, base: str) -> Finding:
        enough = printed()["budget_full_benefit_above_epsilon"]
        needed = (f"{self._recovery_text(base, kind)} ({kind})" for kind in KINDS)
        return self.on_gains(
            f"A modest budget recovers the whole gain (base cost {_words(base)}).",
            f"Under both bounds, the index reaches its value with no budget by ε = {enough:g}.",
            f"It takes ε = {' and '.join(needed)}.",
            max(self.recovery(base, kind) for kind in KINDS) <= enough,
        )

    def _nothing_at_zero(self, base: str) -> Finding:
        first = self.indexes(base).iloc[0]
        return self.on_gains(
            f"With ε = 0 there is no flexibility (base cost {_words(base)}).",
            "Under both bounds, the index at ε = 0 is 0.",
            f"It is {' and '.join(f'{first[kind]:.4f} ({kind})' for kind in KINDS)}.",
            first.max() <= SAME * self.base_index,
        )


def _words(base: str) -> str:
    return base.replace("-", " ")
