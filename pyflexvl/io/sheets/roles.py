"""Which columns of a table by period hold its times, its keys and its values.

A key tells apart the rows of one time in a long table: it names their bus, area or zone.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pyflexvl.errors import InputError
from pyflexvl.io.sheets.labels import is_comment, is_unnamed, key
from pyflexvl.io.sheets.numbers import holds_numbers
from pyflexvl.io.sheets.options import Choices, find_named
from pyflexvl.io.sheets.sheet import Sheet
from pyflexvl.io.sheets.targets import Targets
from pyflexvl.io.sheets.times.columns import choose_time, names_period, numbering, time_like

_KEY = re.compile(r"(?:load)?(bus|node|generator|gen|area|zone|region)(?:id|number|no|name|i)?")
_IDENTIFIER = re.compile(r".*(?:id|code|number|no|pos)")
_FLAGS = {"y", "n", "yes", "no", "true", "false", ""}


@dataclass(frozen=True)
class Roles:
    """Places in a sheet's header. ``values`` may still hold more columns than can be used."""

    time: list[int]
    keys: list[int]
    values: list[int]
    unused: list[int]


def find_roles(sheet: Sheet, targets: Targets, choices: Choices) -> Roles:
    """Each column's role: the one that the user gave it, or else the one that is plain."""
    keys = find_named(sheet, choices.key_column, "--key-column")
    values = find_named(sheet, choices.value_column, "--value-column")
    free = [
        at
        for at, name in enumerate(sheet.header)
        if at not in keys and (not is_comment(name) or targets.is_name(name))
    ]
    # A table saved from pandas or R leads with its index, unnamed.
    index = [0] if is_unnamed(sheet.header[0]) and 0 not in keys else []
    timing = time_like(sheet, free, targets.recognises)
    if not any("*" in name for name in choices.value_column):
        timing = [at for at in timing if at not in values]
    time = find_named(sheet, choices.time_column, "--time-column")
    if not time and len(timing) > 1:
        time = numbering(sheet, timing) or choose_time(sheet, timing)
    time = time or timing or index
    rest = [at for at in free if at not in {*time, *timing, *index}]
    # A list of buses with their loads is a long table of one period.
    keyed = keys or any(_KEY.fullmatch(key(sheet.header[at])) for at in rest)
    if not time and len(rest) > 1 and not keyed:
        raise InputError(
            f"The table has no period column. Add one, or give --time-column one of "
            f"{sheet.names()}."
        )
    others = [at for at in rest if not targets.recognises(sheet.header[at]) and at not in values]
    text = [at for at in others if not holds_numbers(sheet, at)]
    keys = keys or _find_keys(sheet, time, others, text, targets, choices)
    if choices.value_column:
        values = [at for at in values if at not in {*time, *timing, *keys}]
        return Roles(time, keys, values, [])
    # Beside keys, a number such as a zone's own identifier is no value.
    labels = [at for at in others if keys and _identifies(sheet, at, keys)]
    values = [at for at in rest if at not in {*keys, *text, *labels}]
    if not values and not keys:
        return Roles(time, keys, text, [])  # Reading them will name the cell that is no number.
    return Roles(time, keys, values, [at for at in text if at not in keys])


def is_time_header(cells: list[str], targets: Targets, choices: Choices) -> bool:
    """Whether a row is the header, going by its words alone."""
    if any(names_period(cell) or choices.names_column(cell) for cell in cells):
        return True
    return not cells[0] and all(targets.recognises(cell) for cell in cells if cell)


def _count(sheet: Sheet, columns: Sequence[int]) -> int:
    return int(sheet.groups(columns).max()) + 1


def _identifies(sheet: Sheet, at: int, keys: list[int]) -> bool:
    name = key(sheet.header[at])
    named = _KEY.fullmatch(name) or _IDENTIFIER.fullmatch(name)
    return bool(named) and _count(sheet, [*keys, at]) == _count(sheet, keys)


def _find_keys(
    sheet: Sheet,
    time: list[int],
    others: list[int],
    text: list[int],
    targets: Targets,
    choices: Choices,
) -> list[int]:
    """The one column that says whose load each row gives, or none in a wide table."""
    named = {at: _KEY.fullmatch(key(sheet.header[at])) for at in others}
    times = _count(sheet, time)
    candidates = [at for at in others if named[at] or at in text]
    if not candidates and len(others) > 1 and 1 < times < len(sheet):
        candidates = [at for at in others if _numbers_targets(sheet, at, times, targets)]
    if not candidates:
        return []
    labels = {at: sheet.distinct(at)[1] for at in candidates}
    candidates = [at for at in candidates if {*map(str.lower, labels[at])} - _FLAGS]
    known = [at for at in candidates if all(map(targets.has, labels[at]))]
    splits = {at: _count(sheet, [*time, at]) for at in candidates}
    # A mark on the repeated hour of a long day also tells rows apart, but only a few.
    found = [at for at in candidates if splits[at] >= 1.5 * times]
    if found:
        finest = [at for at in found if splits[at] == max(splits.values())]
        chosen = [at for at in finest if at in known] or finest
        if len(chosen) == 1 or choices.by == "total":
            return chosen[:1]
        if len(asked := [at for at in chosen if _names_kind(named[at], targets)]) == 1:
            return asked
        raise InputError(
            f"Several rows share a time, and the columns {sheet.names(found)} tell them apart. "
            f"Name the one that holds the {targets.kind} with --key-column, or keep some rows "
            "with --where COLUMN=VALUE."
        )
    # With one row a time, a series is still that of the bus or area that its rows name.
    found = [
        at
        for at in candidates
        if _names_kind(named[at], targets)
        or (named[at] and len(labels[at]) > 1)
        or (at in known and at in text)
    ]
    return sorted(found, key=lambda at: at not in known)[:1]


def _numbers_targets(sheet: Sheet, at: int, times: int, targets: Targets) -> bool:
    """Whether a column of numbers lists the same buses or regions at each of the ``times``."""
    labels = sheet.distinct(at)[1]
    return len(labels) * times == len(sheet) and all(map(targets.has, labels))


def _names_kind(named: re.Match[str] | None, targets: Targets) -> bool:
    kinds = {"node": "bus", "gen": "generator"}
    return named is not None and kinds.get(named[1], named[1]) == targets.kind
