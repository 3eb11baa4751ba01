"""The Engine that hands every task to Julia."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyflexvl.engines.base import Engine, Finding, Subject, Sweep
from pyflexvl.engines.book import Book
from pyflexvl.engines.julia import messages, runtime
from pyflexvl.engines.julia.embedded import Listener
from pyflexvl.engines.julia.messages import Record, floats, packed, shape_record, subject_record
from pyflexvl.errors import InputError
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.sets.shape import Shape
from pyflexvl.flexibility.solve import TO_THE_END, Goal
from pyflexvl.grid.scenario import Scenario
from pyflexvl.io.results.clearing import Clearing
from pyflexvl.market.clearing import Outcome
from pyflexvl.market.overloads import naming_outages

Options = Mapping[str, str | int | float | bool]


class JuliaEngine(Engine):
    """The engine ``julia``, with a choice of JuMP solvers. Julia starts at the first solve.

    Pass it as ``engine=`` to any study that takes one.

    Parameters
    ----------
    solver
        The name of the Julia package that takes LPs and MILPs. It must be in the Julia project
        that ``pyflexvl doctor`` prints.
    options
        That solver's raw attributes, by name: text, booleans or finite numbers.
    conic_solver, conic_options
        The same for round sets and curved costs.

    Raises
    ------
    InputError
        If a name is not that of a package, or an option is not a plain value. A package that
        Julia lacks, or an option that it rejects, is found at the first solve.

    Examples
    --------
    >>> JuliaEngine("Gurobi", options={"Threads": 4})
    <JuliaEngine: Gurobi, with Clarabel for cones>
    """

    name = "julia"

    def __init__(
        self,
        solver: str = "HiGHS",
        *,
        options: Options | None = None,
        conic_solver: str = "Clarabel",
        conic_options: Options | None = None,
    ) -> None:
        self._solvers = {
            "solver": _solver(solver, options),
            "conic_solver": _solver(conic_solver, conic_options),
        }

    def __repr__(self) -> str:
        linear, conic = (solver["name"] for solver in self._solvers.values())
        return f"<JuliaEngine: {linear}, with {conic} for cones>"

    def _ask(
        self,
        task: str,
        request: Record,
        time_limit: float | None = None,
        listen: Listener = lambda text: None,
    ) -> Any:
        head = {"task": task, "time_limit": str(float(time_limit or math.inf))}
        return messages.value_of(runtime.ask(json.dumps(head | self._solvers | request), listen))

    def versions(self) -> Record:
        """Start Julia, and say what runs.

        Returns
        -------
        dict
            The ``versions`` of Julia and its packages, and the ``project`` that holds them.

        Raises
        ------
        EngineUnavailableError
            If Julia cannot be started.
        """
        return self._ask("versions", {})

    def clear(self, scenario: Scenario) -> Clearing:
        with naming_outages(scenario):
            reply = self._ask("clear", subject_record(scenario))
        periods, names = scenario.case.periods, ("dispatch", "flows", "dc_flows", "prices")
        tables = {name: floats(reply[name]).reshape(periods, -1) for name in names}
        tables["prices"] *= scenario.case.weights[:, None]  # Julia's are per MWh.
        found = Outcome(
            cost=floats(reply["cost"])[0],
            links=messages.links_from(reply["links"]),
            link_use=floats(reply["link_use"]),
            stores=[floats(store).reshape(3, periods) for store in reply["stores"]],
            outage_limits=None,
            **tables,
        )
        return Clearing.of(scenario, self.name, found)

    def psi(self, subject: Subject, point: Vector) -> float:
        request = subject_record(subject) | {"point": packed(point)}
        return float(floats(self._ask("psi", request))[0])

    def index(
        self,
        subject: Subject,
        shape: Shape,
        method: str,
        time_limit: float | None,
        goal: Goal = TO_THE_END,
    ) -> Finding:
        told = ""

        def listen(bounds: str) -> None:
            nonlocal told
            if goal.progress is not None and bounds != told:
                told = bounds
                goal.progress(*(shape.index_at(radius) for radius in floats(bounds).tolist()))

        request = {"shape": shape_record(shape), "method": _started_for(subject, method)}
        return self._findings("index", subject, request, time_limit, listen)[0]

    def _findings(
        self,
        task: str,
        subject: Subject,
        request: Record,
        time_limit: float | None,
        listen: Listener = lambda text: None,
    ) -> list[Finding]:
        # The overloads to name are those that ``waive`` would drop, and Python settles those.
        with naming_outages(subject if isinstance(subject, Scenario) else None):
            replies = self._ask(task, subject_record(subject) | request, time_limit, listen)
        return [messages.finding_from(reply, subject) for reply in replies]

    def sweep(self, task: Sweep, book: Book) -> tuple[float, float]:
        if task.scheduler is not None or (task.jobs or 1) > 1:
            raise self.refusal("spread a sweep over workers")
        method = _started_for(task.scenario, task.method)
        base = self.index(task.scenario, task.shape, "auto", task.time_limit)
        waiting = book.waiting()
        pairs = [task.pairs.links(position) for position in waiting]

        def listen(rows: str) -> None:
            for number, lower, upper in floats(rows).reshape(-1, 3).tolist():
                book.enter([(waiting[int(number)], lower, upper)])

        request = subject_record(task.scenario) | {
            "shape": shape_record(task.shape),
            "method": method,
            "links": messages.links_text(chain.from_iterable(pairs)),
            "sizes": packed([len(links) for links in pairs]),
        }
        self._ask("sweep", request, task.time_limit, listen)
        return base.lower, base.upper

    def ranking(
        self, subject: Subject, shape: Shape, levels: int, time_limit: float | None
    ) -> list[Finding]:
        request = {"shape": shape_record(shape), "levels": levels}
        return self._findings("ranking", subject, request, time_limit)

    def feasible(self, subject: Subject, points: Vector) -> NDArray[np.bool_]:
        request = subject_record(subject) | {"points": packed(points)}
        return floats(self._ask("feasible", request)) != 0

    def centre(
        self, subject: Subject, kind: str, moving: NDArray[np.bool_], nonnegative: bool
    ) -> Vector:
        request = {"kind": kind, "moving": packed(moving), "nonnegative": bool(nonnegative)}
        return floats(self._ask("centre", subject_record(subject) | request))


def _started_for(subject: Subject, method: str) -> str:
    """Start Julia as suits the method, and return its name there: ``tree`` without foresight."""
    if subject.causal if isinstance(subject, Scenario) else subject.stages is not None:
        method = "tree"
    # The MILP or the tree's LP is one long solve, which Ctrl-C can end only with its process.
    runtime.start(apart=method != "auto")
    return method


def _solver(name: Any, options: Any) -> Record:
    package = name.removesuffix(".jl") if isinstance(name, str) else ""
    if not package.isidentifier():
        raise InputError(f"The solver is {name!r}. Give a Julia package's name, such as 'Gurobi'.")
    given = {} if options is None else options
    if not isinstance(given, Mapping) or not all(map(_is_option, given.items())):
        raise InputError(
            f"The options of {package} are {options!r}. Give a mapping from names to text, "
            "booleans or finite numbers."
        )
    return {"name": package, "options": dict(given)}


def _is_option(item: tuple[Any, Any]) -> bool:
    name, value = item
    plain = isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))
    return isinstance(name, str) and plain
