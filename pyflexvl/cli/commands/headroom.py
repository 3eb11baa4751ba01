"""``pyflexvl headroom``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

import pyflexvl as fx
from pyflexvl.cli import syntax
from pyflexvl.cli.figure_options import FIGURE_DEFAULTS, FigureFlags, given_flags
from pyflexvl.cli.options import MODEL_DEFAULTS, CaseName, ModelFlags, check_output
from pyflexvl.cli.output import note, say, say_table
from pyflexvl.cli.running import Jobs, Scheduler, outages_already_told, resumable
from pyflexvl.cli.year_text import note_caveats, studied

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = 10


def headroom(
    case: CaseName,
    /,
    *,
    out: Annotated[
        Path | None, Parameter(help="The CSV file to write. With it, an interrupted run resumes.")
    ] = None,
    buses: Annotated[str | None, Parameter(help="Only these buses, as `106,303`.")] = None,
    curtailment: Annotated[
        float, Parameter(help="The share of its energy that a flexible load may lose.")
    ] = 0.005,
    model: ModelFlags = MODEL_DEFAULTS,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    figures: FigureFlags = FIGURE_DEFAULTS,
) -> None:
    """How many MW of new load fit at each bus over a year, firm and with some curtailment.

    Firm load fits in every hour. A larger, flexible load is cut in the hours with too little room.
    Each bus is taken alone; for several sites together, use connect. Of the model's flags, those
    for links, storage, fleets, budgets and uncertain renewables do not apply.
    """
    if out is not None:
        check_output(out, case, model)
    figures.check(out)
    chosen = syntax.numbers(buses, "--buses")
    grid, options = model.load(case, settle=False)
    with resumable("buses", out) as running, outages_already_told():
        table = fx.headroom(
            grid,
            chosen,
            curtailment=curtailment,
            jobs=jobs,
            scheduler=scheduler,
            **running,
            **options,
        )
        if out is not None:
            fx.write_headroom(table, out)
    note_caveats(table.attrs, model)
    say(studied(grid, table.attrs))
    _describe(table, out)
    figures.draw(lambda figure: fx.plots.headroom_summary(grid, table, figure=figure))
    if figures.report is not None:
        fx.plots.headroom_report(grid, table, figures.report, settings=given_flags(model))
        note(f"Report written to {figures.report}")


def _describe(table: pd.DataFrame, out: Path | None) -> None:
    from pyflexvl.io.text import figure

    shown = table if out is None else table.head(_SHOWN)
    for row in shown.to_dict("records"):
        firm, flexible = (figure(row[key], ",.1f") for key in ("firm_mw", "flexible_mw"))
        hours = row["curtailed_hours"]
        say(
            f"bus {row['bus']}: {firm} MW firm, {flexible} MW at "
            f"{100 * table.attrs['curtailment']:g}% curtailment, in {hours:,g} "
            f"hour{'s' * (hours != 1)}"
        )
    say()
    rows = (
        (row.bus, row.limited_by, f"{row.longest_event_hours:,g}", f"{row.deepest_cut_mw:,.1f}")
        for row in shown.itertuples()
    )
    say_table(["bus", "limited most by", "longest event (h)", "deepest cut (MW)"], rows, left=2)
    say("\nFirm load fits in every hour. The larger load loses that share of its energy, to cuts")
    say("in that many hours. An event is a run of hours with a cut.")
    say("Each bus is taken alone, so the MW do not add up. For several sites, use connect.")
    say("Each hour stands alone: minimum outputs, ramps and the case's storage are not used.")
    if out is not None:
        best = f", of which the best {len(shown)} are shown" * (len(shown) < len(table))
        say(f"{len(table):,} bus{'es' * (len(table) > 1)} written to {out}{best}")
