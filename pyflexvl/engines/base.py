"""What an engine does."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyflexvl.engines.book import Book
from pyflexvl.errors import InputError
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.proof.certificate import Proof
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.solve import TO_THE_END, Goal
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.grid.candidates import Candidates
from pyflexvl.grid.scenario import Scenario
from pyflexvl.io.results.clearing import Clearing

Subject = Scenario | LinearSystem


@dataclass(frozen=True, eq=False)
class Finding:
    """An engine's bounds on a set's radius, and the worst departure from nominal at ``upper``.

    ``limiting`` comes from ``limiting_table``, with sensitivities of the radius. The bounds are
    certified if they come with a ``proof``, which has then passed its check. ``caveat`` says why
    there is none, or why a check left the bounds apart. Without foresight, each row of ``paths``
    is a departure, and it takes them all to bound the radius. At the worst point, a grid has a
    ``dispatch`` and ``flows``, as periods by elements, and any other system has ``variables``.
    """

    lower: float
    upper: float
    departure: Vector | None
    limiting: pd.DataFrame
    proof: Proof | None = None
    budget_error: float | None = None
    caveat: str | None = None
    paths: Vector | None = None
    dispatch: Vector | None = None
    flows: Vector | None = None
    variables: Vector | None = None


@dataclass(frozen=True, eq=False)
class Sweep:
    """Each of ``pairs`` is added to the scenario in turn, with ``time_limit`` seconds of its own.

    Only the ``top`` so many need be finished. ``jobs`` and ``scheduler`` say where the work goes.
    """

    scenario: Scenario
    shape: Shape
    pairs: Candidates
    method: str = "auto"
    time_limit: float | None = None
    top: int | None = None
    jobs: int | None = None
    scheduler: str | None = None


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
        self,
        subject: Subject,
        shape: Shape,
        method: str,
        time_limit: float | None,
        goal: Goal = TO_THE_END,
    ) -> Finding:
        """Bounds on the radius of ``shape``. An engine may go on past the ``goal``."""

    @abstractmethod
    def sweep(self, task: Sweep, book: Book) -> tuple[float, float]:
        """Finish the pairs that wait in ``book``. Returns the bounds with no pair added."""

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
