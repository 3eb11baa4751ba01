"""``pyflexvl index``."""

from __future__ import annotations

import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

import pyflexvl as fx
from pyflexvl.cli.figure_options import FIGURE_DEFAULTS, FigureFlags, given_flags, nominal_clearing
from pyflexvl.cli.foresight_text import say_paths, say_with_foresight
from pyflexvl.cli.options import (
    MODEL_DEFAULTS,
    CaseName,
    EngineName,
    Foresight,
    Json,
    Method,
    ModelFlags,
    TimeLimit,
    check_output,
)
from pyflexvl.cli.output import note, say, say_json, say_table, slow_notice
from pyflexvl.cli.running import Jobs, Scheduler
from pyflexvl.cli.set_options import SET_DEFAULTS, SetFlags
from pyflexvl.cli.waiting import bounds_text, live_bounds
from pyflexvl.cli.windows import index_windows
from pyflexvl.errors import InfeasibleError, InputError
from pyflexvl.io.text import chance, figure

if TYPE_CHECKING:
    import pandas as pd

    from pyflexvl.io.results.index import IndexResult

_SHOWN = 8


def index(
    case: CaseName,
    /,
    *,
    model: ModelFlags = MODEL_DEFAULTS,
    uncertainty: SetFlags = SET_DEFAULTS,
    foresight: Foresight = "full",
    method: Method = "auto",
    engine: EngineName = "highs",
    time_limit: TimeLimit = None,
    gap: Annotated[
        float | None, Parameter(help="Stop once the index is known to within this share, as 0.01.")
    ] = None,
    out: Annotated[
        Path | None,
        Parameter(
            help="Save the result with its proof, as JSON for pyflexvl verify. With --window, "
            "the table as CSV; an interrupted run then resumes."
        ),
    ] = None,
    window: Annotated[
        int | None,
        Parameter(help="Give an index for every N periods (24 for each day), by default to 1%."),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    json: Json = False,
    figures: FigureFlags = FIGURE_DEFAULTS,
) -> None:
    """How far loads can stray from forecast before no dispatch is feasible.

    The answer is the flexibility index. By default an index of 1 means that every load may be up
    to 50% above or below its nominal value, all at once, and an index of 0.1 means 5%.
    """
    from pyflexvl.io.results.codec import plain
    from pyflexvl.studies.problem import check_solving, checked_gap, gain_percent

    started = time.monotonic()
    check_solving(method, time_limit)
    checked_gap(gap)
    figures.check(out)
    if out is not None:
        check_output(out, case, model, uncertainty)
    if window is not None and foresight == "none":
        raise InputError(
            "--window needs full foresight. For one day without it, give --periods FIRST-LAST."
        )
    if window is not None:
        solving = {"method": method, "engine": engine, "time_limit": time_limit}
        running = {"jobs": jobs, "scheduler": scheduler} | ({} if gap is None else {"gap": gap})
        index_windows(case, window, out, model, uncertainty, figures, json, **solving, **running)
        return
    if jobs is not None or scheduler is not None:
        raise InputError("--jobs and --scheduler share out windows. Add --window, or drop them.")
    grid, options = model.load(case)
    chosen = uncertainty.load(grid, model)

    def solve(by: str, title: str) -> IndexResult:
        left = None if time_limit is None else max(started + time_limit - time.monotonic(), 1e-3)
        with slow_notice(time_limit), live_bounds(title) as progress:
            return fx.flexibility_index(
                grid,
                uncertainty=chosen,
                foresight=foresight,
                method=by,
                engine=engine,
                time_limit=left,
                gap=gap,
                progress=progress,
                **options,
            )

    result, base, asked = solve(method, "index"), math.nan, options.copy()
    if out is not None:
        result.to_json(out)
        note(f"Result written to {out}{'' if result.proof else ', with no proof'}")
    if options["links"] or options["providers"]:
        options["links"], options["providers"] = (), ()
        try:
            base = solve("auto", "the base index").index
        except KeyboardInterrupt:
            _describe(result, "", gap)
            raise
        except InfeasibleError:
            note(f"Without the {_added(model)}, this case is infeasible at nominal load.")
    gain = gain_percent(result.index, base)
    if result.status == "bounded" and not (gap and result.gap <= gap):
        note("Only a range for the index is known. Its lower end is the cautious figure.")
    if json:
        say_json(
            result.as_dict(proof=False) | {"base_index": plain(base), "gain_percent": plain(gain)}
        )
    else:
        _describe(result, _against_base(base, gain, model), gap)
    links = asked["links"]
    figures.draw(lambda figure: fx.plots.index_summary(grid, result, links=links, figure=figure))
    if figures.report is not None:
        fx.plots.index_report(
            grid,
            result,
            figures.report,
            links=links,
            base_index=base,
            clearing=nominal_clearing(grid, asked),
            settings=given_flags(
                model,
                uncertainty,
                time_limit=time_limit,
                gap=gap,
                foresight=None if foresight == "full" else foresight,
            ),
        )
        note(f"Report written to {figures.report}")


def _describe(result: IndexResult, against_base: str, gap: float | None) -> None:
    blind = ", without foresight" if result.foresight == "none" else ""
    say(f"{result.case}, convention {result.convention}, engine {result.engine}{blind}")
    if result.status == "bounded" and gap and result.gap <= gap:
        say(f"index {bounds_text(result.lower, result.upper)}, within the {gap * 100:g}% asked for")
    elif result.status == "bounded":
        status = ", bounded" if math.isfinite(result.upper) else " (status bounded)"
        say(f"index {bounds_text(result.lower, result.upper)}{status}")
    else:
        say(f"index {result.index:.6f}, {result.status}{against_base}")
    meaning = f"at the least, {result.meaning}" if result.status == "bounded" else result.meaning
    say(f"{meaning[0].upper()}{meaning[1:]}.")
    if blind:
        say_with_foresight(result)
    if result.caveat:
        say(result.caveat)
    if result.confidence is not None:
        say(f"A Gaussian error lies in this set with probability {chance(result.confidence)}.")
        say("A dispatch is at least that likely to exist; pyflexvl probability says how likely.")
    if result.budget_error:
        error = f"{result.budget_error:,.2f}"
        say(f"The budget takes cost curves as straight pieces, which add at most {error} to cost.")
    if result.paths is not None and "path 2" in result.paths:
        say_paths(result.paths)
    elif len(result.worst_case):
        say(f"\nWorst case found: {_changes(result.worst_case['change'])}.")
    if len(result.limiting):
        shown = result.limiting.head(_SHOWN).itertuples()
        rows = ((row.name, row.direction, f"{row.sensitivity:.3g}") for row in shown)
        say_table(["limited by", "direction", "index gain per MW added"], rows, left=2)
        if len(result.limiting) > _SHOWN:
            say(f"  and {len(result.limiting) - _SHOWN} more, which --json lists")


def _added(model: ModelFlags) -> str:
    """What the base index goes without, in the flags' own words."""
    given = {"links": model.link or model.links, "storage": model.storage, "fleet": model.fleet}
    return " and ".join(name for name, flag in given.items() if flag)


def _against_base(base: float, gain: float, model: ModelFlags) -> str:
    if math.isnan(base):
        return ""
    lead = f", {gain:+.1f}% on the base" if math.isfinite(gain) else "; the base is"
    return f"{lead} {base:.6f} without the {_added(model)}"


def _changes(change: pd.Series) -> str:
    """How many loads and renewables rise and fall, and by how much."""
    is_renewable = change.index.get_level_values("bus").astype(str).str.startswith("g")
    parts = []
    for noun, values in (("load", change[~is_renewable]), ("renewable", change[is_renewable])):
        for verb, moved in (("rise", values[values > 0]), ("fall", -values[values < 0])):
            amount = figure(moved.sum(), ",.1f" if moved.sum() >= 1 else ".2g")
            if len(moved) == 1:
                parts.append(f"1 {noun} {verb}s by {amount} MW")
            elif len(moved):
                parts.append(f"{len(moved):,} {noun}s {verb} by {amount} MW in all")
    if not parts:
        return "the nominal load itself"
    timed = change.index.get_level_values("period").nunique() > 1
    return "; ".join(parts) + " (summed over periods)" * timed
