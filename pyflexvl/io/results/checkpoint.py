"""A long run's finished rows, saved as they come: a JSON header line, then a line for each row."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from os import PathLike
from typing import Any, Self, TypeVar

from filelock import FileLock, Timeout

from pyflexvl import __version__
from pyflexvl.errors import InputError
from pyflexvl.io.results.stored import check_format_version
from pyflexvl.io.text import check_writable, write_whole

FORMAT = "pyflexvl.checkpoint"
FORMAT_VERSION = 1

Parsed = TypeVar("Parsed")


class Checkpoint:
    """The file at ``path`` for the run with this ``fingerprint``, made with its first row.

    A row is a position, then any JSON values. Use it in a ``with`` block, which keeps other runs
    out. The lock is the operating system's, so it ends with the process however that ends.
    """

    def __init__(self, path: str | PathLike[str], fingerprint: str) -> None:
        self.path, self.fingerprint = check_writable(path), fingerprint
        real = self.path.resolve()
        self._lock_path = real.with_name(real.name + ".lock")
        self._lock = FileLock(self._lock_path, blocking=False)

    def __enter__(self) -> Self:
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"Another run is using {self.path}. Wait for it to end, or write to another file."
            ) from None
        except OSError as error:
            raise InputError(f"Cannot lock {self.path}: {error}. Choose another place.") from None
        return self

    def __exit__(self, *_: object) -> None:
        # Removed while it is held: filelock refuses a lock on a file that is no longer there.
        with suppress(OSError):
            self._lock_path.unlink()
        self._lock.release()

    def read(self, parse: Callable[..., Parsed]) -> list[Parsed]:
        """``parse(*row)`` for each saved row, where a ValueError means damage.

        A line cut short by a crash is cut off.
        """
        data = self.path.read_bytes() if self.path.exists() else b""
        if not data:
            return []
        whole = data[: data.rfind(b"\n") + 1]
        try:
            header, *lines = (json.loads(line) for line in whole.splitlines())
            if header["format"] != FORMAT:
                raise ValueError(header)
            check_format_version(header["format_version"], FORMAT_VERSION, self.path)
            if header["fingerprint"] != self.fingerprint:
                raise InputError(
                    f"The checkpoint {self.path} is for other inputs: the case, options or "
                    "candidates differ. Run the first command again, or delete it to start afresh."
                )
            rows = [parse(*line) for line in lines]
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            raise InputError(
                f"{self.path} is damaged, or is not a checkpoint. Move it away to start afresh."
            ) from None
        if whole != data:
            write_whole(self.path, whole)
        return rows

    def add(self, rows: Iterable[Sequence[Any]]) -> None:
        if not self.path.exists() or not self.path.stat().st_size:
            header = {"format": FORMAT, "format_version": FORMAT_VERSION, "version": __version__}
            write_whole(self.path, json.dumps(header | {"fingerprint": self.fingerprint}) + "\n")
        try:
            with self.path.open("a", encoding="ascii") as stream:
                stream.write("".join(json.dumps(list(row)) + "\n" for row in rows))
        except OSError as error:
            raise InputError(
                f"Cannot add to {self.path}: {error.strerror}. Put that right and run again."
            ) from None
