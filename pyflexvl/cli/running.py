"""What the commands that run for long share: workers, a progress bar and a checkpoint."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from pyflexvl.cli.output import note, progress_bar
from pyflexvl.errors import DataWarning

Jobs = Annotated[int | None, Parameter(help="Worker processes; by default, all cores.")]
Scheduler = Annotated[str | None, Parameter(help="The address of a Dask scheduler.")]


@contextmanager
def resumable(parts: str, out: Path | None) -> Iterator[dict[str, Any]]:
    """Yields a study's keywords ``checkpoint`` and ``progress``, for work on so-called ``parts``.

    The checkpoint stands beside ``out``, which the block must write. It goes once that is done.
    """
    checkpoint = None if out is None else out.with_name(out.name + ".checkpoint")
    if out is not None and out.exists() and not out.is_file():
        checkpoint = Path(f"{out.name}.checkpoint")
    if checkpoint is not None and checkpoint.exists():
        note(f"Resuming from {checkpoint}")
    try:
        with progress_bar(parts) as progress:
            yield {"checkpoint": checkpoint, "progress": progress}
    except KeyboardInterrupt:
        if checkpoint is not None:
            note(f"Finished {parts} are saved in {checkpoint}. The same command resumes.")
        raise
    if checkpoint is not None:
        checkpoint.unlink(missing_ok=True)


@contextmanager
def outages_already_told() -> Iterator[None]:
    """Hides a study's warnings of outages left out, which the command's summary has given."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r".* outages are left out|No outage can be", DataWarning)
        yield
