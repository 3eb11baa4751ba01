"""What all plots share: colours, axes, plain text, and saving."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import dates, font_manager, patheffects
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from pyflexvl.errors import InputError
from pyflexvl.io.text import check_writable, printable, write_whole

# From the colour-blind-safe palette of Okabe and Ito.
BLUE, SKY, GREEN, ORANGE, RED = "#0072B2", "#56B4E9", "#009E73", "#E69F00", "#D55E00"
INK, GREY, PALE = "#222222", "#6b6b6b", "#c4c9ce"
SHADES = ListedColormap(mpl.colormaps["YlGnBu"](np.linspace(0.3, 1, 256)), "shades")
"""Light to dark, and visible on white at both ends."""
DARK_SHADES = ListedColormap(SHADES(np.linspace(0.2, 1, 256)), "dark shades")
"""For a few thin lines, each of which has to be seen."""

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Keywords for any text that holds a user's words, so that ``$x$`` stays as typed."""

HALO: Any = [patheffects.withStroke(linewidth=1.6, foreground="white")]
"""Keeps text readable over lines."""

WIDTH = 7.0
"""Inches: a journal's full text width."""

DPI = 300

_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.linewidth": 0.7,
    "pdf.fonttype": 42,
    "svg.hashsalt": "pyflexvl",
}


def axes(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """``ax``, or the axes of a new pyplot figure of this size."""
    return figure(None, size).subplots() if ax is None else ax


def figure(given: Figure | None, size: tuple[float, float]) -> Figure:
    """``given`` at this size, or a new pyplot figure."""
    if given is None:
        from matplotlib import pyplot

        given = pyplot.figure()
    given.set_size_inches(size)
    given.set_layout_engine("constrained")
    return given


@contextmanager
def house_style() -> Iterator[None]:
    """The look of the files that pyflexvl writes itself, whatever the user's matplotlibrc says."""
    from matplotlib import style

    with style.context(["default", _STYLE]):
        yield


def chart(ax: Axes, x: str, y: str) -> None:
    """Name the axes and leave two spines."""
    ax.set_xlabel(plain(x), **LITERAL)
    ax.set_ylabel(plain(y), **LITERAL)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)


def date_axis(ax: Axes, start: datetime) -> float:
    """Label the x axis with dates. Returns where ``start`` stands on it; a day is 1."""
    locator = dates.AutoDateLocator(minticks=3, maxticks=13)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
    return float(dates.date2num(start))


def title(ax: Axes, text: str, width: int = 80) -> None:
    lines = (part for line in text.splitlines() for part in textwrap.wrap(plain(line), width))
    ax.set_title("\n".join(lines), loc="left", fontsize="medium", **LITERAL)


def notice(ax: Axes, text: str) -> Axes:
    """Say why there is nothing to draw."""
    ax.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def legend_below(ax: Axes, handles: list[Any], columns: int = 4) -> None:
    if handles:
        ax.legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=columns,
            frameon=False,
            fontsize="small",
            handletextpad=0.5,
            columnspacing=1.4,
        )


def colour_bar(ax: Axes, colours: ScalarMappable, label: str, height: float = 0.7) -> Colorbar:
    """A bar beside ``ax`` that follows its box."""
    place = ax.inset_axes((1.02, (1 - height) / 2, 0.022, height))
    bar = ax.figure.colorbar(colours, cax=place, label=label)
    bar.outline.set_linewidth(0.5)
    return bar


def plain(text: object, most: int = 200) -> str:
    """A user's text on one line of ``most`` characters, spelling out those that no font has."""
    fonts = [
        font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[family])))
        for family in mpl.rcParams["font.family"]
    ]
    shown = "".join(
        letter if any(font.get_char_index(ord(letter)) for font in fonts) else ascii(letter)[1:-1]
        for letter in printable(" ".join(str(text).split()))
    )
    head = (most - 1) // 2
    return shown if len(shown) <= most else f"{shown[:head]}…{shown[head + 1 - most :]}"


def heading(case: object, convention: object = None) -> str:
    """Which case a figure is of."""
    name = plain(case, 45) if case else ""
    return f"{name}, convention {convention}" if name and convention else name


def check_picture(path: str | PathLike[str]) -> str:
    """The format that ``path`` asks for, if it can be written."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _METADATA:
        raise InputError(f"{path} names no picture format. End it in .png, .pdf or .svg.")
    check_writable(path)
    return kind


def render(drawn: Figure, kind: str, dpi: int = DPI) -> bytes:
    """The figure's file, with no date in it."""
    stream = io.BytesIO()
    with mpl.rc_context({key: _STYLE[key] for key in ("pdf.fonttype", "svg.hashsalt")}):
        drawn.savefig(stream, format=kind, dpi=dpi, metadata=_METADATA[kind], bbox_inches="tight")
    return stream.getvalue()


def save(drawn: Any, path: str | PathLike[str], *, dpi: int = DPI) -> None:
    """Write the figure of what a plot returned as PNG, PDF or SVG, whole or not at all.

    Parameters
    ----------
    drawn : Axes, list of Axes, or Figure
        What a plot returned.
    path : str or path
        The file, whose suffix gives the format.
    dpi : int, default 300
        Dots an inch.

    Raises
    ------
    InputError
        If the suffix is none of those, or the file cannot be written.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> fx.plots.save(fx.plots.profiles(fx.load_case("paper14")), "profiles.pdf")
    """
    first = np.ravel(np.array(drawn, dtype=object))[0]
    write_whole(path, render(first.get_figure(root=True), check_picture(path), dpi))
