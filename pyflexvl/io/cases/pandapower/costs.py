"""pandapower's costs, as functions of the power that an element feeds in."""

from __future__ import annotations

from itertools import accumulate, pairwise
from typing import Any

from pyflexvl.errors import InputError
from pyflexvl.io.cases.draft import Fields, leave_out_cost
from pyflexvl.io.cases.pandapower.tables import Tables
from pyflexvl.io.files import Notes

Cost = tuple[tuple[float, ...], tuple[tuple[float, float], ...]]
"""A polynomial from its constant up, and (MW, cost) points. One of them is empty."""

CONSUMERS = ("load", "storage")
"""The elements whose ``p_mw`` is power drawn."""
_TERMS = ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")


def read_costs(tables: Tables, notes: Notes) -> dict[tuple[str, Any], Cost]:
    """The cost of each element that has one, under its table's name and its index."""
    polynomials, curves = tables["poly_cost"].values(), tables["pwl_cost"].values()
    if not (polynomials or curves):
        notes.costs.append("the price of 1 that rundcopp gives all output where there are no costs")
    # Beside a piecewise cost rundcopp drops the constants, and refuses quadratic terms.
    constants = not curves or any(row.get(_TERMS[2]) for row in polynomials)
    dropped = [not constants and bool(row.get(_TERMS[0])) for row in polynomials]
    leave_out_cost(notes, "cp0_eur beside piecewise costs, as rundcopp does", dropped)
    costs: dict[tuple[str, Any], Cost] = {}
    for row in curves:
        if row.get("power_type", "p") == "p" and len(row.get("points", ())):
            costs[row.get("et"), row.number("element")] = ((), _points(row, notes))
    for row in polynomials:
        fixed, price, curvature = (row.number(term, 0) for term in _TERMS)
        if row.get("et") in CONSUMERS:
            # rundcopp negates every term, though only the price changes sign with the power.
            if curvature > 0:
                _note_concave(row, notes)
            fixed, price, curvature = -fixed + 0.0, -price, abs(curvature)
        costs[row.get("et"), row.number("element")] = ((fixed * constants, price, curvature), ())
    return costs


def _points(row: Fields, notes: Notes) -> tuple[tuple[float, float], ...]:
    blocks = [tuple(map(float, block)) for block in row.get("points")]
    if any(one[1] != following[0] for one, following in pairwise(blocks)):
        raise InputError(f"{row.label}: its blocks do not meet. Close the gaps.")
    start = blocks[0][0] * blocks[0][2]
    totals = accumulate(((b - a) * price for a, b, price in blocks), initial=start)
    edges = [blocks[0][0], *(block[1] for block in blocks)]
    points = tuple(dict.fromkeys(zip(edges, totals, strict=True)))
    if row.get("et") not in CONSUMERS:
        return points
    rises = [following[2] - one[2] for one, following in pairwise(blocks)]
    if min(rises, default=0) < 0:
        # rundcopp negates the prices, and takes the edges as power fed in.
        notes.costs.append(
            f"the blocks of {row.label} as power drawn: like rundcopp, it takes them as fed in"
        )
        return tuple((mw, -cost + 0.0) for mw, cost in points)
    if any(rises):
        _note_concave(row, notes)
    return tuple((-mw, cost) for mw, cost in reversed(points))


def _note_concave(row: Fields, notes: Notes) -> None:
    notes.costs.append(f"rundcopp's change of sign in {row.label}, which would make it concave")
