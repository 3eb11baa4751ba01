"""How elements are named in results: "69-75", "4 at bus 10", "74->17"."""

from __future__ import annotations

from collections import Counter

import pandas as pd

from pyflexvl.grid.case import Case
from pyflexvl.grid.links import Link


class Titles:
    """Names by element number. Parallel lines are told apart by their number."""

    def __init__(self, case: Case) -> None:
        self._timed = case.periods > 1
        self.lines = _line_titles(case.lines)
        self.dc_lines = _line_titles(case.dc_lines)
        self.units = {
            number: title_at_bus(number, name, bus)
            for number, bus, name in case.generators[["bus", "name"]].itertuples()
        }

    def link(self, link: Link) -> str:
        return str(link) if self._timed else f"{link.from_bus} -> {link.to_bus}"


def title_at_bus(number: int, name: str, bus: int) -> str:
    """A generator or a store."""
    return f"{number}{f' ({name})' if name else ''} at bus {bus}"


def _line_titles(lines: pd.DataFrame) -> dict[int, str]:
    ends = list(zip(lines["from_bus"].tolist(), lines["to_bus"].tolist(), strict=True))
    count = Counter(frozenset(pair) for pair in ends)
    return {
        number: f"{a}-{b}" + (f" (no. {number})" if count[frozenset((a, b))] > 1 else "")
        for number, (a, b) in zip(lines.index.tolist(), ends, strict=True)
    }
