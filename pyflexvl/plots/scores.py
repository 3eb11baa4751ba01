"""What plots show of a sweep: the gain on the base index, or the index where there is no gain."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize

from pyflexvl.errors import InputError, listing
from pyflexvl.flexibility.proof.bounds import SAME
from pyflexvl.plots import canvas

NOISE_PERCENT = 1e-3
"""A gain below this is within the tolerance of the two indexes."""


def check_columns(table: Any, columns: list[str], source: str) -> None:
    missing = [name for name in columns if name not in getattr(table, "columns", ())]
    if missing:
        raise InputError(f"The table has no column {listing(missing)}. Give one from {source}.")


@dataclass(frozen=True, eq=False)
class Scores:
    """A table's rows with a ``score`` each: NaN if only ``least`` and ``most`` are known.

    Scores are gains in percent, unless the base index is 0, infinite or unknown.
    """

    rows: pd.DataFrame
    base: float
    heading: str

    @classmethod
    def of(cls, table: pd.DataFrame, needs: list[str], source: str = "sweep()") -> Scores:
        check_columns(table, [*needs, "index", "lower", "upper", "gain_percent"], source)
        base = table.attrs.get("base_index")
        if base is None:  # pandas drops attrs in many operations, but the gains imply the base.
            usable = table[table["gain_percent"].between(-99, 1e12)]
            base = (usable["index"] / (1 + usable["gain_percent"] / 100)).median()
        heading = canvas.heading(table.attrs.get("case"), table.attrs.get("convention"))
        if "with_foresight" in table:
            heading = ", ".join(filter(None, [heading, "without foresight"]))
        empty = cls(table, float(base), heading)
        figures = {"score": "index", "least": "lower", "most": "upper"}
        rows = table.assign(**{new: empty.score(table[old]) for new, old in figures.items()})
        order = rows["score"].fillna(rows["least"]).round(4 if empty.relative else 8)
        return cls(rows.iloc[np.argsort(-order.to_numpy(), stable=True)], empty.base, heading)

    @property
    def relative(self) -> bool:
        return 0 < self.base < math.inf

    @property
    def label(self) -> str:
        return "Gain in flexibility index (%)" if self.relative else "Flexibility index"

    def score(self, index: Any) -> Any:
        return 100 * (index / self.base - 1) if self.relative else index

    def above(self, percent: float = 0.0) -> pd.DataFrame:
        """The rows proved to gain more than ``percent``, or at all if gains are not defined."""
        floor = max(percent, NOISE_PERCENT) if self.relative else np.nan_to_num(self.base) + 1e-9
        return self.rows[self.rows["score"] > floor]

    def above_text(self, percent: float = 0.0) -> str:
        """What ``above`` keeps, to follow the word "with"."""
        return f"a gain over {percent:g}%" if self.relative and percent > 0 else "a proved gain"

    def tied_after(self, count: int) -> int:
        """How many rows past the first ``count`` have the same index as the last of those."""
        index = self.above()["index"].to_numpy()
        return int(np.isclose(index[count:], index[:count][-1], SAME, 0).sum()) if count else 0

    def left_out(self) -> str:
        """A line for the title about the rows that have only bounds."""
        count = int(self.rows["score"].isna().sum())
        return f"\nLeft out: {counted(count, 'pair')} with only bounds" if count else ""

    def titled(self, text: str) -> str:
        return (f"{self.heading}\n" if self.heading else "") + text + self.left_out()


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {plural or noun + 's'}"


def colour_range(scores: pd.Series, floor: float | None = None) -> Normalize:
    """From ``floor`` or the least score, to the greatest. Infinite ones take the last colour."""
    finite = scores[np.isfinite(scores)]
    high = float(finite.max()) if len(finite) else 1.0 + (floor or 0.0)
    low = float(finite.min()) if floor is None and len(finite) else floor or 0.0
    return Normalize(low if high - low > 1e-4 * abs(high) else 0.0, high, clip=True)


def is_temporal(table: pd.DataFrame) -> bool:
    """Whether every pair stays at its bus."""
    check_columns(table, ["from_bus", "to_bus"], "sweep()")
    return bool(len(table) and (table["from_bus"] == table["to_bus"]).all())
