"""What the stored results share: a format's name and version, and JSON that is written whole."""

from __future__ import annotations

import json
from dataclasses import fields
from os import PathLike
from typing import Any

import pandas as pd

from pyflexvl.errors import InputError
from pyflexvl.io.results.codec import encode_table, plain
from pyflexvl.io.text import write_whole

FORMAT_VERSION = 1


def header(name: str) -> dict[str, Any]:
    """The first keys of the JSON object of the format ``name``."""
    return {"format": name, "format_version": FORMAT_VERSION}


def encode_fields(result: Any) -> dict[str, Any]:
    """The tables and scalars of a dataclass, as JSON values."""
    values = {field.name: getattr(result, field.name) for field in fields(result)}
    return {
        name: encode_table(value) if isinstance(value, pd.DataFrame) else plain(value)
        for name, value in values.items()
    }


def dump(data: dict[str, Any], path: str | PathLike[str] | None) -> str:
    text = json.dumps(data, allow_nan=False)
    if path is not None:
        write_whole(path, text + "\n")
    return text


def check_format_version(found: Any, newest: int, source: object) -> None:
    """Refuse a file from a later release, which may hold what this one would drop."""
    if found not in range(1, newest + 1):
        raise InputError(
            f"{source} has format version {found}, and this pyflexvl reads up to {newest}. "
            "Upgrade pyflexvl."
        )
