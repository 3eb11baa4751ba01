"""Tell an outage list's format, and hand it to its reader."""

from __future__ import annotations

import re
from pathlib import Path

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case
from pyflexvl.grid.outages import Outage
from pyflexvl.io.files import FilePath, decode, read_bytes, reading
from pyflexvl.io.outages.con import outages_from_con
from pyflexvl.io.outages.contab import outages_from_contab
from pyflexvl.io.outages.lines import Lines
from pyflexvl.io.outages.table import outages_from_numbers, outages_from_table

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CONTAB = re.compile(r"^[ \t]*chgtab[ \t]*=", re.MULTILINE)
_CON = re.compile(r"(?im)^[ \t]*(?:END[ \t]*$|(?:SINGLE|DOUBLE) \w+ (?:IN|FROM) SUBSYSTEM)")
_NUMBERS = re.compile(r"(?:\s*+\d++(?: *+\+ *+\d++)*+[ \t,;]*+(?:\n|\Z))++\s*+")


def read_outages(path: FilePath, case: Case) -> list[Outage]:
    """Read a list of outages, for the ``outages`` option of any study.

    Parameters
    ----------
    path : str or path
        A CSV or xlsx table of lines by number, name or ends, a MATPOWER contingency table
        (``contab_*.m``), or a PSS/E ``.con`` file. docs/inputs.md has the layouts.
    case : Case
        The case whose lines the file names.

    Returns
    -------
    list of Outage
        One for each in the file, in its order. ``unmodelled`` is set on those that involve a
        generator, a load or anything else but lines, or only lines already out of service.
        A study leaves those out, and counts them.

    Raises
    ------
    InputError
        If the file names a line that the case lacks, or one that could be any of several.
    """
    if not isinstance(case, Case):
        raise InputError(f"case is a {type(case).__name__}. Give what load_case returns.")
    with reading(path) as notes:
        outages = _read(path, Lines(case, notes))
        if not outages:
            raise InputError("The file lists no outage. Add one.")
        return outages


def _read(path: FilePath, lines: Lines) -> list[Outage]:
    data = read_bytes(path)
    if not data.startswith(_WORKBOOKS):
        text, suffix = decode(data), Path(path).suffix.lower()
        if suffix == ".m" or _CONTAB.search(text):
            return outages_from_contab(text, lines)
        if suffix == ".con" or (suffix != ".csv" and _CON.search(text)):
            return outages_from_con(text, lines)
        if _NUMBERS.fullmatch(text):
            return outages_from_numbers(text, lines)
    return outages_from_table(path, lines)
