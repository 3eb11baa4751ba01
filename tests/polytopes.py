"""Brute force for the sets: every facet of a tiny system, and each one's distance."""

from itertools import combinations, product

import clarabel
import numpy as np
from scipy import linalg, sparse
from scipy.optimize import linprog

import pyflexvl as fx


def random_system(seed, parameters=3):
    """Two or three controls in about nine rows, feasible at a small positive nominal point."""
    rng = np.random.default_rng(seed)
    controls, rows = rng.integers(2, 4), rng.integers(8, 11)
    A, E = rng.normal(size=(rows, controls)), rng.normal(size=(rows, parameters))
    nominal = rng.uniform(0.05, 1.0, parameters)
    return fx.LinearSystem(A, E, E @ nominal + rng.uniform(0.5, 1.5, rows), nominal)


def facets(system):
    """(prices, slack) for every least set of rows whose controls cancel."""
    A, E = system.A.toarray(), system.E.toarray()
    slack = system.upper - E @ system.nominal
    for rows in map(list, combinations(range(len(A)), A.shape[1] + 1)):
        y = linalg.null_space(A[rows].T)[:, 0]
        y = y * np.sign(y[0])
        if (y > 0).all():
            yield y @ E[rows], y @ slack[rows]


def ball_radius(system, factor, p, nonnegative=False):
    """The least p-norm of ``u`` at which the departure ``factor @ u`` is past some facet."""
    floor = -system.nominal if nonnegative else np.full(len(factor), -1e6)
    distances = (
        _distance(prices @ factor, slack, factor, floor, p) for prices, slack in facets(system)
    )
    return min(distances, default=np.inf)


def _distance(slope, slack, factor, floor, p):
    """Minimise t, with |u_j| <= s_j^(1/p) t^(1 - 1/p) and the s_j adding up to t."""
    n = len(slope)
    u, s, t = np.split(np.eye(2 * n + 1), [n, 2 * n])
    linear = np.vstack([slope @ u, factor @ u, t - s.sum(axis=0)])
    sides = np.concatenate([[slack], floor, [0.0]])
    if p == 1:
        rows = np.vstack([linear, s - u, s + u])
        found = linprog(t[0], -rows, -np.append(sides, np.zeros(2 * n)), bounds=(None, None))
        return found.fun if found.success else np.inf
    far = sides > -1e6
    rows = np.vstack([linear[far], *([s[j], t[0], u[j]] for j in range(n))])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    found = clarabel.DefaultSolver(
        sparse.csc_matrix((2 * n + 1, 2 * n + 1)),
        t[0],
        sparse.csc_matrix(-rows),
        -np.append(sides[far], np.zeros(3 * n)),
        [clarabel.NonnegativeConeT(int(far.sum())), *[clarabel.PowerConeT(1 / p)] * n],
        settings,
    ).solve()
    return found.obj_val if "Solved" in str(found.status) else np.inf


def is_feasible(system, point):
    """By one plain LP on the whole system."""
    offset = system.E @ point
    rows = sparse.vstack([system.A, -system.A], format="csr")
    sides = np.concatenate([system.upper - offset, offset - system.lower])
    bounds, kept = np.column_stack([system.x_lower, system.x_upper]), np.isfinite(sides)
    return linprog(np.zeros(len(bounds)), rows[kept], sides[kept], bounds=bounds).success


def box_index(system, minus, plus, nonnegative=False):
    """The least, over all vertices, of the index at which that vertex leaves the feasible set."""
    floor = -system.nominal if nonnegative else np.full(len(minus), -np.inf)
    moving = np.flatnonzero(minus + plus)
    least = np.inf
    for up in product([False, True], repeat=len(moving)):
        direction = np.zeros(len(minus))
        direction[moving] = np.where(up, plus[moving], -minus[moving])
        # The vertex moves in a straight line between the indexes at which parameters reach 0.
        stops = np.sort(floor[direction < 0] / direction[direction < 0])
        start = 0.0
        for stop in (*stops[np.isfinite(stops)], np.inf):
            at = np.maximum(start * direction, floor)
            heading = np.where((direction < 0) & (at <= floor * (1 - 1e-12)), 0.0, direction)
            step = _longest_step(system, system.nominal + at, heading)
            if start + step < stop:
                least = min(least, start + step)
                break
            start = stop
    return least


def _longest_step(system, point, heading):
    matrix = sparse.hstack([system.A, sparse.csr_array((system.E @ heading)[:, None])])
    offset = system.E @ point
    rows = sparse.vstack([matrix, -matrix], format="csr")
    sides = np.concatenate([system.upper - offset, offset - system.lower])
    bounds = [*zip(system.x_lower, system.x_upper, strict=True), (0, 1e7)]
    kept, cost = np.isfinite(sides), np.append(np.zeros(len(system.x_lower)), -1.0)
    step = -linprog(cost, rows[kept], sides[kept], bounds=bounds).fun
    return step if step < 1e7 else np.inf
