"""``pyflexvl centre``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

import pyflexvl as fx
from pyflexvl.cli.options import (
    MODEL_DEFAULTS,
    CaseName,
    EngineName,
    Json,
    ModelFlags,
    check_output,
)
from pyflexvl.cli.output import say, say_json, say_table
from pyflexvl.cli.set_options import labels
from pyflexvl.io.text import write_whole

_SHOWN = 10


def centre(
    case: CaseName,
    /,
    *,
    kind: Annotated[
        Literal["analytic", "feasible"],
        Parameter(help="Leave the most margin on all limits together, or on the tightest one."),
    ] = "analytic",
    uncertain: Annotated[
        str | None, Parameter(help="The only loads that move, as `3,7` or `3@17,3@18`.")
    ] = None,
    nonnegative: Annotated[bool, Parameter(help="Keep the loads that move at 0 or more.")] = False,
    out: Annotated[Path | None, Parameter(help="Write the loads as a CSV for --loads.")] = None,
    model: ModelFlags = MODEL_DEFAULTS,
    engine: EngineName = "highs",
    json: Json = False,
) -> None:
    """The loads that would leave the grid furthest from its limits."""
    import pandas as pd

    from pyflexvl.grid.scenario import Scenario

    if out:
        check_output(out, case, model)
    grid, options = model.load(case)
    only, scenario = labels(uncertain), Scenario.of(grid, options)
    point = fx.centre(grid, kind, only=only, nonnegative=nonnegative, engine=engine, **options)
    depth = fx.psi(grid, point.to_numpy(), engine=engine, **options)
    if out:
        loads = point.to_numpy()[: grid.loads.size].reshape(grid.loads.shape)
        write_whole(out, pd.DataFrame(loads, grid.loads.index, grid.loads.columns).to_csv())
    table = pd.DataFrame({"nominal": scenario.nominal(), "centre": point}).reset_index()
    about = {"case": grid.name, "convention": scenario.convention, "engine": engine}
    if json:
        say_json(about | {"kind": kind, "psi": depth, "centre": table.to_dict("records")})
        return
    say("{case}, convention {convention}, engine {engine}".format(**about))
    spare = f": every limit can be kept with {-depth:.6g} MW to spare" * (depth < 0)
    say(f"{kind} centre, with psi {depth:.6g} MW{spare}")
    change = (table["centre"] - table["nominal"]).abs()
    moved = table.loc[change[change > 1e-6].sort_values(ascending=False).index]
    if len(moved):
        shown = moved.head(_SHOWN).itertuples()
        rows = ((f"{r.bus}@{r.period}", f"{r.nominal:.1f}", f"{r.centre:.1f}") for r in shown)
        say_table(["bus@period", "nominal MW", "centre MW"], rows)
    else:
        say("The nominal point is such a centre.")
    if len(moved) > _SHOWN:
        say(f"  and {len(moved) - _SHOWN} more that move less, which --json and --out list")
