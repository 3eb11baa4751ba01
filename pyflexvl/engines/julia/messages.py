"""The requests that go to Julia, and its replies. julia/src/bridge/ is the other end."""

from __future__ import annotations

import base64
import json
from collections.abc import Iterable
from dataclasses import asdict
from operator import attrgetter
from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.engines.base import Finding, Subject
from pyflexvl.errors import InfeasibleError, InputError, SolverError
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.grid.links import ENDS, Link
from pyflexvl.grid.outages import Security
from pyflexvl.grid.providers import Fleet, Provider, Storage
from pyflexvl.grid.scenario import Scenario
from pyflexvl.io.cases.native import case_to_text
from pyflexvl.io.results.index import limiting_table

Record = dict[str, Any]

_LINK_FIELDS = attrgetter(*ENDS, "capacity_mw", "cost")
_NO_PROOF = "Not certified: the Julia engine checks its bounds itself, and hands over no proof."


def packed(values: Any) -> str:
    """Numbers as base64 of little-endian doubles, which is exact and keeps infinities."""
    return base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()


def floats(text: str) -> Vector:
    """The inverse of ``packed``, as a flat array."""
    return np.frombuffer(base64.b64decode(text), "<f8").astype(float)


def links_text(links: Iterable[Link]) -> str:
    return packed([_LINK_FIELDS(link) for link in links])


def links_from(text: str) -> list[Link]:
    rows: list[Any] = floats(text).reshape(-1, 6).tolist()
    return [Link(*row) for row in rows]


def _matrix(matrix: Any) -> Record:
    entries = sparse.coo_array(matrix)
    parts = {"rows": entries.row, "columns": entries.col, "values": entries.data}
    height, width = entries.shape
    return {key: packed(part) for key, part in parts.items()} | {"height": height, "width": width}


def shape_record(shape: Shape) -> Record:
    floor = np.full(len(shape.shift), -np.inf) if shape.floor is None else shape.floor
    return {
        "factor": _matrix(shape.factor),
        "shift": packed(shape.shift),
        "p": str(float(shape.p)),
        "floor": packed(floor),
    }


def subject_record(subject: Subject) -> Record:
    """A grid goes as its tables, never as matrices: Julia builds the market itself."""
    if isinstance(subject, LinearSystem):
        return {"system": _system(subject)}
    return {"scenario": _scenario(subject)}


def _system(system: LinearSystem) -> Record:
    vectors = ("lower", "upper", "nominal", "x_lower", "x_upper")
    return {name: packed(getattr(system, name)) for name in vectors} | {
        "A": _matrix(system.A),
        "E": _matrix(system.E),
        "rows": [str(name) for name in system.rows],
        "variables": [str(name) for name in system.variables],
        "states": packed(system.states[0]),
        "equations": packed(system.states[1]),
        "stages": packed([] if system.stages is None else np.concatenate(system.stages)),
    }


def _scenario(scenario: Scenario) -> Record:
    return {
        "case": case_to_text(scenario.case),
        "convention": scenario.convention,
        "links": links_text(scenario.links),
        "providers": [_provider(provider) for provider in scenario.providers],
        "budget": scenario.budget and asdict(scenario.budget),
        "renewables": packed(scenario.renewables),
        "security": scenario.security and _security(scenario.security),
    }


def _security(security: Security) -> Record:
    """Outages go as lists of lines. Julia finds those that split the grid, and the limits."""
    outages = security.outages
    return {
        "outages": [(outage.lines, outage.name) for outage in outages if not outage.unmodelled],
        "emergency": security.emergency,
        "waived": [(outages[waiver.outage].lines, *waiver[1:]) for waiver in security.waived or ()],
    }


def _provider(provider: Provider) -> Record:
    if isinstance(provider, Storage):
        return asdict(provider) | {"kind": "storage"}
    if isinstance(provider, Fleet):
        sites, sizes = packed(provider.sites), packed(provider.capacity_mw)
        return asdict(provider) | {"kind": "fleet", "sites": sites, "capacity_mw": sizes}
    return {
        "kind": "rule",
        "links": links_text(provider.weights),
        "weights": packed(list(provider.weights.values())),
        "lower": str(provider.lower),
        "upper": str(provider.upper),
        "name": str(provider.name),
    }


def finding_from(record: Record, subject: Subject) -> Finding:
    lower, upper = floats(record["bounds"]).tolist()
    departure = None if record["departure"] is None else floats(record["departure"])
    limits = [(*what, float(sensitivity)) for *what, sensitivity, _ in record["limiting"]]
    worst = {name: floats(text) for name, text in (record["worst"] or {}).items()}
    outages = None
    if isinstance(subject, Scenario):
        worst = {name: values.reshape(subject.case.periods, -1) for name, values in worst.items()}
        if subject.security is not None:
            outages = [limit[-1] for limit in record["limiting"]]
    if record["paths"]:
        worst["paths"] = np.array([floats(path) for path in record["paths"]])
    caveat = record["caveat"] or _NO_PROOF
    limiting = limiting_table(limits, outages)
    return Finding(lower, upper, departure, limiting, None, record["budget_error"], caveat, **worst)


def value_of(reply: str) -> Any:
    """The value of a reply. An error of FlexVL is raised as our own of the same name."""
    record = json.loads(reply)
    if "error" not in record:
        return record["value"]
    if record["error"] == "InfeasibleError":
        violations, sides = dict(record["violations"]), record["sides"]
        raise InfeasibleError(record["message"], violations, record["conflict"], sides=sides)
    raise (InputError if record["error"] == "InputError" else SolverError)(record["message"])
