"""Candidate link pairs, held as arrays."""

from __future__ import annotations

import hashlib
from typing import Any

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import number, numeric_columns, refuse
from pyflexvl.grid.limits import check_candidates
from pyflexvl.grid.links import ENDS, Link


class Candidates:
    """Pairs of opposite links, each able to move ``share`` of its sending nominal load.

    ``table`` has the columns from_bus, from_period, to_bus and to_period (the periods may be left
    out on a case with one), or is a list of pairs of buses or of (bus, period)s.
    ``nodes`` holds each pair's ends as positions in the flattened loads, and ``capacity`` what
    each end may send.
    """

    def __init__(self, case: Case, table: Any, share: float, cost: float = 0.0) -> None:
        share, self.cost = number(share, "The link share", minimum=0), number(cost, "The link cost")
        self.table = _ends(case, table)
        buses = self.table[["from_bus", "to_bus"]].to_numpy()
        periods = self.table[["from_period", "to_period"]].to_numpy()
        columns = case.buses.index.get_indexer(buses.ravel()).reshape(buses.shape)
        for at in np.argwhere((columns < 0) | (periods < 0) | (periods >= case.periods))[:1]:
            case.position(int(buses[tuple(at)]), int(periods[tuple(at)]))
        self.nodes = periods * len(case.buses) + columns
        looped = self.nodes[:, 0] == self.nodes[:, 1]
        refuse(looped, self.table, "candidate", "ends where it starts. Change a bus or a period.")
        self.capacity = share * np.maximum(case.loads.to_numpy().ravel()[self.nodes], 0.0)
        self._ends = self.table.to_numpy()

    def __len__(self) -> int:
        return len(self.nodes)

    def links(self, position: int) -> list[Link]:
        """The two links of one candidate."""
        a, s, b, t = self._ends[position].tolist()
        out, back = self.capacity[position].tolist()
        return [Link(a, s, b, t, out, self.cost), Link(b, t, a, s, back, self.cost)]

    def fingerprint(self) -> str:
        figures = (self._ends.astype("<i8"), self.capacity.astype("<f8"))
        return hashlib.sha256(b"".join(f.tobytes() for f in figures)).hexdigest() + repr(self.cost)


def _ends(case: Case, table: Any) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        table = pd.DataFrame([_row(case, pair) for pair in table], columns=ENDS)
    check_candidates(len(table))
    if not len(table):
        raise InputError("There are no candidate pairs. Give at least two places with load.")
    if case.periods == 1:
        table = table.assign(**{end: 0 for end in ENDS[1::2] if end not in table.columns})
    missing = [end for end in ENDS if end not in table.columns]
    if missing:
        raise InputError(f"The candidates have no column {listing(missing)}. Give {listing(ENDS)}.")
    ends = table[ENDS].set_axis(pd.RangeIndex(1, len(table) + 1))
    numeric_columns(ends, "candidate", ENDS)
    refuse((ends % 1 != 0).any(axis=1), ends, "candidate", "has a fraction. Give whole numbers.")
    return ends.astype("int64")


def _row(case: Case, pair: Any) -> tuple[Any, ...]:
    try:
        a, b = pair
        if np.ndim(a) == np.ndim(b) == 0 and case.periods == 1:
            return a, 0, b, 0
        (a, s), (b, t) = a, b
    except (TypeError, ValueError):
        raise InputError(
            f"The candidate {pair!r} is not a pair of places. Give two (bus, period)s, or two "
            "buses on a case with one period."
        ) from None
    return a, s, b, t
