"""Loads results that were stored as JSON."""

from __future__ import annotations

import json
import math
from dataclasses import MISSING, Field, fields
from os import PathLike
from pathlib import Path
from typing import Any

from pyflexvl.errors import InputError
from pyflexvl.io.results.clearing import Clearing
from pyflexvl.io.results.codec import decode_table
from pyflexvl.io.results.connection import Connection
from pyflexvl.io.results.index import IndexResult
from pyflexvl.io.results.proofs import decode_proof
from pyflexvl.io.results.stored import FORMAT_VERSION, check_format_version

_FORMATS: dict[str, Any] = {kind.FORMAT: kind for kind in (IndexResult, Clearing, Connection)}
_SCALARS: dict[str, Any] = {"float": int | float, "int": int, "str": str, "bool": bool}
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)


def read_result(source: str | PathLike[str]) -> IndexResult | Clearing | Connection:
    """Load what ``to_json()``, ``index --out``, ``index --json`` or ``clear --json`` wrote.

    Parameters
    ----------
    source : str or Path
        A file, or the JSON text itself.

    Returns
    -------
    IndexResult, Clearing or Connection

    Raises
    ------
    InputError
        If the file cannot be read, is damaged, or is from a later release.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> text = fx.flexibility_index(fx.load_case("paper14")).to_json()
    >>> fx.read_result(text).verify()
    True
    """
    return read_stored(source)[0]


def read_stored(
    source: str | PathLike[str],
) -> tuple[IndexResult | Clearing | Connection, dict[str, Any]]:
    """A result, and the JSON object that it was made from."""
    inline = isinstance(source, str) and source.lstrip().startswith("{")
    where = "The text" if inline else source
    try:
        data = json.loads(str(source) if inline else Path(source).read_bytes())
        kind = _FORMATS[data["format"]]
        check_format_version(data["format_version"], FORMAT_VERSION, where)
        # A field with a default may be younger than the file.
        stored = [f for f in fields(kind) if f.name in data or f.default is MISSING]
        return kind(**{field.name: _decoded(field, data[field.name]) for field in stored}), data
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {where}: {error.strerror}. Check the path.") from None
    except _DAMAGE as error:
        raise InputError(
            f"{where} is not a whole pyflexvl result ({type(error).__name__}: {error}). "
            "Give a file written by to_json(), --out or --json."
        ) from None


def _decoded(field: Field[Any], value: Any) -> Any:
    """A stored value, which must be of the kind that its field is declared to have."""
    kinds = str(field.type).split(" | ")
    if value is None and field.name.endswith(("lower", "upper")):
        return math.inf
    if value is None and "None" in kinds:
        return None
    if "Proof" in kinds:
        return decode_proof(value)
    if "pd.DataFrame" in kinds:
        return decode_table(value)
    if kinds[0] == "list[int]":
        fits = isinstance(value, list) and all(isinstance(entry, int) for entry in value)
    else:
        fits = isinstance(value, _SCALARS.get(kinds[0], object))
    if not fits or (kinds[0] == "float" and not math.isfinite(value)):
        raise TypeError(f"{field.name} is {value!r:.40}")
    return float(value) if kinds[0] == "float" else value
