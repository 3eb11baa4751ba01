"""Where to draw each bus. Nothing here is random, so a case always looks the same."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.grid.case import Case

_EXACT_UP_TO = 200
_PIVOTS = 60


def layout(case: Case) -> pd.DataFrame:
    """The x and y of each bus: the case's own coordinates if it has them, else worked out.

    A bus that lacks coordinates among buses that have them goes between its neighbours. To
    choose positions yourself, put them in the x and y columns of the case's buses.

    Parameters
    ----------
    case : Case
        The grid.

    Returns
    -------
    DataFrame
        The columns ``x`` and ``y``, by bus.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> fx.plots.layout(fx.load_case("paper14")).shape
    (14, 2)
    """
    ends = np.vstack([line_ends(case, case.lines), line_ends(case, case.dc_lines)])
    points = _from_coordinates(case.buses[["x", "y"]].to_numpy(), _graph(len(case.buses), ends))
    if points is None:
        points = _worked_out(len(case.buses), ends.tobytes())
    return pd.DataFrame(points, case.buses.index, ["x", "y"], copy=True)


def parted(case: Case) -> Vector:
    """``layout``, with the buses of one substation moved apart so that each shows its colour."""
    points = layout(case).to_numpy()
    return _spread(points, np.ptp(points, axis=0).max() / max(32, 3 * len(points) ** 0.5) or 1.0)


def line_ends(case: Case, lines: pd.DataFrame) -> Indices:
    """The positions in ``case.buses`` of each row's from_bus and to_bus."""
    ends = [case.buses.index.get_indexer(lines[end]) for end in ("from_bus", "to_bus")]
    return np.column_stack(ends).astype(np.int64)


def _graph(count: int, ends: Indices) -> Any:
    ends = ends[ends[:, 0] != ends[:, 1]]
    graph = sparse.csr_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), (count, count))
    return (graph + graph.T > 0).astype(float)


def _from_coordinates(given: Vector, graph: Any) -> Vector | None:
    known = np.isfinite(given).all(axis=1)
    if 2 * known.sum() <= len(given) or len(np.unique(given[known], axis=0)) < 2:
        return None
    points = given.copy()
    if not known.all():
        # A faint pull to the centre also places an island that has no coordinates at all.
        pull = sparse.diags_array(graph.sum(axis=1) + 1e-9) - graph
        anchors = graph[~known][:, known] @ given[known] + 1e-9 * given[known].mean(axis=0)
        points[~known] = spsolve(sparse.csc_array(pull.tocsr()[~known][:, ~known]), anchors)
        gap = np.ptp(given[known], axis=0).max() / np.sqrt(len(given)) / 3
        points[~known] = _spread(points, gap, ~known)[~known]
    return points


@lru_cache(maxsize=4)
def _worked_out(count: int, ends: bytes) -> Vector:
    """Each island by itself, with lines about 1 long, and then the islands in rows."""
    graph = _graph(count, np.frombuffer(ends, np.int64).reshape(-1, 2))
    islands, island = connected_components(graph, directed=False)
    members = sorted((np.flatnonzero(island == k) for k in range(islands)), key=len, reverse=True)
    drawn = [_island(graph[buses][:, buses]) for buses in members]
    sizes = np.array([np.ptp(part, axis=0) for part in drawn]) + 1.0
    width = max(sizes[:, 0].max(), 1.4 * np.sqrt(sizes.prod(axis=1).sum()))
    points, corner, row_height = np.empty((count, 2)), np.zeros(2), 0.0
    for buses, part, size in zip(members, drawn, sizes, strict=True):
        if corner[0] + size[0] > width:
            corner, row_height = np.array([0.0, corner[1] - row_height]), 0.0
        points[buses] = part - (part[:, 0].min(), part[:, 1].max()) + corner
        corner[0] += size[0]
        row_height = max(row_height, size[1])
    return points


def _island(graph: Any) -> Vector:
    count = graph.shape[0]
    if count <= 2:
        return np.column_stack([np.arange(count), np.zeros(count)])
    pivots, hops = _pivots(graph)
    points = _settled(_projected(hops) + 0.1 * _spiral(count), graph, pivots, hops)
    if count <= _EXACT_UP_TO:
        placed = nx.kamada_kawai_layout(
            nx.from_scipy_sparse_array(graph), pos=dict(enumerate(points))
        )
        points = np.array([placed[bus] for bus in range(count)])
        start, end = graph.nonzero()
        points /= np.linalg.norm(points[start] - points[end], axis=1).mean()
        for _ in range(25):
            points = _spread(_off_lines(points, start, end, 0.3), 0.75, rounds=3)
        return _upright(points)
    return _upright(_spread(points, 0.75 if count <= 2 * _EXACT_UP_TO else 0.45))


