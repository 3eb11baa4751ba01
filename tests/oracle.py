"""The index of a tiny grid in exact fractions, from the equations. It uses none of the package.

The flows follow from Kirchhoff's laws, with one network for each outage. The generators are then
eliminated one by one (Fourier and Motzkin), which leaves inequalities on the loads alone.
"""

import math
from dataclasses import dataclass
from fractions import Fraction


@dataclass
class Grid:
    """Buses count from 0. ``lines`` are (from, to, x, limit), and ``units`` (bus, pmin, pmax).

    ``shifts`` are the lines' phase shifts, in radians times the MVA base.
    """

    loads: list
    lines: list
    units: list
    shifts: list | None = None


def solve(matrix, sides):
    """Gauss-Jordan for several right-hand sides. None if the matrix is singular."""
    rows = [list(map(Fraction, [*row, *side])) for row, side in zip(matrix, sides, strict=True)]
    for k in range(len(rows)):
        pivot = next((r for r in range(k, len(rows)) if rows[r][k]), None)
        if pivot is None:
            return None
        rows[k], rows[pivot] = rows[pivot], rows[k]
        rows[k] = [value / rows[k][k] for value in rows[k]]
        for r, row in enumerate(rows):
            if r != k and row[k]:
                rows[r] = [a - row[k] * b for a, b in zip(row, rows[k], strict=True)]
    return [row[len(rows) :] for row in rows]


def transfer_factors(grid, lost=()):
    """For each line left, its flow per MW injected at each bus, then its flow from phase shifts.

    Bus 0 takes the balance. None if the network is split, or ties form a loop.
    """
    kept = [k for k in range(len(grid.lines)) if k not in lost]
    buses, matrix, sides = len(grid.loads), [], []
    for bus in range(1, buses):
        leaving = [(grid.lines[k][0] == bus) - (grid.lines[k][1] == bus) for k in kept]
        matrix.append(leaving + [0] * (buses - 1))
        sides.append([int(b == bus) for b in range(buses)] + [0])
    for k in kept:
        start, end, x, _ = grid.lines[k]
        angles = [(b == start) - (b == end) for b in range(1, buses)]
        matrix.append([-x if j == k else 0 for j in kept] + angles)
        sides.append([0] * buses + [grid.shifts[k] if grid.shifts else 0])
    found = solve(matrix, sides)
    return found and dict(zip(kept, found, strict=False))


def flows(grid, outputs, lost=()):
    """The flow on each line left, at the nominal load."""
    injections = [-Fraction(load) for load in grid.loads]
    for (bus, *_), output in zip(grid.units, outputs, strict=True):
        injections[bus] += Fraction(output)
    factors = transfer_factors(grid, lost)
    return factors and {k: _dot(row, [*injections, 1]) for k, row in factors.items()}


def _dot(a, b):
    return sum(x * y for x, y in zip(a, b, strict=True))


def load_limits(grid, outages=(), emergency=1):
    """Rows (a, b): a dispatch exists exactly if all have ``a @ loads <= b``."""
    buses, units = len(grid.loads), grid.units
    rows = []  # On (outputs, loads).

    def between(low, high, terms, offset=0):
        if high < math.inf:
            rows.append((terms, Fraction(high) - offset))
        if low > -math.inf:
            rows.append(([-t for t in terms], offset - Fraction(low)))

    for g, (_, low, high) in enumerate(units):
        between(low, high, [int(k == g) for k in range(len(units))] + [0] * buses)
    for lost, factor in [((), 1), *((lost, emergency) for lost in outages)]:
        for k, row in (transfer_factors(grid, lost) or {}).items():
            terms = [row[bus] for bus, *_ in units] + [-f for f in row[:-1]]
            between(-grid.lines[k][3] * factor, grid.lines[k][3] * factor, terms, row[-1])
    # The first unit makes up the balance.
    balance = [-1] * (len(units) - 1) + [1] * buses
    rows = [([t + a[0] * s for t, s in zip(a[1:], balance, strict=True)], b) for a, b in rows]
    for _ in units[1:]:
        scaled = [([Fraction(t) / abs(a[0] or 1) for t in a], b / abs(a[0] or 1)) for a, b in rows]
        rows = [(a[1:], b) for a, b in scaled if a[0] == 0] + [
            ([s + t for s, t in zip(a[1:], c[1:], strict=True)], b + d)
            for a, b in scaled
            if a[0] > 0
            for c, d in scaled
            if c[0] < 0
        ]
    return rows


def index(grid, outages=(), emergency=1, p=math.inf):
    """The index of a box of deviation 0.5, or for p = 2 the radius of a ball in MW.

    None if the nominal load is infeasible.
    """
    loads, least = list(map(Fraction, grid.loads)), math.inf
    for a, b in load_limits(grid, outages, emergency):
        if (slack := b - _dot(a, loads)) < 0:
            return None
        if p == 2:
            rate = math.sqrt(sum(t * t for t, load in zip(a, loads, strict=True) if load))
        else:
            rate = _dot(map(abs, a), map(abs, loads)) / 2
        if rate:
            least = min(least, float(slack / rate))
    return least
