"""A sweep's table as a plain CSV file. What the table is about stands in its last columns."""

from __future__ import annotations

import math
from os import PathLike
from typing import Any

import pandas as pd

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.links import ENDS
from pyflexvl.io.results.stored import check_format_version
from pyflexvl.io.text import cell, uncell, write_whole

FORMAT_VERSION = 1

_FIGURES = ["index", "lower", "upper", "gain_percent"]
_NUMBERS_ABOUT = ["base_index", "share", "candidates"]
_TEXT_ABOUT = ["case", "convention", "uncertainty", "engine", "fingerprint", "version"]


def write_sweep(table: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write what ``sweep`` returned, or some of its rows. The file appears whole or not at all.

    >>> import pyflexvl as fx
    >>> fx.write_sweep(fx.sweep(fx.load_case("paper118"), [(17, 74)]), "links.csv")
    >>> fx.read_sweep("links.csv").attrs["convention"]
    'paper'
    """
    missing = [key for key in (*_NUMBERS_ABOUT, *_TEXT_ABOUT) if key not in table.attrs]
    if missing:
        raise InputError(f"The table's attrs lack {listing(missing)}. Give a table from sweep().")
    about = {key: table.attrs[key] for key in (*_NUMBERS_ABOUT, *_TEXT_ABOUT)}
    full = table.assign(**about, format_version=FORMAT_VERSION)
    for column in full.select_dtypes(exclude="number"):
        full[column] = full[column].map(_guarded)
    write_whole(path, full.rename(columns=_guarded).to_csv(index=False, lineterminator="\n"))


def _guarded(value: Any) -> Any:
    return cell(value) if isinstance(value, str) else value


def read_sweep(path: str | PathLike[str]) -> pd.DataFrame:
    """The table that ``write_sweep`` or ``pyflexvl sweep`` wrote, with its ``attrs``."""
    try:
        text = pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")
        check_format_version(int(text["format_version"].iloc[0]), FORMAT_VERSION, path)
        about = text[[*_NUMBERS_ABOUT, *_TEXT_ABOUT, "format_version"]].drop_duplicates()
        if len(about) > 1:
            raise ValueError("its rows are cut short, or come from different sweeps")
        table = text.drop(columns=about.columns).rename(columns=uncell).map(uncell)
        table[ENDS] = table[ENDS].astype("int64")
        table[_FIGURES] = table[_FIGURES].map(_number)
        table.attrs = {key: _number(about[key].iloc[0]) for key in _NUMBERS_ABOUT}
        table.attrs["candidates"] = int(table.attrs["candidates"])
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (ValueError, KeyError, IndexError) as error:
        raise InputError(
            f"{path} is not a sweep as pyflexvl wrote it ({type(error).__name__}: {error}). "
            "Give the file from before it was edited."
        ) from None
    table.attrs |= {key: uncell(about[key].iloc[0]) for key in _TEXT_ABOUT}
    return table


def _number(text: str) -> float:
    return float(text) if text else math.nan
