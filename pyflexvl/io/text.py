"""Writing files whole, and keeping users' text from acting as anything else."""

from __future__ import annotations

import math
import os
import re
import uuid
from os import PathLike
from pathlib import Path

from pyflexvl.errors import InputError

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_FORMULA = re.compile(r"[\s']*[=+\-@]|[\t\r]")


def printable(text: object) -> str:
    """``text`` with control characters spelled out, so that a terminal only shows them."""
    return _CONTROLS.sub(lambda found: ascii(found.group())[1:-1], str(text))


def cell(text: str) -> str:
    """``text`` for a CSV cell: behind an apostrophe if a spreadsheet would run it."""
    return f"'{text}" if _FORMULA.match(text) or text.startswith("'") else text


def uncell(text: str) -> str:
    """The text that ``cell`` was given."""
    return text.removeprefix("'")


def check_writable(path: str | PathLike[str]) -> Path:
    """Refuse, before any work is done, a path that cannot be written."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise InputError(
            f"The folder {target.parent} does not exist. Create it, or choose another."
        )
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InputError(f"{target} cannot be written. Choose another place.")
    return target


def write_whole(path: str | PathLike[str], content: str | bytes) -> None:
    """Write beside ``path`` and rename, so that it is never left half-written."""
    target = check_writable(path)
    data = content.encode() if isinstance(content, str) else content
    if target.exists() and not target.is_file():  # A pipe or a device cannot be replaced.
        target.write_bytes(data)
        return
    target = target.resolve()
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with draft.open("wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
    finally:
        draft.unlink(missing_ok=True)


def figure(value: float, form: str, unit: str = "") -> str:
    """A number for a table, or a word if it is not finite."""
    if math.isfinite(value):
        return f"{value:{form}}{unit}"
    return "not defined" if math.isnan(value) else "unbounded"


def chance(probability: float) -> str:
    """A probability to four digits, never rounded up to certainty."""
    return "over 0.9999" if probability > 0.9999 else f"{probability:.4g}"
