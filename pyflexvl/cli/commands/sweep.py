"""``pyflexvl sweep``."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

import pyflexvl as fx
from pyflexvl.cli import syntax
from pyflexvl.cli.figure_options import FIGURE_DEFAULTS, FigureFlags, given_flags, nominal_clearing
from pyflexvl.cli.options import (
    MODEL_DEFAULTS,
    CaseName,
    EngineName,
    Foresight,
    Method,
    ModelFlags,
    check_output,
)
from pyflexvl.cli.output import note, pair_ends, pairs_key, say, say_table
from pyflexvl.cli.running import Jobs, Scheduler, resumable
from pyflexvl.cli.set_options import SET_DEFAULTS, SetFlags
from pyflexvl.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from pyflexvl.grid.case import Case

_SHOWN = 10


@Parameter(name="*", group="Candidates")
@dataclass(frozen=True, kw_only=True)
class CandidateFlags:
    """Candidate options.

    Parameters
    ----------
    spatial
        Try shifting between every two buses with load, in each period.
    temporal
        Try shifting between every two periods, at each bus with load.
    candidates
        A table of your own pairs: from_bus, from_period, to_bus, to_period.
    buses
        Pair these buses only, as `15,49,62`.
    """

    spatial: bool = False
    temporal: bool = False
    candidates: Path | None = None
    buses: str | None = None

    def load(self, case: Case) -> pd.DataFrame:
        if self.spatial + self.temporal + (self.candidates is not None) != 1:
            raise InputError("Give exactly one of --spatial, --temporal and --candidates FILE.")
        if self.candidates is None:
            pairs = fx.spatial_pairs if self.spatial else fx.temporal_pairs
            return pairs(case, syntax.numbers(self.buses, "--buses"))
        if self.buses is not None:
            raise InputError("--buses goes with --spatial or --temporal. Leave it out.")
        return fx.read_candidates(self.candidates, case)


CANDIDATE_DEFAULTS = CandidateFlags()


def sweep(
    case: CaseName,
    /,
    *,
    out: Annotated[Path, Parameter(help="The CSV file to write.")],
    pairs: CandidateFlags = CANDIDATE_DEFAULTS,
    model: ModelFlags = MODEL_DEFAULTS,
    uncertainty: SetFlags = SET_DEFAULTS,
    foresight: Foresight = "full",
    top: Annotated[int | None, Parameter(help="Find and write only the best N pairs.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    method: Method = "auto",
    engine: EngineName = "highs",
    time_limit: Annotated[float | None, Parameter(help="Seconds for each pair.")] = None,
    figures: FigureFlags = FIGURE_DEFAULTS,
) -> None:
    """Rank places for shiftable load by the index that each gives.

    Each candidate is a pair of links, by which two buses or two periods may pass load to each
    other. An interrupted sweep resumes when the same command is run again.
    """
    check_output(out, case, pairs, model, uncertainty)
    figures.check(out)
    grid, options = model.load(case)
    candidates = pairs.load(grid)
    with resumable("pairs", out) as running:
        table = fx.sweep(
            grid,
            candidates,
            share=model.share,
            uncertainty=uncertainty.load(grid, model),
            foresight=foresight,
            top=top,
            jobs=jobs,
            scheduler=scheduler,
            method=method,
            engine=engine,
            time_limit=time_limit,
            **running,
            **options,
        )
        fx.write_sweep(table, out)
    _describe(table, out)
    figures.draw(lambda figure: fx.plots.sweep_summary(grid, table, figure=figure))
    if figures.report is not None:
        fx.plots.sweep_report(
            grid,
            table,
            figures.report,
            clearing=nominal_clearing(grid, options),
            settings=given_flags(
                pairs,
                model,
                uncertainty,
                top=top,
                time_limit=time_limit,
                foresight=table.attrs.get("foresight"),
            ),
        )
        note(f"Report written to {figures.report}")


def _describe(table: pd.DataFrame, out: Path) -> None:
    about = table.attrs
    blind = "foresight" in about
    say(
        f"{about['case']}, convention {about['convention']}, base index {about['base_index']:.6f}"
        + ", without foresight" * blind
    )
    say_table(
        ["from", "to", "index", "gain", "status", *["with foresight"] * blind],
        (
            (
                *pair_ends(row),
                f"{row['lower']:.6f} to {row['upper']:.6f}"
                if row["status"] == "bounded"
                else f"{row['index']:.6f}",
                f"{row['gain_percent']:+.1f}%".replace("+nan%", ""),
                row["status"],
                *([f"{row['with_foresight']:.6f}".replace("nan", "")] if blind else []),
            )
            for row in table.head(_SHOWN).to_dict("records")
        ),
        left=2,
    )
    say(pairs_key(about["share"]))
    counts = ", ".join(f"{n} {status}" for status, n in table["status"].value_counts().items())
    say(f"{len(table)} pairs written to {out}: {counts}")
    if "caveat" in about:
        say(about["caveat"])
