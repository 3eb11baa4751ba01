"""Numbers, arrays, tables and proofs as strict JSON values, and back."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyflexvl.flexibility.proof.certificate import Proof, Rule
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.linear import LinearSystem


def plain(value: Any) -> Any:
    """A scalar for JSON, which has no NaN or infinity: those become null."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value


def _exact(value: Any) -> Any:
    """Like ``plain``, but an infinity is kept, as the text "inf" or "-inf"."""
    return str(value) if isinstance(value, float) and math.isinf(value) else plain(value)


def encode_table(table: pd.DataFrame) -> dict[str, Any]:
    """One object a row, under ``rows``, with what is needed to rebuild the table."""
    keys = [] if table.index.names == [None] and _counts(table.index) else _index_names(table)
    flat = table.rename_axis(keys).reset_index() if keys else table
    names = [str(name) for name in flat.columns]
    return {
        "index": keys,
        "columns_are": table.columns.name,
        "types": dict(zip(names, map(str, flat.dtypes), strict=True)),
        "rows": [
            dict(zip(names, map(_exact, row), strict=True))
            for row in flat.itertuples(index=False, name=None)
        ],
    }


def _counts(index: pd.Index) -> bool:
    return index.equals(pd.RangeIndex(len(index)))


def _index_names(table: pd.DataFrame) -> list[str]:
    return [name or f"level_{k}" for k, name in enumerate(table.index.names)]


def decode_table(data: dict[str, Any]) -> pd.DataFrame:
    types = data["types"]
    table = pd.DataFrame(data["rows"], columns=list(types), dtype=object).astype(types)
    if data["index"]:
        table = table.set_index(data["index"])
        table.index.names = [None if n.startswith("level_") else n for n in data["index"]]
    if data["columns_are"]:
        table.columns = pd.Index(table.columns.astype("int64"), name=data["columns_are"])
    return table


def _encode_array(array: Any) -> Any:
    if array is None:
        return None
    if not sparse.issparse(array):
        return [_exact(value) for value in array.tolist()]
    entries = array.tocoo()
    parts = {"row": entries.row, "column": entries.col, "value": entries.data}
    return {"shape": list(map(int, array.shape))} | {k: v.tolist() for k, v in parts.items()}


def _decode_array(data: Any) -> Any:
    if not isinstance(data, dict):
        return None if data is None else np.array(data, dtype=float)
    entries = (data["value"], (data["row"], data["column"]))
    return sparse.csc_array(entries, shape=tuple(data["shape"]), dtype=float)


_SYSTEM = ("A", "E", "lower", "upper", "x_lower", "x_upper", "nominal")
_SHAPE = ("factor", "shift", "floor")
_RULE = ("shift", "factor", "x", "gain", "sector", "shed")


def encode_proof(proof: Proof) -> dict[str, Any]:
    def arrays(owner: Any, names: tuple[str, ...]) -> dict[str, Any]:
        return {name: _encode_array(getattr(owner, name)) for name in names}

    system, shape = proof.system, proof.shape
    return {
        "system": arrays(system, _SYSTEM) | {"states": [part.tolist() for part in system.states]},
        "shape": arrays(shape, _SHAPE) | {"p": _exact(float(shape.p)), "squared": shape.squared},
        "rules": [arrays(rule, _RULE) for rule in proof.rules],
        "multipliers": _encode_array(proof.multipliers),
    }


def decode_proof(data: dict[str, Any]) -> Proof:
    def arrays(owner: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
        return {name: _decode_array(owner[name]) for name in names}

    parts, shape = arrays(data["system"], _SYSTEM), data["shape"]
    columns, rows = (np.array(part, dtype=np.int64) for part in data["system"]["states"])
    sides = {"b": parts.pop("upper"), "b_lower": parts.pop("lower")}
    return Proof(
        LinearSystem(**parts, **sides, states=(columns, rows)),
        Shape(**arrays(shape, _SHAPE), p=float(shape["p"]), squared=shape["squared"]),
        tuple(Rule(**arrays(rule, _RULE)) for rule in data["rules"]),
        _decode_array(data["multipliers"]),
    )
