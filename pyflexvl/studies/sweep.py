"""Ranks candidate link pairs by the index that each gives."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace
from os import PathLike
from typing import Any, Unpack

import numpy as np
import pandas as pd

from pyflexvl import __version__
from pyflexvl.engines.base import Engine, Sweep
from pyflexvl.engines.book import Book, Progress, best_first, rounded
from pyflexvl.engines.choice import get_engine
from pyflexvl.flexibility.arrays import Vector
from pyflexvl.flexibility.proof.bounds import status_of
from pyflexvl.flexibility.sets.base import UncertaintySet
from pyflexvl.grid.candidates import Candidates
from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import whole
from pyflexvl.grid.links import DEFAULT_SHARE, ENDS
from pyflexvl.grid.scenario import ModelOptions
from pyflexvl.io.results.checkpoint import Checkpoint
from pyflexvl.studies.foresight import with_foresight_of
from pyflexvl.studies.problem import Problem, check_solving, gain_percent


def sweep(
    case: Case,
    candidates: pd.DataFrame | Iterable[Any],
    *,
    share: float = DEFAULT_SHARE,
    cost: float = 0.0,
    uncertainty: UncertaintySet | None = None,
    deviation: float | None = None,
    foresight: str = "full",
    top: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    method: str = "auto",
    engine: str | Engine = "highs",
    time_limit: float | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Progress | None = None,
    **model: Unpack[ModelOptions],
) -> pd.DataFrame:
    """The index with each candidate pair of links added in turn, best first.

    Parameters
    ----------
    case : Case
        The grid.
    candidates : DataFrame or iterable
        A table from ``spatial_pairs`` or ``temporal_pairs``, or a list of pairs.
    share : float
        Each link moves up to this share of its sending nominal load.
    cost : float
        The price of a link's use, per MWh.
    uncertainty, deviation, foresight, method, engine
        As for ``flexibility_index``.
    top : int, optional
        Find only the best so many.
    jobs : int, optional
        Worker processes. By default all cores.
    scheduler : str, optional
        The address of a Dask scheduler, to which the work goes instead.
    time_limit : float, optional
        Seconds for each pair.
    checkpoint : str or Path, optional
        Rows are saved in this file as they finish, and a second call resumes from it.
    progress : callable, optional
        Called with how many pairs are done, and of how many.
    **model
        The keywords of ``ModelOptions``.

    Returns
    -------
    DataFrame
        Each pair's ends, ``index``, ``lower``, ``upper``, ``gain_percent`` and ``status``. The
        ``attrs`` hold the ``base_index`` on which the gains stand, and a ``caveat`` if some rows
        are not certified. Without foresight, ``with_foresight`` has each pair's index with it, or
        NaN where that is not proved.

    Raises
    ------
    InputError
        If an argument cannot be used, or the checkpoint is another run's.
    InfeasibleError
        If no dispatch serves the nominal load without the candidates.
    SolverError
        If a solver or a worker fails.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> table = fx.sweep(fx.load_case("paper118"), [(31, 55), (17, 74)])
    >>> table[["from_bus", "to_bus", "gain_percent"]].round(1).to_numpy().tolist()
    [[17.0, 74.0, 107.5], [31.0, 55.0, 0.0]]
    """
    check_solving(method, time_limit)
    seeing, solver = Problem.of(case, uncertainty, deviation, model), get_engine(engine)
    problem = with_foresight_of(seeing, case, foresight, method)
    scenario, pairs = problem.scenario(), Candidates(case, candidates, share, cost)
    top = None if top is None else whole(top, "top", minimum=1)
    jobs = None if jobs in (None, -1) else whole(jobs, "The number of jobs", minimum=1)

    fingerprint = problem.fingerprint(pairs.fingerprint())
    task = Sweep(scenario, problem.shape, pairs, method, time_limit, top, jobs, scheduler)
    run = f"{fingerprint} {method} {solver.name} {time_limit and float(time_limit)}"
    with nullcontext() if checkpoint is None else Checkpoint(checkpoint, run) as saved:
        book = Book(len(pairs), saved, progress)
        base_lower, base_upper = solver.sweep(task, book)

    proved = status_of(base_lower, base_upper) != "bounded"
    base_index = float(rounded(problem.shape.index_at(base_upper), 9)) if proved else np.nan
    table = _table(problem, pairs, book, top, base_index)
    if foresight == "none":
        ranked = Candidates(case, table[ENDS], share, cost)
        beside = replace(task, scenario=seeing.scenario(), pairs=ranked, top=None)
        table["with_foresight"] = _indexes(solver, beside)
    table.attrs = {
        "base_index": base_index,
        "share": float(share),
        "candidates": len(pairs),
        "case": case.name,
        "convention": scenario.convention,
        "uncertainty": problem.uncertainty.kind,
        "engine": solver.name,
        "fingerprint": fingerprint,
        "version": __version__,
    }
    if foresight == "none":
        table.attrs["foresight"] = foresight
    if count := int((book.finished & ~book.certified).sum()):
        table.attrs["caveat"] = (
            f"{count} of {book.finished.sum()} pairs are not certified: no certificate of their "
            "lower bound has been checked."
        )
    return table


def _indexes(solver: Engine, task: Sweep) -> Vector:
    """The index of a box with each pair, in order; NaN where there are only bounds."""
    solver.sweep(task, book := Book(len(task.pairs), None, None))
    bounded = [status_of(*ends) == "bounded" for ends in zip(book.lower, book.upper, strict=True)]
    return np.where(bounded, np.nan, rounded(book.upper, 9))


def _table(
    problem: Problem, pairs: Candidates, book: Book, top: int | None, base_index: float
) -> pd.DataFrame:
    kept = np.sort(best_first(book.upper)[:top])
    index_at = np.vectorize(problem.shape.index_at, otypes=[float])
    lower, upper = index_at(book.lower[kept]), index_at(book.upper[kept])
    status = np.array([status_of(*bounds) for bounds in zip(lower, upper, strict=True)])
    lower, upper = rounded(lower, 9), rounded(upper, 9)
    index = np.where(status == "bounded", np.nan, upper)
    table = pairs.table.iloc[kept].assign(
        index=index,
        lower=lower,
        upper=upper,
        gain_percent=gain_percent(index, base_index),
        status=status,
    )
    order = best_first(np.where(np.isnan(index), lower, index))
    return table.iloc[order].reset_index(drop=True)
