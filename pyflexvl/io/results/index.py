"""The result of an index."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from hashlib import sha256
from os import PathLike
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pyflexvl import __version__
from pyflexvl.errors import InputError
from pyflexvl.flexibility.arrays import digest
from pyflexvl.flexibility.proof.bounds import gap_of, status_of
from pyflexvl.flexibility.proof.causal import CausalProof
from pyflexvl.flexibility.proof.certificate import Proof
from pyflexvl.io.results.codec import plain
from pyflexvl.io.results.proofs import encode_proof
from pyflexvl.io.results.stored import dump, encode_fields, header
from pyflexvl.market.titles import direction

LIMITING_COLUMNS = ["name", "kind", "element", "period", "side", "sensitivity"]

_SEALED = ("meaning", "uncertainty", "case", "convention", "confidence", "fingerprint")
_CAUSAL = ("foresight", "with_foresight_lower", "with_foresight_upper", "paths")
"""A result with full foresight neither stores nor seals these fields."""
_AT_WORST = ("worst_dispatch", "worst_flows", "worst_variables")
_SEALED_TABLES = ("worst_case", "limiting", "outages", "waived", *_AT_WORST)
_CELLS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False, kw_only=True)
class IndexResult:
    """Bounds on a flexibility index, where it is reached, and what limits it.

    Attributes
    ----------
    lower, upper : float
        The index lies between these.
    meaning : str
        What ``lower`` guarantees, in words.
    worst_case : DataFrame
        The ``nominal`` and ``worst`` value of each uncertain quantity at ``upper``, and their
        difference ``change``, in MW on a grid.
    limiting : DataFrame
        The limits that bind there. ``side`` is "upper" or "lower", and ``direction`` says that in
        words, such as "from 17 to 15" for a line's flow. ``sensitivity`` is the rate at which that
        point's index grows per MW added to the limit. With outages, ``outage`` has the lost lines'
        numbers, such as "27+28", and is empty for a limit of the intact grid.
    worst_dispatch, worst_flows : DataFrame or None
        On a grid, a dispatch that serves the worst case and its flows, in MW, with a row for each
        period and a column for each generator or line. It keeps every limit, those after outages
        too; others may do so as well, and cost less. None without foresight, if the index is
        unbounded, or if time ran out or the bounds stayed apart before one was found.
    worst_variables : DataFrame or None
        Likewise for a LinearSystem: each variable's ``value``.
    uncertainty, method, engine, case, convention : str
        What was asked.
    confidence : float or None
        An ellipsoid's chi-square level.
    budget_error : float or None
        The most that offer blocks add to a curved cost.
    certified : bool or None
        Whether both bounds have a certificate that passed its check. None in a file that does not
        say; ``verify`` then tells.
    caveat : str or None
        Why the result is not certified, or why its check left the bounds apart.
    outages, waived : DataFrame or None
        With outages: each one, with the reason if it is ``left_out``; and the limits waived.
    foresight : str
        "full" or "none".
    with_foresight_lower, with_foresight_upper : float or None
        Without foresight: bounds on the index with it. They passed their check, but ``proof`` does
        not hold their certificates.
    paths : DataFrame or None
        Without foresight: each uncertain quantity's ``stage``, its ``nominal`` value, and its value
        at ``upper`` on ``path 1``, ``path 2`` and so on, in MW on a grid. Beyond ``upper``, no
        dispatch serves them all without looking ahead. ``worst_case`` is the first.
    seconds : float
        The time that the solve took.
    fingerprint : str
        A digest of the inputs.
    version : str
        The release that made the result.
    seal : str or None
        A digest that ties the words, tables and fingerprint to the proof's system.
    proof : Proof or None
        The certificates, and the system that they are about.
    """

    FORMAT: ClassVar[str] = "pyflexvl.index"

    lower: float
    upper: float
    meaning: str
    worst_case: pd.DataFrame = field(repr=False)
    limiting: pd.DataFrame = field(repr=False)
    worst_dispatch: pd.DataFrame | None = field(default=None, repr=False)
    worst_flows: pd.DataFrame | None = field(default=None, repr=False)
    worst_variables: pd.DataFrame | None = field(default=None, repr=False)
    uncertainty: str
    method: str
    engine: str
    case: str | None = None
    convention: str | None = None
    confidence: float | None = None
    budget_error: float | None = None
    certified: bool | None = None
    caveat: str | None = None
    outages: pd.DataFrame | None = field(default=None, repr=False)
    waived: pd.DataFrame | None = field(default=None, repr=False)
    foresight: str = field(default="full", repr=False)
    with_foresight_lower: float | None = field(default=None, repr=False)
    with_foresight_upper: float | None = field(default=None, repr=False)
    paths: pd.DataFrame | None = field(default=None, repr=False)
    seconds: float
    fingerprint: str = field(repr=False)
    version: str = field(default=__version__, repr=False)
    seal: str | None = field(default=None, repr=False)
    proof: Proof | None = field(default=None, repr=False)

    @property
    def status(self) -> str:
        """``proved`` (the bounds are within 1e-6), ``bounded`` or ``unbounded``."""
        return status_of(self.lower, self.upper)

    @property
    def index(self) -> float:
        """The index: infinite if unbounded, and NaN while only bounds are known."""
        return math.nan if self.status == "bounded" else self.upper

    @property
    def with_foresight(self) -> float:
        """The index with full foresight: NaN while only bounds on it are known."""
        lower, upper = self.with_foresight_lower, self.with_foresight_upper
        if lower is None or upper is None:
            return self.index if self.foresight == "full" else math.nan
        return math.nan if status_of(lower, upper) == "bounded" else upper

    @property
    def gap(self) -> float:
        """How far ``lower`` falls short, as a share of ``upper``."""
        return gap_of(self.lower, self.upper)

    def verify(self) -> bool:
        """Recheck the result against its own proof, with array arithmetic and no solver.

        The function ``verify`` also says what fails, and can hold the proof against a case.

        Returns
        -------
        bool
            Whether both bounds follow from the certificates, and the rest is as it was made.
            Without foresight, the rules must also never look ahead.

        Raises
        ------
        InputError
            If the result has no certificate.
        """
        return not self.faults()

    def faults(self) -> list[str]:
        """What ``verify`` finds wrong, as sentences."""
        if (proof := self.proof) is None:
            raise InputError(f"This result carries no certificate. {self.caveat or _SAVE_IT}")
        found = []
        if not 0 <= self.lower <= self.upper or math.isinf(self.lower):
            return [f"The bounds {self.lower:g} and {self.upper:g} have no certificate."]
        if self.foresight != ("full" if proof.system.stages is None else "none"):
            found.append(f"The proof is not one for foresight {self.foresight}.")
        with np.errstate(all="ignore"):
            if isinstance(proof, CausalProof) and not proof.is_causal:
                found.append("The rules look ahead, so they do not prove the lower bound.")
            elif not proof.confirms(self.lower, math.inf):
                found.append(f"The rules do not prove the lower bound {self.lower:.9g}.")
            if not proof.confirms_upper(self.upper):
                found.append(f"The multipliers do not prove the upper bound {self.upper:.9g}.")
            if not self._worst_case_fits(proof):
                found.append("The worst case is not a point at which the proof's limits bind.")
        if (self.seal or self.certified is not None) and self.seal != self._seal(proof):
            found.append(
                "The meaning, a table, the fingerprint or the proof's system has been changed "
                "since the result was made."
            )
        return found

    def _worst_case_fits(self, proof: Proof) -> bool:
        if not len(self.worst_case):
            return True
        try:
            columns = self.worst_case[["nominal", "worst", "change"]].to_numpy(float)
        except (KeyError, TypeError, ValueError):
            return False
        nominal, worst, change = columns.T
        moving = proof.shape.moving()
        if not np.array_equal(nominal, proof.system.nominal[moving]):
            return False
        departure = np.zeros(len(proof.system.nominal))
        departure[moving] = change
        return np.allclose(worst, nominal + change, rtol=1e-9) and proof.binds_at(departure)

    def sealed(self) -> IndexResult:
        """A copy whose ``seal`` ties it to its proof, if it has one."""
        return self if self.proof is None else replace(self, seal=self._seal(self.proof))

    def _seal(self, proof: Proof) -> str:
        causal = self.foresight != "full"
        tables = [getattr(self, name) for name in _SEALED_TABLES] + [self.paths] * causal
        words = [getattr(self, name) for name in _SEALED + _CAUSAL[:-1] * causal]
        system, shape = proof.system, proof.shape
        own = system.without_last_rows(len(system.written))
        arrays = [own.A, own.E, *own.limits(), own.nominal, *shape.figures(), *(own.stages or ())]
        if system.deferred is not None:
            arrays += system.deferred.figures()
        found = sha256()
        for text in _sealed_text(words, tables, digest(arrays)):
            found.update(text.encode())
        return found.hexdigest()

    def as_dict(self, *, proof: bool = True) -> dict[str, Any]:
        """The JSON object of this result.

        Parameters
        ----------
        proof : bool, default True
            Whether to include the certificates, which ``verify`` needs.

        Returns
        -------
        dict
        """
        data = header(self.FORMAT) | {"index": plain(self.index), "status": self.status}
        stored = encode_proof(self.proof) if proof and self.proof else None
        fields = encode_fields(self)
        if self.foresight == "full":
            fields = {name: value for name, value in fields.items() if name not in _CAUSAL}
        else:
            data["with_foresight"] = plain(self.with_foresight)
        return data | fields | {"proof": stored}

    def to_json(self, path: str | PathLike[str] | None = None, *, proof: bool = True) -> str:
        """The result as JSON, which ``read_result`` loads back.

        Parameters
        ----------
        path : str or Path, optional
            A file to write it to as well.
        proof : bool
            Whether to include the proof, without which the result cannot be verified.

        Returns
        -------
        str

        Raises
        ------
        InputError
            If the file cannot be written.
        """
        return dump(self.as_dict(proof=proof), path)

    def __str__(self) -> str:
        name = "index" if self.foresight == "full" else "index without foresight"
        if self.status == "bounded":
            return f"{name} between {self.lower:.6f} and {self.upper:.6f}: {self.meaning}"
        return f"{name} {self.index:.6f} ({self.status}): {self.meaning}"


_SAVE_IT = "Save it with its proof: pyflexvl index --out RESULT.json, or to_json()."


def _sealed_text(words: list[Any], tables: list[Any], figures: str) -> Iterator[str]:
    """The JSON of ``[words, tables, figures]``, in pieces, since a year's tables are huge.

    A table is its labels and then its rows, or ``true`` if there is none.
    """
    dumped = partial(json.dumps, default=_as_stored)

    def listed(table: pd.DataFrame, items: Callable[[pd.DataFrame], Any]) -> Iterator[str]:
        step = max(_CELLS_AT_ONCE // max(table.shape[1], 1), 1)
        for start in range(0, len(table), step):
            rows = table if len(table) <= step else table.iloc[start : start + step]
            yield ", " * (start > 0) + dumped(items(rows).tolist())[1:-1]

    yield f"[{dumped(words)}, ["
    for position, table in enumerate(tables):
        yield ", " * (position > 0)
        if table is None:
            yield "true"
            continue
        yield "[["
        yield from listed(table, lambda rows: rows.index)
        yield "], ["
        yield from listed(table, lambda rows: rows.to_numpy(object))
        yield "]]"
    yield f"], {dumped(figures)}]"


def _as_stored(value: Any) -> Any:
    """What JSON does not know, as it comes back from a file."""
    return plain(value) if value is pd.NA or isinstance(value, np.generic) else str(value)


def limiting_table(
    records: list[tuple[Any, ...]], outages: Sequence[str] | None = None
) -> pd.DataFrame:
    """Rows of ``LIMITING_COLUMNS``, the most sensitive first, with directions and ``outages``."""
    columns = {name: [row[k] for row in records] for k, name in enumerate(LIMITING_COLUMNS)}
    columns["direction"] = list(map(direction, columns["name"], columns["side"]))
    if outages is not None:
        columns["outage"] = list(outages)
    sensitivity = np.array(columns["sensitivity"], dtype=float)
    order = np.argsort(-np.round(sensitivity / (sensitivity.max(initial=0) or 1), 9), stable=True)
    types = dict(zip(LIMITING_COLUMNS, [str, str, "Int64", "Int64", str, float], strict=True))
    return pd.DataFrame(
        {
            name: pd.Index([values[k] for k in order], dtype=types.get(name, str))
            for name, values in columns.items()
        }
    )
