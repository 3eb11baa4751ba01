"""What the searches that go before column generation have in common."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

from pyflexvl.flexibility.arrays import Indices
from pyflexvl.flexibility.box.subbox import AffineRule, SubBox
from pyflexvl.flexibility.box.vertices import VertexSearch
from pyflexvl.flexibility.deadline import Deadline
from pyflexvl.flexibility.system.sides import NO_SIDES


class Opening(ABC):
    """Raises ``best``, a rule checked on every limit, towards the worst vertex of ``vertices``.

    ``sides`` are those that column generation should hold from its start, and
    ``seconds_to_check`` is what it should leave for the check of a rule.
    """

    def __init__(self, subbox: SubBox, vertices: VertexSearch, deadline: Deadline) -> None:
        self.subbox, self.limits = subbox, subbox.limits
        self.vertices, self.deadline = vertices, deadline
        self.best: AffineRule | None = None
        self.sides: Indices = NO_SIDES
        self.seconds_to_check = 0.0

    @property
    def lower(self) -> float:
        return self.best.alpha if self.best else 0.0

    @property
    def gap(self) -> float:
        return 1 - self.lower / (self.vertices.worst.alpha or math.inf)

    def keep(self, rule: AffineRule) -> None:
        """Take a rule, if it is the best so far."""
        if self.best is None or rule.alpha > self.best.alpha:
            self.best = rule

    @abstractmethod
    def run(self, seed: Any = None) -> bool:
        """Search until the bounds meet (True), or until column generation would do better.

        ``seed`` holds responses to start from.
        """

    def next_seed(self, seed: Any) -> Any:
        """The responses for column generation to start from, in place of ``seed``."""
        return seed if self.best is None else self.best.responses
