"""The paper's third study: one pair of links between every two hours, at each bus with load."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from pyflexvl.engines.book import Progress
from pyflexvl.errors import InputError, listing
from pyflexvl.flexibility.proof.bounds import SAME
from pyflexvl.grid.case import Case
from pyflexvl.grid.links import temporal_pairs
from pyflexvl.io.results.clearing import Clearing
from pyflexvl.io.results.index import IndexResult
from pyflexvl.io.text import figure
from pyflexvl.paper.study import CONVENTION, Comparison, Finding, Study, gaining, printed
from pyflexvl.studies.clear import clear
from pyflexvl.studies.index import flexibility_index
from pyflexvl.studies.sweep import sweep

EVENING = range(16, 22)


@dataclass(frozen=True, eq=False)
class TemporalStudy(Study):
    """``base`` is the index with no links, with the limits that bind it."""

    clearing: Clearing
    base: IndexResult

    @staticmethod
    def check(case: Case) -> None:
        if case.periods != 24 or not case.load_buses:
            raise InputError(
                f"The temporal study needs loads for 24 hours, and case {case.name} has "
                f"{case.periods if case.load_buses else 'none'}. Give a case with a day of loads, "
                "or run pyflexvl sweep --temporal --profile FILE --report FILE.html."
            )

    @classmethod
    def run(
        cls, case: Case, jobs: int | None, progress: Progress, engine: str = "highs"
    ) -> TemporalStudy:
        pairs = temporal_pairs(case)
        table = sweep(
            case, pairs, jobs=jobs, progress=progress, engine=engine, convention=CONVENTION
        )
        return cls.of(case, table, engine)

    @classmethod
    def of(cls, case: Case, table: pd.DataFrame, engine: str = "highs") -> TemporalStudy:
        """The study whose sweep is ``table``."""
        base = flexibility_index(case, engine=engine, convention=CONVENTION)
        return cls(case, table, clear(case, engine=engine, convention=CONVENTION), base)

    def _best_gains(self) -> pd.Series:
        return self.table.groupby("from_bus")["gain_percent"].max()

    def _buses_at_best(self) -> int:
        best = self._best_gains()
        return int((best >= best.max() - 1).sum()) if best.max() > 1 else 0

    def _buses_by_hour(self) -> pd.Series:
        """For each hour, the number of buses that have it in a best pair. Ties all count."""
        rows = gaining(self.table)
        best = rows[
            rows["index"] >= rows.groupby("from_bus")["index"].transform("max") * (1 - SAME)
        ]
        hours = best.melt("from_bus", ["from_period", "to_period"], value_name="hour")
        return hours.groupby("hour")["from_bus"].nunique()

    def comparisons(self) -> list[Comparison]:
        paper, best, hours = printed(), self._best_gains(), self._buses_by_hour()
        common = hours.index[hours == gaining(self.table)["from_bus"].nunique()].tolist()
        return [
            Comparison("Pairs of links", "not printed", f"{len(self.table):,}"),
            Comparison("Base index", "not printed", figure(self.base_index, ".4f")),
            Comparison(
                "Best gain",
                f"{paper['temporal_best_gain_percent']}%",
                figure(best.max(), ".1f", "%"),
            ),
            Comparison(
                "Buses that reach the best gain",
                f"{paper['temporal_buses_at_best_gain']}",
                f"{self._buses_at_best()}",
            ),
            Comparison(
                "Hour in every bus's best pair",
                f"{paper['temporal_critical_hour']}",
                listing(common) or "none",
            ),
        ]

    def findings(self) -> list[Finding]:
        hour, best = printed()["temporal_critical_hour"], self._best_gains()
        buses, touched = (
            gaining(self.table)["from_bus"].nunique(),
            self._buses_by_hour().get(hour, 0),
        )
        return [
            self._evening_ramp(),
            self.on_gains(
                f"The best links reach hour {hour}.",
                f"At every bus that gains, a best pair has hour {hour} as an end.",
                f"It is so at {touched} of {buses} buses." if buses else "No pair gains.",
                touched == buses if buses else None,
            ),
            self.on_gains(
                "Every bus with load reaches the same best gain.",
                "Each bus's best gain is within 1 percentage point of the best of all.",
                f"The buses' best gains run from {figure(best.min(), '.1f', '%')} to "
                f"{figure(best.max(), '.1f', '%')}.",
                self._buses_at_best() == len(best) if buses else None,
            ),
        ]

    def _evening_ramp(self) -> Finding:
        limits = self.base.limiting
        evening = (limits["kind"] == "ramp of generator") & (limits["side"] == "upper")
        evening &= limits["period"].isin(EVENING)
        rise = self.case.loads.sum(axis=1).diff()
        return Finding(
            "The evening ramp limits the day.",
            "Every limit that binds the base index is an upward ramp into one of the hours "
            f"{EVENING[0]} to {EVENING[-1]}.",
            f"Binding: {'; '.join(limits['name'].head(4)) or 'none'}"
            f"{f'; and {len(limits) - 4} more' * (len(limits) > 4)}. "
            f"The load rises most into hour {rise.idxmax()}, by {rise.max():,.1f} MW.",
            bool(len(limits) and evening.all()) if self.base.status != "bounded" else None,
        )
