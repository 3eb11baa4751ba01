"""Whether the parts that some rules serve make up a whole set."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.proof.audit import ALLOWANCE
from pyflexvl.flexibility.proof.rule import Rule
from pyflexvl.flexibility.sets.shape import Shape


def covers_space(sectors: list[Vector]) -> bool:
    """Whether the sectors are the leaves of a tree that splits on one plane after another."""
    waiting = [sectors]
    while waiting:
        among = waiting.pop()
        if not among:
            return False
        if all(len(sector) for sector in among):
            for normal in (among[0][0], -among[0][0]):
                waiting.append([rest[1:] for rest in among if np.array_equal(rest[0], normal)])
    return True


def within(wanted: Any, factor: Any) -> bool:
    """Whether ``wanted`` is ``factor``, or ``factor`` shrunk."""
    if wanted.shape != factor.shape:
        return False
    size, have = abs(wanted).sum(), abs(factor).sum()
    share = min(size / have, 1.0) if have else 1.0
    return bool(abs(share * factor - wanted).sum() <= 1e-9 * size)


def covers_box(shape: Shape, radius: float, rules: Sequence[Rule]) -> bool:
    """The feasible set is convex, so rules need only reach the vertices of a box around it."""
    if not all(map(_is_box, rules)):
        return False
    boxes = [Shape(rule.factor, rule.shift).ends() for rule in rules]
    lows, highs = zip(*boxes, strict=True)
    around = np.min(lows, axis=0), np.max(highs, axis=0)
    low, high = shape.ends(radius)
    if shape.floor is not None:
        # A floor does not shrink with the radius, so it has an allowance of its own.
        low = np.maximum(low, shape.floor * (1 - 2 * ALLOWANCE))
    return _covers_vertices(low, high, [around]) and _covers_vertices(*around, boxes)


def _is_box(rule: Rule) -> bool:
    """Whether each axis moves one parameter, and the rule serves all of their box."""
    entries = sparse.csc_array(rule.factor)
    return rule.shed is None and np.diff(entries.indptr).max(initial=0) <= 1


def _covers_vertices(low: Vector, high: Vector, boxes: list[tuple[Vector, Vector]]) -> bool:
    """Whether every vertex of ``[low, high]`` lies in one of ``boxes``."""
    slack = 1e-9 * (np.abs(low) + np.abs(high))
    lows, highs = (np.array(ends) for ends in zip(*boxes, strict=True))
    holds = [(lows <= end + slack) & (end - slack <= highs) for end in (low, high)]
    waiting = [(np.arange(len(boxes)), np.ones(len(low), dtype=bool))]
    while waiting:
        among, undecided = waiting.pop()
        partial = ~(holds[0][among] & holds[1][among]) & undecided
        if not len(among):
            return False
        if partial.any(axis=1).all():
            split = int(np.argmax(partial.sum(axis=0)))
            rest = undecided & (np.arange(len(low)) != split)
            waiting += [(among[end[among, split]], rest) for end in holds]
    return True
