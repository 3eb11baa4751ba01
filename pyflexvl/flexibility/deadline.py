"""The clock that limits a solve."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass


class OutOfTime(Exception):
    """The deadline passed. Whoever holds the bounds catches this and returns them."""


@dataclass(frozen=True)
class Deadline:
    """A moment on the monotonic clock."""

    at: float = math.inf

    @classmethod
    def after(cls, seconds: float | None) -> Deadline:
        return cls() if seconds is None else cls(time.monotonic() + seconds)

    def remaining(self) -> float:
        """Seconds left; raises OutOfTime when there are none."""
        left = self.at - time.monotonic()
        if left <= 0:
            raise OutOfTime
        return left


NEVER = Deadline()
