"""Results as versioned JSON. docs/results.md describes the format."""

from __future__ import annotations

import json
import math
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from pyflexvl.errors import InputError
from pyflexvl.flexibility.result import IndexResult
from pyflexvl.io.codec import decode_proof, decode_table, encode_proof, encode_table, plain
from pyflexvl.io.text import write_whole
from pyflexvl.market.clearing import Clearing

FORMAT_VERSION = 1
_FORMATS: dict[str, Any] = {"pyflexvl.index": IndexResult, "pyflexvl.clearing": Clearing}


def as_dict(result: IndexResult | Clearing, *, proof: bool = True) -> dict[str, Any]:
    """The JSON object of a result."""
    name = next(name for name, kind in _FORMATS.items() if isinstance(result, kind))
    data: dict[str, Any] = {"format": name, "format_version": FORMAT_VERSION}
    if isinstance(result, IndexResult):
        data |= {"index": plain(result.index), "status": result.status}
    for field in fields(result):
        value = getattr(result, field.name)
        if field.name == "proof":
            value = encode_proof(value) if proof and value else None
        data[field.name] = encode_table(value) if isinstance(value, pd.DataFrame) else plain(value)
    return data


def dump(
    result: IndexResult | Clearing, path: str | PathLike[str] | None, *, proof: bool = True
) -> str:
    text = json.dumps(as_dict(result, proof=proof), allow_nan=False)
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


def read_result(source: str | PathLike[str]) -> IndexResult | Clearing:
    """Load what ``to_json()``, ``index --json`` or ``clear --json`` wrote: a path, or the text.

    >>> import pyflexvl as fx
    >>> text = fx.flexibility_index(fx.load_case("paper14")).to_json()
    >>> fx.read_result(text).verify()
    True
    """
    inline = isinstance(source, str) and source.lstrip().startswith("{")
    where = "The text" if inline else source
    try:
        data = json.loads(str(source) if inline else Path(source).read_bytes())
        kind = _FORMATS[data["format"]]
        check_format_version(data["format_version"], FORMAT_VERSION, where)
        return kind(
            **{field.name: _decoded(field.name, data[field.name]) for field in fields(kind)}
        )
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {where}: {error.strerror}. Check the path.") from None
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{where} is not a whole pyflexvl result ({type(error).__name__}: {error}). "
            "Give a file written by to_json() or --json."
        ) from None


def _decoded(name: str, value: Any) -> Any:
    if isinstance(value, dict):
        return decode_proof(value) if name == "proof" else decode_table(value)
    return math.inf if value is None and name in ("lower", "upper") else value
