"""PSS/E's records as a case. The format has no costs, so its generators are free."""

from __future__ import annotations

import math
from collections.abc import Iterator

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.case import Case
from pyflexvl.io.cases.draft import Draft, leave_out, star, without_noise
from pyflexvl.io.cases.psse.records import Record
from pyflexvl.io.files import Notes

_LEFT_OUT = {
    "vsc": "VSC DC lines",
    "impedance correction": "impedance correction tables",
    "multi-terminal": "multi-terminal DC lines",
    "facts": "FACTS devices",
    "gne": "GNE devices",
    "induction": "induction machines",
}
_LOAD_BUS, _SWING_BUS, _ISOLATED = 1, 3, 4
_CONTROLS_FLOW = (3, 5)


class Network:
    """Takes a file's records in the order of its sections, and makes the case."""

    def __init__(self, header: Record, revision: float, notes: Notes) -> None:
        self.revision, self.base, self.notes = revision, header.number(1, 100.0), notes
        self._is_change = bool(header.number(0))
        self._draft = Draft(notes)
        self._kv: dict[float, float] = {}
        self._types: dict[float, float] = {}
        self._shifters = 0
        self._rest: Iterator[Record] = iter(())
        self._handlers = {
            "bus": self._bus, "load": self._load, "fixed shunt": self._shunt,
            "generator": self._generator, "branch": self._branch, "switching": self._switch,
            "transformer": self._transformer, "two-terminal": self._dc_line,
        }  # fmt: skip

    def add(self, section: str, record: Record, rest: Iterator[Record]) -> None:
        """Add the element that starts at ``record``. It takes any further lines from ``rest``."""
        self._rest = rest
        if section in self._handlers:
            if section != "bus":
                self._check_whole()
            self._handlers[section](record)
        elif section in _LEFT_OUT:
            self.notes.left_out.append(_LEFT_OUT[section])

    def place(self, substation: Record, node: Record) -> None:
        """Give the bus of a node its substation's latitude and longitude."""
        place = {"y": substation.number(2), "x": substation.number(3)}
        if any(place.values()) and node.number(2) in self._draft.buses:
            self._draft.bus(node.number(2)).update(place)

    def finish(self, name: str) -> Case:
        """The case."""
        self._check_whole()
        if self._is_change:
            self.notes.remarks.append(
                "It is marked as changes to another case (IC = 1), and is read as a whole case. "
                "Check that nothing is missing."
            )
        running = {unit["bus"] for unit in self._draft.generators if unit["on"]}
        if odd := [f"{bus:.15g}" for bus in sorted(running) if self._types.get(bus) == _LOAD_BUS]:
            self.notes.remarks.append(
                f"Bus {listing(odd)} is a load bus (type 1) with a generator in service. The "
                "generator is counted, though PSS/E may ignore it. Make the bus type 2, or the "
                "generator's status 0."
            )
        leave_out(
            self.notes, "the control of phase shifters, which keep their angle", self._shifters
        )
        return self._draft.finish(name=name, base_mva=self.base)

    def _check_whole(self) -> None:
        if self._is_change and _SWING_BUS not in self._types.values():
            raise InputError(
                "The file holds changes to another case (IC = 1), and no swing bus. "
                "Save a base case."
            )

    def _next(self) -> Record:
        record = next(self._rest, None)
        if record is None:
            raise InputError("The file ends within a record. Copy it again.")
        return record

    def _bus(self, record: Record) -> None:
        bus, old = record.bus(0), self.revision <= 30
        self._kv[bus], self._types[bus] = record.number(2), record.number(3, _LOAD_BUS)
        at = 6 if old else 4
        groups = {"area": record.number(at, 1), "zone": record.number(at + 1, 1)}
        self._draft.add_bus(bus, on=self._types[bus] != _ISOLATED, name=record.text(1), **groups)
        if old:
            self._draft.add_demand(bus, "shunt_mw", record.number(4))

    def _load(self, record: Record) -> None:
        """Constant power, current and admittance at 1 per unit, less distributed generation."""
        if record.number(2, 1):
            demand = record.number(5) + record.number(7) + record.number(9)
            if self.revision >= 34 and record.number(16):
                demand -= record.number(14)
            self._draft.add_demand(record.bus(0), "load_mw", demand)

    def _shunt(self, record: Record) -> None:
        if record.number(2, 1):
            self._draft.add_demand(record.bus(0), "shunt_mw", record.number(3))

    def _generator(self, record: Record) -> None:
        at = 14 + (self.revision >= 35)
        limits = {"pmax": record.number(at + 2, 9999), "pmin": record.number(at + 3, -9999)}
        self._draft.generators.append({"bus": record.bus(0), "on": record.number(at, 1), **limits})

    def _branch(self, record: Record) -> None:
        new = self.revision >= 34
        rating, shunts = (7, 19) if new else (6, 9)
        ends, on = (record.bus(0), record.bus(1)), record.number(shunts + 4, 1)
        self._draft.add_line(
            *ends,
            complex(record.number(3), record.number(4, None)),
            record.number(rating),
            on=on,
            emergency_mw=record.number(rating + 1),
            circuit=record.text(2) or "1",
            name=record.text(6) if new else "",
        )
        for bus, at in zip(ends, (shunts, shunts + 2), strict=True):
            self._draft.add_demand(bus, "shunt_mw", bool(on) * record.number(at) * self.base)

    def _switch(self, record: Record) -> None:
        self._draft.add_line(
            record.bus(0),
            record.bus(1),
            1j * record.number(3, 1e-4),
            record.number(4),
            on=record.number(16, 1),
            emergency_mw=record.number(5),
            circuit=record.text(2) or "1",
            name=record.text(20),
        )

    def _transformer(self, record: Record) -> None:
        buses = [record.bus(at) for at in range(3 if record.number(2) else 2)]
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
            centre = self._draft.add_star_point(name, on=status != 0, beside=buses[0])
            arms = [
                (centre, impedance, tap, status not in (0, out))
                for impedance, tap, out in zip(star(between), taps, (4, 2, 3), strict=True)
            ]
        control = 15 if self.revision >= 34 else 6
        for bus, winding, (end, impedance, tap, on) in zip(buses, windings, arms, strict=False):
            fields = {"tap": tap, "shift_deg": winding.number(2), "name": name}
            fields |= {"emergency_mw": winding.number(4), "circuit": record.text(3) or "1"}
            self._draft.add_line(bus, end, impedance, winding.number(3), on=on, **fields)
            self._shifters += on and winding.number(control) in _CONTROLS_FLOW

    def _voltage(self, bus: float, record: Record) -> float:
        if not self._kv.get(bus):
            raise InputError(
                f"{record.place} gives a winding in kV, and bus {bus:g} has no base voltage. "
                "Add it to the bus data."
            )
        return self._kv[bus]

    def _nominal(self, bus: float, winding: Record) -> float:
        """A winding's nominal voltage over that of its bus."""
        return winding.number(1) / self._voltage(bus, winding) if winding.number(1) else 1.0

    def _tap(self, record: Record, bus: float, winding: Record) -> float:
        """CW says whether the ratio is per unit of the bus (1), in kV (2) or of the winding (3)."""
        code, ratio = record.number(4, 1), winding.number(0)
        if code == 2:
            return ratio / self._voltage(bus, winding) or 1.0
        return (ratio or 1.0) * (self._nominal(bus, winding) if code == 3 else 1.0)

    def _impedance(
        self, record: Record, figures: Record, at: int, bus: float, winding: Record
    ) -> complex:
        """CZ says whether it is on the system's base (1), its own (2), or watts and |Z| (3)."""
        code, own = record.number(5, 1), figures.number(at + 2) or self.base
        r, x = figures.number(at), figures.number(at + 1, None)
        if code == 3:
            r = r / 1e6 / own
            x = math.sqrt(max(without_noise(x * x - r * r, x * x), 0.0))
        if code not in (2, 3):
            return complex(r, x)
        return complex(r, x) * self.base / own * self._nominal(bus, winding) ** 2

    def _dc_line(self, record: Record) -> None:
        ends = {"from_bus": self._next().bus(0), "to_bus": self._next().bus(0)}
        mode, order = record.number(1), abs(record.number(3))
        schedule = order * record.number(4) / 1000 if mode == 2 else order
        line = {"pmin": 0.0, "pmax": schedule, "name": record.text(0), "on": mode}
        self._draft.dc_lines.append(ends | line)
        if mode:
            self.notes.remarks.append(
                "The format gives DC lines no rating, so each may carry from 0 to its schedule, "
                "without losses."
            )
