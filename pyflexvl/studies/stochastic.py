"""The stochastic flexibility index: the probability that a dispatch exists."""

from __future__ import annotations

import json
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from numbers import Real
from os import PathLike
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from pyflexvl import __version__
from pyflexvl.engines.base import Engine
from pyflexvl.engines.choice import get_engine
from pyflexvl.errors import InputError
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.sets.covariance import as_table
from pyflexvl.flexibility.sets.labels import table_positions
from pyflexvl.flexibility.sets.round import Ellipsoid
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import number, whole
from pyflexvl.grid.scenario import ModelOptions, Scenario
from pyflexvl.io.text import write_whole
from pyflexvl.studies.problem import Problem, subject_of, uncertain_quantities

DEFAULT_SAMPLES, MOST_SAMPLES = 10_000, 100_000_000
_BATCH_CELLS = 10_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class StochasticResult:
    """The share of ``samples`` that were feasible, with an interval for the true probability.

    Attributes
    ----------
    probability : float
        The feasible share.
    lower, upper, confidence : float
        The exact (Clopper-Pearson) interval, and its level.
    samples : int
        How many there were.
    feasible : array of bool
        Each sample's verdict.
    seed : int or None
        None for samples that were given.
    engine, case, convention, seconds, version
        How it was found.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> system = fx.LinearSystem(A=None, E=[[1]], b=[5], nominal=[4])
    >>> fx.stochastic_index(system, samples=[[3], [6]]).feasible.tolist()
    [True, False]
    """

    probability: float
    lower: float
    upper: float
    confidence: float
    samples: int
    feasible: NDArray[np.bool_] = field(repr=False)
    seed: int | None
    engine: str
    case: str | None = None
    convention: str | None = None
    seconds: float
    version: str = field(default=__version__, repr=False)

    def to_json(self, path: str | PathLike[str] | None = None) -> str:
        """The result as JSON, with a count in place of the verdicts; also written to ``path``.

        Parameters
        ----------
        path : str or Path, optional
            The file.

        Returns
        -------
        str

        Raises
        ------
        InputError
            If the file cannot be written.
        """
        data = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        data["feasible"] = int(self.feasible.sum())
        text = json.dumps({"format": "pyflexvl.probability", "format_version": 1} | data)
        if path is not None:
            write_whole(path, text + "\n")
        return text

    def __str__(self) -> str:
        return (
            f"probability {self.probability:.4f} ({100 * self.confidence:g}% interval "
            f"{self.lower:.4f} to {self.upper:.4f}): {self.feasible.sum():,} of {self.samples:,} "
            "samples are feasible"
        )


