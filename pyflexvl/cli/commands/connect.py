"""``pyflexvl connect``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

import pyflexvl as fx
from pyflexvl.cli.figure_options import FigureFlags
from pyflexvl.cli.options import MODEL_DEFAULTS, CaseName, Json, ModelFlags, check_output
from pyflexvl.cli.output import note, say, say_json, say_table
from pyflexvl.cli.running import Jobs, Scheduler, outages_already_told, resumable
from pyflexvl.cli.year_text import note_caveats, studied
from pyflexvl.errors import InputError

if TYPE_CHECKING:
    from pyflexvl.io.results.connection import Connection

_FIGURES = {
    "size_mw": ("sites in all (MW)", ",.1f"),
    "scale": ("scale on the sizes given", ".6g"),
    "curtailed_mwh": ("curtailed (MWh)", ",.0f"),
    "curtailed_share": ("share of the energy", ".3%"),
    "curtailed_hours": ("hours with a cut", ",g"),
    "events": ("events (runs of such hours)", ",g"),
    "longest_event_hours": ("longest event (h)", ",g"),
    "deepest_cut_mw": ("deepest cut (MW)", ",.1f"),
}


def connect(
    case: CaseName,
    /,
    *,
    at: Annotated[
        tuple[str, ...],
        Parameter(help="A site, as `BUS=MW`. Give several, or repeat it.", consume_multiple=True),
    ],
    shift: Annotated[
        float, Parameter(help="The share of a site's work that may move to another site or hour.")
    ] = 0.0,
    delay: Annotated[float, Parameter(help="The hours by which that work may be put off.")] = 0,
    curtailment: Annotated[
        float | None,
        Parameter(help="Scale all sites up or down until they lose this share of their energy."),
    ] = None,
    out: Annotated[
        Path | None,
        Parameter(help="A CSV file for the hourly schedule. With it, an interrupted run resumes."),
    ] = None,
    model: ModelFlags = MODEL_DEFAULTS,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    plot: Annotated[Path | None, Parameter(help="Draw the result to a .png, .pdf or .svg.")] = None,
    json: Json = False,
) -> None:
    """What new sites lose to curtailment together, and what shifting and batteries save.

    Each site wants its MW in every hour, and what the grid cannot supply is curtailed. Give a
    battery at a site with --storage. The flags for links, fleets, budgets and uncertain renewables
    do not apply.
    """
    sizes, figures = _sizes(at), FigureFlags(plot=plot)
    figures.check(out)
    if out is not None:
        check_output(out, case, model)
    grid, options = model.load(case, settle=False)
    with resumable("stretches", out) as running, outages_already_told():
        result = fx.connect(
            grid,
            sizes,
            shift=shift,
            delay=delay,
            curtailment=curtailment,
            jobs=jobs,
            scheduler=scheduler,
            **running,
            **options,
        )
        if out is not None:
            fx.write_schedule(result.schedule, out)
    note_caveats(vars(result), model)
    if shift and not delay and len(sizes) == 1:
        note("With one site and no --delay, the work has nowhere to go.")
    if json:
        say_json(result.as_dict(schedule=False))
    else:
        say(studied(grid, vars(result)))
        _describe(result)
    if out is not None:
        note(f"Schedule written to {out}")
    figures.draw(lambda figure: fx.plots.connection_summary(result, figure=figure))


def _sizes(sites: tuple[str, ...]) -> dict[int, float]:
    sizes: dict[int, float] = {}
    for site in sites:
        name, _, size = site.partition("=")
        try:
            bus, mw = int(name), float(size)
        except ValueError:
            raise InputError(f"--at has {site!r}. Give BUS=MW, such as 303=250.") from None
        if bus in sizes:
            raise InputError(f"--at has bus {bus} twice. Give each bus once, with its total.")
        sizes[bus] = mw
    return sizes


def _describe(result: Connection) -> None:
    say(f"{result}\n")
    columns = {"with": "flexible", "without": "rigid"} if result.flexibility else {"with": "rigid"}
    rows = (
        (label, *(format(result.summary.at[column, key], form) for column in columns))
        for key, (label, form) in _FIGURES.items()
        if key != "scale" or result.curtailment is not None
    )
    say_table(["", *columns.values()], rows)
    if len(result.sites) > 1:
        say()
        header = ["bus", "size (MW)", "curtailed (MWh)", "sent (MWh)", "received (MWh)"]
        sites = result.sites.itertuples()
        say_table(header, ((bus, f"{mw:,.1f}", *map("{:,.0f}".format, e)) for bus, mw, *e in sites))
    say("\nEach hour stands alone: minimum outputs, ramps and the case's storage are not used.")
    if result.delay or "batteries" in result.flexibility:
        say(
            "Delay and storage assume foresight: the schedule knows every later hour. Other "
            "schedules may lose the same energy in other hours."
        )
