"""``pyflexvl bottlenecks``."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

import pyflexvl as fx
from pyflexvl.cli.options import MODEL_DEFAULTS, CaseName, EngineName, Json, ModelFlags
from pyflexvl.cli.output import progress_bar, say, say_json, say_table
from pyflexvl.cli.set_options import SET_DEFAULTS, SetFlags
from pyflexvl.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = 4
_ELEMENT_HELP = (
    "Add the MW here, not to the limiting elements: line, generator, minimum, ramp, link or "
    "dc-line with its number, as `line:116`. Repeatable."
)


def bottlenecks(
    case: CaseName,
    /,
    *,
    levels: Annotated[
        int, Parameter(help="How many times to list the limits reached, and lift them.")
    ] = 5,
    mw: Annotated[float, Parameter(help="The capacity to add to each element in turn.")] = 1.0,
    element: Annotated[tuple[str, ...], Parameter(help=_ELEMENT_HELP, show_default=False)] = (),
    model: ModelFlags = MODEL_DEFAULTS,
    uncertainty: SetFlags = SET_DEFAULTS,
    engine: EngineName = "highs",
    time_limit: Annotated[
        float | None, Parameter(help="Seconds for the ranking, and for each element's index.")
    ] = None,
    json: Json = False,
) -> None:
    """What limits the index, what would limit it next, and what one more MW buys."""
    from pyflexvl.grid.checks import whole
    from pyflexvl.io.results.codec import plain

    whole(levels, "--levels", minimum=1)
    elements = [_element(text) for text in element] or None
    grid, options = model.load(case)
    given: dict[str, Any] = {
        "uncertainty": uncertainty.load(grid, model),
        "engine": engine,
        **options,
    }
    with progress_bar("elements") as progress:
        gains = fx.capacity_gains(
            grid, mw, elements=elements, time_limit=time_limit, progress=progress, **given
        )
    ranking = fx.rank_bottlenecks(grid, levels, time_limit=time_limit, **given)
    if json:
        tables = {
            key: [{name: plain(v) for name, v in row.items()} for row in table.to_dict("records")]
            for key, table in (("ranking", ranking), ("gains", gains))
        }
        say_json({name: plain(value) for name, value in gains.attrs.items()} | tables)
    else:
        _describe(ranking, gains)


def _element(text: str) -> tuple[str, int]:
    parts = re.fullmatch(r"([a-z-]+):([0-9]+)", text.strip().lower())
    if not parts:
        raise InputError(f"--element is {text!r}. Give KIND:NUMBER, such as line:116.")
    return parts[1].replace("dc-line", "DC line"), int(parts[2])


def _index(row: pd.Series) -> str:
    if row["status"] == "bounded":
        return f"{row['lower']:.6f} to {row['upper']:.6f}"
    return f"{row['index']:.6f}"


def _describe(ranking: pd.DataFrame, gains: pd.DataFrame) -> None:
    about = gains.attrs
    say(f"{about['case']}, convention {about['convention']}, engine {about['engine']}")
    if not len(ranking):
        say("No limit bounds the index.")
        return
    for rank, limits in ranking.groupby("rank"):
        lead = "As the grid stands" if rank == 1 else "With all of the limits above lifted"
        names = [f"{row.name} ({row.direction})" for row in limits.itertuples() if row.name]
        say(f"\n{rank}. {lead}: index {_index(limits.iloc[0])}, limited by")
        for name in names[:_SHOWN] or ["no limit that is known"]:
            say(f"     {name}")
        if len(names) > _SHOWN:
            say(f"     and {len(names) - _SHOWN} more, which --json lists")
    if len(gains):
        say(f"\nWith {about['mw']:g} MW more in one element:")
        rows = (
            (
                row["name"],
                _index(row),
                "" if math.isnan(row["gain_per_mw"]) else f"{row['gain_per_mw']:.3g}",
                f"{row['dual_rate']:.3g}",
            )
            for _, row in gains.iterrows()
        )
        say_table(["element", "index", "gain per MW", "dual rate"], rows)
        say("The gain is found by solving again. The dual rate is an estimate of it.")
