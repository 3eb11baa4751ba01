"""Cells to numbers. The whole table decides whether a comma or a point marks decimals."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from pyflexvl.errors import InputError
from pyflexvl.io.files import quoted
from pyflexvl.io.sheets.cells import Cell, Sheet, text

MW = {"": 1.0, "mw": 1.0, "kw": 1e-3, "gw": 1e3}
SHARE = {"": 1.0, "pu": 1.0, "p.u.": 1.0, "%": 0.01}
PRICE = {"": 1.0} | {f"{money}/mwh": 1.0 for money in ("", "$", "€", "£", "usd", "eur", "gbp")}
SQUARED_MW = dict.fromkeys(("", "mw2", "mw^2", "mw²"), 1.0)
Units = Mapping[str, float]

_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}([{group} '’])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:e[-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}
_WITH_UNIT = re.compile(r"(.*?[\d.,]) ?([a-z]+|%)")
_IN_BRACKETS = re.compile(r"(.*?) ?[(\[] ?([^()\[\]]*?) ?[)\]]")
# A unit by itself, and not in a quantity such as "500 kW", a price per MWh or a square.
_TITLE_UNIT = re.compile(
    r"(?<![\d/])(?<!\d )(?<!per )(?:(?<![a-z])([kmg]w)h?\b(?!\^)|%|percent)", re.IGNORECASE
)


def split_unit(label: str) -> tuple[str, str]:
    """A header's name and its unit, if it states one.

    >>> split_unit("Bus 3 (kW)"), split_unit("capacity_mw")
    (('Bus 3', 'kw'), ('capacity', 'mw'))
    """
    label = " ".join(label.split())
    match = _IN_BRACKETS.fullmatch(label) or re.fullmatch(r"(?i)(.+?)[ _-]?([kmg]w|%)", label)
    return (match[1], match[2].lower()) if match else (label, "")


def read_numbers(
    sheet: Sheet, columns: Sequence[int], units: Sequence[Units], stated: Sequence[str]
) -> NDArray[np.float64]:
    """The finite numbers in ``columns``. Each takes some ``units``; its header ``stated`` one."""
    for column, allowed, unit in zip(columns, units, stated, strict=True):
        if unit not in allowed:
            raise InputError(
                f"Column {quoted(sheet.header[column])} is in {quoted(unit)}, which does not suit "
                f"it. Convert it, or name one of these units: {', '.join(filter(None, allowed))}."
            )
    for named in dict.fromkeys(found or "%" for found in _TITLE_UNIT.findall(sheet.title)):
        suits = any(named.lower() in allowed for allowed in units)
        for allowed, unit in zip(units, stated, strict=True):
            if not unit and allowed.get(named.lower(), float(suits)) != 1:
                raise InputError(
                    f"The title says that values are in {named}, and the header does not. Write "
                    f"the unit after each column's name: {', '.join(filter(None, allowed))}."
                )
    scales = np.array([allowed[unit] for allowed, unit in zip(units, stated, strict=True)])
    cells = [[row[column] for column in columns] for row in sheet.rows]
    if sheet.delimiter != ";":
        try:
            values = np.array(cells, dtype=float)
            if np.isfinite(values).all():
                return values * scales
        except ValueError:
            pass
    mark = _decimal_mark(sheet, columns)
    values = np.empty((len(cells), len(columns)))
    for row, line in enumerate(cells):
        for k, cell in enumerate(line):
            value, unit = (cell, "") if isinstance(cell, float) else _parse(cell, mark)
            if not math.isfinite(value) or unit not in units[k]:
                problem = f"holds {quoted(text(cell))}" if cell != "" else "is empty"
                raise InputError(f"{sheet.place(row, columns[k])} {problem}. Give a finite number.")
            values[row, k] = value * (units[k][unit] if unit else scales[k])
    return values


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
    for row, line in enumerate(sheet.rows):
        for column in columns:
            cell: Cell = line[column]
            if isinstance(cell, str) and ("," in cell or "." in cell):
                digits = _split(cell)[0]
                fits = [mark for mark, form in _FORMS.items() if form.fullmatch(digits)]
                if len(fits) == 1:
                    proof.setdefault(fits[0], (row, column))
                    grouped |= fits == [","] and "." in digits
                elif fits:
                    open_to_both.setdefault("," if "," in digits else ".", (row, column))

    def show(row: int, column: int) -> str:
        return f"{sheet.place(row, column)} holds {quoted(sheet.rows[row][column])}"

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
            "Save the table with commas between columns, decimal points and no thousands marks."
        )
    return mark
