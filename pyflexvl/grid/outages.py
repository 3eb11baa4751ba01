"""Outages as users list them, and the security that a study asks for."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import number, whole


@dataclass(frozen=True)
class Outage:
    """Lines that trip together.

    Parameters
    ----------
    lines : int or sequence of int
        The numbers of the lines and transformers, as in ``case.lines``.
    name : str, optional
        What results call the outage. By default they name its lines.
    unmodelled : str, optional
        What else the outage takes out or changes, such as "a generator". Such an outage is left
        out of a study, and counted.

    Raises
    ------
    InputError
        If a number is not whole, or nothing is lost.

    Examples
    --------
    >>> Outage([7, 3], name="double circuit").lines
    (3, 7)
    """

    lines: Sequence[int] = ()
    _: KW_ONLY
    name: str = ""
    unmodelled: str = ""

    def __post_init__(self) -> None:
        given: Any = self.lines
        several = isinstance(given, Iterable) and not isinstance(given, str)
        lines = {whole(line, "An outage's line") for line in (given if several else [given])}
        if not lines and not self.unmodelled:
            raise InputError(f"The outage {self.name!r} loses nothing. Give its lines.")
        vars(self).update(lines=tuple(sorted(lines)), name=str(self.name))

    @property
    def label(self) -> str:
        """The lines' numbers as text, such as "27+28"."""
        return "+".join(map(str, self.lines))


class Waiver(NamedTuple):
    """A limit that does not apply, since the nominal load passes it by ``overload_mw``.

    It is that of a ``line``, by number, after the ``outage`` at this position of a Security. The
    ``side`` is "upper" for too much flow from the line's first bus to its second, or else "lower".
    """

    outage: int
    line: int
    period: int
    overload_mw: float
    name: str
    side: str


@dataclass(frozen=True)
class Security:
    """The outages that one dispatch must survive, checked against a case.

    ``outages`` are as asked for, with any that will be left out. ``emergency`` is the factor on
    normal ratings after an outage, or None for the case's own emergency ratings. ``waived`` is
    None unless the limits that the nominal load breaks were to be dropped.
    """

    outages: tuple[Outage, ...]
    emergency: float | None = None
    waived: tuple[Waiver, ...] | None = None

    @classmethod
    def of(cls, case: Case, n_1: bool, listed: Any, emergency: float | None) -> Security | None:
        """Every single line if ``n_1``, then those ``listed``. None if neither is asked for."""
        if isinstance(listed, Security):
            return listed
        if not n_1 and listed is None:
            if emergency is not None:
                raise InputError(
                    "An emergency rating applies only after an outage. Add --n-1 or --outages "
                    "(in Python, n_1=True or outages=)."
                )
            return None
        if listed is not None and (isinstance(listed, str) or not isinstance(listed, Iterable)):
            raise InputError(
                f"outages is {listed!r}. Give a list of line numbers or of Outage objects, as "
                "read_outages() makes, or n_1=True for every single line."
            )
        given = [
            k if isinstance(k, Outage) else Outage(k) for k in ([] if listed is None else listed)
        ]
        for line in sorted({k for o in given for k in o.lines}.difference(case.lines.index))[:1]:
            raise InputError(
                f"An outage names line {line}, but case {case.name} has no such line in service. "
                "Lines are numbered by their row in the file, from 1."
            )
        singles = [Outage(line) for line in case.lines.index.tolist()] if n_1 else []
        if emergency is not None and not number(emergency, "The emergency factor") > 0:
            raise InputError(f"The emergency factor is {emergency}. Give one such as 1.25.")
        # An outage that stands twice is kept once, under the name that the list gave it.
        unique = {(o.lines, o.unmodelled and (o.unmodelled, o.name)): o for o in singles + given}
        return cls(tuple(unique.values()), None if emergency is None else float(emergency))

    def ratings(self, case: Case) -> NDArray[np.float64]:
        """The limits after an outage in MW, as periods by lines."""
        normal = case.line_limits()
        if self.emergency is not None:
            return normal * self.emergency
        own = case.lines["emergency_mw"].to_numpy()
        # Where the normal rating varies by period, the emergency one keeps its ratio to it.
        listed = case.lines["limit_mw"].to_numpy()
        derating = np.divide(normal, listed, out=np.ones(normal.shape), where=np.isfinite(listed))
        return np.where(np.isnan(own), normal, own * derating)

    def fingerprint(self, case: Case) -> str:
        """A SHA-256 digest of the limits that this adds to ``case``. Names do not count."""
        lost = [tuple(outage.lines) for outage in self.outages if not outage.unmodelled]
        waived = [(self.outages[w.outage].lines, w.line, w.period) for w in self.waived or ()]
        ratings = self.ratings(case).astype("<f8").tobytes()
        return hashlib.sha256(repr((sorted(lost), sorted(waived))).encode() + ratings).hexdigest()
