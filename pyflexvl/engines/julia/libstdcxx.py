"""Whether Julia can share this process's C++ runtime.

On Linux, NumPy and HiGHS load the system's libstdc++, and a process can hold only one. If that is
older than the one that Julia ships, Julia's libraries miss symbols and its start fails.
"""

from __future__ import annotations

import re
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

_MAPS = Path("/proc/self/maps")


def is_too_old_for(executable: str) -> bool:
    """Whether this process has loaded a libstdc++ older than that of the Julia ``executable``."""
    with suppress(OSError, subprocess.CalledProcessError):
        loaded = re.search(r"/.*/libstdc\+\+\.so\S*$", _MAPS.read_text(errors="replace"), re.M)
        if loaded:
            return _version(Path(loaded[0])) < _version(_shipped(executable))
    return False


def _shipped(executable: str) -> Path:
    """Where Julia keeps its own copy. One that was built on this system may have none."""
    prefix = Path(shutil.which(executable) or executable).resolve().parent.parent
    if not (prefix / "lib" / "julia").is_dir():
        # A launcher, such as juliaup's, lies apart from the Julia that it starts.
        command = [executable, "--startup-file=no", "-e", "print(Sys.BINDIR)"]
        asked = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8", check=True
        )
        prefix = Path(asked.stdout).parent
    return prefix / "lib" / "julia" / "libstdc++.so.6"


def _version(library: Path) -> int:
    """The highest N of the symbol versions GLIBCXX_3.4.N that the library names."""
    return max(map(int, re.findall(rb"GLIBCXX_3\.4\.(\d+)", library.read_bytes())), default=0)
