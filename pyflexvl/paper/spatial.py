"""The paper's first study: one pair of links between every two buses with load."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from pyflexvl.engines.book import Progress
from pyflexvl.errors import InputError, listing
from pyflexvl.flexibility.proof.bounds import SAME
from pyflexvl.grid.case import Case
from pyflexvl.grid.links import link_pair, spatial_pairs
from pyflexvl.io.results.clearing import Clearing
from pyflexvl.io.text import figure
from pyflexvl.paper.study import CONVENTION, Comparison, Finding, Study, gaining, printed
from pyflexvl.studies.clear import clear
from pyflexvl.studies.region import Region, feasible_region
from pyflexvl.studies.sweep import sweep

TOP = 20
HUBS = 5


@dataclass(frozen=True, eq=False)
class SpatialStudy(Study):
    """``regions`` are those of the best pair's two loads: with its links, and without."""

    clearing: Clearing
    regions: tuple[Region, Region]

    @staticmethod
    def check(case: Case) -> None:
        if len(case.load_buses) < 2:
            raise InputError(
                f"Case {case.name} has fewer than two buses with load, so the spatial study has no "
                "pair. Give another case."
            )

    @classmethod
    def run(
        cls, case: Case, jobs: int | None, progress: Progress, engine: str = "highs"
    ) -> SpatialStudy:
        pairs = spatial_pairs(case)
        table = sweep(
            case, pairs, jobs=jobs, progress=progress, engine=engine, convention=CONVENTION
        )
        return cls.of(case, table, engine)

    @classmethod
    def of(cls, case: Case, table: pd.DataFrame, engine: str = "highs") -> SpatialStudy:
        """The study whose sweep is ``table``."""
        best = table.iloc[0]
        a, b = ((int(best[f"{e}_bus"]), int(best[f"{e}_period"])) for e in ("from", "to"))
        linked, plain = (
            feasible_region(case, a, b, links=links, convention=CONVENTION)
            for links in (link_pair(case, a, b), None)
        )
        return cls(case, table, clear(case, engine=engine, convention=CONVENTION), (linked, plain))

    def share_over(self, percent: float) -> float:
        """The percentage of pairs that gain more than ``percent``."""
        gains = self.table["gain_percent"]
        return 100 * (gains > percent).mean() if gains.notna().all() else float("nan")

    def comparisons(self) -> list[Comparison]:
        paper, best = printed(), self.table.iloc[0]
        first, top = paper["top_links"][0], gaining(self.table).head(TOP)
        counts = _pairs_by_bus(top)
        return [
            Comparison("Pairs of links", "4,851", f"{len(self.table):,}"),
            Comparison("Base index", f"{paper['base_index']}", figure(self.base_index, ".4f")),
            Comparison("Best index", f"{first['index']:.3f}", figure(best["index"], ".4f")),
            Comparison(
                "Best gain",
                f"{first['gain_percent']:.1f}%",
                figure(best["gain_percent"], ".1f", "%"),
            ),
            Comparison(
                "Best pair",
                "buses {} and {}".format(*first["buses"]),
                f"buses {best['from_bus']} and {best['to_bus']}" if len(top) else "none gains",
            ),
            Comparison(
                f"Bus in most of the top {TOP}",
                f"bus {first['buses'][0]}, in {TOP}",
                f"{_buses(_leaders(counts))}, in {counts.max()}" if len(top) else "none gains",
            ),
            *(
                Comparison(
                    f"Pairs gaining over {level}%",
                    f"{share:.1f}%",
                    figure(self.share_over(float(level)), ".1f", "%"),
                )
                for level, share in paper["share_of_pairs_gaining_over_percent"].items()
            ),
        ]

    def findings(self) -> list[Finding]:
        best, modest = self.table["gain_percent"].max(), 100 - self.share_over(10)
        return [
            self.on_gains(
                "One pair of links can raise flexibility greatly.",
                "The best pair more than doubles the index.",
                f"The best gain is {figure(best, '.1f', '%')}.",
                best > 100,
            ),
            self.on_gains(
                "Place matters: most pairs gain little.",
                "More than half of the pairs gain 10% or less.",
                f"{modest:.1f}% of them do.",
                modest > 50,
            ),
            self._concentration(),
            *self._common_bus(),
        ]

    def _concentration(self) -> Finding:
        best = gaining(self.table).head(max(len(self.table) // 20, 1))
        hubs = _pairs_by_bus(best).index[:HUBS].tolist()
        among, overall = (100 * _touching(rows, hubs).mean() for rows in (best, self.table))
        measured = (
            f"Of the best {len(best):,}, {among:.1f}% end at {_buses(hubs)}, against "
            f"{overall:.1f}% of all pairs."
        )
        if overall >= 50:
            measured += " The grid has too few loads for this test."
        return self.on_gains(
            "Gains concentrate on few buses.",
            f"{HUBS} buses touch more than half of the best 5% of pairs, and more than twice their "
            "share of all pairs.",
            measured if len(best) else "No pair gains.",
            among > max(50, 2 * overall) if len(best) and overall < 50 else None,
        )

    def _common_bus(self) -> list[Finding]:
        top = gaining(self.table).head(TOP)
        counts, full = _pairs_by_bus(top), self.clearing.congested
        leaders = _leaders(counts)
        at = full[_touching(full, leaders)][["from_bus", "to_bus"]].drop_duplicates()
        lines = [f"{a}-{b}" for a, b in at.to_numpy().tolist()]
        on_line = {bool(_touching(full, [bus]).any()) for bus in leaders}  # Ties must agree.
        shares = listing([f"bus {bus} is in {n}" for bus, n in counts.head(3).items()])
        rest = gaining(self.table)["index"].iloc[TOP:]
        if tied := int((rest >= top["index"].min() * (1 - SAME)).sum()):
            shares += f". Another {tied:,} tie with the last, and come later by bus number"
        return [
            self.on_gains(
                f"One bus is common to all of the top {TOP} pairs.",
                f"The same bus is an end of each of the {TOP} best pairs.",
                f"Of the best {len(top)}, {shares}." if len(top) else "No pair gains.",
                counts.max() == TOP if len(top) == TOP else None,
            ),
            self.on_gains(
                "The leading bus lies on a congested line.",
                f"A line at the bus in most of the top {TOP} is full in the nominal dispatch.",
                f"Full lines at {_buses(leaders)}: {listing(lines) or 'none'}."
                if leaders
                else "No pair gains.",
                on_line.pop() if len(on_line) == 1 else None,
            ),
        ]


def _pairs_by_bus(rows: pd.DataFrame) -> pd.Series:
    """How many rows touch each bus, most first. The bus of the better row wins a tie."""
    ends = pd.Series(rows[["from_bus", "to_bus"]].to_numpy().ravel())
    return ends.value_counts(sort=False).sort_values(ascending=False, kind="stable")


def _leaders(counts: pd.Series) -> list[int]:
    return counts.index[counts == counts.max()].tolist()


def _touching(rows: pd.DataFrame, buses: list[int]) -> pd.Series:
    return rows["from_bus"].isin(buses) | rows["to_bus"].isin(buses)


def _buses(numbers: list[int]) -> str:
    return f"bus{'es' * (len(numbers) > 1)} {listing(numbers)}"
