"""PyPSA's generators, links and processes: what is dispatched."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from pyflexvl.grid.limits import as_limit
from pyflexvl.io.cases.draft import leave_out, leave_out_cost
from pyflexvl.io.cases.pypsa.component import Component
from pyflexvl.io.cases.pypsa.export import Floats, Mask
from pyflexvl.io.cases.pypsa.reader import Range, Reader, Rows, times

_SERIES = {"pmax": "capacity", "pmin": "minimum", "cost": "bids"}


def generators(reader: Reader) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The generators, and their series under the names that a case gives them."""
    table = reader["generators"]
    size, sign = reader.size(table), table.number("sign", 1)
    table.refuse(sign == 0, "has sign 0. Give 1, or -1 if it draws power.")
    sign[sign == 0] = 1.0
    curves = table.curves("marginal_cost")
    ramps = [_ramp(table, size, *way) for way in (("up", "start_up"), ("down", "shut_down"))]
    own = _output_range(reader, table, size)
    own = reader.narrowed(table, "p_init", own, _first_step(reader, table, *ramps))
    reach = np.full((2, 1, len(size)), math.nan)
    for row, points in curves.items():
        reach[:, 0, row] = points[[0, -1], 0] * size[row]
    own = reader.narrowed(table, "piecewise marginal_cost", own, (reach[0], reach[1]))

    # ``sign`` turns a unit's own dispatch into MW fed in.
    low, high = _in_order(sign, *(end * sign + 0.0 for end in own))
    up, down = _in_order(sign, *(as_limit(ramp * abs(sign)) for ramp in ramps))
    low, high = -as_limit(-low), as_limit(high)
    piecewise = np.isin(np.arange(len(size)), list(curves))
    price = np.where(piecewise, 0.0, table.series("marginal_cost", 0) / sign)
    costs = zip(price.mean(axis=0), _curvature(reader, piecewise) / sign**2, piecewise, strict=True)
    varies = (high != high[0]).any(axis=0)
    fixed = {
        "pmax": np.where(varies, as_limit(np.maximum(high.max(axis=0), size * sign)), high[0]),
        "cost": [() if has_curve else (0.0, b, a) for b, a, has_curve in costs],
        "cost_points": [
            _cost_points(curves[k], size[k], sign[k]) if k in curves else ()
            for k in range(len(size))
        ],
    }
    rows = Rows(reader.periods)
    figures = {"pmin": low, "pmax": high, "ramp_up": up, "ramp_down": down, "cost": price}
    rows.add(reader.placed(table, bus="bus") | fixed, figures)
    series = rows.series()
    return rows.table(), {_SERIES.get(key, f"generators.{key}"): v for key, v in series.items()}


def _in_order(sign: Floats, first: Floats, second: Floats) -> Range:
    return np.where(sign > 0, first, second), np.where(sign > 0, second, first)


def _output_range(reader: Reader, table: Component, size: Floats) -> Range:
    low, high = table.series("p_min_pu", 0), table.series("p_max_pu", 1)
    return reader.pinned(table, "p_set", (times(size, low), times(size, high)))


def _ramp(table: Component, size: Floats, way: str, switching: str) -> Floats:
    """MW a period. Where only the limit on switching is given, PyPSA takes the whole size."""
    share = table.series(f"ramp_limit_{way}", math.nan)
    unset = np.where(np.isnan(table.number(f"ramp_limit_{switching}", math.nan)), math.inf, 1.0)
    return np.where(size == 0, math.inf, times(size, np.where(np.isnan(share), unset, share)))


def _first_step(reader: Reader, table: Component, up: Floats, down: Floats) -> Range:
    """What the ramps can reach in period 0 from ``p_init``, the output just before it."""
    before = table.number("p_init", math.nan)
    periods = 1 if np.isnan(before).all() else reader.periods
    low, high = np.full((2, periods, len(before)), math.nan)
    low[0], high[0] = before - down[0], before + up[0]
    return low, high


def _curvature(reader: Reader, piecewise: Mask) -> Floats:
    table, name = reader["generators"], "marginal_cost_quadratic"
    values = table.series(name, 0)
    what = f"change over time in {name} of generators, whose mean is used"
    varies = (values != values[0]).any(axis=0)
    leave_out_cost(reader.notes, what, varies & table.on)
    what = f"{name} of generators with a piecewise cost"
    leave_out_cost(reader.notes, what, values.any(axis=0) & piecewise)
    return np.where(varies, values.mean(axis=0), values[0])


def _cost_points(curve: Floats, size: float, sign: float) -> tuple[tuple[float, float], ...]:
    """Each breakpoint holds the price up to it from the one before. The first costs nothing."""
    output = curve[:, 0] * size
    cost = np.concatenate([[0.0], np.cumsum(np.diff(output) * curve[1:, 1])])
    points = tuple(sorted(set(zip((output * sign + 0.0).tolist(), cost.tolist(), strict=True))))
    return points if len(points) > 1 else ()


def dc_lines(reader: Reader) -> Rows:
    """The links, then the processes that take from one bus and give to another."""
    rows, links, processes = Rows(reader.periods), reader["links"], reader["processes"]
    for column in _further_ports(links):
        links.refuse(links.filled(column), f"has a {column}. Only links with two ends are read.")
    _add_transfers(reader, rows, links, np.ones(len(links.names)), links.series("efficiency", 1))

    taken, given = -processes.series("rate0", -1), processes.series("rate1", 1)
    others = np.any([processes.filled(port) for port in _further_ports(processes)], axis=0)
    others = others | (taken <= 0).any(axis=0) | ~processes.filled("bus1")
    what = "processes that do not simply take from bus0 and give to bus1"
    leave_out(reader.notes, what, others & processes.on)
    processes.on &= ~others
    _add_transfers(reader, rows, processes, np.where(others, 1.0, taken), given)
    return rows


def _further_ports(table: Component) -> list[str]:
    return [column for column in table.columns if re.fullmatch(r"bus([2-9]|\d\d+)", column)]


def _add_transfers(
    reader: Reader, rows: Rows, table: Component, taken: Floats, given: Floats
) -> None:
    """Each unit of dispatch takes ``taken`` MW from bus0, and gives ``given`` MW to bus1."""
    low, high = _output_range(reader, table, reader.size(table))
    figures = {
        "pmin": -as_limit(-low * taken),
        "pmax": as_limit(high * taken),
        "loss_share": 1 - given / taken,
        "cost": table.series("marginal_cost", 0) / taken,
    }
    rows.add(reader.placed(table, from_bus="bus0", to_bus="bus1"), figures)
