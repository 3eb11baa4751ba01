"""A folder that PyPSA's ``export_to_csv_folder`` wrote."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.limits import check_size
from pyflexvl.io.cases.pypsa.export import TABLES, UNREAD_TABLES, Curves, Export, Floats, curves_of
from pyflexvl.io.files import naming, quoted
from pyflexvl.io.sheets.cells import Layout, Sheet, read_sheet, text
from pyflexvl.io.sheets.numbers import read_numbers

_LAYOUT = Layout(lambda _: True, "the names of the columns", lambda *_: None, plain=True)


def read_folder(path: Path) -> Export:
    """The network in a folder. Only its CSV files count."""
    export = Export(path.resolve().name, suffix=".csv")
    for file in sorted(path.iterdir()):
        kind, _, attribute = file.stem.partition("-")
        if file.suffix.lower() != ".csv" or file.name.startswith(".") or kind in UNREAD_TABLES:
            continue
        if kind not in TABLES:
            export.unknown.append(file.name)
        elif attribute.endswith("-pw"):
            attribute = attribute.removesuffix("-pw")
            export.curves[kind, attribute] = partial(_curves, file, attribute)
        elif attribute:
            export.series[kind, attribute] = partial(_series, file, export)
        else:
            with naming(file.name):
                sheet = read_sheet(file, _LAYOUT)
            export.tables[kind] = _table(sheet)
            if sheet.delimiter == ";":
                export.decimal_commas.add(kind)
    return export


def _attribute(header: str) -> str:
    """PyPSA's name for a column, however it is cased or spaced."""
    return re.sub(r"[\s-]+|(?<=[a-z])(?=[A-Z])", "_", header).lower()


def _table(sheet: Sheet) -> pd.DataFrame:
    table = pd.DataFrame(sheet.rows, columns=list(map(_attribute, sheet.header)), dtype=object)
    if not sheet.header:
        return table
    names = list(table.columns).index("name") if "name" in table.columns else 0
    table.index = pd.Index(map(text, sheet.column(names)), dtype=object)
    return table.iloc[:, [at for at in range(table.shape[1]) if at != names]]


def _series(file: Path, export: Export, gaps: bool) -> pd.DataFrame:
    sheet = read_sheet(file, _LAYOUT)
    names = sheet.header[1:]
    if not names:
        if len(sheet):
            _order(sheet, export)  # Refuses labels that still hold the values, unsplit.
        return pd.DataFrame(index=range(export.periods))
    check_size(len(names), export.periods)
    return pd.DataFrame(_numbers(sheet, gaps)[_order(sheet, export)], columns=names, copy=False)


def _order(sheet: Sheet, export: Export) -> list[int]:
    """The row of a time series for each snapshot. Its first column names or counts them."""
    snapshots = export.tables.get("snapshots", pd.DataFrame())
    columns = snapshots.columns.intersection(["snapshot", "timestep"])
    namings = [snapshots.index if len(snapshots) else ["now"], *(snapshots[c] for c in columns)]
    choices = [list(map(text, labels)) for labels in (*namings, range(export.periods))]
    given = sheet.column(0)
    rows = {text(label): row for row, label in enumerate(given)}
    for labels in choices:
        if len(given) == export.periods == len(rows) and rows.keys() == set(labels):
            return [rows[label] for label in labels]
    absent = min(([k for k in labels if k not in rows] for labels in choices), key=len)
    lacks = f" and lacks {listing([quoted(label) for label in absent])}" if absent else ""
    raise InputError(
        f"It has {len(given)} rows{lacks}, while snapshots.csv lists {export.periods}. "
        "Give one row for each snapshot."
    )


def _curves(file: Path, attribute: str) -> Curves:
    """The header's two rows name the element and the axis. A third may only say "breakpoint"."""
    sheet = read_sheet(file, _LAYOUT)
    axes = [_attribute(text(cell)) for row in sheet.rows[:1] for cell in row[1:]]
    if attribute not in axes:
        raise InputError(f"Its second row does not name {attribute}. Export the network again.")
    points = sheet.take(np.arange(1, len(sheet)))
    columns = pd.MultiIndex.from_arrays([sheet.header[1:], axes])
    return curves_of(pd.DataFrame(_numbers(points, gaps=True), columns=columns), attribute)


def _numbers(sheet: Sheet, gaps: bool) -> Floats:
    """All but the first column, which labels the rows."""
    count = len(sheet.header) - 1
    return read_numbers(sheet, range(1, count + 1), [{"": 1.0}] * count, [""] * count, gaps=gaps)
