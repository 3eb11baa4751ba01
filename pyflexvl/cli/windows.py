"""``pyflexvl index --window``: the index of each window of a horizon."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyflexvl as fx
from pyflexvl.cli.figure_options import FigureFlags
from pyflexvl.cli.options import ModelFlags
from pyflexvl.cli.output import say, say_json, say_table
from pyflexvl.cli.running import outages_already_told, resumable
from pyflexvl.cli.set_options import SetFlags
from pyflexvl.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = 10


def index_windows(
    case: str,
    window: int,
    out: Path | None,
    model: ModelFlags,
    uncertainty: SetFlags,
    figures: FigureFlags,
    json: bool,
    **solving: Any,
) -> None:
    """Run the command, whose outputs are checked. ``solving`` goes to ``index_by_window``."""
    from pyflexvl.grid.checks import whole
    from pyflexvl.io.results.codec import encode_table
    from pyflexvl.io.results.stored import header

    if figures.report is not None:
        raise InputError("--report is for one index. Use --plot, or choose a window by --periods.")
    grid, options = model.load(case, settle=False)
    first = grid.with_periods(0, min(whole(window, "--window", minimum=1), grid.periods) - 1)
    chosen = uncertainty.load(first, model)
    with resumable("windows", out) as running, outages_already_told():
        table = fx.index_by_window(
            grid, window, uncertainty=chosen, **solving, **running, **options
        )
        if out is not None:
            fx.write_windows(table, out)
    if json:
        rows = encode_table(table.astype({"time": str} if "time" in table else {}))["rows"]
        say_json(header("pyflexvl.windows") | table.attrs | {"windows": rows})
    else:
        _describe(table, out)
    figures.draw(lambda figure: fx.plots.windows_summary(table, figure=figure))


def _describe(table: pd.DataFrame, out: Path | None) -> None:
    about = table.attrs
    say(f"{about['case']}, convention {about['convention']}, windows of {about['window']} periods")
    tightest = table.sort_values("upper", na_position="first", kind="stable").head(_SHOWN)
    say("The tightest windows:")
    rows = (
        (
            f"{row['first_period']}-{row['last_period']}",
            f"{row['time']:%Y-%m-%d %H:%M}" if "time" in row else "",
            row["limited_by"],
            _index(row),
        )
        for row in tightest.to_dict("records")
    )
    say_table(["periods", "from" * ("time" in table), "limited by", "index"], rows, left=3)
    if tightest["limited_by"].str.contains(r"hour \d").any():
        say("A limit's hour counts from 0 at the start of its window.")
    counts = ", ".join(f"{n} {status}" for status, n in table["status"].value_counts().items())
    written = "" if out is None else f" written to {out}"
    say(f"{len(table)} window{'s' * (len(table) > 1)}{written}: {counts}")
    if len(bounded := table[table["status"] == "bounded"]):
        widest = (1 - bounded["lower"] / bounded["upper"]).max()
        say(f"Where only bounds are known, they are at most {100 * widest:.2g}% apart.")


def _index(row: dict[str, Any]) -> str:
    if row["status"] == "bounded":
        return f"{row['lower']:.6f} to {row['upper']:.6f}"
    return f"{row['index']:.6f}" if row["status"] == "proved" else row["status"]