def stochastic_index(
    case: Case | LinearSystem,
    *,
    uncertainty: Ellipsoid | None = None,
    deviation: float | None = None,
    samples: Any = None,
    errors: Any = None,
    seed: int = 0,
    confidence: float = 0.95,
    engine: str | Engine = "highs",
    **model: Unpack[ModelOptions],
) -> StochasticResult:
    """The probability that the realised load has a feasible dispatch. Each sample is exact.

    Parameters
    ----------
    case : Case or LinearSystem
        The grid, or any linear system.
    uncertainty : Ellipsoid, optional
        Its covariance is that of the Gaussian from which points are drawn. If it is
        ``nonnegative``, a value below zero counts as zero.
    deviation : float, optional
        Short for ``Ellipsoid(deviation=...)``.
    samples : int, DataFrame or array, optional
        How many points to draw, by default 10,000. Or the points themselves in MW, one a row.
        Columns are labelled as a covariance is, and what they leave out is nominal.
    errors : DataFrame or array, optional
        The points likewise, as realised less nominal MW.
    seed : int
        The seed of the draws.
    confidence : float
        The level of the interval.
    engine : {"highs", "julia"} or JuliaEngine
        What solves it.
    **model
        The keywords of ``ModelOptions``.

    Returns
    -------
    StochasticResult

    Raises
    ------
    InputError
        If an argument cannot be used.
    InfeasibleError
        With outages, if the points lie round a nominal load that is not secure.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> result = fx.stochastic_index(fx.load_case("paper118"), deviation=0.1, samples=1000)
    >>> 0.5 < result.lower < result.probability < result.upper < 1
    True
    """
    started, solver = time.perf_counter(), get_engine(engine)
    if not 0 < number(confidence, "The confidence") < 1:
        raise InputError(f"The confidence is {confidence:g}. Give a level below 1, such as 0.95.")
    drawn = errors is None and (samples is None or isinstance(samples, Real))
    if drawn:
        problem, seed = _gaussian(case, uncertainty, deviation, model), _seed(seed)
        subject, batches = problem.subject, _draws(problem, _count(samples), seed)
    elif sum(given is not None for given in (uncertainty, deviation, samples, errors)) > 1:
        raise InputError(
            "A table of samples or errors gives the points itself. Leave out the others of "
            "uncertainty, deviation, samples and errors."
        )
    else:
        subject = subject_of(case, model)
        batches = _given(samples, errors, *uncertain_quantities(subject))
    if drawn or errors is not None:
        _require_security(subject, solver)
    feasible = np.concatenate([solver.feasible(subject, points) for points in batches])
    good, bad, tail = int(feasible.sum()), int((~feasible).sum()), (1 - confidence) / 2
    grid = subject if isinstance(subject, Scenario) else None
    return StochasticResult(
        probability=good / len(feasible),
        lower=float(special.betaincinv(good, bad + 1, tail)) if good else 0.0,
        upper=float(special.betaincinv(good + 1, bad, 1 - tail)) if bad else 1.0,
        confidence=float(confidence),
        samples=len(feasible),
        feasible=feasible,
        seed=seed if drawn else None,
        engine=solver.name,
        case=grid.case.name if grid else None,
        convention=grid.convention if grid else None,
        seconds=time.perf_counter() - started,
    )


def _require_security(subject: Scenario | LinearSystem, solver: Engine) -> None:
    """With outages, a nominal load that is not secure raises the error that says what to do."""
    if isinstance(subject, Scenario) and subject.security is not None:
        nominal, _ = uncertain_quantities(subject)
        if not solver.feasible(subject, nominal[None])[0]:
            solver.clear(subject)


def _seed(seed: Any) -> int:
    return whole(seed, "The seed", minimum=0)


def _count(samples: Any) -> int:
    count = whole(DEFAULT_SAMPLES if samples is None else samples, "samples", minimum=1)
    if count > MOST_SAMPLES:
        raise InputError(f"{count:,} samples is past the limit of {MOST_SAMPLES:,}. Ask for fewer.")
    return count


def _gaussian(
    case: Case | LinearSystem, uncertainty: Any, deviation: float | None, model: ModelOptions
) -> Problem:
    if uncertainty is None:
        uncertainty, deviation = Ellipsoid(deviation=deviation), None
    if not isinstance(uncertainty, Ellipsoid):
        raise InputError(
            f"{type(uncertainty).__name__} describes no distribution. Give an Ellipsoid, whose "
            "covariance is the Gaussian's, or a table of samples."
        )
    return Problem.of(case, uncertainty, deviation, model)


def _draws(problem: Problem, count: int, seed: int) -> Iterator[Vector]:
    """Gaussian points in batches. A longer run starts with the points of a shorter one."""
    shape, random = problem.shape, np.random.default_rng(seed)
    step = max(1, _BATCH_CELLS // max(len(problem.nominal), 1))
    for start in range(0, count, step):
        normal = random.standard_normal((min(step, count - start), shape.factor.shape[1]))
        departures = (shape.factor @ normal.T).T
        if shape.floor is not None:
            departures = np.maximum(departures, shape.floor)
        yield problem.nominal + departures


def _given(samples: Any, errors: Any, nominal: Vector, parameters: pd.Index) -> Iterator[Vector]:
    """The rows of whichever table was given, as whole points in batches."""
    table = samples if errors is None else errors
    what = f"The table of {'samples' if errors is None else 'errors'}"
    values = as_table(table, what)
    labelled = table if isinstance(table, pd.DataFrame) else values
    at = table_positions(labelled, what, None, nominal, parameters)
    step = max(1, _BATCH_CELLS // len(nominal))
    for start in range(0, len(values), step):
        rows = values[start : start + step]
        points = np.tile(nominal, (len(rows), 1))
        points[:, at] = rows if errors is None else nominal[at] + rows
        yield points
