"""pandapower's tables, in one form whatever their source."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pyflexvl.errors import InputError
from pyflexvl.io.cases.draft import Fields
from pyflexvl.io.cases.pandapower.columns import COLUMNS, is_unread

Tables = dict[str, dict[Any, Fields]]
"""Each table's rows, by index. A table that the network lacks is empty."""


def read_tables(source: Mapping[str, Any]) -> tuple[Tables, dict[str, list[str]], float]:
    """The tables, their columns and the MVA base, of a ``pandapowerNet`` or of its JSON."""
    net = source["_object"] if source.get("_class") == "pandapowerNet" else source
    net = json.loads(net) if isinstance(net, str) else net
    if "sn_mva" not in net:
        raise InputError("It predates pandapower 2. Load it in pandapower and save it again.")
    tables: Tables = defaultdict(dict)
    columns = {}
    for kind, table in net.items():
        split = None if is_unread(kind) else _split(kind, table)
        if split is not None:
            columns[kind] = [str(column) for column in split["columns"]]
            tables[kind] = _rows(kind, columns[kind], split)
    base = net["sn_mva"]
    # JSON wraps NumPy's scalars.
    return tables, columns, float(base["_object"] if isinstance(base, dict) else base)


def _split(kind: str, table: Any) -> dict[str, Any] | None:
    """A table's ``columns``, ``index`` and ``data``; None for anything that is no table."""
    if isinstance(table, pd.DataFrame):
        cells = pd.DataFrame(table).astype(object)
        data = cells.where(cells.notna(), None).to_numpy().tolist()
        return {"columns": table.columns, "index": table.index.tolist(), "data": data}
    if not (isinstance(table, dict) and "DataFrame" in str(table.get("_class"))):
        return None
    content = json.loads(table["_object"])
    if "columns" in content and "data" in content:
        return content
    if kind in COLUMNS and any(content.values()):
        raise InputError(f"Its {kind} table is not in rows. Give it a plain index and save again.")
    # A table with several levels of index is written column by column, and a map as GeoJSON.
    first: Any = next(iter(content.values()), ())
    index = range(len(first)) if isinstance(first, dict) else ()
    return {"columns": [], "index": index, "data": [[] for _ in index]}


def _rows(kind: str, columns: list[str], split: dict[str, Any]) -> dict[Any, Fields]:
    # The rows of a characteristic are told apart by their columns, and may share an index.
    is_element = kind in COLUMNS and "characteristic" not in kind
    labels = split["index"] if is_element else range(len(split["index"]))
    rows = {
        index: Fields(f"{kind} {index}", dict(zip(columns, row, strict=True)))
        for index, row in zip(labels, split["data"], strict=True)
    }
    if len(rows) < len(labels):
        raise InputError(f"An index stands twice in the {kind} table. Give each row its own.")
    return rows


def in_service(row: Fields) -> bool:
    """Whether an element is in service."""
    return bool(row.get("in_service", True))


def characteristic(row: Fields, table: dict[Any, Fields], position: str) -> Fields:
    """The row of a table of characteristics for the step at which an element stands."""
    wanted = row.number("id_characteristic_table"), row.number(position)
    for entry in table.values():
        if (entry.get("id_characteristic"), entry.get("step")) == wanted:
            return entry
    raise InputError(
        f"{row.label} takes its figures from characteristic {wanted[0]:g}, which has no step "
        f"{wanted[1]:g}. Add that row to the table of characteristics."
    )
