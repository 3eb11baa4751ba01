"""Tables with a column for each (bus, period): observations, and covariances."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.case import Case
from pyflexvl.grid.regions import EVERYWHERE, group_name, load_shares, members
from pyflexvl.io.files import FilePath, Notes, quoted
from pyflexvl.io.sheets.cells import Layout, Sheet, read_sheet, text
from pyflexvl.io.sheets.labels import Uncertain, is_comment, is_unnamed, key, refuse_repeats
from pyflexvl.io.sheets.numbers import MW, SQUARED_MW, Units, read_numbers
from pyflexvl.io.sheets.options import Choices
from pyflexvl.io.sheets.records import period
from pyflexvl.io.sheets.sheet import Values, check_cells
from pyflexvl.io.sheets.targets import Target, Targets, names_total
from pyflexvl.io.sheets.times import stamps
from pyflexvl.io.sheets.times.columns import names_period

Node = tuple[Target | str, int]
"""A bus, a renewable such as "g7" or a group of regions, and a period."""

_NODE = ["bus", "period"]
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|std|min|max):?", re.IGNORECASE)
_LABELS = ("id", "label", "name", "obs", "observation", "row", "sample", "scenario", "year")


class _Nodes:
    """Finds what the labels ``BUS`` and ``BUS@PERIOD`` mean, or those of areas or zones."""

    def __init__(self, case: Case | None, choices: Choices, notes: Notes) -> None:
        self.case, self.notes = case, notes
        self.targets, self._buses = Targets("bus", case, choices, notes), Uncertain(case, notes)

    def is_total(self, label: str) -> bool:
        return self.case is not None and names_total(label) and not self.targets.is_name(label)

    def _is_renewable(self, label: str) -> bool:
        return self._buses.is_generator(label) and not self.targets.recognises(label)

    def recognises(self, label: str) -> bool:
        return any(
            self.targets.recognises(each) or self._is_renewable(each) or self.is_total(each)
            for each in (label, label.rpartition("@")[0].strip())
        )

    def find(self, label: str, place: str) -> Node:
        name, at, when = ("", "", "") if self.targets.is_name(label) else label.rpartition("@")
        name = name.strip() if at else label
        if self.is_total(name):
            target: Target | str = EVERYWHERE
        elif self._is_renewable(name) or (self.case is None and self.targets.is_all(name)):
            target = self._buses.find(name, place)
        else:
            target = self.targets.find(name, place)
        return target, period(when.strip(), place, self.case) if at else 0

    def spread(self, nodes: list[Node]) -> tuple[sparse.csr_array, pd.MultiIndex]:
        """The matrix that takes MW at ``nodes`` to MW at loads and renewables, and their labels.

        A region's MW are shared as its nominal load is in that period.
        """
        loads = [at for target, at in nodes if not isinstance(target, str)]
        for at in [at for target, at in nodes if target == EVERYWHERE and loads.count(at) > 1][:1]:
            raise InputError(
                f"The system's total stands beside other loads of period {at}. Remove one or the "
                "other."
            )
        places: dict[tuple[int | str, int], int] = {}
        entries = []
        for row, (target, at) in enumerate(nodes):
            for part, share in self._shares(target, at).items():
                entries.append((share, row, places.setdefault((part, at), len(places))))
        shares, rows, columns = zip(*entries, strict=True)
        labels = pd.MultiIndex.from_tuples(list(places), names=_NODE)
        return sparse.csr_array((shares, (rows, columns))), labels

    def _shares(self, target: Target | str, at: int) -> dict[int | str, float]:
        if not isinstance(target, tuple):
            return {target: 1.0}
        assert self.case is not None
        buses, by = self.case.buses, self.targets.kind
        load = self.case.loads.iloc[at].to_numpy()
        shares = load_shares(load, members(buses, by, target), group_name(by, target))
        return dict(zip(buses.index[shares != 0].tolist(), shares[shares != 0], strict=True))


@dataclass(frozen=True)
class _Table:
    nodes: list[Node]
    values: Values


def read_by_node(path: FilePath, case: Case | None, choices: Choices, notes: Notes) -> pd.DataFrame:
    """Observations under (bus, period) columns."""
    finder = _Nodes(case, choices, notes)
    sheet = _node_sheet(path, finder)
    labelling = [at for at in range(len(sheet.header)) if _holds_labels(sheet, at, finder)]
    for at in labelling:
        for row, cell in enumerate(sheet.column(at)):
            if _SUMMARY.fullmatch(text(cell)):
                raise InputError(
                    f"{sheet.place(row, at)} holds {quoted(cell)}, which is no observation. "
                    "Remove the row."
                )
    table = _node_table(sheet, labelling, MW, finder)
    spread, labels = finder.spread(table.nodes)
    check_cells(len(sheet) * len(labels))
    return pd.DataFrame(table.values @ spread, columns=labels)


def read_square(path: FilePath, case: Case | None, choices: Choices, notes: Notes) -> pd.DataFrame:
    """A symmetric table with (bus, period) on both axes."""
    finder = _Nodes(case, choices, notes)
    sheet = _node_sheet(path, finder)
    # The header of the rows' labels may be a word such as "load".
    others = [
        at
        for at, label in enumerate(sheet.header)
        if not finder.recognises(label) or (at == 0 and names_total(label))
    ]
    if not others:
        raise InputError("The rows have no labels. Add a first column with each row's bus.")
    side = others[0]
    skipped = [side, *(at for at in others if is_comment(sheet.header[at]))]
    table = _node_table(sheet, skipped, SQUARED_MW, finder)
    names = [text(cell) for cell in sheet.column(side)]
    nodes = [finder.find(name, sheet.place(row, side)) for row, name in enumerate(names)]
    refuse_repeats(nodes, names, "rows", "load")
    for target, at in sorted(set(nodes).symmetric_difference(table.nodes), key=str)[:1]:
        kind = finder.targets.kind
        name = group_name(kind, target) if isinstance(target, tuple) else f"Bus {target}"
        raise InputError(f"{name} in period {at} needs both a row and a column. Add the other.")
    row_of = {node: row for row, node in enumerate(nodes)}
    rows = [row_of[node] for node in table.nodes]
    values = table.values[rows]
    size = np.sqrt(np.abs(values.diagonal()))
    for one, other in np.argwhere(np.abs(values - values.T) > 1e-6 * np.outer(size, size))[:1]:
        column = [at for at in range(len(sheet.header)) if at not in skipped][other]
        raise InputError(
            f"{sheet.place(rows[one], column)} holds {values[one, other]:g} and its mirror image "
            f"holds {values[other, one]:g}. Give a symmetric table."
        )
    spread, labels = finder.spread(table.nodes)
    check_cells(len(labels) ** 2)
    return pd.DataFrame(spread.T @ values @ spread, labels, labels)


def _holds_labels(sheet: Sheet, column: int, finder: _Nodes) -> bool:
    """Whether a column tells rows apart: its name says so, or its cells are times or text."""
    name = sheet.header[column]
    if finder.recognises(name) and not finder.is_total(name):
        return False
    if _names_labels(name) or stamps.is_time(sheet.label(0, column)):
        return True
    if column > 0:
        return False
    cells = pd.Series([text(cell).replace(",", ".") for cell in sheet.column(0)])
    return is_unnamed(name) or bool(pd.to_numeric(cells, errors="coerce").isna().all())


def _names_labels(name: str) -> bool:
    return names_period(name) or is_comment(name) or key(name) in _LABELS


def _node_sheet(path: FilePath, finder: _Nodes) -> Sheet:
    def is_header(cells: list[str]) -> bool:
        named = [cell for cell in cells if cell]
        labels = sum(_names_labels(cell) and not finder.recognises(cell) for cell in named)
        # With no column of labels beside it, a word such as "Errors" is a title.
        titles = [cell for cell in named if finder.is_total(cell) and key(cell) != "all"]
        nodes = sum(map(finder.recognises, named)) - (0 if labels else len(titles))
        return (
            nodes > 0 and 2 * nodes >= len(named) - labels and not any(map(stamps.is_time, named))
        )

    kind = finder.targets.kind.upper()
    wanted = f"a column for each load, named {kind} or {kind}@PERIOD (such as 3 or 3@17)"
    if finder.targets.regions is None:
        wanted += "; for areas or zones, give --by area or --by zone"
    return read_sheet(path, Layout(is_header, wanted, check_size=lambda *_: None))


def _node_table(sheet: Sheet, skipped: list[int], units: Units, finder: _Nodes) -> _Table:
    columns = [at for at in range(len(sheet.header)) if at not in skipped]
    if not columns:
        raise InputError("The table has only labels. Add a column for each load.")
    targets, case = finder.targets, finder.case
    labels, stated = zip(*(targets.split(sheet.header[at]) for at in columns), strict=True)
    try:
        nodes = [
            finder.find(label, f"The header of column {at + 1}")
            for label, at in zip(labels, columns, strict=True)
        ]
    except InputError as error:
        raise InputError(f"{error}{targets.hint(list(labels))}") from None
    refuse_repeats(nodes, labels, "columns", "load")
    bare = [quoted(label) for label in labels if "@" not in label]
    if bare and case is not None and case.periods > 1:
        finder.notes.remarks.append(
            f"A column without a period ({listing(bare)}) stands for period 0 alone, of "
            f"{case.periods}. Write {targets.kind.upper()}@PERIOD for each period that it should "
            "cover."
        )
    return _Table(nodes, read_numbers(sheet, columns, [units] * len(nodes), stated))
