"""The largest inputs that pyflexvl takes. Each stands well above real use."""

from pyflexvl.errors import InputError

MAX_FILE_BYTES = 500_000_000
MAX_BUS_PERIODS = 5_000_000
MAX_CANDIDATES = 5_000_000


def check_size(buses: int, periods: int) -> None:
    """Refuse a horizon too large to build."""
    if buses * periods > MAX_BUS_PERIODS:
        raise InputError(
            f"{buses:,} buses over {periods:,} periods is past the limit of {MAX_BUS_PERIODS:,} "
            "buses × periods. Study a shorter horizon."
        )


def check_candidates(count: int) -> None:
    """Refuse a sweep too large to list."""
    if count > MAX_CANDIDATES:
        raise InputError(
            f"{count:,} candidate pairs is past the limit of {MAX_CANDIDATES:,}. "
            "Name the buses to pair (buses=, or --buses)."
        )
