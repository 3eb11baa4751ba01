"""The clock that limits a solve."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass


class OutOfTime(Exception):
    """The search must stop. Whoever holds the bounds catches this and returns them."""


@dataclass(frozen=True)
class Deadline:
    """A moment on the monotonic clock.

    A search looks at the clock only where its bounds are valid and it can stop. So ``poll`` is
    called at each look, and may end the search early by raising OutOfTime.
    """

    at: float = math.inf
    poll: Callable[[], None] | None = None

    @classmethod
    def after(cls, seconds: float | None) -> Deadline:
        return cls() if seconds is None else cls(time.monotonic() + seconds)

    def remaining(self) -> float:
        """Seconds left; raises OutOfTime when there are none."""
        if self.poll is not None:
            self.poll()
        left = self.at - time.monotonic()
        if left <= 0:
            raise OutOfTime
        return left


NEVER = Deadline()
