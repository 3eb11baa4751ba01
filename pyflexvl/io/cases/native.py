"""The package's own JSON format, in which the bundled cases are stored."""

from __future__ import annotations

import json
import math
from typing import Any

import pandas as pd

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case

FORMAT = "pyflexvl-case"
VERSION = 1
_ELEMENTS = ("buses", "generators", "lines", "dc_lines")
_SERIES = ("loads", "capacity", "minimum", "bids")
_SCALARS = ("name", "credit", "convention", "base_mva")
_OPTIONAL_COLUMNS = ("area", "zone", "emergency_mw")
"""Written only where they hold something, so that earlier releases read the other cases."""


def case_from_document(document: dict[str, Any]) -> Case:
    """The case that a parsed JSON document of this format holds."""
    if document.get("format_version") != VERSION:
        raise InputError(
            f"Its format version is {document.get('format_version')!r} and this pyflexvl reads "
            f"version {VERSION}. Upgrade pyflexvl."
        )
    fields: dict[str, Any] = {"buses": None, "generators": None}
    fields |= {key: document[key] for key in _SCALARS if key in document}
    try:
        for key in (*_ELEMENTS, *_SERIES):
            if key in document:
                fields[key] = pd.DataFrame(document[key]["rows"], columns=document[key]["columns"])
    except (KeyError, TypeError, ValueError):
        raise InputError(f"Its {key} table is damaged. Give it 'columns' and 'rows'.") from None
    return Case(**fields)


def case_to_text(case: Case) -> str:
    """``case`` as strict JSON, one table row a line. Infinities are written as text."""
    head = {"format": FORMAT, "format_version": VERSION}
    head |= {key: getattr(case, key) for key in _SCALARS}
    parts = [f' "{key}": {json.dumps(value)}' for key, value in head.items()]
    for key in (*_ELEMENTS, *_SERIES):
        table = getattr(case, key)
        if table is None or table.empty:
            continue
        optional = table[table.columns.intersection(_OPTIONAL_COLUMNS)]
        unused = optional.columns[(optional.isna() | (optional == "")).all()]
        split = table.drop(columns=unused).reset_index().to_dict("split")
        rows = ",\n".join("  " + json.dumps([_plain(v) for v in row]) for row in split["data"])
        parts.append(f' "{key}": {{"columns": {json.dumps(split["columns"])}, "rows": [\n{rows}]}}')
    return "{\n" + ",\n".join(parts) + "\n}\n"


def _plain(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
