"""Checks a stored result: against its own proof, and against the case that it is said to be for."""

from __future__ import annotations

from dataclasses import dataclass, replace
from os import PathLike
from typing import Unpack

import numpy as np

from pyflexvl.engines.highs import build
from pyflexvl.errors import InputError
from pyflexvl.flexibility.arrays import digest
from pyflexvl.flexibility.proof.causal import CausalProof
from pyflexvl.flexibility.sets.base import UncertaintySet
from pyflexvl.flexibility.system.linear import LinearSystem
from pyflexvl.flexibility.system.tree import foresight_matters
from pyflexvl.grid.case import Case
from pyflexvl.grid.checks import choice
from pyflexvl.grid.scenario import ModelOptions
from pyflexvl.io.results.codec import plain
from pyflexvl.io.results.index import IndexResult
from pyflexvl.io.results.read import read_stored
from pyflexvl.studies.foresight import FORESIGHTS, with_foresight_of
from pyflexvl.studies.problem import Problem


@dataclass(frozen=True, eq=False)
class Verification:
    """What ``verify`` found. It is true if there are no faults.

    Attributes
    ----------
    result : IndexResult
        The result that was checked.
    faults : list of str
        A sentence for each check that failed.
    """

    result: IndexResult
    faults: list[str]

    def __bool__(self) -> bool:
        return not self.faults


def verify(
    result: IndexResult | str | PathLike[str],
    case: Case | LinearSystem | None = None,
    *,
    uncertainty: UncertaintySet | None = None,
    deviation: float | None = None,
    foresight: str | None = None,
    **model: Unpack[ModelOptions],
) -> Verification:
    """Recheck a result from its certificates, and that they are about a given case.

    Parameters
    ----------
    result : IndexResult, str or Path
        A result with its proof, or a file that holds one.
    case : Case or LinearSystem, optional
        The system is built again from this, and the certificates must hold on it. Without it,
        they are held against the system that the result itself carries.
    uncertainty : Box, Ellipsoid or Ball, optional
        With ``case``, the set that the result must be for. By default, any set.
    deviation : float, optional
        Short for ``Box(deviation)``.
    foresight : {"full", "none"}, optional
        The foresight that the result must be for. By default, either.
    **model
        With ``case``, the keywords of ``ModelOptions`` that the result was made with.

    Returns
    -------
    Verification

    Raises
    ------
    InputError
        If the file is no index, or carries no certificate.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> case = fx.load_case("paper118")
    >>> result = fx.flexibility_index(case)
    >>> bool(fx.verify(result, case)), bool(fx.verify(result, case, convention="matpower"))
    (True, False)
    """
    faults = []
    if not isinstance(result, IndexResult):
        loaded, stored = read_stored(result)
        if not isinstance(loaded, IndexResult):
            raise InputError(f"{result} is a clearing, which has no proof. Give an index.")
        result = loaded
        stated = stored.get("index"), stored.get("status"), stored.get("with_foresight")
        beside = None if result.foresight == "full" else plain(result.with_foresight)
        if stated != (plain(result.index), result.status, beside):
            faults.append("The file's index or status does not follow from its bounds.")
    faults += result.faults()
    if foresight is not None and choice(foresight, "foresight", FORESIGHTS) != result.foresight:
        faults.append(f"The result is for foresight {result.foresight}, not {foresight}.")
    if case is not None:
        named = uncertainty is not None or deviation is not None
        problem = Problem.of(case, uncertainty, deviation, model)
        faults += _against(result, with_foresight_of(problem, case, result.foresight), named)
    elif model or uncertainty is not None or deviation is not None:
        raise InputError("Model and set options describe a case. Give the case too.")
    return Verification(result, faults)


def _against(result: IndexResult, problem: Problem, set_is_named: bool) -> list[str]:
    proof = result.proof
    assert proof is not None
    same_set = digest(problem.shape.figures()) == digest(proof.shape.figures())
    if replace(problem, shape=proof.shape).fingerprint() != result.fingerprint:
        return [
            "The result is for other inputs: the case, its loads or the model options differ. "
            "Give those that it was made with."
        ]
    if set_is_named and not same_set:
        return ["The result is for another uncertainty set."]
    if set_is_named and problem.meaning(result.lower) != result.meaning:
        return [f"The result's meaning should be: {problem.meaning(result.lower)}."]
    system, own = build(problem.subject)[0], proof.system
    if _deferred_digest(system) == _deferred_digest(own):
        system = system.with_written(own.written)
    fits = system.A.shape == own.A.shape and np.array_equal(system.nominal, own.nominal)
    fits = fits and foresight_matters(system) == isinstance(proof, CausalProof)
    if not fits or not replace(proof, system=system).confirms(result.lower, result.upper):
        return ["The certificates do not hold on the system that is built from this case."]
    return []


def _deferred_digest(system: LinearSystem) -> str:
    return digest([] if system.deferred is None else system.deferred.figures())
