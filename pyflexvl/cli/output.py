"""Results to stdout; messages and progress to stderr. Text is never read as markup."""

from __future__ import annotations

import json
import logging
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from pyflexvl.io.text import printable

_PATIENCE = 30.0


def _write(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding), file=stream)


def say(text: str = "") -> None:
    _write(text, sys.stdout)


def note(text: str) -> None:
    _write(text, sys.stderr)


@contextmanager
def held_warnings() -> Iterator[None]:
    """Show the block's warnings only when it ends, after whatever it prints."""
    held: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as held:
            yield
    finally:
        for warning in held:
            warnings.showwarning(
                warning.message, warning.category, warning.filename, warning.lineno
            )


class _LogLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(f"{record.relativeCreated / 1000:7.2f} s  {record.getMessage()}")


@contextmanager
def solver_log(level: int) -> Iterator[None]:
    """Show the package's log records of this ``level`` or more, with the time since the start."""
    logger, handler = logging.getLogger("pyflexvl"), _LogLines()
    before = logger.level
    logger.setLevel(level)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(before)


def say_json(data: dict[str, Any]) -> None:
    print(json.dumps(data, allow_nan=False))


def say_table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """Plain columns: the first ``left`` align left, and the rest right."""
    lines = [list(header), *([printable(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = enumerate(zip(line, widths, strict=True))
        say(
            "  " + "  ".join(v.ljust(w) if k < left else v.rjust(w) for k, (v, w) in cells).rstrip()
        )


def pair_ends(row: Mapping[str, Any]) -> tuple[str, str]:
    """The ends of a link or a pair, as BUS@PERIOD."""
    return f"{row['from_bus']}@{row['from_period']}", f"{row['to_bus']}@{row['to_period']}"


def pairs_key(share: float) -> str:
    """How to read a table of pairs."""
    return (
        f"Each end is BUS@PERIOD, and may pass {100 * share:g}% of its load to the other. "
        "The base has no such pair."
    )


@contextmanager
def slow_notice(time_limit: float | None) -> Iterator[None]:
    """If work with no time limit goes on for long, say how to get bounds instead."""
    text = "Still working. Next time, --time-limit SECONDS would stop early with a range."
    timer = threading.Timer(_PATIENCE, note, [text])
    if time_limit is None:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of (done, total). Without a terminal, it prints a line each tenth."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    if console.is_terminal:
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(title, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    tenths = 0

    def report(done: int, total: int) -> None:
        nonlocal tenths
        if total >= 500 and 10 * done // total > tenths:
            tenths = 10 * done // total
            note(f"{title}: {done} of {total}")

    yield report