def _off_lines(points: Vector, start: Any, end: Any, gap: float) -> Vector:
    """Part each bus from the lines that pass it nearer than ``gap``, and so seem to end there."""
    at = points @ (1, 1j)
    span = at[end] - at[start]
    relative = (at[:, None] - at[start]) / span
    distance = relative.imag * np.abs(span)
    near = (np.abs(relative.real - 0.5) < 0.45) & (np.abs(distance) < gap)
    push = near * np.sign(distance) * (gap - np.abs(distance)) * 1j * span / np.abs(span) / 4
    at = at + push.sum(axis=1)
    np.subtract.at(at, start, (push * (1 - relative.real)).sum(axis=0))
    return np.column_stack([at.real, at.imag])


def _pivots(graph: Any) -> tuple[list[int], Vector]:
    """Buses far from each other, and every bus's distance in lines from each of them."""
    pivots, hops, nearest = [], [], np.full(graph.shape[0], np.inf)
    for _ in range(min(_PIVOTS, graph.shape[0])):
        pivots.append(int(np.argmax(nearest)))
        hops.append(shortest_path(graph, unweighted=True, indices=pivots[-1]))
        nearest = np.minimum(nearest, hops[-1])
    return pivots, np.column_stack(hops)


def _projected(hops: Vector) -> Vector:
    """Classical scaling on the pivots' distances, after Brandes and Pich."""
    squares = hops**2 - (hops**2).mean(axis=0)
    left, values, _ = np.linalg.svd(squares - squares.mean(axis=1)[:, None], full_matrices=False)
    points = _facing(left[:, :2] * np.sqrt(values[:2]))
    return points * hops.max() / np.ptp(points[:, 0])


def _settled(points: Vector, graph: Any, pivots: list[int], hops: Vector) -> Vector:
    """Stress majorisation, on each bus's distance from its neighbours and from the pivots."""
    count = len(points)
    start, end = graph.nonzero()
    share = np.bincount(hops.argmin(axis=1), minlength=len(pivots)) / 2 + 0.5
    weight = np.where(hops > 1, share / np.maximum(hops, 1) ** 2, 0.0)
    total = weight.sum(axis=1) + np.bincount(start, minlength=count)
    gather = sparse.csr_array((np.ones(len(start)), (start, np.arange(len(start)))))
    at = points @ (1, 1j)
    for _ in range(100):
        far, near = at[:, None] - at[pivots], at[start] - at[end]
        wanted = (weight * (at[pivots] + hops * far / (np.abs(far) + 1e-12))).sum(axis=1)
        wanted += gather @ (at[end] + near / (np.abs(near) + 1e-12))
        at = 0.2 * at + 0.8 * wanted / total
    return np.column_stack([at.real, at.imag])


def _spread(points: Vector, gap: float, movable: Any = True, rounds: int = 60) -> Vector:
    """Push apart the buses that are nearer than ``gap``."""
    step = np.reshape(movable, (-1, 1))
    points = points + step * gap / 1e4 * _spiral(len(points))
    for _ in range(rounds):
        one, other = KDTree(points).query_pairs(gap, output_type="ndarray").T
        apart = points[one] - points[other]
        length = np.linalg.norm(apart, axis=1, keepdims=True) + 1e-9 * gap
        push = np.zeros_like(points)
        np.add.at(push, one, apart / length * (gap - length) / 3)
        np.add.at(push, other, -apart / length * (gap - length) / 3)
        points = points + step * np.clip(push, -gap, gap)
    return points


def _spiral(count: int) -> Vector:
    """A different unit vector for each bus, to part those that would coincide."""
    angle = np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.cos(angle), np.sin(angle)])


def _upright(points: Vector) -> Vector:
    """Turned so that the long way is across."""
    centred = points - points.mean(axis=0)
    return _facing(centred @ np.linalg.svd(centred, full_matrices=False)[2].T)


def _facing(points: Vector) -> Vector:
    """Mirrored so that the first buses are at the top left, whatever signs the SVD chose."""
    return points * np.where(np.arange(len(points)) @ points * (1, -1) < 0, -1, 1)
