"""What an engine does, and how one is chosen."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyflexvl.errors import InputError
from pyflexvl.flexibility.lp import Vector
from pyflexvl.flexibility.proof import Proof
from pyflexvl.flexibility.shape import Shape
from pyflexvl.flexibility.system import LinearSystem
from pyflexvl.grid.checks import choice
from pyflexvl.grid.links import Link
from pyflexvl.grid.scenario import Scenario
from pyflexvl.market.clearing import Clearing

ENGINES = ("highs", "julia")

Subject = Scenario | LinearSystem
OnRow = Callable[[int, float, float], None]
"""Takes a candidate's position and the bounds on its radius."""


@dataclass(frozen=True, eq=False)
class Finding:
    """An engine's bounds on a set's radius, and the worst departure from nominal at ``upper``.

    ``limiting`` comes from ``limiting_table``, with sensitivities of the radius.
    """

    lower: float
    upper: float
    departure: Vector | None
    limiting: pd.DataFrame
    proof: Proof | None = None
    budget_error: float | None = None


class Engine(ABC):
    """Solves checked inputs. What an engine cannot do, it refuses by name."""

    name: str

    @abstractmethod
    def clear(self, scenario: Scenario) -> Clearing:
        """The least-cost dispatch at nominal load."""

    @abstractmethod
    def psi(self, subject: Subject, point: Vector) -> float:
        """The feasibility function where the uncertain quantities are ``point``."""

    @abstractmethod
    def index(
        self, subject: Subject, shape: Shape, method: str, time_limit: float | None
    ) -> Finding:
        """Bounds on the radius of ``shape``."""

    @abstractmethod
    def sweep(
        self,
        scenario: Scenario,
        shape: Shape,
        pairs: Sequence[Sequence[Link]],
        method: str,
        time_limit: float | None,
        on_row: OnRow,
    ) -> None:
        """Add each of ``pairs`` to the scenario in turn, each with its own time limit."""

    @abstractmethod
    def ranking(
        self, subject: Subject, shape: Shape, levels: int, time_limit: float | None
    ) -> list[Finding]:
        """The index, then again without the limits that bound it, up to ``levels`` times.

        The list ends early, with no entry for it, once nothing limits the set.
        """

    @abstractmethod
    def feasible(self, subject: Subject, points: Vector) -> NDArray[np.bool_]:
        """For each row of ``points``, whether a dispatch exists."""

    @abstractmethod
    def centre(
        self, subject: Subject, kind: str, moving: NDArray[np.bool_], nonnegative: bool
    ) -> Vector:
        """The ``feasible`` centre (least psi) or the ``analytic`` one (most log slack).

        Only the ``moving`` quantities leave nominal. If ``nonnegative`` they stay at 0 or more,
        as plain bounds that take no part in psi or in the sum of logarithms.
        """

    def refusal(self, task: str) -> InputError:
        """The error for something that this engine cannot do."""
        return InputError(f"The engine {self.name} cannot {task}. Use the engine highs.")


def get_engine(engine: str | Engine) -> Engine:
    """The engine of that name. Julia is imported only when it is asked for."""
    if isinstance(engine, Engine):
        return engine
    if choice(engine, "engine", ENGINES) == "julia":
        from pyflexvl.engines.julia import JuliaEngine

        return JuliaEngine()
    from pyflexvl.engines.highs import HighsEngine

    return HighsEngine()
