"""The reproduction of the paper: each figure with its data, and the page that holds them."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from pyflexvl.errors import listing
from pyflexvl.io.results.sweeps import write_sweep
from pyflexvl.io.text import cell, write_whole
from pyflexvl.paper.budget import BudgetStudy
from pyflexvl.paper.foresight import ForesightStudy
from pyflexvl.paper.spatial import TOP, SpatialStudy
from pyflexvl.paper.study import Study, printed
from pyflexvl.paper.temporal import TemporalStudy
from pyflexvl.plots import budgets, canvas, gains, grids
from pyflexvl.plots.foresight import kept_gains
from pyflexvl.plots.hours import arc_grid
from pyflexvl.plots.links import link_map, top_links
from pyflexvl.plots.maps import map_size
from pyflexvl.plots.page import Part, Picture, Section, Table, drawn, write_page
from pyflexvl.plots.positions import layout
from pyflexvl.plots.regions import feasible_region
from pyflexvl.plots.reports import best_pairs
from pyflexvl.plots.scores import Scores

_DATA_DIFFER = (
    "The paper used a modified 118-bus case, and random 14-bus profiles and ramp limits, that we "
    "do not have. The bundled cases are the public PGLib grids, with a profile and ramp limits of "
    "our own on the 14-bus grid, so the printed numbers are not expected to come out on them. "
    "Nothing is tuned toward them."
)
_SETTINGS = (
    "Every study uses the convention “paper”, which follows the authors' code. At index 1 every "
    "load may move by 50%, and each link carries up to 30% of its sending nominal load."
)


class Reproduction:
    """Writes each study's files to ``folder`` as it is added, with the page so far."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.studies: dict[str, Study] = {}
        self._sections: list[Section] = []

    def add(self, name: str, study: Study) -> None:
        if isinstance(study, ForesightStudy):
            self._sections.append(self._beyond(study))
        else:
            self._sections.append(self._reproduced(name, study))
        self.studies[name] = study
        self._write_page()

    def _reproduced(self, name: str, study: Study) -> Section:
        with canvas.house_style():
            if isinstance(study, SpatialStudy):
                about, parts = self._spatial(study)
            elif isinstance(study, TemporalStudy):
                about, parts = self._temporal(study)
            else:
                assert isinstance(study, BudgetStudy)
                about, parts = self._budget(study)
        numbers = Table("Numbers", ["Quantity", "Paper", "This run"], study.comparisons())
        rows = [(f.claim, f.criterion, f.measured, f.verdict) for f in study.findings()]
        findings = Table("Findings", ["The paper finds", "Test", "This run", "Verdict"], rows, 4)
        for suffix, table in (("numbers", numbers), ("findings", findings)):
            header = ["quantity", "paper", "this_run"]
            header = ["claim", "criterion", "this_run", "verdict"] if table is findings else header
            self._csv(f"{name}_{suffix}", pd.DataFrame(table.rows, columns=header))
        return Section(f"{name.title()} study", [about, numbers, findings, *parts])

    def _beyond(self, study: ForesightStudy) -> Section:
        about = (
            "This section is ours, and the paper has nothing like it. The paper lets dispatch see "
            f"the whole day's load before it acts. Here its temporal study on {study.case.name} is "
            "run again, with each hour's dispatch knowing only the loads so far. A link is set in "
            "the earlier of its two hours."
        )
        rows, kept = study.comparisons(), Figure()
        header = ["quantity", "with_foresight", "without_foresight"]
        self._csv("foresight_numbers", pd.DataFrame(rows, columns=header))
        numbers = Table("Numbers", ["Quantity", "With foresight", "Without"], rows)
        caption = "Not in the paper: which links keep their gain without foresight."
        with canvas.house_style():
            kept_gains(study.table, figure=kept)
            picture = self._figure("foresight_gains", kept, caption, study.table)
        best = best_pairs(study.case, study.table)
        parts: list[Part] = [about, numbers, study.summary(), picture, best]
        return Section("Beyond the paper: the temporal study without foresight", parts)

    def _write_page(self) -> None:
        rows = [
            (name.title(), finding.claim, finding.verdict)
            for name, study in self.studies.items()
            for finding in study.findings()
        ]
        counts = pd.Series([row[-1] for row in rows]).value_counts()
        tally = ", ".join(f"{verdict} {count}" for verdict, count in counts.items())
        verdicts = Table(f"Verdicts: {tally}", ["Study", "The paper finds", "Verdict"], rows, 3)
        notes = [_DATA_DIFFER, printed()["labels"], _SETTINGS]
        overview = Section("Overview", [verdicts, *notes] if rows else notes)
        lead = (
            "The case studies of Zhang and Zavala (2023), run afresh. Each verdict is computed "
            "from this run by a test of ours, which its section states. Figures are numbered as in "
            "the paper."
        )
        credits = [printed()["credit"], *(study.case.credit for study in self.studies.values())]
        title = "Quantifying space-time load shifting flexibility: a reproduction"
        write_page(self.folder / "index.html", title, lead, [overview, *self._sections], credits)

    def _csv(self, name: str, table: pd.DataFrame) -> None:
        if "fingerprint" in table.attrs:
            write_sweep(table, self.folder / f"{name}.csv")
        else:
            guarded = table.map(lambda value: cell(value) if isinstance(value, str) else value)
            write_whole(
                self.folder / f"{name}.csv", guarded.to_csv(index=False, lineterminator="\n")
            )

    def _figure(
        self, name: str, figure: Figure, caption: str, data: pd.DataFrame, **more: pd.DataFrame
    ) -> Picture:
        tables = {name: data} | {f"{name}_{key}": table for key, table in more.items()}
        for stem, table in tables.items():
            self._csv(stem, table)
        for kind in ("png", "pdf"):
            write_whole(self.folder / f"{name}.{kind}", canvas.render(figure, kind))
            figure.set_layout_engine("none")  # Every later copy keeps this layout.
        return Picture.of(
            figure, caption, [f"{name}.png", f"{name}.pdf", *(f"{t}.csv" for t in tables)]
        )

    def _network(self, name: str, study: SpatialStudy | TemporalStudy, caption: str) -> Picture:
        case = study.case
        lines = case.lines[["from_bus", "to_bus", "limit_mw"]].assign(
            peak_flow_mw=study.clearing.flows.abs().max(),
            congested=case.lines.index.isin(study.clearing.congested["line"]),
        )
        buses = grids.bus_sizes(case).join(layout(case))
        figure = drawn(grids.network, map_size(case), case, study.clearing)
        return self._figure(name, figure, caption, buses.reset_index(), lines=lines.reset_index())

    def _spatial(self, study: SpatialStudy) -> tuple[str, Sequence[Part]]:
        case, table, size = study.case, study.table, map_size(study.case)
        theirs = [
            (
                rank,
                "{} and {}".format(*row["labels"]),
                "{} and {}".format(*row["buses"]),
                f"{row['index']:.3f}",
                f"+{row['gain_percent']:.1f}%",
            )
            for rank, row in enumerate(printed()["top_links"], 1)
        ]
        header = ["Rank", "Printed labels", "Inferred buses", "Index", "Gain"]
        return f"Case {case.name}: one pair of opposite links between every two buses with load.", [
            self._network(
                "spatial_network",
                study,
                "After Figure 4: load, generating capacity, and the lines that the nominal "
                "dispatch fills.",
            ),
            self._figure(
                "spatial_gains",
                drawn(gains.sorted_gains, gains.SORTED_SIZE, table),
                "After Figure 5: the gain of each pair, from best to worst.",
                table,
            ),
            best_pairs(case, table),
            Table("The paper's Table 2, as printed", header, theirs, left=3),
            self._figure(
                "spatial_top_links",
                drawn(top_links, size, case, table, study.clearing, count=TOP),
                "After Figure 6: the best pairs, and the bus that most of them share.",
                _rows(table, 0).head(TOP),
            ),
            self._figure(
                "spatial_link_map",
                drawn(link_map, size, case, table),
                "After Figure 7: all pairs that gain over 20%, and the five busiest buses.",
                _rows(table, 20),
            ),
            self._region(study),
        ]

    def _region(self, study: SpatialStudy) -> Picture:
        linked, plain = study.regions
        figure = canvas.figure(Figure(), (canvas.WIDTH, 4.2))
        left, right = figure.subplots(1, 2)
        names = "Region with the links", "Region without"
        feasible_region(linked, against=plain, labels=names, ax=left)
        feasible_region(plain, zoom=2.5, ax=right)
        canvas.title(left, f"{left.get_title('left')}\nThe whole region", 40)
        canvas.title(right, "Near nominal, without links")
        corners = [r.vertices.assign(links=r is linked, index=r.index) for r in study.regions]
        caption = (
            "After Figure 3, for the two loads of the best pair: boxes grow until one "
            "touches the edge of the feasible region. All other loads stay at nominal here, so "
            "these indexes are not the grid's."
        )
        return self._figure("spatial_region", figure, caption, pd.concat(corners))

    def _budget(self, study: BudgetStudy) -> tuple[str, Sequence[Part]]:
        buses, labels = (listing(printed()[key]) for key in ("budget_buses", "budget_labels"))
        about = (
            f"Case {study.case.name}: all links among buses {buses} (the paper's labels {labels}). "
            "The cost may exceed a base cost by the share ε, tried in steps of 0.01. The paper "
            "takes that cost from its base case, which suggests no links. But an index of 0 at "
            "ε = 0, which it reports, is what clearing with the links gives, so both are shown."
        )
        figure = drawn(budgets.budget_curve, budgets.CURVE_SIZE, study.table)
        caption = "After Figure 8: the gain on the index with no links and no budget."
        return about, [self._figure("budget_curve", figure, caption, study.table)]

    def _temporal(self, study: TemporalStudy) -> tuple[str, Sequence[Part]]:
        case, table, hours = study.case, study.table, Figure()
        arc_grid(table, figure=hours)
        about = (
            f"Case {case.name}: one pair of opposite links between every two hours, at each bus "
            "with load. Hours count from 0 here. The paper does not say where its count starts."
        )
        return about, [
            self._network("temporal_network", study, "After Figure 9a: the network."),
            self._figure(
                "temporal_profiles",
                drawn(grids.profiles, grids.PROFILE_SIZE, case),
                "After Figure 9b: net load over the day. The table is in MW.",
                case.loads.reset_index(),
            ),
            self._figure(
                "temporal_gains",
                drawn(gains.gain_violins, gains.VIOLIN_SIZE, table),
                "After Figure 10: the pairs that gain at each bus, with their least, median "
                "and greatest gain.",
                table,
            ),
            self._figure(
                "temporal_arcs",
                hours,
                "After Figure 11: the pairs of hours that gain over 10%. Diamonds end each "
                "bus's best pair.",
                _rows(table, 10),
            ),
            best_pairs(case, table),
        ]


def _rows(table: pd.DataFrame, above: float) -> pd.DataFrame:
    """The rows of a sweep that a plot with this threshold draws."""
    return table.loc[Scores.of(table, []).above(above).index]
