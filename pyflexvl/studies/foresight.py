"""The index without foresight: what it can serve, and what its result shows besides."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyflexvl.engines.base import Engine, Finding
from pyflexvl.errors import InputError
from pyflexvl.flexibility.proof.bounds import PROVED_GAP, gap_of
from pyflexvl.flexibility.solve import Goal
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import choice
from pyflexvl.grid.scenario import Scenario
from pyflexvl.studies.problem import Problem

FORESIGHTS = ("full", "none")

_OWN_SHARE = 0.8
"""The share of a time limit that goes to the index asked for. The one beside it gets the rest."""


def with_foresight_of(
    problem: Problem, case: Case | LinearSystem, foresight: str, method: str = "auto"
) -> Problem:
    """``problem``, which was made from ``case``, with ``full`` foresight or ``none``."""
    if choice(foresight, "foresight", FORESIGHTS) == "full":
        return problem
    if method != "auto":
        raise InputError(f"The method {method} needs full foresight. Use the method auto.")
    if not problem.shape.is_box:
        raise InputError(
            f"The index without foresight is for boxes, and this set is of the kind "
            f"{problem.uncertainty.kind}. Use a box, or full foresight."
        )
    if problem.shape.floor is not None:
        raise InputError(
            "The index without foresight cannot take a box that is cut at zero. Leave out "
            "--nonnegative (in Python, nonnegative=True), or use full foresight."
        )
    if isinstance(problem.subject, Scenario):
        return replace(problem, subject=replace(problem.subject, causal=True))
    if not isinstance(case, LinearSystem) or case.stages is None:
        raise InputError(
            "Without foresight, a LinearSystem must say what comes when. Give it "
            "variable_stages= and parameter_stages=."
        )
    return replace(problem, subject=case)


def index_without_foresight(
    problem: Problem, seeing: Problem, engine: Engine, time_limit: float | None, goal: Goal
) -> tuple[Finding, dict[str, Any]]:
    """The finding for ``problem``, and its result's own fields. ``seeing`` has full foresight."""
    started, shape = time.monotonic(), problem.shape
    own_limit = time_limit and time_limit * _OWN_SHARE
    found = engine.index(problem.subject, shape, "auto", own_limit, goal)
    # Foresight never lowers the index, and it cannot get past a path that has no rival.
    alone = found.departure is not None and found.paths is not None and len(found.paths) == 1
    lower, upper = found.lower, found.upper if alone else math.inf
    if gap_of(lower, upper) > max(goal.gap, PROVED_GAP):
        left = time_limit and max(started + time_limit - time.monotonic(), 1e-3)
        beside = engine.index(seeing.subject, shape, "auto", left, Goal(goal.gap))
        upper = min(upper, beside.upper)
        lower = min(max(lower, beside.lower), upper)
    return found, {
        "foresight": "none",
        "with_foresight_lower": float(lower),
        "with_foresight_upper": float(upper),
        "paths": _paths_table(problem, found),
    }


def _paths_table(problem: Problem, found: Finding) -> pd.DataFrame:
    subject, moving = problem.subject, problem.shape.moving()
    if isinstance(subject, Scenario):
        stages = problem.parameters.get_level_values("period").to_numpy(np.int64)
    else:
        assert subject.stages is not None
        stages = subject.stages.parameters
    columns = {"stage": stages, "nominal": problem.nominal}
    for number, departure in enumerate(() if found.paths is None else found.paths, 1):
        columns[f"path {number}"] = problem.nominal + departure
    return pd.DataFrame(columns, problem.parameters).iloc[moving]
