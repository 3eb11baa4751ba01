"""Loads, multipliers and generators' figures, as a row a period and a column an element."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError, listing
from pyflexvl.grid.case import Case
from pyflexvl.grid.regions import EVERYWHERE, spread_factors, spread_loads
from pyflexvl.io.files import FilePath, Notes, quoted
from pyflexvl.io.sheets.labels import refuse_repeats
from pyflexvl.io.sheets.numbers import MW, Units
from pyflexvl.io.sheets.options import Choices, matches
from pyflexvl.io.sheets.series import Series, read_series
from pyflexvl.io.sheets.sheet import names
from pyflexvl.io.sheets.targets import Target, Targets, names_total


def read_by_period(
    path: FilePath, element: str, units: Units, case: Case | None, choices: Choices, notes: Notes
) -> pd.DataFrame:
    """A row for each period, in time order, and a column for each element (or "all" buses).

    If the table has dates, ``attrs["times"]`` says when each period starts.
    """
    targets, additive = Targets(element, case, choices, notes), units is MW and element == "bus"
    if choices.by == "total" and not additive:
        raise InputError("Multipliers do not add up. Choose one with --value-column, not --by.")
    series = read_series(path, targets, units, choices, notes)
    if unused := [old for old in choices.rename if not matches(old, series.labels)]:
        notes.remarks.append(f"--rename finds no series called {names(unused)}.")
    if choices.by == "total":
        series = _total(series, choices, notes)
    elif additive:
        series = _without_sum(series, targets, notes)
    if element == "bus" and _is_lone_total(series, targets, notes):
        series = replace(series, labels=["all"])
    found = _find(series, targets, additive)
    if targets.regions and case is not None and found != [EVERYWHERE]:
        spread = spread_loads if additive else spread_factors
        groups = [target for target in found if isinstance(target, tuple)]
        table = spread(case.buses, targets.kind, groups, series.values)
    else:
        columns = pd.Index(["all" if each == EVERYWHERE else each for each in found], name=element)
        table = pd.DataFrame(series.values, columns=columns, copy=False)
        if columns.has_duplicates:
            table = table.T.groupby(level=0, sort=False).sum().T
    table.index = pd.RangeIndex(len(table), name="period")
    if (clock := series.timeline.clock) is not None:
        stamps = np.round(clock).astype("datetime64[s]")
        # Outside these years a date only stands for a day of the year, and pandas may not hold it.
        if stamps.min() > np.datetime64("1700") and stamps.max() < np.datetime64("2260"):
            table.attrs["times"] = " ".join(np.datetime_as_string(stamps))
    if case is not None and not targets.regions and element == "bus":
        _check_buses(table, case, targets, series)
    return table


def _find(series: Series, targets: Targets, additive: bool) -> list[Target]:
    """What each series is for. Only those that the user renamed, or split, may add up."""
    try:
        found = list(map(targets.find, series.labels, series.places))
    except InputError as error:
        raise InputError(f"{error}{_advice(series, targets)}") from None
    pairs = list(zip(found, series.labels, strict=True))
    if additive:
        pairs = [pair for pair in pairs if targets.renamed(pair[1]) is None]
        # A second key column splits a label's series into parts.
        pairs = pairs if series.key is None else list(dict.fromkeys(pairs))
    kind = "columns" if series.key is None else "labels"
    refuse_repeats([p[0] for p in pairs], [p[1] for p in pairs], kind, targets.kind)
    return found


def _advice(series: Series, targets: Targets) -> str:
    if targets.kind == "generator":
        return ""
    if hint := targets.hint(series.labels):
        return hint
    if series.key is None:
        has = f"The columns of values are {names(series.labels)}: choose with --value-column"
    else:
        has = (
            f"The column {quoted(series.key)} holds {names(series.labels)}: choose with --where "
            f"{quoted(series.key + '=NAME')}"
        )
    regions = "" if targets.regions else ", read them with --by area or --by zone,"
    return f" {has}{regions} or add them up with --by total."


def _check_buses(table: pd.DataFrame, case: Case, targets: Targets, series: Series) -> None:
    """Digits mean buses, so a table of areas shows as one that lacks most buses."""
    loaded = case.buses.index[case.buses["load_mw"] != 0]
    missing = [] if "all" in table.columns else loaded.difference(table.columns).tolist()
    if missing and (hint := targets.hint(series.labels)):
        raise InputError(
            f"The table has no column for bus {listing(missing)}, which carries load. Add a "
            f"column for every bus with load.{hint}"
        )


def _is_lone_total(series: Series, targets: Targets, notes: Notes) -> bool:
    """A lone column of values is the total, unless it has the look of a bus or a region."""
    label = series.labels[0]
    if len(series.labels) > 1 or series.key is not None or targets.recognises(label):
        return False
    if not names_total(label):
        if meant := targets.near(targets.split(label)[0]):
            raise InputError(
                f"{series.places[0]} holds {quoted(label)}, which is no known {targets.kind}. "
                f"Did you mean {quoted(meant)}? For the system's total, name it all."
            )
        notes.remarks.append(f"The column {quoted(label)} is read as that of the whole system.")
    return True


def _sum_among(series: Series) -> int | None:
    """The series that is the sum of the others, but for rounding, if there is one."""
    values = series.values
    if values.shape[1] < 3:
        return None
    largest = int(np.argmax(values.sum(axis=0)))
    gap = np.abs(values.sum(axis=1) - 2 * values[:, largest])
    return largest if (gap <= 1e-3 * np.abs(values[:, largest])).mean() > 0.95 else None


def _without(series: Series, total: int, notes: Notes) -> Series:
    notes.remarks.append(f"{quoted(series.labels[total])} is the sum of the rest, and is not used.")
    return series.only([k for k in range(len(series.labels)) if k != total])


def _without_sum(series: Series, targets: Targets, notes: Notes) -> Series:
    """Operators list their total beside their zones, under a name of their own."""
    unknown = [k for k, label in enumerate(series.labels) if not targets.recognises(label)]
    if len(unknown) != 1 or targets.near(series.labels[unknown[0]]):
        return series
    return _without(series, unknown[0], notes) if _sum_among(series) == unknown[0] else series


def _total(series: Series, choices: Choices, notes: Notes) -> Series:
    """The sum of all series. One that is itself a total would count the load twice."""
    if len(series.labels) > 1 and not (choices.value_column and series.key is None):
        named = [k for k, label in enumerate(series.labels) if names_total(label)]
        total = _sum_among(series)
        if total is not None and named == [total]:
            series = _without(series, total, notes)
        elif total is not None or named:
            label = series.labels[named[0] if total is None else total]
            flag = "--value-column " + quoted(label)
            if series.key is not None:
                flag = "--where " + quoted(f"{series.key}={label}")
            raise InputError(
                f"Among {names(series.labels)}, {quoted(label)} looks like a total already. "
                f"Take it alone with {flag}, or name with that flag each one to add up."
            )
    if len(series.labels) > 1:
        notes.remarks.append(f"The total is the sum of {names(series.labels)}.")
    values = series.values.sum(axis=1, keepdims=True)
    return replace(series, labels=["all"], places=series.places[:1], values=values)
