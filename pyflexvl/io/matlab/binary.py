"""The variables of a MATLAB .mat file."""

from __future__ import annotations

import io
import struct
import warnings
import zlib
from typing import Any

from pyflexvl.errors import InputError
from pyflexvl.io.files import check_bytes

_HEADER_BYTES = 128
_COMPRESSED = 15


def read_mat(data: bytes) -> dict[str, Any]:
    """The file's variables, with structs as dicts."""
    from scipy.io import loadmat

    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise InputError(
            "This .mat file is in the HDF5 (v7.3) or Octave text format. "
            "Save it again with save('case.mat', 'mpc', '-v7')."
        )
    try:
        if data.startswith(b"MATLAB"):
            _check_unpacked_size(data)
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(data), simplify_cells=True)
    except InputError:
        raise
    except Exception as error:  # SciPy raises many kinds on a damaged file.
        raise InputError(f"The .mat file is damaged ({error}). Save it again.") from None
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _check_unpacked_size(data: bytes) -> None:
    """Inflate each compressed variable piece by piece, keeping only the count of bytes."""
    order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    at, total = _HEADER_BYTES, 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        start, at = at + 8, at + 8 + size
        if kind != _COMPRESSED:
            continue
        inflater = zlib.decompressobj()
        for piece in range(start, min(at, len(data)), 4096):
            total += len(inflater.decompress(data[piece : min(piece + 4096, at)]))
            check_bytes(total, "Unpacked, the file")
