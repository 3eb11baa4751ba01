"""PSS/E RAW files, revisions 29 to 35.

Sections are told by their order, as PSS/E tells them. powerio 0.11 goes by the comments between
them instead, and without those returns the buses alone.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case
from pyflexvl.io.cases.draft import Draft, star
from pyflexvl.io.files import Notes, quoted

_FIELD = re.compile(r"""\s*(?:'((?:[^']|''|'(?=[A-Za-z]))*)'|"([^"]*)"|([^\s,/]+)|(?=,))\s*,?""")
_LEFT_OUT = {
    "vsc": "VSC DC lines",
    "impedance correction": "impedance correction tables",
    "multi-terminal": "multi-terminal DC lines",
    "facts": "FACTS devices",
    "gne": "GNE devices",
    "induction": "induction machines",
}


@dataclass(frozen=True)
class _Record:
    """One line's fields. A field that is empty or absent takes its default."""

    line: int
    fields: list[str]
    comment: str

    def text(self, at: int) -> str:
        return self.fields[at] if at < len(self.fields) else ""

    def number(self, at: int, default: float | None = 0.0) -> float:
        if not self.text(at) and default is not None:
            return default
        try:
            return float(self.text(at))
        except ValueError:
            raise InputError(
                f"Line {self.line}, field {at + 1} holds {quoted(self.text(at))}. Give a number, "
                "and check that line 1 states the file's true revision."
            ) from None

    def bus(self, at: int) -> float:
        """A bus number, whose sign only marks the metered end."""
        return abs(self.number(at, None))


def case_from_raw(text: str, name: str, notes: Notes) -> Case:
    """The case in a RAW file. It has no costs, so its generators are free."""
    lines = [(n, s) for n, s in enumerate(text.split("\n"), 1) if not s.lstrip().startswith("@!")]
    header = _record(*lines[0])
    stated = re.findall(r"PSS\S*E\S*[- ](\d\d)\b", header.comment)
    revision = header.number(2, float(stated[0]) if stated else 0.0)
    if not 29 <= revision <= 35:
        found = f"revision {revision:g}" if revision else "no revision"
        raise InputError(
            f"Line 1 states {found}, and PSS/E RAW revisions 29 to 35 are read. Write the "
            "revision as the line's third field, or save the case in one of those."
        )
    if header.number(0):
        raise InputError("The file holds changes to another case (IC = 1). Save a base case.")
    records = [record for line in lines[3:] if (record := _record(*line)).fields]
    reader = _Reader(revision, header.number(1, 100.0), notes)
    reader.read(records)
    return reader.draft.finish(name=name, base_mva=reader.base)


def _record(number: int, line: str) -> _Record:
    fields, at = [], 0
    while match := _FIELD.match(line, at):
        fields.append((match[1] or match[2] or match[3] or "").strip())
        at = match.end()
    while fields and not fields[-1]:
        fields.pop()
    return _Record(number, fields, line[at:])


def _sections(revision: float) -> list[str]:
    old, new = revision <= 30, revision >= 34
    return [
        *["system-wide"] * new, "bus", "load", *["fixed shunt"] * (not old), "generator", "branch",
        *["switching"] * new, "transformer", "area", "two-terminal", "vsc",
        *["switched shunt"] * old, "impedance correction", "multi-terminal", "multi-section",
        "zone", "inter-area", "owner", "facts", *["switched shunt"] * (not old), "gne",
        "induction", "substation",
    ]  # fmt: skip


