"""The largest inputs that pyflexvl takes. Each stands well above real use."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyflexvl.errors import InputError

MAX_FILE_BYTES = 500_000_000
MAX_BUS_PERIODS = 60_000_000
"""A table of 480 MB: three years of hours on 2,000 buses."""
MAX_PERIODS = 2_500_000
"""Over twenty years of five-minute intervals."""
MAX_MARKET_BUS_PERIODS = 5_000_000
"""One linear system holds several rows for each, at some hundred bytes a row."""
MAX_CANDIDATES = 5_000_000
NO_LIMIT = 1e8
"""Ten times the world's generating capacity in MW. Programs write 1e9 or so for "no limit"."""


def check_size(buses: int, periods: int) -> None:
    """Refuse a horizon too large to hold."""
    if periods > MAX_PERIODS:
        raise InputError(
            f"{periods:,} periods is past the limit of {MAX_PERIODS:,}. Study a shorter horizon."
        )
    if buses * periods > MAX_BUS_PERIODS:
        raise InputError(
            f"{buses:,} buses over {periods:,} periods is past the limit of {MAX_BUS_PERIODS:,} "
            "buses × periods. Study a shorter horizon."
        )


def check_market_size(buses: int, periods: int) -> None:
    """Refuse a horizon too large to build as one linear system."""
    if buses * periods > MAX_MARKET_BUS_PERIODS:
        raise InputError(
            f"{buses:,} buses over {periods:,} periods is past the limit of "
            f"{MAX_MARKET_BUS_PERIODS:,} buses × periods for one market. Take a stretch of them "
            "(with_periods, or --periods)."
        )


def check_candidates(count: int) -> None:
    """Refuse a sweep too large to list."""
    if count > MAX_CANDIDATES:
        raise InputError(
            f"{count:,} candidate pairs is past the limit of {MAX_CANDIDATES:,}. "
            "Name the buses to pair (buses=, or --buses)."
        )


def as_limit(upper: ArrayLike) -> NDArray[np.float64]:
    """Upper limits in MW or MWh, infinite where they only stand for "none"."""
    return np.where(np.greater_equal(upper, NO_LIMIT), np.inf, upper)
