"""Proofs as strict JSON values, and back. A proof that loads has parts that fit together."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.proof.causal import Branch, CausalProof, proof_of
from pyflexvl.flexibility.proof.certificate import Proof
from pyflexvl.flexibility.proof.gain import RepeatedGain
from pyflexvl.flexibility.proof.paths import Paths
from pyflexvl.flexibility.proof.rule import Rule
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.io.results.codec import exact
from pyflexvl.market.circuit import Circuit
from pyflexvl.market.factors import OutageFactors, splitting
from pyflexvl.market.outages import OutageLimits

_SYSTEM = ("A", "E", "lower", "upper", "x_lower", "x_upper", "nominal")
_SHAPE = ("factor", "shift", "floor")
_RULE = ("shift", "factor", "x", "gain", "sector", "shed")
_BRANCH = (*_RULE, "groups", "ends")
_REPEATED = ("patterns", "pattern", "scale", "variables", "start")
_CIRCUIT = ("start", "end", "reactance", "rank")

_MOST_UNLISTED = 10**7
"""A size that no list in the file bears out is held to this, so damage cannot exhaust memory."""


def encode_proof(proof: Proof) -> dict[str, Any]:
    system, shape = proof.system, proof.shape
    data = {
        "system": _arrays(system, _SYSTEM) | {"states": [part.tolist() for part in system.states]},
        "shape": _arrays(shape, _SHAPE) | {"p": exact(float(shape.p)), "squared": shape.squared},
        "rules": [_arrays(r, _BRANCH if isinstance(r, Branch) else _RULE) for r in proof.rules],
        "multipliers": _encode_array(proof.multipliers),
    }
    if system.stages is not None:
        data["system"]["stages"] = [part.tolist() for part in system.stages]
    if isinstance(proof, CausalProof) and (paths := proof.paths) is not None:
        multipliers = _encode_array(sparse.coo_array(paths.multipliers))
        data["paths"] = {"ends": paths.ends.tolist(), "multipliers": multipliers}
    if isinstance(limits := system.deferred, OutageLimits):
        circuit = limits.factors.circuit
        data["outages"] = _arrays(limits, ("signals", "offset", "waived")) | {
            "circuit": _arrays(circuit, _CIRCUIT) | {"short_below": circuit.short_below},
            "losses": [lines.tolist() for lines in limits.factors.losses],
            "ratings": _encode_array(limits.ratings.ravel()),
            "periods": len(limits.ratings),
            "written": system.written.tolist(),
        }
    return data


def _arrays(owner: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: _encode_array(getattr(owner, name)) for name in names}


def _encode_array(array: Any) -> Any:
    if array is None:
        return None
    if isinstance(array, RepeatedGain):
        return _arrays(array, _REPEATED)
    if not sparse.issparse(array):
        return [exact(value) for value in array.tolist()]
    entries = array.tocoo()
    parts = {"row": entries.row, "column": entries.col, "value": entries.data}
    return {"shape": list(map(int, array.shape))} | {k: v.tolist() for k, v in parts.items()}


def decode_proof(data: dict[str, Any]) -> Proof:
    """Raises ValueError, KeyError or TypeError if a part is missing or does not fit."""
    system = _system(data["system"], data.get("outages"))
    (rows, variables), parameters = system.A.shape, len(system.nominal)
    given = data["shape"]
    floor = None if given["floor"] is None else _vector(given["floor"], parameters)
    factor, shift = _matrix(given["factor"], parameters), _vector(given["shift"], parameters)
    shape = Shape(factor, shift, float(given["p"]), bool(given["squared"]), floor)
    _require(shape.p >= 1, "the set's norm is below 1")

    def rule(parts: dict[str, Any]) -> Rule:
        factor = _matrix(parts["factor"], parameters)
        sector, shed = parts["sector"], parts["shed"]
        sector = None if sector is None else _matrix(sector, None, factor.shape[1])
        planes = 0 if sector is None else sector.shape[0]
        found = Rule(
            _vector(parts["shift"], parameters),
            factor,
            _vector(parts["x"], variables),
            _gain(parts["gain"], variables, factor.shape[1]),
            sector,
            None if shed is None else _matrix(shed, 2 * (rows + variables), parameters + planes),
        )
        if "ends" not in parts:
            return found
        groups = _vector(parts["groups"], parameters).astype(np.int64)
        return Branch(**vars(found), groups=groups, ends=_ends(parts["ends"], parameters))

    multipliers = None if data["multipliers"] is None else _vector(data["multipliers"], rows)
    paths = _paths(data["paths"], rows, parameters) if "paths" in data else None
    return proof_of(system, shape, tuple(map(rule, data["rules"])), multipliers, paths)


def _gain(data: dict[str, Any], variables: int, axes: int) -> Any:
    if "patterns" not in data:
        return _matrix(data, variables, axes)
    patterns, places = _matrix(data["patterns"], None), _indices(data["variables"], variables)
    pattern = _indices(data["pattern"], patterns.shape[1])
    start = _indices(data["start"], len(places) + 1)
    _require(len(pattern) == len(start) == axes, "a list has the wrong length")
    entries, lengths = patterns.tocoo(), np.zeros(patterns.shape[1], np.int64)
    np.maximum.at(lengths, entries.col, entries.row + 1)
    _require((start + lengths[pattern] <= len(places)).all(), "a position is out of range")
    return RepeatedGain(patterns, pattern, _vector(data["scale"], axes), places, start, variables)


def _paths(data: dict[str, Any], rows: int, parameters: int) -> Paths:
    ends = np.array([_ends(path, parameters) for path in data["ends"]])
    _require(len(ends), "there is no path")
    return Paths(ends, _matrix(data["multipliers"], len(ends), rows).toarray())


def _ends(data: Any, parameters: int) -> Indices:
    ends = _vector(data, parameters)
    _require(np.isin(ends, (-1, 0, 1)).all(), "an end is not -1, 0 or 1")
    return ends.astype(np.int64)


def _system(data: dict[str, Any], outages: dict[str, Any] | None) -> LinearSystem:
    rows, variables, nominal = len(data["upper"]), len(data["x_upper"]), _vector(data["nominal"])
    state_columns, state_rows = data["states"]
    _require(len(state_columns) == len(state_rows), "the states and their rows differ in number")
    variable_stages, parameter_stages = data.get("stages", (None, None))
    system = LinearSystem(
        A=_matrix(data["A"], rows, variables),
        E=_matrix(data["E"], rows, len(nominal)),
        b=_vector(data["upper"], finite=False),
        b_lower=_vector(data["lower"], rows, finite=False),
        x_lower=_vector(data["x_lower"], variables, finite=False),
        x_upper=_vector(data["x_upper"], finite=False),
        nominal=nominal,
        states=(_indices(state_columns, variables), _indices(state_rows, rows)),
        variable_stages=variable_stages,
        parameter_stages=parameter_stages,
    )
    if outages is None:
        return system
    limits = _outage_limits(outages, variables)
    written = _indices(outages["written"], limits.ratings.size * len(limits.factors.losses))
    # The written rows are made again, so that they are the limits that their keys name.
    return system.without_last_rows(len(written)).with_deferred(limits).with_written(written)


def _outage_limits(data: dict[str, Any], variables: int) -> OutageLimits:
    given = data["circuit"]
    rank, reactance = _vector(given["rank"]), _vector(given["reactance"], finite=False)
    start, end = (_indices(given[name], len(rank)) for name in ("start", "end"))
    _require(len(start) == len(end) == len(reactance), "the lines' parts differ in length")
    circuit = Circuit(start, end, reactance, rank, float(given["short_below"]))
    losses = [_indices(lines, len(start)) for lines in data["losses"]]
    whole = all(map(len, losses)) and not splitting(circuit, losses).any()
    _require(whole, "an outage loses nothing, or splits the grid")
    _require(0 < data["periods"] < _MOST_UNLISTED, "the number of periods is out of range")
    ratings = _vector(data["ratings"], finite=False).reshape(data["periods"], len(start))
    return OutageLimits(
        OutageFactors(circuit, losses),
        ratings,
        _matrix(data["signals"], ratings.size, variables),
        _vector(data["offset"], ratings.size),
        _indices(data["waived"], ratings.size * len(losses)),
    )


def _vector(data: Any, length: int | None = None, finite: bool = True) -> Vector:
    values = np.array(data, dtype=float)
    _require(values.ndim == 1 and length in (None, len(values)), "a list has the wrong length")
    _require((np.isfinite(values) if finite else ~np.isnan(values)).all(), "a number is missing")
    return values


def _indices(data: Any, count: int) -> Indices:
    _require(all(type(k) is int and 0 <= k < count for k in data), "a position is out of range")
    return np.array(data, dtype=np.int64)


def _matrix(data: dict[str, Any], rows: int | None, columns: int | None = None) -> Any:
    height, width = data["shape"]
    for size, wanted in ((height, rows), (width, columns)):
        fits = size <= _MOST_UNLISTED if wanted is None else size == wanted
        _require(fits, "a matrix has the wrong shape")
    at = _indices(data["row"], height), _indices(data["column"], width)
    return sparse.csc_array((_vector(data["value"]), at), shape=(height, width))


def _require(holds: Any, fault: str) -> None:
    if not holds:
        raise ValueError(f"in the proof, {fault}")