class _Reader:
    def __init__(self, revision: float, base: float, notes: Notes) -> None:
        self.revision, self.base, self.notes = revision, base, notes
        self.draft = Draft(notes)
        self._kv: dict[float, float] = {}
        self._rest: Iterator[_Record] = iter(())

    def read(self, records: list[_Record]) -> None:
        handlers = {
            "bus": self._bus, "load": self._load, "fixed shunt": self._shunt,
            "generator": self._generator, "branch": self._branch, "switching": self._switch,
            "transformer": self._transformer, "two-terminal": self._dc_line,
        }  # fmt: skip
        ahead = _sections(self.revision)
        if ahead[0] == "system-wide" and records and re.match("[1-9]", records[0].text(0)):
            ahead.pop(0)
        unread: Counter[str] = Counter()
        self._rest = iter(records)
        for record in self._rest:
            if record.fields in (["Q"], ["q"]) or not ahead:
                break
            if record.fields == ["0"]:
                ahead.pop(0)
                # Some writers skip a section that they have no use for, and say so.
                begun = record.comment.lower().partition("begin")[2].strip()
                skip = [at for at, name in enumerate(ahead) if begun.startswith(name)]
                del ahead[: min(skip, default=0)]
            elif ahead[0] in handlers:
                handlers[ahead[0]](record)
            else:
                unread[ahead[0]] += 1
        else:
            if "transformer" in ahead:
                raise InputError(f"The file ends within its {ahead[0]} data. Copy it again.")
        self.notes.left_out += [what for section, what in _LEFT_OUT.items() if unread[section]]

    def _next(self) -> _Record:
        record = next(self._rest, None)
        if record is None:
            raise InputError("The file ends within a record. Copy it again.")
        return record

    def _bus(self, record: _Record) -> None:
        bus = record.bus(0)
        self._kv[bus] = record.number(2)
        self.draft.add_bus(bus, on=record.number(3, 1) != 4, name=record.text(1))
        if self.revision <= 30:
            self.draft.add_demand(bus, "shunt_mw", record.number(4))

    def _load(self, record: _Record) -> None:
        """Constant power, current and admittance at 1 per unit, less distributed generation."""
        if record.number(2, 1):
            demand = record.number(5) + record.number(7) + record.number(9)
            if self.revision >= 34 and record.number(16):
                demand -= record.number(14)
            self.draft.add_demand(record.bus(0), "load_mw", demand)

    def _shunt(self, record: _Record) -> None:
        if record.number(2, 1):
            self.draft.add_demand(record.bus(0), "shunt_mw", record.number(3))

    def _generator(self, record: _Record) -> None:
        at = 14 + (self.revision >= 35)
        limits = {"pmax": record.number(at + 2, 9999), "pmin": record.number(at + 3, -9999)}
        self.draft.generators.append({"bus": record.bus(0), "on": record.number(at, 1), **limits})

    def _branch(self, record: _Record) -> None:
        rating, shunts = (7, 19) if self.revision >= 34 else (6, 9)
        ends, on = (record.bus(0), record.bus(1)), record.number(shunts + 4, 1)
        impedance = complex(record.number(3), record.number(4, None))
        self.draft.add_line(*ends, impedance, record.number(rating), on=on)
        for bus, at in zip(ends, (shunts, shunts + 2), strict=True):
            self.draft.add_demand(bus, "shunt_mw", bool(on) * record.number(at) * self.base)

    def _switch(self, record: _Record) -> None:
        ends, impedance = (record.bus(0), record.bus(1)), 1j * record.number(3, 1e-4)
        self.draft.add_line(*ends, impedance, record.number(4), on=record.number(16, 1))

    def _transformer(self, record: _Record) -> None:
        buses = [record.bus(0), record.bus(1)] + [record.bus(2)] * bool(record.number(2))
        figures = self._next()
        windings = [self._next() for _ in buses]
        status, name = record.number(11, 1), record.text(10)
        taps = [self._tap(record, *pair) for pair in zip(buses, windings, strict=True)]
        between = [
            self._impedance(record, figures, 3 * pair, buses[pair], windings[pair])
            for pair in range(1 if len(buses) == 2 else 3)
        ]
        if len(buses) == 2:
            # The impedance lies between two ideal transformers; move the second to the first.
            arms = [(buses[1], between[0] * taps[1] ** 2, taps[0] / taps[1], status != 0)]
        else:
            centre = self.draft.add_star_point(name, on=status != 0)
            arms = [
                (centre, impedance, tap, status not in (0, out))
                for impedance, tap, out in zip(star(between), taps, (4, 2, 3), strict=True)
            ]
        for bus, winding, (end, impedance, tap, on) in zip(buses, windings, arms, strict=False):
            fields = {"tap": tap, "shift_deg": winding.number(2), "name": name}
            self.draft.add_line(bus, end, impedance, winding.number(3), on=on, **fields)

    def _voltage(self, bus: float, record: _Record) -> float:
        if not self._kv.get(bus):
            raise InputError(
                f"Line {record.line} gives a winding in kV, and bus {bus:g} has no base voltage. "
                "Add it to the bus data."
            )
        return self._kv[bus]

    def _nominal(self, bus: float, winding: _Record) -> float:
        """A winding's nominal voltage over that of its bus."""
        return winding.number(1) / self._voltage(bus, winding) if winding.number(1) else 1.0

    def _tap(self, record: _Record, bus: float, winding: _Record) -> float:
        """CW says whether the ratio is per unit of the bus (1), in kV (2) or of the winding (3)."""
        code, ratio = record.number(4, 1), winding.number(0)
        if code == 2:
            return ratio / self._voltage(bus, winding) or 1.0
        return (ratio or 1.0) * (self._nominal(bus, winding) if code == 3 else 1.0)

    def _impedance(
        self, record: _Record, figures: _Record, at: int, bus: float, winding: _Record
    ) -> complex:
        """CZ says whether it is on the system's base (1), its own (2), or watts and |Z| (3)."""
        code, own = record.number(5, 1), figures.number(at + 2) or self.base
        r, x = figures.number(at), figures.number(at + 1, None)
        if code == 3:
            r = r / 1e6 / own
            x = math.sqrt(max(x * x - r * r, 0.0))
        if code not in (2, 3):
            return complex(r, x)
        return complex(r, x) * self.base / own * self._nominal(bus, winding) ** 2

    def _dc_line(self, record: _Record) -> None:
        ends = {"from_bus": self._next().bus(0), "to_bus": self._next().bus(0)}
        mode, order = record.number(1), abs(record.number(3))
        schedule = order * record.number(4) / 1000 if mode == 2 else order
        line = {"pmin": 0.0, "pmax": schedule, "name": record.text(0), "on": mode}
        self.draft.dc_lines.append(ends | line)
        if mode:
            self.notes.remarks.append(
                "The format gives DC lines no rating, so each may carry from 0 to its schedule, "
                "without losses."
            )
