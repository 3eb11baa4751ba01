"""Cells to numbers. The whole table decides whether a comma or a point marks decimals."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyflexvl.errors import InputError
from pyflexvl.io.files import quoted
from pyflexvl.io.sheets.sheet import Sheet, Values, text

MW = {"": 1.0, "mw": 1.0, "kw": 1e-3, "gw": 1e3}
ENERGY = {"mwh": 1.0, "kwh": 1e-3, "gwh": 1e3}
"""Energy in a period, which a reader divides by the period's hours."""
SHARE = {"": 1.0, "pu": 1.0, "p.u.": 1.0, "%": 0.01}
PRICE = {"": 1.0} | {f"{money}/mwh": 1.0 for money in ("", "$", "€", "£", "usd", "eur", "gbp")}
SQUARED_MW = dict.fromkeys(("", "mw2", "mw^2", "mw²"), 1.0)
Units = Mapping[str, float]

_SAMPLE = 200
_LARGEST = 1e150
"""Past this a figure counts as infinite, so that sums and squares of figures are finite."""
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}([{group} '’])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:e[-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}
_WITH_UNIT = re.compile(r"(.*?[\d.,]) ?([a-z]+|%)")
_MISSING = re.compile(r"|[-–.]+|#?n/?[ade]|nan|null|none", re.IGNORECASE)
_UNIT_LIKE = re.compile(r"(?i)(?:(?<![a-z])[kmgt]?(?:wh?|var?h?|p\.?u)|[kmg]wh?)(?![a-z])|[%°$€£]")
_IN_BRACKETS = re.compile(r"(.*?) ?[(\[] ?([^()\[\]]*?) ?[)\]]")
# A unit by itself, and not in a quantity such as "500 kW", a price per MWh or a square.
_TITLE_UNIT = re.compile(
    r"(?<![\d/])(?<!\d )(?<!per )(?:(?<![a-z])[kmg]wh?\b(?!\^)|%|percent)", re.IGNORECASE
)


def split_unit(label: str) -> tuple[str, str]:
    """A header's name and its unit, if it states one.

    >>> split_unit("Bus 3 (kW)"), split_unit("capacity_mw")
    (('Bus 3', 'kw'), ('capacity', 'mw'))
    """
    label = " ".join(label.split())
    match = _IN_BRACKETS.fullmatch(label) or re.fullmatch(r"(?i)(.+?)[ _-]?([kmg]wh?|%)", label)
    return (match[1], match[2].lower()) if match else (label, "")


def unit_within(label: str) -> str:
    """The unit that stands anywhere in a column's name, if one does.

    >>> unit_within("Total Load [GW] - BZN|FR"), unit_within("Demand (Adjusted)")
    ('gw', '')
    """
    for inside in re.findall(r"[(\[]([^()\[\]]*)[)\]]", label):
        if _UNIT_LIKE.search(inside):
            return inside.strip().lower()
    words = [word for word in re.split(r"[\s_,-]+", label) if _UNIT_LIKE.search(word)]
    # A lone W is west more often than watts.
    word = next((word.lower() for word in words if len(word) > 1 or word == "%"), "")
    return split_unit(word)[1] or word


def title_units(sheet: Sheet) -> list[str]:
    """The units that the text above the header names, in its own spelling."""
    return list(dict.fromkeys(found[0] for found in _TITLE_UNIT.finditer(sheet.title)))


def is_missing(label: str) -> bool:
    """Whether a cell is blank, or holds one of the usual signs for no value."""
    return bool(_MISSING.fullmatch(label))


def missing_cells(sheet: Sheet, at: int) -> NDArray[np.bool_]:
    """Which of a column's cells hold no value."""
    if sheet.columns[at].dtype != object:
        return np.asarray(np.isnan(sheet.columns[at]))
    codes, labels = sheet.distinct(at)
    return np.array(list(map(is_missing, labels)))[codes]


def holds_numbers(sheet: Sheet, at: int) -> bool:
    """Whether a column is one of values, going by its first cells. One with no value at all is."""
    if sheet.columns[at].dtype != object:
        return True
    cells = [label for label in map(text, sheet.columns[at][:_SAMPLE]) if not is_missing(label)]
    return 2 * sum(map(_is_number, cells)) >= len(cells)


def _is_number(label: str) -> bool:
    digits, unit = _split(label)
    known = unit in MW or unit in SHARE or unit in ENERGY
    return known and any(form.fullmatch(digits) for form in _FORMS.values())


def read_numbers(
    sheet: Sheet,
    columns: Sequence[int],
    units: Sequence[Units],
    stated: Sequence[str],
    *,
    gaps: bool = False,
    advice: str = "",
) -> Values:
    """The finite numbers in ``columns``. Each takes some ``units``; its header ``stated`` one.

    With ``gaps`` a missing value is NaN. Without, ``advice`` ends the error about it.
    """
    _check_units(sheet, columns, units, stated)
    scales = [allowed[unit] for allowed, unit in zip(units, stated, strict=True)]
    values = np.empty((len(columns), len(sheet)))
    points = sheet.mark == "." if sheet.mark else sheet.delimiter != ";"
    unread = [k for k, at in enumerate(columns) if not _copy(sheet.columns[at], values[k], points)]
    values[unread] = 0.0
    if any(scale != 1 for scale in scales):
        values *= np.array(scales)[:, None]
    if not unread:
        return values.T
    written = [k for k, at in enumerate(columns) if sheet.columns[at].dtype == object]
    mark = sheet.mark or _decimal_mark(sheet, [columns[k] for k in written])
    faults = []
    for k in unread if mark == "." else sorted({*unread, *written}):
        for row, cell in enumerate(sheet.column(columns[k])):
            value, unit = (cell, "") if isinstance(cell, float) else _parse(cell, mark)
            if abs(value) < _LARGEST and unit in units[k]:
                values[k, row] = value * (units[k][unit] if unit else scales[k])
            elif gaps and is_missing(str(cell)):
                values[k, row] = math.nan
            else:
                faults.append((row, columns[k]))
                break
    if faults:
        label = sheet.label(*min(faults))
        problem = f"holds {quoted(label)}" if label else "is empty"
        fix = advice if is_missing(label) else ""
        raise InputError(f"{sheet.place(*min(faults))} {problem}. Give a finite number{fix}.")
    return values.T


def _copy(cells: NDArray[Any], out: Values, points: bool) -> bool:
    """Fill ``out`` at once, and say so, if the cells are plain finite numbers."""
    if points or cells.dtype != object:
        with suppress(ValueError):
            out[:] = cells
            return bool((np.abs(out) < _LARGEST).all())
    return False


def _check_units(
    sheet: Sheet, columns: Sequence[int], units: Sequence[Units], stated: Sequence[str]
) -> None:
    for column, allowed, unit in zip(columns, units, stated, strict=True):
        if unit not in allowed:
            raise InputError(
                f"Column {quoted(sheet.header[column])} is in {quoted(unit)}, which does not suit "
                f"it. Convert it, or name one of these units: {', '.join(filter(None, allowed))}."
            )
    for found in title_units(sheet):
        named = found[:2] if found[1:2].lower() == "w" else "%"
        suits = any(named.lower() in allowed for allowed in units)
        for allowed, unit in zip(units, stated, strict=True):
            if not unit and allowed.get(named.lower(), float(suits)) != 1:
                raise InputError(
                    f"The title says that values are in {named}, and the header does not. Write "
                    f"the unit after each column's name: {', '.join(filter(None, allowed))}."
                )


def _split(cell: str) -> tuple[str, str]:
    plain = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").lower()
    match = _WITH_UNIT.fullmatch(plain)
    return (match[1], match[2]) if match else (plain, "")


def _parse(cell: str, mark: str) -> tuple[float, str]:
    digits, unit = _split(cell)
    if not _FORMS[mark].fullmatch(digits):
        return math.nan, ""
    return float(re.sub(rf"[^-+\de{mark}]", "", digits).replace(",", ".")), unit


def _decimal_mark(sheet: Sheet, columns: Sequence[int]) -> str:
    """The mark that the cells prove, or else the one that the delimiter makes plain."""
    proof: dict[str, tuple[int, int]] = {}
    open_to_both: dict[str, tuple[int, int]] = {}
    grouped = False
    for row, line in enumerate(zip(*map(sheet.column, columns), strict=True)):
        for column, cell in zip(columns, line, strict=True):
            if isinstance(cell, str) and ("," in cell or "." in cell):
                digits = _split(cell)[0]
                fits = [mark for mark, form in _FORMS.items() if form.fullmatch(digits)]
                if len(fits) == 1:
                    proof.setdefault(fits[0], (row, column))
                    grouped |= fits == [","] and "." in digits
                elif fits:
                    open_to_both.setdefault("," if "," in digits else ".", (row, column))

    def show(row: int, column: int) -> str:
        return f"{sheet.place(row, column)} holds {quoted(sheet.label(row, column))}"

    if len(proof) == 2:
        raise InputError(
            f"Decimal points and commas are mixed. {show(*proof['.'])}. {show(*proof[','])}. "
            "Use one mark throughout."
        )
    usual = "," if sheet.delimiter == ";" else "."
    mark = next(iter(proof), usual)
    other = "." if mark == "," else ","
    # Beside 0,5 a lone 1.234 is as likely a slip as a thousand, unless some cell has 1.234,5.
    if other in open_to_both and not (proof if mark == "." else grouped):
        raise InputError(
            f"{show(*open_to_both[other])}, where {other!r} may mark decimals or thousands. "
            "Save the table with decimal points and no thousands marks, or for loads say which "
            "marks decimals: --decimal point or --decimal comma."
        )
    return mark
