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

    environment = tomllib.loads((bundle / "Project.toml").read_text(encoding="utf-8"))
    wanted = {
        name: {"uuid": uuid, "version": environment["compat"][name]}
        for name, uuid in environment["deps"].items()
    }
    # juliapkg rewrites its list outside its lock, so processes that start together leave it be.
    listed = Path(os.environ["PYTHON_JULIAPKG_PROJECT"], "pyjuliapkg", "juliapkg.json")
    known = json.loads(listed.read_bytes()).get("packages", {}) if listed.is_file() else {}
    if any(known.get(name) != entry for name, entry in wanted.items()):
        if not install:
            return None
        juliapkg.require_julia(environment["compat"]["julia"])
        juliapkg.add([juliapkg.PkgSpec(name, **entry) for name, entry in wanted.items()])
    if not juliapkg.resolve(dry_run=not install):
        return None
    return {
        "exe": juliapkg.executable(),
        "project": juliapkg.project(),
        "lib": juliapkg.libjulia(),
        "bindir": juliapkg.bindir(),
    }


if __name__ == "__main__":
    socket.setdefaulttimeout(4 * PATIENCE)
    urllib.request.install_opener(urllib.request.build_opener(_Impatient))
    try:
        print("\n" + json.dumps(locate(Path(sys.argv[1]), sys.argv[2] == "True")))
    except Exception as error:
        sys.exit(" ".join(str(error).split()) or type(error).__name__)
