"""Ranks candidate link pairs by the index that each gives."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from os import PathLike
from typing import Any, Unpack

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from pyflexvl import __version__
from pyflexvl.engines.base import Engine, get_engine
from pyflexvl.engines.highs import HighsEngine
from pyflexvl.engines.pairs import gives_cuts
from pyflexvl.flexibility.bounds import status_of
from pyflexvl.flexibility.cuts import Cut
from pyflexvl.flexibility.lp import Indices, Vector
from pyflexvl.flexibility.sets import UncertaintySet
from pyflexvl.grid.candidates import Candidates
from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import whole
from pyflexvl.grid.links import DEFAULT_SHARE
from pyflexvl.grid.scenario import ModelOptions
from pyflexvl.io.checkpoint import Checkpoint, Row
from pyflexvl.studies.problem import Problem, check_solving, gain_percent
from pyflexvl.studies.workers import Job, Workers

Progress = Callable[[int, int], None]


def sweep(
    case: Case,
    candidates: pd.DataFrame | Iterable[Any],
    *,
    share: float = DEFAULT_SHARE,
    cost: float = 0.0,
    uncertainty: UncertaintySet | None = None,
    deviation: float | None = None,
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

    ``candidates`` is a table from ``spatial_pairs`` or ``temporal_pairs``, or a list of pairs.
    Each link moves up to ``share`` of its sending nominal load, at ``cost`` per MWh. ``top``
    finds only the best so many. Work goes to ``jobs`` processes (by default all cores) or to the
    Dask ``scheduler``. ``time_limit`` is for each pair. Rows are saved in ``checkpoint`` as they
    finish, and a second call resumes from it. ``progress`` is called with (done, total).

    The table's ``attrs`` hold the ``base_index`` on which ``gain_percent`` stands.

    >>> import pyflexvl as fx
    >>> table = fx.sweep(fx.load_case("paper118"), [(31, 55), (17, 74)])
    >>> table[["from_bus", "to_bus", "gain_percent"]].round(1).to_numpy().tolist()
    [[17.0, 74.0, 107.5], [31.0, 55.0, 0.0]]
    """
    check_solving(method, time_limit)
    problem, solver = Problem.of(case, uncertainty, deviation, model), get_engine(engine)
    scenario, pairs = problem.scenario(), Candidates(case, candidates, share, cost)
    top = None if top is None else whole(top, "top", minimum=1)
    jobs = None if jobs in (None, -1) else whole(jobs, "The number of jobs", minimum=1)
    built_in = isinstance(solver, HighsEngine)
    if not built_in and (scheduler is not None or (jobs or 1) > 1):
        raise solver.refusal("spread a sweep over workers")

    fingerprint = problem.fingerprint(pairs.fingerprint())
    saved = None
    if checkpoint is not None:
        limit = time_limit and float(time_limit)
        saved = Checkpoint(checkpoint, f"{fingerprint} {method} {solver.name} {limit}")
    book = _Book(len(pairs), saved, progress)
    with threadpool_limits(1):
        base = solver.index(scenario, problem.shape, "auto", time_limit)
        if built_in:
            job = Job(scenario, problem.shape, method, time_limit)
            with Workers(job, pairs, jobs, scheduler) as workers:
                if top is not None and gives_cuts(scenario, problem.shape):
                    _prove_best(workers, book, top)
                else:
                    for rows, _ in workers.prove(book.waiting().tolist()):
                        book.enter(rows)
        else:
            waiting = book.waiting()
            links = [pairs.links(position) for position in waiting]

            def on_row(k: int, lower: float, upper: float) -> None:
                book.enter([(waiting[k], lower, upper)])

            solver.sweep(scenario, problem.shape, links, method, time_limit, on_row)

    proved = status_of(base.lower, base.upper) != "bounded"
    base_index = float(rounded(problem.shape.index_at(base.upper), 9)) if proved else np.nan
    table = _table(problem, pairs, book, top, base_index)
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
    return table


def rounded(values: Any, digits: int) -> Any:
    """``values`` to so many significant digits, which hides the solver's last ones."""
    size = np.abs(np.where(np.isfinite(values) & (values != 0), values, 1.0))
    scale = 10.0 ** (digits - 1 - np.floor(np.log10(size)))
    return np.round(values * scale) / scale


def best_first(values: Vector) -> Indices:
    """Positions by falling value. Ties keep their order."""
    return np.argsort(-rounded(values, 7), stable=True)


class _Book:
    """Every candidate's bounds so far. A finished one is saved and counted."""

    def __init__(self, count: int, saved: Checkpoint | None, progress: Progress | None) -> None:
        self.lower, self.upper = np.zeros(count), np.full(count, np.inf)
        self.finished = np.zeros(count, dtype=bool)
        self.progress: Progress = progress or (lambda done, total: None)
        self.counting, self._saved = True, None
        self.enter(saved.read(count) if saved else [])
        self._saved = saved

    def waiting(self) -> Indices:
        return np.flatnonzero(~self.finished)

    def enter(self, rows: list[Row]) -> None:
        for position, lower, upper in rows:
            self.lower[position], self.upper[position] = lower, upper
            self.finished[position] = True
        if self._saved:
            self._saved.add(rows)
        if self.counting:
            self.progress(int(self.finished.sum()), len(self.finished))


def _prove_best(workers: Workers, book: _Book, top: int) -> None:
    """Lower the highest upper bounds, cheaply at first, until the best ``top`` are finished."""
    local, pairs = workers.local, workers.candidates
    gains = local.additions.pair_gains(pairs)
    explored, book.counting = book.finished.copy(), False

    def apply(cuts: list[Cut]) -> None:
        for cut in cuts:
            np.minimum(book.upper, cut.alpha + gains(cut), out=book.upper, where=~book.finished)

    apply(local.base().cuts)
    while True:
        leaders = best_first(book.upper)[:top]
        book.progress(int(book.finished[leaders].sum()), len(leaders))
        fresh = leaders[~explored[leaders]]
        for position in fresh:
            found = local.bounds(pairs.links(position), prove=False)
            book.upper[position], explored[position] = min(book.upper[position], found.upper), True
            if status_of(found.lower, found.upper) != "bounded":
                book.enter([(position, found.lower, found.upper)])
            apply(found.cuts)
        if len(fresh):
            continue
        if book.finished[leaders].all():
            return
        for rows, cuts in workers.prove(leaders[~book.finished[leaders]].tolist()):
            book.enter(rows)
            local.adopt(cuts)
            apply(cuts)


def _table(
    problem: Problem, pairs: Candidates, book: _Book, top: int | None, base_index: float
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
