"""What a user sees while an index is solved: the bounds so far, live and at Ctrl-C."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from pyflexvl.cli.output import note


def bounds_text(lower: float, upper: float) -> str:
    """Both bounds and their gap, rounded outwards so that they stay true."""
    least = f"{math.floor(lower * 1e6 + 1e-3) / 1e6:.6f}" if lower < math.inf else "inf"
    if math.isinf(upper):
        return f"at least {least}, with no upper bound"
    gap = 1 - lower / upper if upper else 0.0
    return f"between {least} and {math.ceil(upper * 1e6 - 1e-3) / 1e6:.6f} (gap {gap:.2%})"


@contextmanager
def live_bounds(title: str) -> Iterator[Callable[[float, float], None]]:
    """Yields a function of (lower, upper), which a terminal shows on one changing line."""
    latest = bounds_text(0.0, math.inf)
    show: Callable[[str], object] = lambda text: None  # noqa: E731

    def update(lower: float, upper: float) -> None:
        nonlocal latest
        latest = bounds_text(lower, upper)
        show(f"{title} {latest}")

    try:
        with ExitStack() as stack:
            if sys.stderr.isatty():
                show = _live_line(stack, title)
            yield update
    except KeyboardInterrupt:
        note(f"So far, and not yet checked: {title} {latest}.")
        raise


def _live_line(stack: ExitStack, text: str) -> Callable[[str], object]:
    from rich.console import Console
    from rich.progress import Progress, TextColumn, TimeElapsedColumn

    columns = TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    line = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = stack.enter_context(line).add_task(text, total=None)
    return lambda text: line.update(task, description=text)
