"""Certificates for the index without foresight, and their check."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pyflexvl.flexibility.arrays import Indices, Vector
from pyflexvl.flexibility.proof.certificate import Proof
from pyflexvl.flexibility.proof.paths import Paths
from pyflexvl.flexibility.proof.rule import Rule
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.flexibility.system.tree import Tree, foresight_matters


@dataclass(frozen=True, eq=False, kw_only=True)
class Branch(Rule):
    """A rule that is one leaf of a tree of rules. It has an axis for each moving parameter.

    Parameters of one stage form ``groups``. The rule serves the part of the box in which the mean
    of some groups is at one end: ``ends`` is -1 or 1 for their members, and 0 for the rest. At any
    other point the leaves are mixed, by weights that the means give as they come to be known.
    """

    groups: Indices
    ends: Indices


def branch_part(shape: Shape, groups: Indices, ends: Indices) -> tuple[Vector, Any]:
    """The ``shift`` and ``factor`` of a branch at a radius of 1.

    The members of a group that is at an end still move, but only apart from one another.
    """
    low, high = shape.ends()
    half, moving = (high - low) / 2, shape.moving()
    axes = sparse.diags_array(half, format="csc")[:, moving]
    fixed = moving[ends[moving] != 0]
    _, group = np.unique(groups[fixed], return_inverse=True)
    size = (len(half), len(fixed))
    members = sparse.csc_array((np.ones(len(fixed)), (fixed, group)), size)
    shares = half[fixed] / np.bincount(group, half[fixed])[group]
    means = sparse.csc_array((shares, (fixed, group)), size)
    return shape.shift + ends * half, sparse.csc_array(axes - means @ (members.T @ axes))


@dataclass(frozen=True, eq=False)
class CausalProof(Proof):
    """``rules`` are the leaves of a tree that never looks ahead; ``paths`` cut the box."""

    paths: Paths | None = None

    def covers(self, radius: float) -> bool:
        """Whether the rules make up a causal rule for the box of this radius."""
        if not self.rules:
            return radius == 0
        return self.is_causal and self.shape.is_box and self._span_box(self._branches, radius)

    @property
    def _branches(self) -> list[Branch]:
        axes = len(self.shape.moving())
        return [r for r in self.rules if isinstance(r, Branch) and r.gain.shape[1] == axes]

    @cached_property
    def is_causal(self) -> bool:
        """Whether the rules make up one whole tree, in which nothing looks ahead."""
        branches = self._branches
        if len(branches) < len(self.rules) or any(map(self._looks_ahead, branches)):
            return False
        return not branches or self._form_tree(branches)

    def _span_box(self, branches: Sequence[Branch], radius: float) -> bool:
        """Whether each serves the part that its ends name, at one radius of this or more."""
        groups = branches[0].groups
        if any(b.shed is not None or not np.array_equal(b.groups, groups) for b in branches):
            return False
        scale = None
        for branch in branches:
            wanted = sparse.hstack(_beside(*branch_part(self.shape, groups, branch.ends)))
            given = sparse.hstack(_beside(branch.shift, branch.factor))
            if wanted.shape != given.shape:
                return False
            size = abs(given).sum()
            scale = size / abs(wanted).sum() if scale is None else scale
            if not (
                scale >= radius * (1 - 1e-9) and abs(scale * wanted - given).sum() <= 1e-9 * size
            ):
                return False
        return True

    def _looks_ahead(self, branch: Branch) -> bool:
        assert self.system.stages is not None
        stages, (variable, axis) = self.system.stages, sparse.coo_array(branch.gain).nonzero()
        return bool(
            (stages.variables[variable] < stages.parameters[self.shape.moving()][axis]).any()
        )

    def _form_tree(self, branches: Sequence[Branch]) -> bool:
        """Whether they are all the leaves of a tree, and act alike before each of its forks.

        The states are left out, since the system has checked that they follow in time.
        """
        assert self.system.stages is not None
        stages, moving = self.system.stages, self.shape.moving()
        stage, groups = stages.parameters[moving], branches[0].groups[moving]
        ends = np.array([branch.ends[moving] for branch in branches])
        is_control = ~np.isin(np.arange(len(stages.variables)), self.system.states[0])
        actions = [sparse.hstack(_beside(b.x, b.gain), format="csr") for b in branches]
        waiting = [(np.arange(len(branches)), np.ones(len(moving), dtype=bool))]
        while waiting:
            among, unused = waiting.pop()
            if len(among) == 1 and not ends[among[0], unused].any():
                continue
            forks = np.flatnonzero(unused & ends[among].all(axis=0))
            if not len(among) or not len(forks):
                return False
            fork = forks[np.argmin(stage[forks])]
            members = groups == groups[fork]
            if np.ptp(stage[members]) or np.ptp(ends[among][:, members], axis=1).any():
                return False
            earlier = np.flatnonzero(is_control & (stages.variables < stage[fork]))
            if any((actions[k][earlier] != actions[among[0]][earlier]).nnz for k in among[1:]):
                return False
            sides = (among[ends[among, fork] == end] for end in (-1, 1))
            waiting += [(side, unused & ~members) for side in sides]
        return True

    @cached_property
    def _unrolled(self) -> tuple[Tree, Proof] | None:
        """The paths' tree, and their multipliers as an ordinary proof on its unrolled system."""
        if self.paths is None or not self.shape.is_box:
            return None
        tree = Tree(self.system, self.paths.ends)
        low, high = (end[tree.parameters.item] for end in self.shape.ends())
        multipliers = tree.rows.total(self.paths.multipliers)
        return tree, Proof(tree.unrolled(), Shape.box(low, high), (), multipliers)

    def cuts_at(self, claimed: float) -> float:
        if self._unrolled is None or self.shape.floor is not None:
            return math.inf
        return self._unrolled[1].cuts_at(claimed)

    def binds_at(self, departure: Vector) -> bool:
        """Whether the paths' limits have no slack, if the first path has this departure."""
        if self._unrolled is None or self.paths is None:
            return False
        (tree, proof), directions = self._unrolled, self.paths.departures(self.shape, 1.0)
        if not directions[0].any():
            return not departure.any()
        radius = np.abs(departure).sum() / np.abs(directions[0]).sum()
        return np.allclose(departure, radius * directions[0], rtol=1e-9) and proof.binds_at(
            radius * tree.parameters.pick(directions)
        )


def _beside(vector: Vector, matrix: Any) -> list[Any]:
    return [sparse.csr_array(vector[:, None]), sparse.csr_array(matrix)]


def proof_of(
    system: LinearSystem,
    shape: Shape,
    rules: tuple[Rule, ...],
    multipliers: Vector | None,
    paths: Paths | None,
) -> Proof:
    """These certificates as the kind of proof that the system's stages call for."""
    if foresight_matters(system):
        return CausalProof(system, shape, rules, None, paths)
    return Proof(system, shape, rules, multipliers)
