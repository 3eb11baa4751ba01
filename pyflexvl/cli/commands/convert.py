"""``pyflexvl convert``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import pyflexvl as fx
from pyflexvl.cli.options import CaseName
from pyflexvl.cli.output import held_warnings, say


def convert(
    case: CaseName, /, *, out: Annotated[Path, Parameter(help="The .json file to write.")]
) -> None:
    """Write any case as pyflexvl's own JSON, which the Julia package also reads."""
    from pyflexvl.cli.summary import case_summary

    with held_warnings():
        grid = fx.convert(case, out)
        say(case_summary(grid, grid.periods))
    say(f"Written to {out}")
