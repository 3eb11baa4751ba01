"""The result of an index."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, ClassVar

import pandas as pd

from pyflexvl import __version__
from pyflexvl.errors import InputError
from pyflexvl.flexibility.proof.bounds import status_of
from pyflexvl.flexibility.proof.certificate import Proof
from pyflexvl.io.results.codec import encode_proof, plain
from pyflexvl.io.results.stored import dump, encode_fields, header

LIMITING_COLUMNS = ["name", "kind", "element", "period", "side", "sensitivity"]


@dataclass(frozen=True, eq=False, kw_only=True)
class IndexResult:
    """Bounds on a flexibility index, where it is reached, and what limits it.

    ``worst_case`` has the ``nominal`` and ``worst`` value of each uncertain quantity at
    ``upper``. ``limiting`` names the limits that bind there, each with the ``side`` that binds
    and its ``sensitivity``: the rate at which that point's index grows per MW of slack.
    ``meaning`` says in words what ``lower`` guarantees. ``confidence`` is an ellipsoid's
    chi-square level, and ``budget_error`` bounds what offer blocks add to a curved cost.
    """

    FORMAT: ClassVar[str] = "pyflexvl.index"

    lower: float
    upper: float
    meaning: str
    worst_case: pd.DataFrame = field(repr=False)
    limiting: pd.DataFrame = field(repr=False)
    uncertainty: str
    method: str
    engine: str
    case: str | None = None
    convention: str | None = None
    confidence: float | None = None
    budget_error: float | None = None
    seconds: float
    fingerprint: str = field(repr=False)
    version: str = field(default=__version__, repr=False)
    proof: Proof | None = field(default=None, repr=False)

    @property
    def status(self) -> str:
        """``proved`` (the bounds are within 1e-6), ``bounded`` or ``unbounded``."""
        return status_of(self.lower, self.upper)

    @property
    def index(self) -> float:
        """The index: infinite if unbounded, and NaN while only bounds are known."""
        return math.nan if self.status == "bounded" else self.upper

    def verify(self) -> bool:
        """Recheck both bounds from the certificates, with array arithmetic and no solver."""
        if self.proof is None:
            raise InputError(
                "This result carries no certificate. The built-in engine's method auto gives one "
                "wherever affine rules close a finite index."
            )
        return self.proof.confirms(self.lower, self.upper)

    def as_dict(self, *, proof: bool = True) -> dict[str, Any]:
        """The JSON object of this result."""
        data = header(self.FORMAT) | {"index": plain(self.index), "status": self.status}
        stored = encode_proof(self.proof) if proof and self.proof else None
        return data | encode_fields(self) | {"proof": stored}

    def to_json(self, path: str | PathLike[str] | None = None, *, proof: bool = True) -> str:
        """The result as JSON, which ``read_result`` loads back; also written to ``path``."""
        return dump(self.as_dict(proof=proof), path)

    def __str__(self) -> str:
        if self.status == "bounded":
            return f"index between {self.lower:.6f} and {self.upper:.6f}: {self.meaning}"
        return f"index {self.index:.6f} ({self.status}): {self.meaning}"


def limiting_table(records: list[tuple[Any, ...]]) -> pd.DataFrame:
    """Rows of ``LIMITING_COLUMNS``, the most sensitive first."""
    types = dict(zip(LIMITING_COLUMNS, [str, str, "Int64", "Int64", str, float], strict=True))
    table = pd.DataFrame(records, columns=LIMITING_COLUMNS).astype(types)
    order = (-table["sensitivity"] / table["sensitivity"].max()).round(9).argsort(kind="stable")
    return table.iloc[order].reset_index(drop=True)
