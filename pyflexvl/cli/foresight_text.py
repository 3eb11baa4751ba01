"""What ``index`` prints of a result without foresight."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from pyflexvl.cli.output import say, say_table

if TYPE_CHECKING:
    import pandas as pd

    from pyflexvl.io.results.index import IndexResult

_SHOWN = 8
_SHOWN_PERIODS = 4


def say_with_foresight(result: IndexResult) -> None:
    if math.isnan(result.with_foresight):
        ends = f"{result.with_foresight_lower:.6f} and {result.with_foresight_upper:.6f}"
        say(f"With foresight it would be between {ends}.")
    else:
        say(f"With foresight it would be {result.with_foresight:.6f}.")


def say_paths(paths: pd.DataFrame) -> None:
    """Where each path parts from the earlier ones, and its total change from there on."""
    values = paths.drop(columns=["stage", "nominal"])
    totals = values.sub(paths["nominal"], axis=0).groupby(paths["stage"]).sum()
    rows = []
    for number, name in enumerate(values.columns[:_SHOWN]):
        differ = values.iloc[:, :number].ne(values[name], axis=0).groupby(paths["stage"]).any()
        partings = differ.idxmax()
        start = partings.max() if number else totals.index[0]
        parts = f"from {partings.idxmax()} in period {start}" if number else ""
        moves = [f"{mw:+,.1f} in {t}" for t, mw in totals[name].loc[start:].items() if mw]
        more = len(moves) - _SHOWN_PERIODS
        course = ", ".join(moves[:_SHOWN_PERIODS]) + f", and {more} more" * (more > 0)
        rows.append((name, parts, course or "none"))
    say(f"\nBeyond this, no early decision can serve all {values.shape[1]} of these load paths:")
    say_table(["", "parts", "change in MW, by period"], rows, left=3)
    if values.shape[1] > _SHOWN:
        say(f"  and {values.shape[1] - _SHOWN} more, which --json lists")
