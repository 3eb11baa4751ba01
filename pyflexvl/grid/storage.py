"""A store as the market models it, and the table of those that a case holds."""

from __future__ import annotations

import math
from dataclasses import MISSING, dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyflexvl.errors import InputError
from pyflexvl.grid.checks import REQUIRED, element_table, numeric_columns, refuse
from pyflexvl.grid.elements import attach, named

Figure = float | NDArray[np.float64]
"""One number, or one for each period."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Store:
    """One store over a horizon. docs/providers.md has the equations and each field's meaning.

    Both a row of ``Case.storage`` and a ``Storage`` provider become one of these. ``hours`` is
    the length of each period, and every other field is a column of that table.
    """

    bus: int
    energy_mwh: Figure
    min_energy_mwh: Figure = 0.0
    charge_mw: Figure = math.inf
    min_charge_mw: Figure = 0.0
    discharge_mw: Figure = math.inf
    min_discharge_mw: Figure = 0.0
    power_mw: Figure = math.inf
    charge_efficiency: Figure = 1.0
    discharge_efficiency: Figure = 1.0
    standing_loss: Figure = 0.0
    inflow_mw: Figure = 0.0
    cost: Figure = 0.0
    holding_cost: Figure = 0.0
    spill_cost: Figure = 0.0
    initial_mwh: float = 0.0
    cyclic: bool = False
    name: str = ""
    hours: NDArray[np.float64]

    def check(self, what: str) -> None:
        """Refuse figures that contradict each other in some period."""
        problems = {
            f"{name} is below min_{name}": getattr(self, name) < getattr(self, f"min_{name}")
            for name in ("energy_mwh", "charge_mw", "discharge_mw")
        }
        problems |= {
            "power_mw is negative": self.power_mw < 0,
            "charge_efficiency is negative": self.charge_efficiency < 0,
            "discharge_efficiency is not positive": self.discharge_efficiency <= 0,
            "standing_loss is above 1": self.standing_loss > 1,
        }
        for problem, where in problems.items():
            if np.any(where):
                when = "" if np.all(where) else f" in period {np.argmax(where)}"
                raise InputError(f"{what}: {problem}{when}. Correct it.")


STORAGE_COLUMNS = {
    field.name: REQUIRED if field.default is MISSING else field.default
    for field in fields(Store)
    if field.name != "hours"
}
FIGURES = tuple(field.name for field in fields(Store) if field.type == "Figure")
"""The columns that may vary by period."""
UNBOUNDED = (
    "energy_mwh",
    "min_energy_mwh",
    "charge_mw",
    "discharge_mw",
    "min_discharge_mw",
    "power_mw",
)
"""The columns that may be infinite."""


def storage_table(table: Any, buses: pd.Index) -> pd.DataFrame:
    """Validated storage. ``Store.check`` sees to what depends on the period."""
    stores = named(element_table(table, "storage", STORAGE_COLUMNS))
    attach(stores, "storage", ["bus"], buses)
    finite = [name for name in (*FIGURES, "initial_mwh") if name not in UNBOUNDED]
    numeric_columns(stores, "storage", finite, UNBOUNDED)
    unclear = [pd.isna(value) or value not in (True, False) for value in stores["cyclic"]]
    refuse(unclear, stores, "storage", "cyclic is unclear. Give True or False.")
    stores["cyclic"] = stores["cyclic"].astype(bool)
    return stores
