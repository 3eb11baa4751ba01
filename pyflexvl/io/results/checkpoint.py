"""A sweep's finished rows, saved as they come: a JSON header line, then a line for each row."""

from __future__ import annotations

import json
from collections.abc import Iterable
from os import PathLike

from pyflexvl import __version__
from pyflexvl.errors import InputError
from pyflexvl.io.results.stored import check_format_version
from pyflexvl.io.text import check_writable, write_whole

FORMAT = "pyflexvl.checkpoint"
FORMAT_VERSION = 1

Row = tuple[int, float, float]
"""A candidate's position, and the bounds on its radius."""


class Checkpoint:
    """The file at ``path`` for the sweep with this ``fingerprint``, made with its first row."""

    def __init__(self, path: str | PathLike[str], fingerprint: str) -> None:
        self.path, self.fingerprint = check_writable(path), fingerprint

    def read(self, count: int) -> list[Row]:
        """The saved rows of ``count`` candidates. A line cut short by a crash is cut off."""
        if not self.path.exists():
            return []
        data = self.path.read_bytes()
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
            rows = [(int(position), float(low), float(high)) for position, low, high in lines]
            if not all(0 <= position < count and low <= high for position, low, high in rows):
                raise ValueError(rows)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{self.path} is damaged, or is not a checkpoint. Move it away to start afresh."
            ) from None
        if whole != data:
            write_whole(self.path, whole)
        return rows

    def add(self, rows: Iterable[Row]) -> None:
        if not self.path.exists():
            header = {"format": FORMAT, "format_version": FORMAT_VERSION, "version": __version__}
            write_whole(self.path, json.dumps(header | {"fingerprint": self.fingerprint}) + "\n")
        lines = (json.dumps([int(k), repr(float(a)), repr(float(b))]) + "\n" for k, a, b in rows)
        try:
            with self.path.open("a", encoding="ascii") as stream:
                stream.write("".join(lines))
        except OSError as error:
            raise InputError(
                f"Cannot add to {self.path}: {error.strerror}. Put that right and run again."
            ) from None
