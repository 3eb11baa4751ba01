"""``pyflexvl site``."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

import pyflexvl as fx
from pyflexvl.cli.commands.sweep import CANDIDATE_DEFAULTS, CandidateFlags
from pyflexvl.cli.options import MODEL_DEFAULTS, CaseName, Json, ModelFlags, TimeLimit
from pyflexvl.cli.output import pair_ends, pairs_key, say, say_json, say_table, slow_notice
from pyflexvl.cli.set_options import SET_DEFAULTS, SetFlags

if TYPE_CHECKING:
    import pandas as pd

    from pyflexvl.studies.siting import Siting

_SCALARS = (
    *("index", "lower", "upper", "status", "base_index", "gain_percent", "certified"),
    *("target", "fewest", "case", "convention"),
)


def site(
    case: CaseName,
    /,
    *,
    k: Annotated[int | None, Parameter(name="-k", help="How many pairs to choose.")] = None,
    target: Annotated[
        float | None, Parameter(help="Find the fewest pairs that reach this index.")
    ] = None,
    pairs: CandidateFlags = CANDIDATE_DEFAULTS,
    model: ModelFlags = MODEL_DEFAULTS,
    uncertainty: SetFlags = SET_DEFAULTS,
    time_limit: TimeLimit = None,
    json: Json = False,
) -> None:
    """The k pairs of links that together raise the index most, or the fewest for a target."""
    from pyflexvl.io.results.codec import plain

    grid, options = model.load(case)
    with slow_notice(time_limit):
        result = fx.site(
            grid,
            pairs.load(grid),
            k,
            target=target,
            share=model.share,
            uncertainty=uncertainty.load(grid, model),
            time_limit=time_limit,
            **options,
        )
    if not json:
        _describe(result)
        say(f"\n{pairs_key(model.share)}")
        return

    def records(table: pd.DataFrame) -> list[dict[str, Any]]:
        return [{key: plain(v) for key, v in row.items()} for row in table.to_dict("records")]

    tables = {"links": records(result.pairs), "greedy": records(result.greedy)}
    say_json({name: plain(getattr(result, name)) for name in _SCALARS} | tables)


def _describe(result: Siting) -> None:
    say(f"{result.case}, convention {result.convention}, base index {result.base_index:.6f}")
    count = len(result.pairs)
    if not result.certified:
        say(
            "Not certified: this choice's index rests on the solver's word, with no proof to check."
        )
    if result.status == "unreachable":
        say(f"No choice of these candidates reaches an index of {result.target:g}.")
    elif result.target is not None and result.status == "bounded":
        say(f"Not settled: an index of {result.target:g} needs at least {result.fewest} pairs.")
    elif result.target is not None:
        say(f"The fewest pairs that reach an index of {result.target:g}: {count}, proved.")
    elif result.status == "bounded":
        say(f"Not settled: the best choice gives {result.lower:.6f} to {result.upper:.6f}.")
    else:
        say(f"The best choice of {count}, {result.status}.")
    if count:
        gain = f", {result.gain_percent:+.1f}%" if math.isfinite(result.gain_percent) else ""
        say(f"\nThese give index {result.index:.6f}{gain}:")
        say_table(["from", "to"], map(pair_ends, result.pairs.to_dict("records")), left=2)
    if len(result.greedy):
        say("\nFor comparison, adding the best single pair again and again gives:")
        rows = (
            (*pair_ends(row), f"{row['index']:.6f}") for row in result.greedy.to_dict("records")
        )
        say_table(["from", "to", "index"], rows, left=2)
