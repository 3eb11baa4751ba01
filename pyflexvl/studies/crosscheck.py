"""Holds the two engines, and the two methods, against each other."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from pyflexvl.engines.base import Engine
from pyflexvl.engines.choice import get_engine
from pyflexvl.errors import InfeasibleError, InputError, SolverError
from pyflexvl.flexibility.proof.bounds import PROVED_GAP, status_of
from pyflexvl.flexibility.sets.base import UncertaintySet
from pyflexvl.flexibility.solve import METHODS
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.grid.case import Case
from pyflexvl.grid.scenario import ModelOptions, Scenario
from pyflexvl.studies.foresight import with_foresight_of
from pyflexvl.studies.problem import Problem, check_solving

_COLUMNS = ["quantity", "method", "engine", "lower", "upper", "status", "seconds", "note"]
_FAULTS = {InputError: "refused", InfeasibleError: "infeasible", SolverError: "failed"}
_ABSOLUTE = {"index": 1e-9, "psi": 1e-6, "cost": 1e-6}
"""How far apart two answers near zero may be."""

_SHORT = {"auto": 60.0, "kkt": 5.0}
"""Seconds by default. The MILP closes small cases in a second or two, and seldom any other."""

Answer = tuple[float, float, str]


def crosscheck(
    case: Case | LinearSystem,
    *,
    uncertainty: UncertaintySet | None = None,
    deviation: float | None = None,
    foresight: str = "full",
    engine: str | Engine = "julia",
    time_limit: float | Literal["short"] | None = "short",
    progress: Callable[[str], None] | None = None,
    **model: Unpack[ModelOptions],
) -> pd.DataFrame:
    """The index by both methods, psi at nominal and the cost, from ``engine`` and from ``highs``.

    Parameters
    ----------
    case
        A grid, or any linear system.
    uncertainty, deviation
        The set, as for `flexibility_index`: by default a box of half of each load.
    foresight : {"full", "none"}
        With ``none``, the index is that without foresight, which has no method ``kkt``. Julia
        solves the whole tree for it, so the case must be small.
    engine
        The engine to hold against ``highs``: a name, or a `JuliaEngine`.
    time_limit
        Seconds for each index, or None for no limit. ``"short"`` gives the method
        ``auto`` 60 and the method ``kkt`` 5.
    progress
        Called with a line of text as each solve starts.
    **model
        Links, a budget, outages and the other `ModelOptions`.

    Returns
    -------
    pandas.DataFrame
        A row for each ``quantity``, ``method`` and ``engine``, with ``lower``, ``upper``,
        ``status``, ``agrees``, ``seconds`` and ``note``. Psi is in MW, and the cost in the case's
        currency. Rows of one quantity agree if their bounds overlap to within 1e-6, so an index
        that runs out of time is checked by its bounds alone. A row with no answer gives the reason
        in ``note``, and agrees only if the other engine declined in the same way.

    Raises
    ------
    InputError
        If an argument is wrong, both engines refuse the index, or one does without foresight.
    InfeasibleError
        If both engines find no dispatch at nominal load.
    SolverError
        If both engines fail on the index.
    EngineUnavailableError
        If Julia cannot be started.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> system = fx.LinearSystem(A=[[-1], [1]], E=[[1], [0]], b=[0, 10], nominal=[4])
    >>> bool(fx.crosscheck(system, engine="highs")["agrees"].all())
    True
    """
    limits = {name: _SHORT[name] if time_limit == "short" else time_limit for name in METHODS}
    check_solving("auto", limits["auto"])
    tell = progress or (lambda step: None)
    problem = Problem.of(case, uncertainty, deviation, model)
    subject, shape = problem.subject, problem.shape
    asked = with_foresight_of(problem, case, foresight).subject
    methods = METHODS if foresight == "full" else ("auto",)
    engines = [get_engine("highs"), get_engine(engine)]
    tell(f"Starting the engine {engines[1].name}")
    engines[1].psi(LinearSystem(None, [[1]], [1], [0]), np.zeros(1))  # Starts it, off the clock.

    def index(method: str, solver: Engine) -> Answer:
        found = solver.index(asked, shape, method, limits[method])
        lower, upper = shape.index_at(found.lower), shape.index_at(found.upper)
        return lower, upper, status_of(lower, upper)

    checks: list[tuple[str, str, Callable[[Engine], Answer]]] = [
        ("index", method, partial(index, method)) for method in methods
    ]
    checks.append(("psi", "", lambda solver: _exact(solver.psi(subject, problem.nominal))))
    if isinstance(subject, Scenario):
        checks.append(("cost", "", lambda solver: _exact(solver.clear(subject).cost)))

    rows: list[tuple[Any, ...]] = []
    for quantity, method, solve in checks:
        what = f"{quantity} by {method}" if method else quantity
        most = f", for up to {limits[method]:g} s" if limits.get(method) else ""
        results: list[tuple[Answer, float, Exception | None]] = []
        for solver in engines:
            step = f"{len(rows) + len(results) + 1}/{len(checks) * len(engines)}"
            tell(f"{step} {what}, engine {solver.name}{most}")
            results.append(_attempt(solve, solver))
        first, second = (error for _, _, error in results)
        if not rows and first is not None and type(first) is type(second):
            raise first
        if not rows and foresight == "none" and isinstance(second, InputError):
            raise second  # A tree that is too large is no disagreement.
        for solver, (answer, seconds, error) in zip(engines, results, strict=True):
            rows.append((quantity, method, solver.name, *answer, seconds, str(error or "")))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    table.insert(len(_COLUMNS) - 2, "agrees", [_agrees(row, table) for row in table.itertuples()])
    return table


def _exact(value: float) -> Answer:
    return value, value, "solved"


def _attempt(
    solve: Callable[[Engine], Answer], solver: Engine
) -> tuple[Answer, float, Exception | None]:
    started = time.perf_counter()
    try:
        return solve(solver), time.perf_counter() - started, None
    except (InputError, InfeasibleError, SolverError) as error:
        status = next(word for kind, word in _FAULTS.items() if isinstance(error, kind))
        return (math.nan, math.nan, status), time.perf_counter() - started, error


def _agrees(row: Any, table: pd.DataFrame) -> bool:
    peers = table[table["quantity"] == row.quantity]
    if math.isnan(row.lower):
        alike = peers["status"][peers["method"] == row.method] == row.status
        return row.status != "failed" and bool(alike.all())

    def at_most(a: float, b: float) -> bool:
        return a <= b or math.isclose(a, b, rel_tol=PROVED_GAP, abs_tol=_ABSOLUTE[row.quantity])

    return at_most(row.lower, peers["upper"].min()) and at_most(peers["lower"].max(), row.upper)
