"""Tables with a column for each bus, generator or (bus, period)."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.case import Case
from pyflexvl.grid.limits import check_size
from pyflexvl.io.files import FilePath, Notes, quoted
from pyflexvl.io.sheets.cells import Layout, Sheet, read_sheet, text
from pyflexvl.io.sheets.labels import Elements, Uncertain, key
from pyflexvl.io.sheets.numbers import MW, SQUARED_MW, Units, read_numbers, split_unit
from pyflexvl.io.sheets.periods import names_period, period_order
from pyflexvl.io.sheets.records import period

_NODE = ["bus", "period"]
_COMMENTS = ("comment", "comments", "description", "note", "notes", "remark", "remarks")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|std|min|max):?", re.IGNORECASE)
_LABELS = ("id", "label", "name", "obs", "observation", "row", "sample", "scenario", "year")


def read_by_period(
    path: FilePath, element: str, units: Units, case: Case | None, notes: Notes
) -> pd.DataFrame:
    """A row for each period, in time order, and a column for each element (or "all" buses)."""
    elements = Elements(element, case, notes)

    def is_all(label: str) -> bool:
        return element == "bus" and key(label) == "all"

    def is_header(cells: list[str]) -> bool:
        if any(map(names_period, cells)):
            return True
        named = [cell for cell in cells if cell]
        return not cells[0] and all(is_all(cell) or elements.recognises(cell) for cell in named)

    wanted = f"a column named period (or hour, or time) and one for each {element}"
    sheet = read_sheet(path, Layout(is_header, wanted, check_size))
    timing = [at for at, label in enumerate(sheet.header) if names_period(label)]
    timing = [at for at in timing if not elements.is_name(sheet.header[at])] or timing
    # A table saved from pandas or R leads with its index, unnamed.
    index = [0] if _is_unnamed(sheet.header[0]) else []
    if not (timing or index):
        raise InputError(f"The table has no period column. Give a header with {wanted}.")
    columns = [
        at
        for at, label in enumerate(sheet.header)
        if at not in timing + index and (key(label) not in _COMMENTS or elements.is_name(label))
    ]
    if not columns:
        raise InputError(f"The table has only its periods. Add a column for each {element}.")
    labels: list[Hashable] = []
    stated = []
    for at in columns:
        label, unit = _label_and_unit(sheet.header[at], elements)
        labels.append("all" if is_all(label) else elements.number(label, _heading(at)))
        stated.append(unit)
    _refuse_repeats(labels, [sheet.header[at] for at in columns], "columns", element)
    order = period_order(sheet, timing or index, notes)
    values = read_numbers(sheet, columns, [units] * len(columns), stated)
    periods = pd.RangeIndex(len(order), name="period")
    return pd.DataFrame(values[order], periods, pd.Index(labels, name=element))


def read_by_node(path: FilePath, case: Case | None, notes: Notes) -> pd.DataFrame:
    """Observations under (bus, period) columns."""
    buses = Uncertain(case, notes)
    sheet = _node_sheet(path, buses)
    labelling = [at for at in range(len(sheet.header)) if _holds_labels(sheet, at, buses)]
    for at in labelling:
        for row, cell in enumerate(sheet.column(at)):
            if _SUMMARY.fullmatch(text(cell)):
                raise InputError(
                    f"{sheet.place(row, at)} holds {quoted(cell)}, which is no observation. "
                    "Remove the row."
                )
    return _node_table(sheet, labelling, MW, buses, case, notes)


def read_square(path: FilePath, case: Case | None, notes: Notes) -> pd.DataFrame:
    """A symmetric table with (bus, period) on both axes."""
    buses = Uncertain(case, notes)
    sheet = _node_sheet(path, buses)
    others = [at for at, label in enumerate(sheet.header) if not _is_node(label, buses)]
    if not others:
        raise InputError("The rows have no labels. Add a first column with each row's bus.")
    side = others[0]
    skipped = [side, *(at for at in others if key(sheet.header[at]) in _COMMENTS)]
    table = _node_table(sheet, skipped, SQUARED_MW, buses, case, notes)
    labels = [text(cell) for cell in sheet.column(side)]
    nodes = [_node(label, sheet.place(row, side), buses, case) for row, label in enumerate(labels)]
    _refuse_repeats(nodes, labels, "rows", "load")
    for bus, at in sorted(set(nodes).symmetric_difference(table.columns), key=str)[:1]:
        raise InputError(f"Bus {bus} in period {at} needs both a row and a column. Add the other.")
    table.index = pd.MultiIndex.from_tuples(nodes, names=_NODE)
    table = table.reindex(table.columns)
    values = table.to_numpy()
    scale = np.sqrt(np.abs(np.outer(values.diagonal(), values.diagonal())))
    for one, other in np.argwhere(np.abs(values - values.T) > 1e-6 * scale)[:1]:
        row = nodes.index(table.index[one])
        column = [at for at in range(len(sheet.header)) if at not in skipped][other]
        raise InputError(
            f"{sheet.place(row, column)} holds {values[one, other]:g} and its mirror image "
            f"holds {values[other, one]:g}. Give a symmetric table."
        )
    return table


def _heading(column: int) -> str:
    return f"The header of column {column + 1}"


def _is_unnamed(label: str) -> bool:
    return key(label) in ("", "unnamed0", "index")


def _holds_labels(sheet: Sheet, column: int, buses: Elements) -> bool:
    """Whether a column tells rows apart: its name says so, or it comes first and has no numbers."""
    name = sheet.header[column]
    if _is_node(name, buses):
        return False
    if names_period(name) or key(name) in (*_LABELS, *_COMMENTS):
        return True
    if column > 0:
        return False
    cells = pd.Series([text(cell).replace(",", ".") for cell in sheet.column(0)])
    return _is_unnamed(name) or bool(pd.to_numeric(cells, errors="coerce").isna().all())


def _label_and_unit(header: str, elements: Elements) -> tuple[str, str]:
    return (header, "") if elements.is_name(header) else split_unit(header)


def _refuse_repeats(
    meanings: Sequence[Hashable], labels: Sequence[str], kind: str, what: str
) -> None:
    seen: dict[Hashable, str] = {}
    for meaning, label in zip(meanings, labels, strict=True):
        if meaning in seen:
            raise InputError(
                f"The {kind} {quoted(seen[meaning])} and {quoted(label)} are for the same {what}. "
                "Keep one."
            )
        seen[meaning] = label


def _is_node(label: str, buses: Elements) -> bool:
    return buses.recognises(label) or buses.recognises(label.rpartition("@")[0].strip())


def _node_sheet(path: FilePath, buses: Elements) -> Sheet:
    def is_header(cells: list[str]) -> bool:
        named = [cell for cell in cells if cell]
        return 2 * sum(_is_node(cell, buses) for cell in named) >= len(named)

    wanted = "a column for each load, named BUS or BUS@PERIOD (such as 3 or 3@17)"
    return read_sheet(path, Layout(is_header, wanted, check_size=lambda *_: None))


def _node(label: str, place: str, buses: Uncertain, case: Case | None) -> tuple[int | str, int]:
    bus, at, when = (label, "", "") if buses.is_name(label) else label.rpartition("@")
    if not at:
        return buses.find(label, place), 0
    return buses.find(bus.strip(), place), period(when.strip(), place, case)


def _node_table(
    sheet: Sheet,
    skipped: list[int],
    units: Units,
    buses: Uncertain,
    case: Case | None,
    notes: Notes,
) -> pd.DataFrame:
    columns = [at for at in range(len(sheet.header)) if at not in skipped]
    if not columns:
        raise InputError("The table has only labels. Add a column for each load.")
    labels, stated = zip(*(_label_and_unit(sheet.header[at], buses) for at in columns), strict=True)
    nodes = [
        _node(label, _heading(at), buses, case) for label, at in zip(labels, columns, strict=True)
    ]
    _refuse_repeats(nodes, labels, "columns", "load")
    bare = [quoted(label) for label in labels if "@" not in label]
    if bare and case is not None and case.periods > 1:
        notes.remarks.append(
            f"A column without a period ({listing(bare)}) stands for period 0 alone, of "
            f"{case.periods}. Write BUS@PERIOD for each period that it should cover."
        )
    values = read_numbers(sheet, columns, [units] * len(nodes), stated)
    return pd.DataFrame(values, columns=pd.MultiIndex.from_tuples(nodes, names=_NODE))
