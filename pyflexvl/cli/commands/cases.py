"""``pyflexvl cases``."""

from __future__ import annotations

import pyflexvl as fx
from pyflexvl.cli.output import say_table


def cases() -> None:
    """List the cases that can be named without a file."""
    table = fx.list_cases()
    say_table(list(table.columns), table.itertuples(index=False), left=len(table.columns))
