"""Measures of curtailment, after Norris et al., Rethinking Load Growth (Duke University, 2025)."""

from __future__ import annotations

import numpy as np

from pyflexvl.errors import InputError
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.grid.checks import number

NOTICEABLE_MW = 1e-4
"""A period counts as curtailed from here: far above the LPs' rounding, and below any real cut."""


def checked_curtailment(share: float) -> float:
    if not 0 <= number(share, "The curtailment") < 1:
        raise InputError(
            f"The curtailment is {share:g}. Give a share of the energy from 0 to below 1, such as "
            "0.005 for 0.5%."
        )
    return float(share)


def flexible_load(room: Vector, share: float) -> float:
    """The largest flat load P with ``mean(max(0, P - room)) <= share * P``.

    That holds if it holds for the k tightest periods alone, whatever k.
    """
    excess = np.arange(1, len(room) + 1) - share * len(room)
    return float((np.cumsum(np.sort(room))[excess > 0] / excess[excess > 0]).min())


def cuts(room: Vector, load: float) -> Vector:
    """The MW of a flat ``load`` that do not fit in each period. Either may be infinite."""
    return np.subtract(load, room, out=np.zeros(len(room)), where=room < load)


def measures(cut: Vector, hours: float) -> dict[str, float]:
    """What a series of curtailed MW amounts to, in periods of so many ``hours``.

    An *event* is a run of curtailed periods.
    """
    curtailed = cut > NOTICEABLE_MW
    edges = np.flatnonzero(np.diff(curtailed, prepend=False, append=False))
    lengths = edges[1::2] - edges[::2]
    step = int(hours) if hours.is_integer() else hours
    return {
        "curtailed_mwh": round(float(cut.sum()) * hours, 6),
        "curtailed_hours": int(lengths.sum()) * step,
        "events": len(lengths),
        "longest_event_hours": int(lengths.max(initial=0)) * step,
        "deepest_cut_mw": round(float(cut.max()), 6),
    }
