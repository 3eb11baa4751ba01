"""A script that has juliapkg find or install Julia and the bundled environment's packages.

Its arguments are the folder of Project.toml, and ``True`` if it may install. The last line that it
prints is JSON: where Julia is, or null if it has yet to be set up.
"""

from __future__ import annotations

import json
import os
import socket
import sys
import threading
import tomllib
import urllib.request
from pathlib import Path
from typing import Any

TESTED = "~1.10"
"""The series of Julia on which the tests have run."""

PATIENCE = 15.0
"""Seconds to wait for a server's first answer. juliapkg itself would wait for ever."""


class _Impatient(urllib.request.BaseHandler):
    """Ends the process if a request goes unanswered, be it in the name lookup or the connection."""

    def https_request(self, request: urllib.request.Request) -> urllib.request.Request:
        self._timer = threading.Timer(PATIENCE, self._give_up, [request.host])
        self._timer.daemon = True
        self._timer.start()
        return request

    def https_response(self, request: urllib.request.Request, response: Any) -> Any:
        self._timer.cancel()
        return response

    @staticmethod
    def _give_up(host: str) -> None:
        print(f"{host} did not answer in {PATIENCE:g} s", file=sys.stderr, flush=True)
        os._exit(1)


def locate(bundle: Path, install: bool) -> dict[str, str] | None:
    """juliacall's options for the resolved project."""
    import juliapkg
    from filelock import FileLock

    environment = tomllib.loads((bundle / "Project.toml").read_text(encoding="utf-8"))
    wanted = {
        name: {"uuid": uuid, "version": environment["compat"][name]}
        for name, uuid in environment["deps"].items()
    }
    project = Path(os.environ["PYTHON_JULIAPKG_PROJECT"])
    if (found := _resolved(project, wanted)) or not install:
        return found
    # juliapkg rewrites its list outside its own lock, and several processes may start together.
    project.mkdir(parents=True, exist_ok=True)
    with FileLock(project / "pyflexvl.lock"):
        if found := _resolved(project, wanted):
            return found
        juliapkg.add([juliapkg.PkgSpec(name, **entry) for name, entry in wanted.items()])
        juliapkg.require_julia(environment["compat"]["julia"])
        juliapkg.require_julia(_julia_to_use())
        juliapkg.resolve()
        return _resolved(project, wanted)


def _resolved(project: Path, wanted: dict[str, Any]) -> dict[str, str] | None:
    """What an earlier set-up left, if it still holds. This only reads, unlike ``resolve``."""
    from juliapkg.deps import can_skip_resolve

    try:
        known = json.loads((project / "pyjuliapkg" / "juliapkg.json").read_bytes())
        listed = all(known.get("packages", {}).get(name) == wanted[name] for name in wanted)
        found = listed and can_skip_resolve()
    except (FileNotFoundError, json.JSONDecodeError):  # Or another process is writing it now.
        return None
    if not found:
        return None
    return {
        "exe": found["executable"],
        "project": str(project),
        "lib": found["libjulia"],
        "bindir": found["bindir"],
    }


def _julia_to_use() -> str:
    """The version of a suitable Julia that is already there, or else the tested series.

    Given a range, juliapkg would download its newest release.
    """
    from juliapkg.deps import find_requirements
    from juliapkg.find_julia import find_julia
    from juliapkg.state import STATE

    allowed, _ = find_requirements()
    try:
        _, version = find_julia(allowed, prefix=STATE["install"])
    except Exception:  # juliapkg raises no narrower kind.
        return TESTED
    return f"={version.finalize_version()}" if version in allowed else TESTED


if __name__ == "__main__":
    socket.setdefaulttimeout(4 * PATIENCE)
    urllib.request.install_opener(urllib.request.build_opener(_Impatient))
    try:
        print("\n" + json.dumps(locate(Path(sys.argv[1]), sys.argv[2] == "True")))
    except Exception as error:
        sys.exit(" ".join(str(error).split()) or type(error).__name__)
