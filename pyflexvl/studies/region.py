"""The feasible region of two loads, exactly."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pyflexvl.engines.highs import build
from pyflexvl.engines.limiting import limit_weights, limits_table
from pyflexvl.errors import InputError
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.points.nominal import nominal_solution
from pyflexvl.flexibility.points.polygon import OPEN, Polygon
from pyflexvl.flexibility.points.rays import CompleteRays
from pyflexvl.flexibility.proof.bounds import system_multipliers
from pyflexvl.flexibility.sets.base import DEFAULT_DEVIATION, check_deviation
from pyflexvl.flexibility.sets.labels import locate
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.grid.case import Case
from pyflexvl.grid.scenario import ModelOptions, Scenario
from pyflexvl.market.model import Market
from pyflexvl.market.overloads import naming_outages
from pyflexvl.studies.problem import subject_of, uncertain_quantities


@dataclass(frozen=True, eq=False, kw_only=True)
class Region:
    """The values (x, y) of two loads that some dispatch serves, with all others at nominal.

    The region is a convex polygon. Loads are in MW.

    Attributes
    ----------
    names : (str, str)
        The two loads, in words.
    nominal, spread : (float, float)
        Their nominal values, and how far each moves at an index of 1.
    index : float
        The flexibility index of these two loads alone.
    worst : (float, float) or None
        Where their box then touches an edge.
    vertices : DataFrame
        The corners, anticlockwise.
    directions : DataFrame
        If the region is unbounded, these rows span the ways in which it has no end.
    edges : DataFrame
        The inequalities ``x * (first load) + y * (second load) <= bound``, each with the ``limits``
        that make it.
    case, convention : str or None
        What was asked.
    """

    names: tuple[str, str]
    nominal: tuple[float, float]
    spread: tuple[float, float]
    index: float
    worst: tuple[float, float] | None
    vertices: pd.DataFrame = field(repr=False)
    directions: pd.DataFrame = field(repr=False)
    edges: pd.DataFrame = field(repr=False)
    case: str | None
    convention: str | None
    _polygon: Polygon = field(repr=False)
    _scale: float = field(repr=False)

    @property
    def bounded(self) -> bool:
        """Whether the region is a closed polygon."""
        return self.directions.empty

    def within(self, low: ArrayLike, high: ArrayLike) -> pd.DataFrame:
        """The corners x, y of the part between two points, and the ``edge`` that leaves each.

        Parameters
        ----------
        low, high : (float, float)
            Opposite corners of a rectangle, in MW.

        Returns
        -------
        DataFrame
            Its ``edge`` is a row label of ``edges``, or -1 where the rectangle closes the outline.
        """
        polygon, label = self._polygon, OPEN
        for end, sign in ((high, 1.0), (low, -1.0)):
            reach = (np.asarray(end, dtype=float) - self.nominal) / self._scale
            for axis in range(2):
                label -= 1
                polygon = polygon.cut(sign * np.eye(2)[axis], sign * reach[axis], label)
        labels = np.array(polygon.labels, dtype=np.int64)
        turning = np.roll(labels, 1) != labels
        points = polygon.points[turning, :2] / polygon.points[turning, 2:]
        return _points(points * self._scale + self.nominal).assign(edge=labels[turning].clip(OPEN))


def feasible_region(
    case: Case | LinearSystem,
    first: Any,
    second: Any,
    *,
    deviation: float = DEFAULT_DEVIATION,
    **model: Unpack[ModelOptions],
) -> Region:
    """The exact feasible region of two loads, each a bus or a (bus, period).

    Starting from the whole plane, one LP tests each corner and cuts it off if no dispatch serves
    it.

    Parameters
    ----------
    case : Case or LinearSystem
        The grid, or any linear system.
    first, second : int or (int, int)
        The loads on the two axes. For a LinearSystem, two of its parameters.
    deviation : float
        The share by which each moves at an index of 1.
    **model
        The keywords of ``ModelOptions``.

    Returns
    -------
    Region

    Raises
    ------
    InputError
        If an argument cannot be used.
    InfeasibleError
        If no dispatch serves the nominal load.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> region = fx.feasible_region(fx.load_case("paper14"), (3, 17), (3, 18))
    >>> region.bounded, region.names[0]
    (True, 'Load at bus 3, period 17')
    """
    check_deviation(deviation)
    subject = subject_of(case, model)
    values, parameters = uncertain_quantities(subject)
    chosen = [_position(parameters, label) for label in (first, second)]
    if chosen[0] == chosen[1]:
        raise InputError(f"Both axes are {first!r}. Give two different loads.")
    system, market = build(subject)
    grid = subject if isinstance(subject, Scenario) else None
    with naming_outages(grid):
        reduction, z0 = nominal_solution(system, unit_name="MW" if market else "")
    nominal, spread = values[chosen], deviation * np.abs(values[chosen])
    scale = float(np.abs(nominal).max() or reduction.unit)
    polygon, cuts = _outline(CompleteRays(reduction, z0), market, chosen, scale)

    order = [label for label in dict.fromkeys(polygon.labels) if label != OPEN]
    if np.linalg.matrix_rank(polygon.points, tol=1e-8) < 3:  # Too flat for sides to enclose it.
        order += [number for number in range(len(cuts)) if number not in order]
    edges, index, worst = [], math.inf, None
    for normal, room, limits in (cuts[number] for number in order):
        edges.append((*normal, room + normal @ nominal, limits))
        rate = np.abs(normal) @ spread
        if rate > 1e-12 * scale and room / rate < index:
            index = float(room / rate)
            worst = _pair(nominal + index * spread * np.sign(normal))
    renumbered = tuple(OPEN if label == OPEN else order.index(label) for label in polygon.labels)
    return Region(
        names=(_name(grid, parameters[chosen[0]]), _name(grid, parameters[chosen[1]])),
        nominal=_pair(nominal),
        spread=_pair(spread),
        index=index,
        worst=worst,
        vertices=_points(polygon.corners() * scale + nominal),
        directions=_points(polygon.directions()),
        edges=pd.DataFrame(edges, columns=["x", "y", "bound", "limits"]),
        case=grid.case.name if grid else None,
        convention=grid.convention if grid else None,
        _polygon=Polygon(polygon.points, renumbered),
        _scale=scale,
    )


def _outline(
    rays: CompleteRays, market: Market | None, chosen: list[int], scale: float
) -> tuple[Polygon, list[tuple[Vector, float, tuple[str, ...]]]]:
    """The departures over ``scale``, and each cut's unit normal, room and limits by name."""
    polygon = Polygon.plane()
    cuts: list[tuple[Vector, float, tuple[str, ...]]] = []
    tested: set[bytes] = set()
    while untested := [point for point in polygon.points if point.tobytes() not in tested]:
        tested.add(untested[0].tobytes())
        length = np.hypot(*untested[0][:2])
        if length < 1e-9:
            continue
        direction = np.zeros(len(rays.reduction.system.nominal))
        direction[chosen] = untested[0][:2] / length * scale
        ray = rays.along(direction)
        if math.isinf(ray.total):
            continue
        reduction = rays.reduction
        normal = reduction.prices(ray.multipliers)[chosen]
        normal = normal / np.hypot(*normal)
        normal[np.abs(normal) < 1e-12] = 0.0
        room = max(float(normal @ direction[chosen]) * ray.total, 0.0)
        smaller = polygon.cut(normal, room / scale, len(cuts))
        if smaller is not polygon:
            polygon = smaller
            system = reduction.system
            weights = limit_weights(system, market, system_multipliers(reduction, ray.multipliers))
            cuts.append((normal, room, tuple(limits_table(system, market, weights)["name"])))
    return polygon, cuts


def _position(parameters: pd.Index, label: Any) -> int:
    found = locate(parameters, tuple(label) if isinstance(label, list) else label)
    if len(found) > 1:
        raise InputError(
            f"Bus {label} has a load in each of {len(found)} periods. Name one, as ({label}, 0)."
        )
    return int(found[0])


def _name(grid: Scenario | None, label: Any) -> str:
    if grid is None:
        return str(label)
    bus, period = label
    name = (
        f"Available output of generator {bus[1:]}" if isinstance(bus, str) else f"Load at bus {bus}"
    )
    return f"{name}, period {period}" if grid.case.periods > 1 else name


def _pair(values: Vector) -> tuple[float, float]:
    return float(values[0]), float(values[1])


def _points(values: Vector) -> pd.DataFrame:
    return pd.DataFrame(values + 0.0, columns=["x", "y"])
