"""A result's table as a plain CSV file. What the table is about stands in its last columns."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

import pandas as pd

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.limits import MAX_PERIODS
from pyflexvl.io.results.stored import check_format_version
from pyflexvl.io.text import cell, uncell, write_whole

Parser = Callable[[str], Any]


def figure(text: str) -> float:
    """A number, which an empty cell leaves undefined."""
    return float(text) if text else math.nan


def amount(text: str) -> float:
    """A number that is whole if it was written so."""
    return int(text) if text.isdecimal() else float(text)


@dataclass(frozen=True)
class TableFormat:
    """The file of ``noun``, which the function ``study`` returns.

    ``columns`` parse the columns that hold no text, and ``about`` the table's ``attrs``. A column
    ``time`` holds times. An attribute that is a list of whole numbers is written as ranges.
    The attribute ``caveat`` is text that only some tables have.
    """

    noun: str
    study: str
    version: int
    columns: Mapping[str, Parser]
    about: Mapping[str, Parser]

    def _parsers(self, present: Any) -> Mapping[str, Parser]:
        return {**self.about, "caveat": str} if "caveat" in present else self.about

    def write(self, table: pd.DataFrame, path: str | PathLike[str]) -> None:
        missing = [key for key in self.about if key not in table.attrs]
        if missing:
            raise InputError(
                f"The table's attrs lack {listing(missing)}. Give a table from {self.study}()."
            )
        about = {key: table.attrs[key] for key in self._parsers(table.attrs)}
        about |= {key: ranges(value) for key, value in about.items() if isinstance(value, list)}
        full = table.assign(**about, format_version=self.version)
        for column in full.select_dtypes(exclude="number"):
            full[column] = full[column].map(_guarded)
        write_whole(path, full.rename(columns=_guarded).to_csv(index=False, lineterminator="\n"))

    def read(self, path: str | PathLike[str]) -> pd.DataFrame:
        try:
            text = pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")
            check_format_version(int(text["format_version"].iloc[0]), self.version, path)
            parsers = self._parsers(text.columns)
            about = text[[*parsers, "format_version"]].drop_duplicates()
            if len(about) > 1:
                raise ValueError("its rows are cut short, or come from different runs")
            table = text.drop(columns=about.columns).rename(columns=uncell).map(uncell)
            for column, parse in self.columns.items():
                table[column] = [parse(value) for value in table[column]]
            if "time" in table:
                table["time"] = times(table["time"])
            table.attrs = {k: parse(uncell(about[k].iloc[0])) for k, parse in parsers.items()}
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        except (ValueError, LookupError, OverflowError) as error:
            raise InputError(
                f"{path} is not {self.noun} as pyflexvl wrote it ({type(error).__name__}: "
                f"{error}). Give the file from before it was edited."
            ) from None
        return table


def _guarded(value: Any) -> Any:
    return cell(value) if isinstance(value, str) else value


def times(text: pd.Series) -> pd.Series:
    """Times from ISO text. Those with an offset come back in UTC, since the zone is not kept."""
    zoned = pd.Timestamp(text.iloc[0]).tzinfo is not None
    return pd.to_datetime(text, format="ISO8601", utc=zoned)


def ranges(numbers: list[int]) -> str:
    """Rising numbers as text, such as "3, 7 to 9". A spreadsheet would take 7-9 for a date."""
    present = set(numbers)
    firsts = (k for k in numbers if k - 1 not in present)
    lasts = (k for k in numbers if k + 1 not in present)
    return ", ".join(f"{a} to {b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True))


def from_ranges(text: str) -> list[int]:
    """The numbers that ``ranges`` was given."""
    ends = (part.split(" to ") for part in text.split(",") if part)
    spans = [range(int(end[0]), int(end[-1]) + 1) for end in ends]
    if not all(spans) or sum(span.stop - span.start for span in spans) > MAX_PERIODS:
        raise ValueError("its ranges of periods run backwards or are too long")
    return [k for span in spans for k in span]
