"""The flags that choose the uncertainty set."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cyclopts import Parameter

import pyflexvl as fx
from pyflexvl.cli.output import note
from pyflexvl.errors import InputError, listing

if TYPE_CHECKING:
    from pyflexvl.cli.options import ModelFlags
    from pyflexvl.flexibility.sets.base import UncertaintySet
    from pyflexvl.grid.case import Case

_FILES = {"deviations": "box", "covariance": "ellipsoid", "errors": "ellipsoid"}
"""The set that each file describes."""


@Parameter(name="*", group="Uncertainty")
@dataclass(frozen=True, kw_only=True)
class SetFlags:
    """Uncertainty options.

    Parameters
    ----------
    set
        How errors combine. In a box, every load may be at its worst at once. An ellipsoid follows
        Gaussian errors. l1, l2, linf or any lP such as l1.5 bounds that norm of the errors in MW.
        By default a box, or the ellipsoid of --covariance or --errors.
    deviation
        The share of each load by which it may move at an index of 1; for an ellipsoid, its
        standard deviation. By default 0.5.
    deviations
        A table of how far each load may move at an index of 1: bus, optionally period, minus_mw,
        plus_mw.
    covariance
        An ellipsoid's covariance in MW², labelled `BUS` or `BUS@PERIOD` on both axes.
    errors
        Past forecast errors in MW, one observation a row, to which an ellipsoid is fitted.
    uncertain
        Only the loads at these buses are uncertain, as `3,7` or with periods `3@17,3@18`.
    nonnegative
        No load or renewable falls below zero, however large the index.
    """

    set: str | None = None
    deviation: float | None = None
    deviations: Path | None = None
    covariance: Path | None = None
    errors: Path | None = None
    uncertain: str | None = None
    nonnegative: bool = False

    def load(self, case: Case, model: ModelFlags) -> UncertaintySet:
        """The set. ``model`` says whether the labels of its tables are buses, areas or zones."""
        kind = self._kind()
        given: dict[str, Any] = {"only": labels(self.uncertain), "nonnegative": self.nonnegative}
        if self.deviation is not None:
            given["deviation"] = self.deviation
        if self.deviations:
            return self._box_of_file(self.deviations, case, given)
        if self.covariance:
            return fx.Ellipsoid(
                fx.read_covariance(self.covariance, case, **model.labels()), **given
            )
        if self.errors:
            return fx.Ellipsoid.fit(fx.read_samples(self.errors, case, **model.labels()), **given)
        if kind in ("box", "ellipsoid"):
            return fx.Box(**given) if kind == "box" else fx.Ellipsoid(**given)
        if self.deviation is not None:
            raise InputError(f"--set {kind} is a ball in MW, which has no --deviation. Drop one.")
        return fx.Ball(float(kind[1:]), **given)

    def _kind(self) -> str:
        """The set's name, once the flags are known to agree on it."""
        files = [name for name in _FILES if getattr(self, name)]
        if len(files) > 1:
            raise InputError(f"--{files[0]} and --{files[1]} both describe the set. Give one.")
        implied = _FILES[files[0]] if files else "box"
        kind = implied if self.set is None else self.set.strip().lower()
        if not re.fullmatch(r"box|ellipsoid|linf|l[0-9]+(\.[0-9]+)?", kind):
            raise InputError(
                f"--set is {self.set!r}. Choose box, ellipsoid, l1, l2, linf, or lP such as l1.5."
            )
        if files and kind != implied:
            raise InputError(f"--{files[0]} goes with --set {implied}, not {kind}. Drop one.")
        return kind

    def _box_of_file(self, path: Path, case: Case, given: dict[str, Any]) -> UncertaintySet:
        table = fx.read_deviations(path, case)
        box = fx.Box.from_table(table, **given)
        if self.deviation is None and self.uncertain is None:
            loads = case.loads.unstack()
            loads = loads.index[loads != 0]
            keys = loads if "period" in table.columns else loads.get_level_values("bus")
            if left := loads[~keys.isin(box.plus.index)].unique("bus").tolist():
                note(
                    f"{path} leaves out loads at bus {listing(left)}, which keep the deviation "
                    f"{box.deviation:g}. Name the uncertain ones with --uncertain to hold the rest."
                )
        return box


def labels(text: str | None) -> list[Any] | None:
    """The value of --uncertain: buses, or renewables such as ``g7``, with optional periods."""
    if text is None:
        return None
    found: list[Any] = []
    for item in text.split(","):
        parts = re.fullmatch(r"\s*(g?)([0-9]+)(?:@([0-9]+))?\s*", item)
        if not parts:
            raise InputError(f"--uncertain has {item!r}. Give buses, as 3,7 or 3@17,3@18.")
        name = f"g{int(parts[2])}" if parts[1] else int(parts[2])
        found.append(name if parts[3] is None else (name, int(parts[3])))
    return found


SET_DEFAULTS = SetFlags()
