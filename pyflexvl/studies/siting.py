"""The best k link pairs together, and the fewest that reach a target."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from pyflexvl.engines.pairs import PairSolver, gives_cuts
from pyflexvl.errors import InputError
from pyflexvl.flexibility.box.extension_search import ExtensionBounds
from pyflexvl.flexibility.deadline import Deadline, OutOfTime
from pyflexvl.flexibility.proof.bounds import PROVED_GAP, status_of
from pyflexvl.flexibility.sets.base import UncertaintySet
from pyflexvl.grid.candidates import Candidates
from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import number, whole
from pyflexvl.grid.links import DEFAULT_SHARE, Link
from pyflexvl.grid.scenario import ModelOptions
from pyflexvl.studies.problem import Problem, check_solving, gain_percent
from pyflexvl.studies.selection import Choice, CutModel

_MARGIN = PROVED_GAP / 2
_WHOLE_NETWORK_CELLS = 20_000_000
"""All candidates at once make dense columns: 160 MB at this size."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Siting:
    """The chosen ``pairs``, their ``links``, and the ``index`` that they give.

    Attributes
    ----------
    status : str
        ``proved`` if the choice is the best (or the smallest), ``bounded`` if a gap is left,
        ``unbounded`` if its index is infinite, or ``unreachable`` if no choice reaches the target.
    index, base_index : float
        The index with these pairs, and with none.
    lower, upper : float
        These pairs give at least ``lower``, and no choice of as many gives more than ``upper``.
    pairs : DataFrame
        The chosen candidates.
    links : list of Link
        Their links, as ``links=`` takes them.
    greedy : DataFrame
        The best single pair added again and again, with the index after each step.
    target : float or None
        The index asked for.
    fewest : int or None
        No fewer pairs reach the target.
    case, convention : str
        What was asked.
    certified : bool
        Whether ``lower`` has a certificate that passed its check. ``upper`` rests on checked cuts,
        and on the solver's search among the choices.
    """

    status: str
    index: float
    lower: float
    upper: float
    base_index: float
    pairs: pd.DataFrame = field(repr=False)
    links: list[Link] = field(repr=False)
    greedy: pd.DataFrame = field(repr=False)
    target: float | None
    fewest: int | None
    case: str
    convention: str
    certified: bool = True

    @property
    def gain_percent(self) -> float:
        """The gain of ``index`` on ``base_index``."""
        return float(gain_percent(self.index, self.base_index))


def site(
    case: Case,
    candidates: pd.DataFrame | Iterable[Any],
    k: int | None = None,
    *,
    target: float | None = None,
    share: float = DEFAULT_SHARE,
    cost: float = 0.0,
    uncertainty: UncertaintySet | None = None,
    deviation: float | None = None,
    time_limit: float | None = None,
    **model: Unpack[ModelOptions],
) -> Siting:
    """The ``k`` candidate pairs with the highest index together, or the fewest to reach ``target``.

    Parameters
    ----------
    case, candidates, share, cost, uncertainty, deviation
        As for ``sweep``.
    k : int, optional
        The number of pairs. Give this or ``target``.
    target : float, optional
        The index to reach.
    time_limit : float, optional
        Seconds for the whole search.
    **model
        The keywords of ``ModelOptions``.

    Returns
    -------
    Siting

    Raises
    ------
    InputError
        If an argument cannot be used, the set is cut, or the budget is based with links.
    InfeasibleError
        If no dispatch serves the nominal load.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> case = fx.load_case("paper118")
    >>> best = fx.site(case, fx.spatial_pairs(case, [15, 16, 17, 74, 90]), 2)
    >>> best.status, len(best.pairs)
    ('proved', 2)
    """
    check_solving("auto", time_limit)
    deadline = Deadline.after(time_limit)
    problem = Problem.of(case, uncertainty, deviation, model)
    scenario, shape = problem.scenario(), problem.shape
    pairs = Candidates(case, candidates, share, cost)
    if (k is None) == (target is None):
        raise InputError("Siting needs a number of pairs (k) or a target index. Give exactly one.")
    if k is not None and whole(k, "k", minimum=1) > len(pairs):
        raise InputError(f"k is {k}, but there are only {len(pairs)} candidates. Lower k.")
    if target is not None:
        target = number(target, "The target index", minimum=0)
    if not gives_cuts(scenario, shape):
        raise InputError(
            "Siting cannot prove a choice best with --nonnegative or --budget-base with-links (in "
            'Python, nonnegative=True or a Budget with base "with-links"). Leave that option out, '
            "or rank single pairs with a sweep, which takes both."
        )

    with threadpool_limits(1):
        search = _Search(problem, pairs, time_limit, deadline)
        with suppress(OutOfTime):
            if target is None:
                search.maximise(whole(k, "k"))
            else:
                search.reach(shape.radius_at(target) * (1 - _MARGIN))

    def index_of(choice: Choice) -> float:
        lower, upper = search.known[choice][:2]
        return math.nan if status_of(lower, upper) == "bounded" else float(shape.index_at(upper))

    def table(choice: Choice) -> pd.DataFrame:
        return pairs.table.iloc[list(choice)].reset_index(drop=True)

    best, steps = search.best, search.steps
    lower = search.known[best].lower
    upper = search.upper
    if target is not None:
        upper = search.cuts.ceiling(len(best)) if best else search.known[best].upper
    upper = max(upper, search.highest_tried(int(k or len(best))), lower)
    stages = [index_of(tuple(sorted(steps[: n + 1]))) for n in range(len(steps))]
    return Siting(
        status=search.verdict or status_of(lower, upper if target is None else math.inf),
        index=index_of(best),
        lower=float(shape.index_at(lower)),
        upper=float(shape.index_at(upper)),
        base_index=index_of(()),
        pairs=table(best),
        links=search.links(best),
        greedy=table(steps).assign(index=np.array(stages)),
        target=target,
        fewest=None if target is None or search.verdict == "unreachable" else search.fewest,
        case=case.name,
        convention=scenario.convention,
        certified=search.known[best].certified,
    )


