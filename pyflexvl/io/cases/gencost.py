"""Costs in MATPOWER's layout, which other formats have taken over."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pyflexvl.errors import InputError


def cost_curve(model: float, count: float, terms: Sequence[float], unit: int) -> dict[str, Any]:
    """The ``cost`` and ``cost_points`` of a MATPOWER cost row. Padding is ignored."""
    if model not in (1, 2):
        raise InputError(
            f"Generator {unit}: its cost model is {model:g}. Give 1 (piecewise) or 2 (polynomial)."
        )
    needed = count * (2 if model == 1 else 1)
    if not (0 <= needed <= len(terms) and float(count).is_integer()):
        raise InputError(
            f"Generator {unit}: its cost row says n = {count:g} and holds {len(terms)} figures. "
            "Correct n, or complete the row."
        )
    figures = [float(term) for term in terms[: int(needed)]]
    if model == 2:
        return {"cost": tuple(figures[::-1]), "cost_points": ()}
    points = tuple(dict.fromkeys(zip(figures[::2], figures[1::2], strict=True)))
    if len(points) == 1:
        return {"cost": (points[0][1],), "cost_points": ()}
    return {"cost": (), "cost_points": points}
