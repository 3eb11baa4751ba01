"""The package's exceptions. Each message states the problem, then the fix."""

from __future__ import annotations

from collections.abc import Mapping, Sequence


class PyflexvlError(Exception):
    """Base of every error that pyflexvl raises on purpose."""

    exit_code = 1


class InputError(PyflexvlError, ValueError):
    """A file, table or argument cannot be used as given."""

    exit_code = 2


class InfeasibleError(PyflexvlError):
    """No dispatch serves the nominal load.

    Parameters
    ----------
    message : str
        The problem, and the fix.
    violations : mapping
        For each limit that has to give way, the amount: MW on a grid.
    conflict : sequence of str
        All the limits that cannot hold together.
    least_emergency : float, optional
        If outages alone are at fault, the least factor on the normal ratings at which the load is
        secure.
    sides : mapping, optional
        For each of ``violations``, whether its "upper" or "lower" side is passed, where known.
    """

    exit_code = 3

    def __init__(
        self,
        message: str,
        violations: Mapping[str, float] | None = None,
        conflict: Sequence[str] = (),
        least_emergency: float | None = None,
        sides: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(message)
        self.violations = dict(violations or {})
        self.conflict = list(conflict)
        self.least_emergency = least_emergency
        self.sides = dict(sides or {})


class EngineUnavailableError(PyflexvlError):
    """The engine that was asked for cannot start on this machine."""

    exit_code = 4


class SolverError(PyflexvlError):
    """A solver failed on a valid model."""


class DataWarning(UserWarning):
    """Input was repaired, or holds something that the model leaves out."""


class CostWarning(DataWarning):
    """A DataWarning about costs alone, which has no bearing on a question that uses none."""


def listing(items: Sequence[object], most: int = 6, between: str = ", ") -> str:
    """The first few items joined for a message, with a count of the rest."""
    shown = between.join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"
