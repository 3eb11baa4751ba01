"""The package's own JSON format, in which the bundled cases are stored.

Version 2 marks a case with any of ``Case.extras()``, which a reader of version 1 would miss.
docs/providers.md lists the keys.
"""

from __future__ import annotations

import json
import math
from typing import Any

import pandas as pd

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case
from pyflexvl.grid.elements import SHIFT_RANGE
from pyflexvl.grid.series import GENERATOR_SERIES

FORMAT = "pyflexvl-case"
VERSION = 2
_TABLES = ("buses", "generators", "lines", "dc_lines", "storage", "open_lines", "loads")
_SCALARS = ("name", "credit", "convention", "base_mva")
_BY_PERIOD = ("weights", "hours")
_OPTIONAL_COLUMNS = {
    "buses": ["area", "zone"],
    "lines": ["emergency_mw", "circuit", *SHIFT_RANGE],
}
"""Written only where they hold something, so that earlier releases read the other cases."""


def case_from_document(document: dict[str, Any]) -> Case:
    """The case that a parsed JSON document of this format holds."""
    if document.get("format_version") not in range(1, VERSION + 1):
        raise InputError(
            f"Its format version is {document.get('format_version')!r} and this pyflexvl reads "
            f"up to version {VERSION}. Upgrade pyflexvl."
        )
    fields: dict[str, Any] = {"buses": None, "generators": None}
    fields |= {k: document[k] for k in (*_SCALARS, *_BY_PERIOD, "first_period") if k in document}
    fields |= {k: _table(document, k) for k in (*_TABLES, *GENERATOR_SERIES) if k in document}
    fields["varying"] = {key: _table(document, key) for key in document if "." in key}
    if "times" in document:
        zone = document.get("time_zone")
        times = pd.to_datetime(document["times"], format="ISO8601", utc=zone is not None)
        fields["times"] = times if zone is None else times.tz_convert(zone)
    return Case(**fields)


def _table(document: dict[str, Any], key: str) -> pd.DataFrame:
    try:
        return pd.DataFrame(document[key]["rows"], columns=document[key]["columns"])
    except (KeyError, TypeError, ValueError):
        raise InputError(f"Its {key} table is damaged. Give it 'columns' and 'rows'.") from None


def case_to_text(case: Case) -> str:
    """``case`` as strict JSON, one table row a line. Infinities are written as text."""
    extras = case.extras()
    head: dict[str, Any] = {"format": FORMAT, "format_version": VERSION if extras else 1}
    head |= {key: getattr(case, key) for key in _SCALARS}
    head |= {key: getattr(case, key).tolist() for key in _BY_PERIOD if key in extras}
    if case.first_period:
        head["first_period"] = case.first_period
    if case.times is not None:
        head["times"] = [time.isoformat() for time in case.times]
        if case.times.tz is not None:
            head["time_zone"] = _zone_name(case.times)
    parts = [f' "{key}": {json.dumps(value)}' for key, value in head.items()]
    tables = {key: getattr(case, key) for key in (*_TABLES, *GENERATOR_SERIES)}
    for key, columns in _OPTIONAL_COLUMNS.items():
        blank = (tables[key][columns].isna() | (tables[key][columns] == "")).all()
        tables[key] = tables[key].drop(columns=blank.index[blank])
    if not case.dc_lines["cost"].any():
        tables["dc_lines"] = case.dc_lines.drop(columns="cost")
    for key, table in (tables | dict(case.varying)).items():
        if table is None or table.empty:
            continue
        split = table.reset_index().to_dict("split")
        rows = ",\n".join("  " + json.dumps([_plain(v) for v in row]) for row in split["data"])
        parts.append(f' "{key}": {{"columns": {json.dumps(split["columns"])}, "rows": [\n{rows}]}}')
    return "{\n" + ",\n".join(parts) + "\n}\n"


def _zone_name(times: pd.DatetimeIndex) -> str:
    """A name by which pandas knows the zone of ``times``. Failing one, UTC keeps the instants."""
    try:
        times.tz_convert(str(times.tz))
    except (KeyError, ValueError):
        return "UTC"
    return str(times.tz)


def _plain(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
