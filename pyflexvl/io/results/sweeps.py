"""A sweep's table as a file."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike

import pandas as pd

from pyflexvl.grid.links import ENDS
from pyflexvl.io.results.tables import Parser, TableFormat, figure

FORMAT_VERSION = 1

_SOURCE: dict[str, Parser] = dict.fromkeys(
    ["case", "convention", "uncertainty", "engine", "fingerprint", "version"], str
)
_SWEEP = TableFormat(
    "a sweep",
    "sweep",
    FORMAT_VERSION,
    dict.fromkeys(ENDS, int) | dict.fromkeys(["index", "lower", "upper", "gain_percent"], figure),
    {"base_index": figure, "share": figure, "candidates": int, **_SOURCE},
)
_CAUSAL_SWEEP = replace(
    _SWEEP,
    columns={**_SWEEP.columns, "with_foresight": figure},
    about={**_SWEEP.about, "foresight": str},
)


def write_sweep(table: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write a sweep as CSV. The file appears whole or not at all.

    Parameters
    ----------
    table : DataFrame
        What ``sweep`` returned, or some of its rows.
    path : str or path
        The file to write.

    Raises
    ------
    InputError
        If the table has lost its ``attrs``, or the file cannot be written.

    Examples
    --------
    >>> import pyflexvl as fx
    >>> fx.write_sweep(fx.sweep(fx.load_case("paper118"), [(17, 74)]), "links.csv")
    >>> fx.read_sweep("links.csv").attrs["convention"]
    'paper'
    """
    (_CAUSAL_SWEEP if "foresight" in table.attrs else _SWEEP).write(table, path)


def read_sweep(path: str | PathLike[str]) -> pd.DataFrame:
    """Read what ``write_sweep`` or ``pyflexvl sweep`` wrote.

    Parameters
    ----------
    path : str or path
        The CSV file.

    Returns
    -------
    DataFrame
        The sweep, with its ``attrs``.

    Raises
    ------
    InputError
        If the file is no sweep, is cut short, or comes from a later release.
    """
    table = _SWEEP.read(path)
    return _CAUSAL_SWEEP.read(path) if "foresight" in table else table
