"""Write any case in the package's own JSON format."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case
from pyflexvl.io.cases.native import case_to_text
from pyflexvl.io.files import FilePath
from pyflexvl.io.library import load_case
from pyflexvl.io.text import check_writable, write_whole


def convert(source: Any, out: FilePath) -> Case:
    """Write a case as pyflexvl's JSON, which ``load_case`` and Julia's ``read_case`` open.

    Parameters
    ----------
    source : str, path, Case or network
        Anything that ``load_case`` takes. A Case is written with its loads and other series.
    out : str or path
        The file to write. Its name ends in ``.json``.

    Returns
    -------
    Case
        What was written.

    Raises
    ------
    InputError
        If the case cannot be read, or ``out`` cannot be written or is the source itself.
    """
    target = check_writable(Path(os.path.expanduser(out)))
    if isinstance(source, str | os.PathLike) and target.exists():
        path = Path(os.path.expanduser(source))
        files = path.rglob("*") if path.is_dir() else [path]
        if any(os.path.exists(file) and file.samefile(target) for file in files):
            raise InputError(f"{out} is an input of this conversion. Write to another file.")
    if target.suffix.lower() != ".json":
        raise InputError(
            f"{out} does not end in .json, and only pyflexvl's own JSON is written. Give a name "
            "such as case.json."
        )
    case = load_case(source)
    write_whole(target, case_to_text(case))
    return case
