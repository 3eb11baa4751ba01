"""Tell a case file's format, and hand it to its reader."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case
from pyflexvl.io.cases import native
from pyflexvl.io.cases.egret import case_from_egret, is_egret
from pyflexvl.io.cases.matpower import case_from_matrices, find_case
from pyflexvl.io.cases.other import FORMATS, case_from_powerio
from pyflexvl.io.cases.pandapower.network import case_from_pandapower
from pyflexvl.io.cases.powermodels import case_from_powermodels
from pyflexvl.io.cases.psse.raw import case_from_raw
from pyflexvl.io.cases.psse.rawx import case_from_rawx, is_rawx
from pyflexvl.io.cases.pypsa.network import case_from_pypsa
from pyflexvl.io.cases.rts.network import case_from_rts, source_folder
from pyflexvl.io.files import Notes, check_archive, check_bytes, decode, read_bytes, within
from pyflexvl.io.matlab.binary import read_mat
from pyflexvl.io.matlab.script import read_script

_MATPOWER = re.compile(r"^[ \t]*(?:\w+\.)?bus[ \t]*=[ \t]*\[", re.MULTILINE)
_RAW = re.compile(r"(?:@!.*\n)*[ \t]*[01][ \t]*,[ \t]*[\d.]+[ \t]*,[ \t]*[23]\d\b")
_JIIDM = re.compile(r'(?s)\s*\{\s*"version".{0,9999}?"caseDate"')
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_FROM_PYPSA = "For a PyPSA network, call export_to_netcdf or export_to_csv_folder, and give that."
_FROM_PANDAPOWER = "For a pandapower network, call to_json and give that file."
_NOT_CASES = {
    ".py": "A Python file is never run. Import it, and pass its PYPOWER dict to load_case.",
    **dict.fromkeys((".h5", ".hdf5"), f"HDF5 is not read. {_FROM_PYPSA}"),
    **dict.fromkeys((".p", ".pkl", ".pickle"), f"A pickle is never loaded. {_FROM_PANDAPOWER}"),
    **dict.fromkeys((".db", ".sqlite"), f"A database is not read. {_FROM_PANDAPOWER}"),
    **dict.fromkeys((".xlsx", ".xls"), f"A workbook is not read. {_FROM_PYPSA} {_FROM_PANDAPOWER}"),
    ".sav": "Save the PSS/E case as a RAW file.",
    ".pwb": (
        "PowerWorld's binary format is not published, and its loads and generators can be misread "
        "with no sign of it. Save the case from PowerWorld as PSS/E RAW or MATPOWER."
    ),
    ".con": "This is a list of outages. Give it as --outages, beside a case.",
    ".csv": f"One table is not a case. Give {FORMATS}.",
}


def read_object(source: Any) -> tuple[str, Callable[[Notes], Case]]:
    """What to call a network in memory, and its reader. Neither library is imported to tell."""
    classes = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__}
    if ("pypsa", "Network") in classes:
        return "The PyPSA network", partial(_from_pypsa, source)
    if ("pandapower", "pandapowerNet") in classes:
        return "The pandapower network", partial(_from_pandapower, source, source.name or "case")
    if isinstance(source, Mapping):
        return "The PYPOWER dict", partial(case_from_matrices, source, "case")
    raise InputError(
        f"A case cannot be loaded from a {type(source).__name__}. Give a name, a path, a PyPSA "
        "or pandapower network, or a PYPOWER dict."
    )


def read_case(path: Path, notes: Notes) -> Case:
    """The case in a file or folder. Where the name does not tell the format, the content does."""
    if path.is_dir():
        return _from_folder(path, notes)
    suffix = path.suffix.lower()
    if suffix in _NOT_CASES:
        raise InputError(_NOT_CASES[suffix])
    data = read_bytes(path)
    if suffix == ".mat" or re.match(rb"MATLAB \d\.\d MAT-file", data):
        return case_from_matrices(find_case(read_mat(data)), path.stem, notes)
    if suffix == ".nc" or data.startswith(_NETCDF):
        return _from_pypsa(path, notes)
    if suffix == ".zip":
        check_archive(data)
        return _from_powerio(path, None, notes)
    text = decode(data)
    # JIIDM repeats keys within an object, which no other JSON case may.
    if suffix == ".jiidm" or _JIIDM.match(text):
        return _from_powerio(path, text.encode(), notes)
    if suffix in (".json", ".rawx") or text.lstrip().startswith("{"):
        return _from_json(path, text, notes)
    if suffix == ".raw" or _RAW.match(text):
        with _refusing_damage("PSS/E"):
            return case_from_raw(text, path.stem, notes)
    if suffix == ".m" or _MATPOWER.search(text):
        script = read_script(text)
        return case_from_matrices(find_case(script.variables, script.outputs), path.stem, notes)
    # XML states its own code page, which powerio honours unless it is UTF-16 or UTF-32.
    if text.startswith("<?xml"):
        return _from_powerio(path, text.partition("?>")[2].encode() if 0 in data else data, notes)
    return _from_powerio(path, text.encode(), notes)


def _from_folder(path: Path, notes: Notes) -> Case:
    if within(path, "buses.csv").exists():
        return _from_pypsa(path, notes)
    if source := source_folder(path):
        return case_from_rts(source, notes, name=path.resolve().name)
    parts = [file for kind in ("xml", "parquet") for file in path.glob(f"*.{kind}")]
    if not parts:
        raise InputError(
            f"This folder has no buses.csv (PyPSA) or bus.csv (RTS-GMLC). Give {FORMATS}."
        )
    check_bytes(sum(file.stat().st_size for file in parts), "The folder")
    return _from_powerio(path, None, notes)


def _from_pypsa(source: Any, notes: Notes) -> Case:
    with _refusing_damage("PyPSA"):
        return case_from_pypsa(source, notes)


def _from_pandapower(source: Any, name: str, notes: Notes) -> Case:
    with _refusing_damage("pandapower"):
        return case_from_pandapower(source, name, notes)


def _from_powerio(path: Path, content: bytes | None, notes: Notes) -> Case:
    with _refusing_damage("case"):
        return case_from_powerio(path, content, notes)


def _from_json(path: Path, text: str, notes: Notes) -> Case:
    with _refusing_damage("JSON"):
        document = json.loads(text, object_pairs_hook=_without_repeats)
    if not isinstance(document, dict):
        raise InputError(f"The JSON is not an object. Give {FORMATS}.")
    if document.get("format") == native.FORMAT:
        with _refusing_damage("pyflexvl"):
            return native.case_from_document(document)
    if document.get("_class") == "pandapowerNet":
        return _from_pandapower(document, path.stem, notes)
    if is_rawx(document):
        with _refusing_damage("RAWX"):
            return case_from_rawx(document, path.stem, notes)
    if is_egret(document):
        with _refusing_damage("Egret"):
            return case_from_egret(document, path.stem, notes)
    buses = document.get("bus")
    if "baseMVA" in document and isinstance(buses, list) and dict not in map(type, buses):
        return case_from_matrices(document, path.stem, notes)
    if "multinetwork" in document or ("baseMVA" in document and "bus" in document):
        with _refusing_damage("PowerModels"):
            return case_from_powermodels(document, path.stem, notes)
    return _from_powerio(path, text.encode(), notes)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise ValueError(f"the key {key!r} stands twice in one object")
        members[key] = value
    return members


@contextmanager
def _refusing_damage(form: str) -> Iterator[None]:
    """Turn a structure that a reader did not expect into an input error."""
    try:
        yield
    except InputError:
        raise
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        SyntaxError,
        TypeError,
        ValueError,
    ) as e:
        raise InputError(
            f"It is not a sound {form} file ({type(e).__name__}: {str(e)[:200]}). "
            "Correct it, or save it again from its program."
        ) from None
