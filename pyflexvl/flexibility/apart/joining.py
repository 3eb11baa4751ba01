"""Rules for a whole system, made of those for its parts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.apart.part import Part, Piece, Responses
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.proof.gain import RepeatedGain
from pyflexvl.flexibility.proof.rule import Rule
from pyflexvl.flexibility.system.parts import Parts


def joined_rules(
    split: Parts, parts: Sequence[Part], radius: float, nominal_x: Vector
) -> Iterator[Rule]:
    """A rule for each way to take one piece of every part, all shrunk to ``radius``."""
    for pieces in product(*(part.pieces for part in parts)):
        yield _joined(split, parts, pieces, radius, nominal_x)


def _joined(
    split: Parts, parts: Sequence[Part], pieces: Sequence[Piece], radius: float, nominal_x: Vector
) -> Rule:
    x, count = nominal_x.copy(), len(split.of_parameter)
    shift, reach = np.zeros(count), np.zeros(count)
    pattern, start = np.zeros(count, np.int64), np.zeros(count, np.int64)
    first_pattern: dict[Responses, int] = {}
    variables, patterns, placed = [], 0, 0
    for part, piece in zip(parts, pieces, strict=True):
        members, share = split.members([part.number]), radius / part.lower
        x[members.variables] += share * (piece.x - x[members.variables])
        shift[members.parameters] = share * piece.shift
        reach[members.parameters] = share * piece.reach
        moving = members.parameters[piece.reach > 0]
        if piece.responses not in first_pattern:
            first_pattern[piece.responses], patterns = patterns, patterns + len(moving)
        pattern[moving] = first_pattern[piece.responses] + np.arange(len(moving))
        start[moving], placed = placed, placed + len(members.variables)
        variables.append(members.variables)
    axes, height = np.flatnonzero(reach), max(map(len, variables))
    blocks = [
        sparse.csc_array((m.data, m.indices, m.indptr), shape=(height, m.shape[1]))
        for m in (responses.of_variables for responses in first_pattern)
    ]
    gain = RepeatedGain(
        sparse.hstack(blocks, format="csc"),
        pattern[axes],
        reach[axes],
        np.concatenate(variables),
        start[axes],
        len(x),
    )
    factor = sparse.csc_array((reach[axes], axes, np.arange(len(axes) + 1)), (count, len(axes)))
    return Rule(shift, factor, x, gain.written_if_small())
