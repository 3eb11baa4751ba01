"""What every reader shares: size limits, text encodings, and messages that name the file."""

from __future__ import annotations

import codecs
import io
import os
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from pyflexvl.errors import CostWarning, DataWarning, InputError, listing
from pyflexvl.grid import limits

FilePath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ARCHIVES = (b"\x1f\x8b", b"PK\x03\x04", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")


@dataclass
class Notes:
    """What a reader has to tell the user. Each list becomes at most one warning."""

    left_out: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    costs: list[str] = field(default_factory=list)
    """What is left out and bears on costs alone."""


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put ``source`` at the head of any input error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


@contextmanager
def reading(source: object) -> Iterator[Notes]:
    """Name ``source`` in errors and, once it has been read, warn of the notes taken."""
    notes = Notes()
    with naming(source):
        yield notes
    messages = [" ".join(dict.fromkeys(notes.remarks))] if notes.remarks else []
    if notes.left_out:
        messages.append(f"the model leaves out {'; '.join(dict.fromkeys(notes.left_out))}.")
    for message in messages:
        warnings.warn(f"{source}: {message}", DataWarning, stacklevel=4)
    if notes.costs:
        costs = "; ".join(dict.fromkeys(notes.costs))
        warnings.warn(f"{source}: the model leaves out {costs}.", CostWarning, stacklevel=4)


def check_bytes(size: int, what: str = "The file") -> None:
    """Refuse content past the size limit."""
    if size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"{what} is past the limit of {limits.MAX_FILE_BYTES:,} bytes. "
            "Keep only the part that the study needs."
        )


def read_bytes(path: FilePath) -> bytes:
    """The content of a file (or a pipe) that is neither empty nor too large."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"This is a {type(path).__name__}. Give the path of a file.")
    try:
        file = Path(os.path.expanduser(path))
        check_bytes(file.stat().st_size)
        with file.open("rb") as stream:
            data = stream.read(limits.MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"The file cannot be read ({error.strerror}). Check the path.") from None
    check_bytes(len(data))
    if not data or data.isspace():
        raise InputError("The file is empty. Save it again.")
    return data


def within(folder: Path, name: str) -> Path:
    """The entry of a folder with this name, in any letter case as on Windows. It may not exist."""
    if folder.is_dir() and not (folder / name).exists():
        name = next((p.name for p in folder.iterdir() if p.name.lower() == name.lower()), name)
    return folder / name


def check_archive(data: bytes) -> None:
    """Refuse a zip archive that would unpack past the size limit."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
        raise InputError("The file is damaged or cut short. Save it again.") from None
    check_bytes(size, "Unpacked, the file")


def decode(data: bytes) -> str:
    """Text with plain newlines, from UTF-8, UTF-16, UTF-32 or a legacy code page.

    Digits and separators are the same in every legacy code page, so only names depend on the
    guess of Windows-1252.
    """
    if data.startswith(_ARCHIVES):
        raise InputError("The file is a compressed archive. Unpack it first.")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError("The file is binary or damaged. Save it as UTF-8 text.") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError("The file is binary or damaged. Save it as UTF-8 text.")
    if "\r" not in text:  # Far quicker than the replacements, on a large table.
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def quoted(value: object) -> str:
    """A value from a file, short and with control characters escaped, for a message."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def quoted_all(values: Sequence[object]) -> str:
    """Several values from a file, for a message. Only a very long list is cut short."""
    return listing([quoted(value) for value in dict.fromkeys(values)], most=40)
