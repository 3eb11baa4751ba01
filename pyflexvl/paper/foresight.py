"""Beyond the paper: its temporal study, for an operator who cannot see the loads to come."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from pyflexvl.engines.book import Progress
from pyflexvl.errors import listing
from pyflexvl.flexibility.proof.bounds import SAME
from pyflexvl.grid.case import Case
from pyflexvl.grid.links import ENDS, temporal_pairs
from pyflexvl.io.text import figure
from pyflexvl.paper.study import CONVENTION, Comparison, Finding, Study
from pyflexvl.paper.temporal import TemporalStudy
from pyflexvl.plots.foresight import keeps_index
from pyflexvl.studies.index import flexibility_index
from pyflexvl.studies.problem import gain_percent
from pyflexvl.studies.sweep import sweep


@dataclass(frozen=True, eq=False)
class ForesightStudy(Study):
    """The paper has no such study, so its comparisons are with foresight and without."""

    COMPARED: ClassVar[tuple[str, str]] = ("with foresight", "without")

    base_with_foresight: float

    check = staticmethod(TemporalStudy.check)

    @classmethod
    def run(
        cls, case: Case, jobs: int | None, progress: Progress, engine: str = "highs"
    ) -> ForesightStudy:
        """Whatever the ``engine``, the built-in one runs: a day's whole tree is far too large."""
        pairs = temporal_pairs(case)
        table = sweep(
            case, pairs, foresight="none", jobs=jobs, progress=progress, convention=CONVENTION
        )
        return cls(case, table, flexibility_index(case, convention=CONVENTION).index)

    def comparisons(self) -> list[Comparison]:
        seeing = self._figures("with_foresight", self.base_with_foresight)
        blind = self._figures("index", self.base_index)
        return [Comparison(name, seeing[name], blind[name]) for name in seeing]

    def _figures(self, column: str, base: float) -> dict[str, str]:
        index = self.table[column]
        gaining = self.table[index > base * (1 + SAME)].sort_values(ENDS)
        best = gaining[gaining[column] >= index.max() * (1 - SAME)]
        return {
            "Pairs proved": f"{index.notna().sum():,} of {len(index):,}",
            "Base index": figure(base, ".4f"),
            "Best gain": figure(gain_percent(index.max(), base), ".1f", "%"),
            "Best pair": _pair(best.iloc[0]) if len(best) else "none gains",
            "Pairs that gain": f"{len(gaining):,}",
            "Pairs that double the index": f"{(gaining[column] > 2 * base).sum():,}",
        }

    def findings(self) -> list[Finding]:
        """None, since the paper claims nothing here."""
        return []

    def summary(self) -> str:
        """Which pairs lose without foresight, in words."""
        known = self.table.dropna(subset=["index", "with_foresight"])
        losing = known[~keeps_index(known)].sort_values(ENDS)
        if losing.empty:
            return "No pair is proved to have a lower index without foresight."
        worst = losing.iloc[(losing["with_foresight"] - losing["index"]).round(7).argmax()]
        hours = sorted(set(losing["to_period"].tolist()))
        return (
            f"Without foresight, the index is lower for {len(losing):,} of {len(known):,} pairs. "
            f"The later hour of each is {'one of ' * (len(hours) > 1)}{listing(hours)}. The "
            f"largest fall is from {worst['with_foresight']:.4f} to {worst['index']:.4f}, as at "
            f"{_pair(worst)}."
        )


def _pair(row: pd.Series) -> str:
    return f"bus {row['from_bus']}, hours {row['from_period']} and {row['to_period']}"
