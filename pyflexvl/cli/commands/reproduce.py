"""``pyflexvl reproduce``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

import pyflexvl as fx
from pyflexvl.cli.options import EngineName
from pyflexvl.cli.output import note, progress_bar, say, say_table
from pyflexvl.errors import InputError
from pyflexvl.io.text import check_writable


def reproduce(
    *,
    out: Path,
    study: Annotated[
        tuple[Literal["spatial", "budget", "temporal", "foresight"], ...],
        Parameter(show_default=False),
    ] = (),
    case: str | None = None,
    jobs: int | None = None,
    engine: EngineName = "highs",
) -> None:
    """Run the paper's studies, and write each figure, its data and index.html.

    The last study, foresight, goes beyond the paper: it is the temporal one without foresight.
    That study, and the outline of two loads' feasible region, always come from the built-in
    engine.

    Parameters
    ----------
    out
        The folder to write to. It is made if need be.
    study
        Run only this study. Repeatable.
    case
        A grid in place of the bundled one. Without --study, it gets the spatial study.
    jobs
        Worker processes; by default, all cores. Julia uses one.
    """
    from pyflexvl.grid.checks import whole
    from pyflexvl.paper.budget import BudgetStudy
    from pyflexvl.paper.figures import Reproduction
    from pyflexvl.paper.foresight import ForesightStudy
    from pyflexvl.paper.spatial import SpatialStudy
    from pyflexvl.paper.temporal import TemporalStudy

    studies: dict[str, tuple[Any, str]] = {
        "spatial": (SpatialStudy, "paper118"),
        "budget": (BudgetStudy, "paper118"),
        "temporal": (TemporalStudy, "paper14"),
        "foresight": (ForesightStudy, "paper14"),
    }
    if jobs not in (None, -1):
        whole(jobs, "The number of jobs", minimum=1)
    chosen = study or (studies if case is None else ["spatial"])
    given = None if case is None else fx.load_case(case)
    work = [
        (n, kind, given or fx.load_case(on)) for n, (kind, on) in studies.items() if n in chosen
    ]
    for _, kind, grid in work:
        kind.check(grid)
    _make_folder(out)

    reproduction = Reproduction(out)
    for name, kind, grid in work:
        note(f"Running the {name} study on {grid.name}")
        with progress_bar(name) as progress:
            done = kind.run(grid, jobs, progress, engine)
        reproduction.add(name, done)
        if isinstance(done, ForesightStudy):
            say(f"Beyond the paper. {done.summary()}")
        say_table([f"{name} study on {grid.name}", *done.COMPARED], done.comparisons())
        for finding in done.findings():
            say(f"  {finding.verdict}: {finding.claim}")
        say()
    say(f"Figures and data written to {out}. Open {out / 'index.html'}")


def _make_folder(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        problem = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"Cannot make the folder {out}: {problem}. Choose another.") from None
    check_writable(out / "index.html")
