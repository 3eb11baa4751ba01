"""Loads results that were stored as JSON."""

from __future__ import annotations

import json
import math
from dataclasses import MISSING, fields
from os import PathLike
from pathlib import Path
from typing import Any

from pyflexvl.errors import InputError
from pyflexvl.io.results.clearing import Clearing
from pyflexvl.io.results.codec import decode_proof, decode_table
from pyflexvl.io.results.connection import Connection
from pyflexvl.io.results.index import IndexResult
from pyflexvl.io.results.stored import FORMAT_VERSION, check_format_version

_FORMATS: dict[str, Any] = {kind.FORMAT: kind for kind in (IndexResult, Clearing, Connection)}


def read_result(source: str | PathLike[str]) -> IndexResult | Clearing | Connection:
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
        # A field with a default may be younger than the file.
        names = [f.name for f in fields(kind) if f.name in data or f.default is MISSING]
        return kind(**{name: _decoded(name, data[name]) for name in names})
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
