"""``pyflexvl crosscheck``."""

from __future__ import annotations

import math
from typing import Annotated

from cyclopts import Parameter

import pyflexvl as fx
from pyflexvl.cli.options import MODEL_DEFAULTS, CaseName, Foresight, Json, ModelFlags
from pyflexvl.cli.output import note, say, say_json, say_table
from pyflexvl.cli.set_options import SET_DEFAULTS, SetFlags


def crosscheck(
    case: CaseName,
    /,
    *,
    model: ModelFlags = MODEL_DEFAULTS,
    uncertainty: SetFlags = SET_DEFAULTS,
    foresight: Foresight = "full",
    time_limit: Annotated[
        float | None, Parameter(help="Seconds for each index. By default 60 by auto, and 5 by kkt.")
    ] = None,
    json: Json = False,
) -> int:
    """Run both engines and both methods. The exit code is 1 if they disagree."""
    from pyflexvl.io.results.codec import plain

    grid, options = model.load(case, costs=True)
    table = fx.crosscheck(
        grid,
        uncertainty=uncertainty.load(grid, model),
        foresight=foresight,
        time_limit="short" if time_limit is None else time_limit,
        progress=note,
        **options,
    )
    agree, convention = bool(table["agrees"].all()), options["convention"] or grid.convention
    for reason in table["note"][table["note"] != ""].unique():
        note(reason)
    if json:
        rows = [{key: plain(v) for key, v in row.items()} for row in table.to_dict("records")]
        about = {"case": grid.name, "convention": convention, "foresight": foresight}
        say_json(about | {"agree": agree, "rows": rows})
        return 0 if agree else 1
    say(f"{grid.name}, convention {convention}{', without foresight' * (foresight == 'none')}")
    say_table(
        ["quantity", "method", "engine", "status", "value", "seconds", "agrees"],
        (
            (*row[1:4], row.status, _value(row.lower, row.upper, row.status),
             f"{row.seconds:.2f}", "yes" if row.agrees else "NO")
            for row in table.itertuples()
        ),
        left=4,
    )  # fmt: skip
    say("The engines agree." if agree else "The engines DISAGREE.")
    if agree and (table["status"] == "bounded").any():
        say("Where an index is only bounded, no more is checked than that the bounds overlap.")
        say("A longer --time-limit may close them.")
    return 0 if agree else 1


def _value(lower: float, upper: float, status: str) -> str:
    if math.isnan(lower):
        return ""
    return f"{lower:.6g} to {upper:.6g}" if status == "bounded" else f"{upper:.9g}"
