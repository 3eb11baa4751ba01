"""The flags that ask for a picture or a page of a result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cyclopts import Parameter

import pyflexvl as fx
from pyflexvl.cli.output import note
from pyflexvl.errors import InputError, PyflexvlError

if TYPE_CHECKING:
    from pyflexvl.grid.case import Case
    from pyflexvl.grid.scenario import ModelOptions
    from pyflexvl.io.results.clearing import Clearing


@Parameter(name="*", group="Figures")
@dataclass(frozen=True, kw_only=True)
class FigureFlags:
    """Figure options.

    Parameters
    ----------
    plot
        Draw the result to this .png, .pdf or .svg file.
    report
        Write a self-contained page on the result to this .html file.
    """

    plot: Path | None = None
    report: Path | None = None

    def check(self, out: Path | None = None) -> None:
        """Refuse bad paths before the work starts. ``out`` is another file that will be written."""
        if self.plot is None and self.report is None:
            return
        from pyflexvl.plots.canvas import check_picture
        from pyflexvl.plots.page import check_page

        for path, check in ((self.plot, check_picture), (self.report, check_page)):
            if path is not None:
                check(path)
                if out is not None and path.resolve() == out.resolve():
                    raise InputError(f"{path} is named for two outputs. Give each its own file.")

    def draw(self, summary: Callable[[Any], object]) -> None:
        """Write the plot, if one was asked for. ``summary`` draws it on a figure."""
        if self.plot is not None:
            from matplotlib.figure import Figure

            from pyflexvl.plots.canvas import house_style

            with house_style():
                fx.plots.save(summary(Figure()), self.plot)
            note(f"Plot written to {self.plot}")


FIGURE_DEFAULTS = FigureFlags()


def nominal_clearing(case: Case, options: ModelOptions) -> Clearing | None:
    """The dispatch whose congested lines a report shows. A report does not fail for want of it."""
    try:
        return fx.clear(case, **options)
    except PyflexvlError as error:
        note(f"The report shows no congested lines. {error}")
        return None


def given_flags(*groups: Any, **single: object) -> dict[str, object]:
    """The flags that were given, for a report's record. Files are named without their folders."""
    values = {
        field.name: getattr(group, field.name)
        for group in groups
        for field in fields(group)
        if getattr(group, field.name) != field.default
    }
    values |= {name: value for name, value in single.items() if value is not None}
    return {f"--{name.replace('_', '-')}": _shown(value) for name, value in values.items()}


def _shown(value: object) -> object:
    if isinstance(value, tuple):
        return "; ".join(map(str, value))
    return value.name if isinstance(value, Path) else "yes" if value is True else value
