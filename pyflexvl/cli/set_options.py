"""The flags that choose the uncertainty set."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from cyclopts import Parameter

import pyflexvl as fx

if TYPE_CHECKING:
    from pyflexvl.flexibility.sets import UncertaintySet
    from pyflexvl.grid.case import Case


@Parameter(name="*", group="Uncertainty")
@dataclass(frozen=True, kw_only=True)
class SetFlags:
    """Uncertainty options.

    Parameters
    ----------
    deviation
        Each load's range at index 1, as a share of its size.
    """

    deviation: float = 0.5

    def load(self, case: Case) -> UncertaintySet:
        return fx.Box(self.deviation)


SET_DEFAULTS = SetFlags()