class _Search:
    """The master proposes choices, and the index, as its oracle, answers with cuts."""

    def __init__(
        self, problem: Problem, pairs: Candidates, time_limit: float | None, deadline: Deadline
    ) -> None:
        self.problem, self.pairs, self.deadline = problem, pairs, deadline
        self.solver = PairSolver(problem.scenario(), problem.shape, "auto", time_limit)
        self.gains = self.solver.additions.pair_gains(pairs)
        self.cuts = CutModel(len(pairs))
        self.known: dict[Choice, ExtensionBounds] = {}
        self._record((), self.solver.base)
        self.best: Choice = ()
        self.steps: Choice = ()
        self.upper, self.fewest = math.inf, 0
        self.verdict: str | None = None
        self._rng = np.random.default_rng(0)

    def links(self, choice: Choice) -> list[Link]:
        return [link for position in choice for link in self.pairs.links(position)]

    def highest_tried(self, k: int) -> float:
        """The master passes over tried choices, so their own upper bounds still count."""
        return max((self.known[c].upper for c in self.cuts.tried if len(c) == k), default=0.0)

    def _record(self, choice: Choice, found: ExtensionBounds) -> None:
        self.known[choice] = found
        for cut in found.cuts:
            self.cuts.add(cut.alpha, self.gains(cut))

    def _measure(self, choice: Choice, floor: float) -> float:
        """A lower bound for ``choice``, which is proved only if it may be above ``floor``."""
        for prove in (False, True):
            found = self.known.get(choice)
            if found and (found.upper <= floor or status_of(*found[:2]) != "bounded"):
                break
            self.deadline.remaining()
            self._record(choice, self.solver.bounds(self.links(choice), prove, self.deadline))
        self.deadline.remaining()
        self.cuts.tried.add(choice)
        return self.known[choice].lower

    def _greedy_step(self) -> float:
        """Add the single pair that gives the most, and return what all the steps give."""
        seen: list[int] = []
        best, lower = -1, -math.inf
        while True:
            bounds = self.cuts.extending(self.steps)
            bounds[seen] = -math.inf
            position = int(np.argmax(bounds))
            if bounds[position] <= lower * (1 + _MARGIN):
                break
            seen.append(position)
            found = self._measure(tuple(sorted((*self.steps, position))), lower * (1 + _MARGIN))
            if found > lower * (1 + _MARGIN):
                best, lower = position, found
        self.steps = (*self.steps, best)
        self.best = tuple(sorted(self.steps))
        return lower

    def _beating(self, k: int, floor: float) -> Choice | None:
        """A choice of ``k`` whose radius is above ``floor``, or None once that is ruled out."""
        while True:
            tried = len(self.cuts.tried)
            for choice in self.cuts.guesses(k, floor, self._rng):
                if self._measure(choice, floor) > floor:
                    return choice
            self.upper = min(self.upper, self.cuts.ceiling(k))
            if len(self.cuts.tried) == tried:
                proposed, bound = self.cuts.best(k, floor, self.deadline)
                self.upper = min(self.upper, bound)
                if proposed is None or self._measure(proposed, floor) > floor:
                    return proposed

    def maximise(self, k: int) -> None:
        for _ in range(k):
            self.upper = self.cuts.ceiling(k)
            lower = self._greedy_step()
        while math.isfinite(lower) and (choice := self._beating(k, lower * (1 + _MARGIN) + 1e-12)):
            self.best, lower = choice, self.known[choice].lower
        if self.highest_tried(k) == 0:
            self.upper = 0.0

    def reach(self, floor: float) -> None:
        """Try each number of pairs in turn, after the greedy choice has set a first answer."""
        lower, gaining = self.known[()].lower, True
        if lower < floor:
            self.fewest = int(self.known[()].upper < floor)
            if self._out_of_reach(floor):
                self.verdict = "unreachable"
                return
        while lower < floor and gaining and len(self.steps) < len(self.pairs):
            before, lower = lower, self._greedy_step()
            gaining = lower > before * (1 + PROVED_GAP)
        certain = not self.steps or self.fewest == 1
        for k in range(1, len(self.steps) + 1 if lower >= floor else len(self.pairs) + 1):
            rated = (c for c, found in self.known.items() if len(c) == k and found.lower >= floor)
            if choice := next(rated, None) or self._beating(k, floor):
                self.best, lower = choice, floor
                break
            certain = certain and self.highest_tried(k) <= floor
            self.fewest = k + 1 if certain else self.fewest
            if self.cuts.ceiling(len(self.pairs)) < floor:
                break
        if certain:
            self.verdict = "proved" if lower >= floor else "unreachable"

    def _out_of_reach(self, floor: float) -> bool:
        """Whether all candidates together fall short, where more links can do no harm."""
        problem, system = self.problem, self.solver.additions.market.system
        drop = floor * (abs(problem.shape.factor).sum(axis=1) - problem.shape.shift)
        harmless = problem.scenario().convention == "paper" or np.all(drop <= abs(problem.nominal))
        if not harmless or len(self.pairs) * sum(system.A.shape) > _WHOLE_NETWORK_CELLS:
            return False
        every = self.links(tuple(range(len(self.pairs))))
        return self.solver.bounds(every, False, self.deadline).upper < floor
