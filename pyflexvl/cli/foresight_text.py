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
    from pyflexvl.io.results.paths import outlines

    every, rows = outlines(paths), []
    for path in every[:_SHOWN]:
        parts = f"from {path.parent} in period {path.parts}" if path.parent else ""
        changes = path.change.loc[path.parts or 0 :].round(1)
        moves = [f"{mw:+,.1f} in {period}" for period, mw in changes.items() if mw]
        more = len(moves) - _SHOWN_PERIODS
        course = ", ".join(moves[:_SHOWN_PERIODS]) + f", and {more} more" * (more > 0)
        rows.append((path.name, parts, course or "none in total"))
    which = "both" if len(every) == 2 else f"all {len(every)}"
    say(f"\nBeyond this, no early decision can serve {which} of these load paths:")
    say_table(["", "parts", "change in net load (MW), by period"], rows, left=3)
    if len(every) > _SHOWN:
        say(f"  and {len(every) - _SHOWN} more, which --json lists")
