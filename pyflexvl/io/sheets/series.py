"""A table by period, in any layout, as one series for each label."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.limits import check_size
from pyflexvl.io.files import FilePath, Notes
from pyflexvl.io.sheets import days
from pyflexvl.io.sheets.cells import read_sheet
from pyflexvl.io.sheets.long import pivot
from pyflexvl.io.sheets.numbers import ENERGY, Units, missing_cells, read_numbers, unit_within
from pyflexvl.io.sheets.options import Choices, chosen_rows
from pyflexvl.io.sheets.roles import Roles, find_roles, is_time_header
from pyflexvl.io.sheets.sheet import Layout, Sheet, Values
from pyflexvl.io.sheets.targets import Targets, names_total
from pyflexvl.io.sheets.times import daylight, stamps
from pyflexvl.io.sheets.times.readings import read_times
from pyflexvl.io.sheets.times.resample import resample
from pyflexvl.io.sheets.times.timeline import Timeline, read_timeline


@dataclass(frozen=True)
class Series:
    """A table's values, with a row for each period in time order and a column for each label."""

    labels: list[str]
    places: list[str]
    """Where each label stands, for a message."""
    values: Values
    timeline: Timeline
    key: str | None
    """The name of a long table's key column."""

    def only(self, kept: list[int]) -> Series:
        """These series alone."""
        labels, places = ([each[k] for k in kept] for each in (self.labels, self.places))
        return replace(self, labels=labels, places=places, values=self.values[:, kept])


def read_series(
    path: FilePath, targets: Targets, units: Units, choices: Choices, notes: Notes
) -> Series:
    """The series of a wide table, a long one, or one with a day to a row."""
    layout = Layout(
        is_header=lambda cells: is_time_header(cells, targets, choices),
        wanted=f"a column named period (or hour, or time) and one for each {targets.kind}",
        # In a long table, rows are not periods.
        check_size=lambda columns, rows: check_size(columns, rows) if columns < 2 else None,
        is_time=stamps.is_time,
        page=choices.sheet,
        mark=choices.mark,
    )
    sheet = chosen_rows(read_sheet(path, layout), choices.where)
    roles = find_roles(sheet, targets, choices)
    if not roles.values:
        raise InputError(
            f"The table has only its periods and labels. Add a column for each {targets.kind}."
        )
    if roles.unused:
        notes.remarks.append(f"These columns are not used: {sheet.names(roles.unused)}.")
    hours = days.hour_columns(sheet, roles, targets, choices)
    if not hours:
        _refuse_a_choice_of_values(sheet, roles, targets, choices)
        sheet = _without_skipped_hour(sheet, roles, choices, notes)
    columns = hours or roles.values
    values, energy = _read_values(sheet, columns, targets, units, bool(hours) or choices.fill_gaps)
    labels = [sheet.header[at] for at in columns]
    places = [f"The header of column {at + 1}" for at in columns]
    if hours:
        if energy.any() != energy.all():
            raise InputError("Some hours are in MWh and some are not. Give all one unit.")
        sheet, roles, values = days.unfold_days(sheet, roles, hours, values, gaps=choices.fill_gaps)
        labels, places, energy = ["all"], places[:1], energy[:1]
    if roles.keys:
        rows, firsts, values = pivot(sheet, roles, values[:, 0], gaps=choices.fill_gaps)
        labels = [sheet.label(row, roles.keys[0]) for row in firsts]
        places = [sheet.place(row, roles.keys[0]) for row in firsts]
        sheet = sheet.take(rows)
    check_size(values.shape[1], len(values))
    timeline = read_timeline(sheet, roles.time, choices, notes)
    if (np.diff(timeline.rows) != 1).any():
        values = values[timeline.rows]
    if energy.any():
        values = values / np.where(energy, _hours(timeline, notes), 1.0)
    values, timeline = resample(values, timeline, choices, notes)
    if timeline.hours and timeline.hours != 1 and len(values) > 1:
        notes.remarks.append(
            f"They are {60 * timeline.hours:g} minutes apart; ramp limits and costs count per "
            "period, and storage needs its period_hours."
            + " --hourly takes each hour's mean."
            * (timeline.hours < 1)
        )
    key = sheet.header[roles.keys[0]] if roles.keys else None
    return Series(labels, places, values, timeline, key)


def _refuse_a_choice_of_values(
    sheet: Sheet, roles: Roles, targets: Targets, choices: Choices
) -> None:
    """Several columns of values must each be for something, and a long table has but one."""
    if len(roles.values) == 1:
        return
    headers = [sheet.header[at] for at in roles.values]
    listed = f"The columns {sheet.names(roles.values)} all hold values."
    if roles.keys:
        raise InputError(
            f"{listed} In a table with a row for each time and {sheet.names(roles.keys[:1])}, "
            "choose one with --value-column."
        )
    if choices.by is None and targets.kind == "bus" and not any(map(targets.recognises, headers)):
        example = next(filter(names_total, headers), "NAME")
        raise InputError(
            f"{listed} None is a known bus. Choose the system's total with --value-column "
            f"{example!r}, add them up with --by total, or name a long table's column of buses "
            "with --key-column."
            + (targets.hint(headers) or " For areas or zones, give --by area or --by zone.")
        )


def _without_skipped_hour(sheet: Sheet, roles: Roles, choices: Choices, notes: Notes) -> Sheet:
    """Some publishers keep an empty row for the hour that clocks skip in spring."""
    empty = np.ones(len(sheet), dtype=bool)
    for at in roles.values:
        empty &= missing_cells(sheet, at)
        if not empty.any():
            return sheet
    if empty.all() or not roles.time:
        return sheet
    readings = [r for r in read_times(sheet, roles.time, choices.dates) if r.local]
    empty &= np.any([daylight.skipped(reading.times) for reading in readings], axis=0)
    if empty.any():
        notes.remarks.append(
            f"Row {listing(sheet.numbers[empty].tolist())}: empty, and left out as a time that "
            "clocks skip in spring."
        )
    return sheet.take(~empty)


def _read_values(
    sheet: Sheet, columns: list[int], targets: Targets, units: Units, gaps: bool
) -> tuple[Values, np.ndarray]:
    """The numbers, and which columns give energy in a period in place of power."""
    stated = []
    for header in (sheet.header[at] for at in columns):
        label, unit = targets.split(header)
        # Brackets in an operator's header hold more than units: "Demand (MW) (Adjusted)".
        known = targets.recognises(label) and targets.renamed(header) is None
        stated.append(unit if known else unit_within(header))
    energy = np.array([unit in ENERGY and "mw" in units for unit in stated])
    allowed = [
        {"": 1.0, unit: ENERGY[unit]} if is_energy else units
        for unit, is_energy in zip(stated, energy, strict=True)
    ]
    advice = "" if targets.kind == "generator" else ", or --fill-gaps"
    return read_numbers(sheet, columns, allowed, stated, gaps=gaps, advice=advice), energy


def _hours(timeline: Timeline, notes: Notes) -> float:
    """The length of a period, by which energy becomes power."""
    if timeline.hours is None:
        notes.remarks.append("The values are energy, and each period is taken to last an hour.")
        return 1.0
    steps = np.diff(timeline.times)
    if len(steps) and (steps < 0.999 * timeline.step).any():
        raise InputError("The values are energy, and the periods differ in length. Give MW.")
    if timeline.hours != 1:
        notes.remarks.append(f"Energy is read as power over {60 * timeline.hours:g} minutes.")
    return timeline.hours
