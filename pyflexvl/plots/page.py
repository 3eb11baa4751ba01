"""One self-contained HTML page of text, tables and pictures. Every value is escaped."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import imread

from pyflexvl import __version__
from pyflexvl.errors import InputError
from pyflexvl.io.text import check_writable, printable, write_whole
from pyflexvl.plots import canvas

_DPI = 220
_PIXELS_AN_INCH = 120


@dataclass(frozen=True)
class Table:
    """The first ``left`` columns align left, and the rest right."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    left: int = 1


@dataclass(frozen=True)
class Picture:
    """A PNG in base 64, its width on the page, and the files that hold it and its data."""

    caption: str
    png: str
    width: int
    files: Sequence[str] = ()

    @classmethod
    def of(cls, figure: Figure, caption: str, files: Sequence[str] = ()) -> Picture:
        data = canvas.render(figure, "png", _DPI)
        width = imread(io.BytesIO(data)).shape[1] * _PIXELS_AN_INCH // _DPI
        return cls(caption, base64.b64encode(data).decode(), width, files)


Part = str | Table | Picture


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]


def drawn(
    plot: Callable[..., Axes], size: tuple[float, float], *data: Any, **options: Any
) -> Figure:
    """A plot on a figure of its own, which pyplot does not know of."""
    figure = canvas.figure(Figure(), size)
    plot(*data, **options, ax=figure.subplots())
    return figure


def check_page(path: str | PathLike[str]) -> None:
    """Refuse a path that is not that of a page, or cannot be written."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} is not the name of a web page. End it in .html.")
    check_writable(path)


def write_page(
    path: str | PathLike[str],
    title: str,
    lead: str,
    sections: Sequence[Section],
    notes: Iterable[str] = (),
    template: str = "page.html.j2",
    **more: Any,
) -> None:
    """Write a page. Another ``template`` extends the plain one, and is given ``more`` values."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pyflexvl", "plots"),
        autoescape=True,
        finalize=lambda value: value if hasattr(value, "__html__") else printable(value),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    notes = [*dict.fromkeys(filter(None, notes)), f"Made by pyflexvl {__version__}."]
    page = environment.get_template(template)
    text = page.render(title=title, lead=lead, sections=sections, notes=notes, **more)
    write_whole(path, text.encode("utf-8", "backslashreplace"))
