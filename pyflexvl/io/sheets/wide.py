"""Tables with a column for each bus, generator or (bus, period)."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case
from pyflexvl.grid.limits import check_size
from pyflexvl.io.files import FilePath, Notes, quoted
from pyflexvl.io.sheets.cells import Layout, Sheet, read_sheet, text
from pyflexvl.io.sheets.labels import Elements, key
from pyflexvl.io.sheets.numbers import MW, SQUARED_MW, Units, read_numbers, split_unit
from pyflexvl.io.sheets.periods import names_period, period_order
from pyflexvl.io.sheets.records import period

_NODE = ["bus", "period"]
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
    columns = [at for at in range(len(sheet.header)) if at not in timing + index]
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
    buses = Elements("bus", case, notes)
    sheet = _node_sheet(path, buses)
    first = sheet.header[0]
    skip = not _is_node(first, buses)
    if skip and not _are_labels(sheet):
        raise InputError(
            f"The first column, {quoted(first)}, holds values but names no known bus. "
            "Give its bus number, or call it label."
        )
    return _node_table(sheet, int(skip), MW, buses, case)


def read_square(path: FilePath, case: Case | None, notes: Notes) -> pd.DataFrame:
    """A symmetric table with (bus, period) on both axes."""
    buses = Elements("bus", case, notes)
    sheet = _node_sheet(path, buses)
    if _is_node(sheet.header[0], buses):
        raise InputError("The rows have no labels. Add a first column with each row's bus.")
    table = _node_table(sheet, 1, SQUARED_MW, buses, case)
    labels = [text(cell) for cell in sheet.column(0)]
    nodes = [_node(label, sheet.place(row, 0), buses, case) for row, label in enumerate(labels)]
    _refuse_repeats(nodes, labels, "rows", "load")
    for bus, at in sorted(set(nodes).symmetric_difference(table.columns))[:1]:
        raise InputError(f"Bus {bus} in period {at} needs both a row and a column. Add the other.")
    table.index = pd.MultiIndex.from_tuples(nodes, names=_NODE)
    table = table.reindex(table.columns)
    values = table.to_numpy()
    scale = np.sqrt(np.abs(np.outer(values.diagonal(), values.diagonal())))
    for one, other in np.argwhere(np.abs(values - values.T) > 1e-6 * scale)[:1]:
        row = nodes.index(table.index[one])
        raise InputError(
            f"{sheet.place(row, other + 1)} holds {values[one, other]:g} and its mirror image "
            f"holds {values[other, one]:g}. Give a symmetric table."
        )
    return table


def _heading(column: int) -> str:
    return f"The header of column {column + 1}"


def _is_unnamed(label: str) -> bool:
    return key(label) in ("", "unnamed0", "index")


def _are_labels(sheet: Sheet) -> bool:
    """Whether the first column tells rows apart: its name says so, or it holds no numbers."""
    name = sheet.header[0]
    if _is_unnamed(name) or names_period(name) or key(name) in _LABELS:
        return True
    cells = pd.Series([text(cell).replace(",", ".") for cell in sheet.column(0)])
    return bool(pd.to_numeric(cells, errors="coerce").isna().all())


def _label_and_unit(header: str, elements: Elements) -> tuple[str, str]:
    return (header, "") if elements.is_name(header) else split_unit(header)


def _refuse_repeats(meanings: Sequence[Hashable], labels: list[str], kind: str, what: str) -> None:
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


def _node(label: str, place: str, buses: Elements, case: Case | None) -> tuple[int, int]:
    bus, at, when = (label, "", "") if buses.is_name(label) else label.rpartition("@")
    if not at:
        return buses.number(label, place), 0
    return buses.number(bus.strip(), place), period(when.strip(), place, case)


def _node_table(
    sheet: Sheet, start: int, units: Units, buses: Elements, case: Case | None
) -> pd.DataFrame:
    columns = range(start, len(sheet.header))
    headers = [_label_and_unit(sheet.header[at], buses) for at in columns]
    nodes = [_node(headers[at - start][0], _heading(at), buses, case) for at in columns]
    _refuse_repeats(nodes, sheet.header[start:], "columns", "load")
    values = read_numbers(sheet, columns, [units] * len(nodes), [unit for _, unit in headers])
    return pd.DataFrame(values, columns=pd.MultiIndex.from_tuples(nodes, names=_NODE))
