"""A case's lines, found as lists of outages name them."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.case import Case
from pyflexvl.grid.outages import Outage
from pyflexvl.io.files import Notes, quoted
from pyflexvl.io.sheets.labels import whole_number

_WITH_VOLTAGE = re.compile(r"(.*[^\d.]|.{12}) ?(\d+\.?\d*)")


class _Line(NamedTuple):
    start: int
    end: int
    circuit: str
    on: bool


class Lines:
    """Finds lines by number, name or ends. Those out of service are found too."""

    def __init__(self, case: Case, notes: Notes) -> None:
        self.case, self.notes = case, notes
        self._lines: dict[int, _Line] = {}
        self._named: dict[str, list[int]] = defaultdict(list)
        self._at: dict[int, list[int]] = defaultdict(list)
        self._buses: dict[str, list[int]] = defaultdict(list)
        for table in (case.lines, case.open_lines.drop(case.lines.index, errors="ignore")):
            columns = table[["from_bus", "to_bus", "circuit", "name"]]
            for number, start, end, circuit, name in columns.itertuples():
                self._lines[number] = _Line(start, end, folded(circuit), table is case.lines)
                self._named[folded(name)].append(number)
                for bus in {start, end}:
                    self._at[bus].append(number)
        for bus, name in case.buses["name"].items():
            self._buses[folded(name)].append(bus)
        used = case.loads.any() | (case.buses["shunt_mw"] != 0)
        self._injecting = {*case.buses.index[used], *case.generators["bus"], *case.storage["bus"]}
        self._injecting |= {*case.dc_lines["from_bus"], *case.dc_lines["to_bus"]}

    def outage(self, lines: Iterable[int], name: str, others: Sequence[str], place: str) -> Outage:
        """The loss of these lines and of ``others``, such as "a generator", listed at ``place``."""
        listed = list(lines)
        lost = [line for line in listed if self._lines[line].on]
        if lost and not others:
            if len(lost) < len(listed):
                self.notes.remarks.append(
                    "Some outages include lines that are already out of service, and lose the rest."
                )
            return Outage(lost, name=name)
        idle = "a line that is already out of service" if listed else "no element"
        what = " and ".join(dict.fromkeys(others)) or idle
        return Outage(lost, name=name or place, unmodelled=what)

    def numbered(self, number: int) -> int:
        """The line of this number."""
        if number not in self._lines:
            raise InputError(
                f"Case {self.case.name} has no line {number}. Lines are numbered by their row in "
                f"the file, from {min(self._lines, default=1)} to {max(self._lines, default=0)}."
            )
        return number

    def is_name(self, label: str) -> bool:
        """Whether some line has this name."""
        return bool(label) and folded(label) in self._named

    def has_name(self, line: int, label: str) -> bool:
        """Whether ``label`` is the name of this line."""
        return line in self._named.get(folded(label), ())

    def named(self, name: str) -> list[int]:
        """The line of this name, or the windings of the three-winding transformer."""
        if not self.is_name(name):
            raise InputError(
                f"Case {self.case.name} has no line named {quoted(name)}. Give a line's number, "
                "name or ends."
            )
        found = self._named[folded(name)]
        if len(found) == 1:
            return found
        for star in self._lines[found[0]][:2]:
            if self._is_star(star) and set(self._at[star]) == set(found):
                return self._opening(star)
        raise InputError(f"Lines {listing(found)} are all named {quoted(name)}. Give the number.")

    def joins(self, line: int, start: str, end: str) -> bool:
        """Whether this line runs between these buses."""
        return line in self._between(start, end)

    def between(self, start: str, end: str, circuit: str = "", default: str = "") -> int:
        """The line between two buses. ``default`` is the circuit if none is given."""
        found = self._between(start, end)
        return self._circuit(found, circuit, default, f"line between buses {start} and {end}")

    def windings(
        self, ends: Sequence[str], circuit: str, default: str, *, whole: bool
    ) -> list[int]:
        """What to open of a three-winding transformer: all of it, or the first bus's winding."""
        stars = {}
        for buses in product(*map(self._bus, ends)):
            for arm in self._at.get(buses[0], ()):
                star = self._far(arm, buses[0])
                if self._is_star(star) and {self._far(k, star) for k in self._at[star]} == {*buses}:
                    stars[arm] = star
        what = f"three-winding transformer between buses {listing(ends)}"
        arm = self._circuit(sorted(stars), circuit, default, what)
        return self._opening(stars[arm]) if whole else [arm]

    def _between(self, start: str, end: str) -> list[int]:
        pairs = product(self._bus(start), self._bus(end))
        return sorted({k for a, b in pairs for k in self._at.get(a, ()) if self._far(k, a) == b})

    def _bus(self, label: str) -> list[int]:
        """The buses that a number or name may mean. PSS/E writes the voltage after a name."""
        number = whole_number(label.removeprefix("-"))
        if number is not None:
            return [number]
        shortened = _WITH_VOLTAGE.fullmatch(label)
        for name in map(folded, (label, shortened[1] if shortened else "")):
            if name and name in self._buses:
                return self._buses[name]
        problem = f"has no bus named {quoted(label)}" if label else "needs both ends of a line"
        raise InputError(f"Case {self.case.name} {problem}. Give the bus's number.")

    def _far(self, line: int, bus: int) -> int:
        start, end = self._lines[line][:2]
        return end if start == bus else start

    def _circuit(self, found: list[int], circuit: str, default: str, what: str) -> int:
        """One of the parallel lines ``found``."""
        if not found:
            raise InputError(
                f"Case {self.case.name} has no {what}. Correct the buses, or remove the outage."
            )
        ids = [self._lines[line].circuit for line in found]
        wanted = folded(circuit).removesuffix(".0") or (default if default in ids else "")
        if not wanted:
            fitting = [line for line in found if self._lines[line].on] or found[:1]
        elif any(ids):
            fitting = [line for line, own in zip(found, ids, strict=True) if own == wanted]
        elif len({frozenset(self._lines[line][:2]) for line in found}) > 1:
            fitting = found
        else:
            place = whole_number(wanted)
            fitting = found if place is None else found[place - 1 : place]
            if len(found) > 1:
                self.notes.remarks.append(
                    "The case has no circuit ids, so circuit 1 is taken as the first of parallel "
                    "lines in its file, circuit 2 as the second, and so on."
                )
        if len(fitting) == 1:
            return fitting[0]
        known = [own.upper() for own in ids] if any(ids) else range(1, len(found) + 1)
        options = listing([f"line {k} (circuit {c})" for k, c in zip(found, known, strict=True)])
        problem = (
            "more than one " + what if fitting else f"no circuit {quoted(circuit)} of a {what}"
        )
        raise InputError(
            f"Case {self.case.name} has {problem}: there is {options}. Give the circuit, or the "
            "line's number."
        )

    def _is_star(self, bus: int) -> bool:
        return len(self._at[bus]) == 3 and bus not in self._injecting

    def _opening(self, star: int) -> list[int]:
        """The fewest windings whose loss stops all flow through a transformer.

        Losing all three would cut off its star point, which would count as a split of the grid.
        """
        arms = [arm for arm in self._at[star] if self._lines[arm].on]
        carrying = [arm for arm in arms if self._leads_on(self._far(arm, star))]
        return carrying[:-1] or arms[:1] or self._at[star]

    def _leads_on(self, bus: int) -> bool:
        return bus in self._injecting or sum(self._lines[line].on for line in self._at[bus]) > 1


def folded(label: str) -> str:
    """A name without what typing changes: letter case, spacing, quotes and a final full stop."""
    plain = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
    return plain.strip("'\" ").removesuffix(".")
