"""The built-in engine's sweep: every pair, or only as many as it takes to prove the best."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from pyflexvl.engines.base import Sweep
from pyflexvl.engines.book import Book, Row, best_first
from pyflexvl.engines.causal_pairs import CausalPairSolver
from pyflexvl.engines.pairs import PairSolver, gives_cuts
from pyflexvl.engines.workers import Workers
from pyflexvl.flexibility.box.cuts import Cut
from pyflexvl.flexibility.proof.bounds import status_of
from pyflexvl.grid.candidates import Candidates


@dataclass(frozen=True)
class _Prover:
    """Proves the pair at a position. Workers get a copy, with the base already solved."""

    solver: PairSolver | CausalPairSolver
    pairs: Candidates

    def __call__(self, position: int) -> tuple[Row, list[Cut]]:
        found = self.solver.bounds(self.pairs.links(position))
        return Row(position, found.lower, found.upper, found.certified), found.cuts


def sweep_pairs(task: Sweep, book: Book) -> tuple[float, float]:
    """Finish the pairs that wait in ``book``. Returns the bounds with no pair added."""
    with threadpool_limits(1), Workers(task.jobs, task.scheduler) as workers:
        solver: PairSolver | CausalPairSolver
        if task.scenario.causal and task.scenario.case.periods > 1:
            solver = CausalPairSolver(task.scenario, task.shape, task.time_limit)
        else:
            solver = PairSolver(task.scenario, task.shape, task.method, task.time_limit)
        base, prover = solver.base, _Prover(solver, task.pairs)
        if task.top is not None and gives_cuts(task.scenario, task.shape):
            _prove_best(prover, base.cuts, workers, book, task.top)
        else:
            for batch in workers.run(prover, book.waiting().tolist()):
                book.enter([row for row, _ in batch])
    return base.lower, base.upper


def _prove_best(
    prover: _Prover, base_cuts: list[Cut], workers: Workers, book: Book, top: int
) -> None:
    """Lower the highest upper bounds, cheaply at first, until the best ``top`` are finished."""
    local, pairs = prover.solver, prover.pairs
    gains = local.additions.pair_gains(pairs)
    explored, book.counting = book.finished.copy(), False

    def apply(cuts: list[Cut]) -> None:
        for cut in cuts:
            np.minimum(book.upper, cut.alpha + gains(cut), out=book.upper, where=~book.finished)

    apply(base_cuts)
    while True:
        leaders = best_first(book.upper)[:top]
        book.progress(int(book.finished[leaders].sum()), len(leaders))
        fresh = leaders[~explored[leaders]]
        for position in fresh:
            found = local.bounds(pairs.links(position), prove=False)
            book.upper[position], explored[position] = min(book.upper[position], found.upper), True
            if status_of(found.lower, found.upper) != "bounded":
                book.enter([Row(position, found.lower, found.upper, found.certified)])
            apply(found.cuts)
        if len(fresh):
            continue
        if book.finished[leaders].all():
            return
        for batch in workers.run(prover, leaders[~book.finished[leaders]].tolist()):
            book.enter([row for row, _ in batch])
            cuts = [cut for _, found in batch for cut in found]
            local.adopt(cuts)
            apply(cuts)
