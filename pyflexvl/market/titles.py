"""How results name elements, as "69-75" or "4 at bus 10", and the way that a limit binds."""

from __future__ import annotations

import re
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
        units = case.generators
        self.units = {
            number: title_at_bus(number, name, bus)
            for number, name, bus in zip(units.index, units["name"], units["bus"], strict=True)
        }

    def link(self, link: Link) -> str:
        return str(link) if self._timed else f"{link.from_bus} -> {link.to_bus}"


def title_at_bus(number: int, name: str, bus: int) -> str:
    """A generator or a store."""
    return f"{number}{f' ({name})' if name else ''} at bus {bus}"


def direction(name: str, side: str) -> str:
    """In words, which way a limit is reached or passed on its "upper" or "lower" ``side``.

    It goes by the limit's name alone, so that it serves both engines and stored results.
    """
    upper = side == "upper"
    if ends := re.match(r"(DC )?line (-?\d+)-(-?\d+)", name):
        is_dc, start, end = ends.groups()
        if upper:
            return f"from {start} to {end}"
        # A DC line's lower limit need not be a flow the other way.
        return f"least flow from {start} to {end}" if is_dc else f"from {end} to {start}"
    if name.startswith("ramp of generator"):
        return "ramping up" if upper else "ramping down"
    return "at maximum" if upper else "at minimum"


def overload_text(name: str, side: str | None, megawatts: float) -> str:
    """Such as "line 4-5 by 72 MW from 5 to 4". Only a line's overload has a direction."""
    way = f" {direction(name, side)}" if side and name.startswith("line ") else ""
    return f"{name} by {megawatts:,.6g} MW{way}"


def _line_titles(lines: pd.DataFrame) -> dict[int, str]:
    ends = list(zip(lines["from_bus"].tolist(), lines["to_bus"].tolist(), strict=True))
    count = Counter(frozenset(pair) for pair in ends)
    return {
        number: f"{a}-{b}" + (f" (no. {number})" if count[frozenset((a, b))] > 1 else "")
        for number, (a, b) in zip(lines.index.tolist(), ends, strict=True)
    }
