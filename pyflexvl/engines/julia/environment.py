"""Finds the Julia and the project that the engine runs in, and has them installed at first use."""

from __future__ import annotations

import hashlib
import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

from pyflexvl.errors import EngineUnavailableError

_HERE = Path(__file__).resolve().parent


def bundle() -> Path:
    """The folder that holds Project.toml and julia/: inside a wheel, or the source checkout."""
    packed = _HERE / "bundle"
    return packed if packed.is_dir() else _HERE.parents[2]


def package_folder() -> Path:
    """The Julia package FlexVL."""
    return bundle() / "julia"


def option(name: str, tool: str = "juliacall") -> Any:
    """An option of juliacall or juliapkg, from ``-X`` or the environment as they read it."""
    return sys._xoptions.get(f"{tool}-{name}") or os.environ.get(f"PYTHON_{tool}_{name}".upper())


def own_project() -> Path:
    """A project for pyflexvl alone, so that other users of juliacall are not given JuMP."""
    if chosen := option("project", "juliapkg"):
        return Path(chosen)
    depot = os.environ.get("JULIA_DEPOT_PATH", "").split(os.pathsep)[0] or Path.home() / ".julia"
    python = hashlib.sha256(os.fsencode(sys.prefix)).hexdigest()[:12]
    return Path(depot).absolute() / "environments" / f"pyflexvl-{python}"


def unavailable(problem: str) -> EngineUnavailableError:
    """The error for a Julia that cannot be had, with every way out."""
    return EngineUnavailableError(
        f"{problem}. With internet access, run 'pyflexvl doctor --install'. To use a Julia of "
        "your own (1.10 or later), set PYTHON_JULIACALL_EXE to it, and PYTHON_JULIACALL_PROJECT "
        f"to a project instantiated from {bundle() / 'Project.toml'}. The engine highs needs no "
        "Julia."
    )


def executable(install: bool) -> str | None:
    """The Julia that juliacall will start, unless the user's settings name none."""
    if folder := option("bindir") or sys._xoptions.get("juliacall-home"):
        return str(Path(folder, "julia"))
    return option("exe") or settings(install).get("PYTHON_JULIACALL_EXE")


@cache
def settings(install: bool) -> dict[str, str]:
    """The environment variables that lead juliacall to a Julia; none if the user has set them."""
    if option("exe") or option("bindir") or option("project"):
        return {}
    project = own_project()
    found = _resolve(project, install=False)
    if found is None:
        if not install:
            raise unavailable("Julia is not set up for pyflexvl")
        print(
            f"Setting up Julia, JuMP and HiGHS in {project}, which takes some minutes, once.",
            file=sys.stderr,
        )
        found = _resolve(project, install=True)
    assert found is not None
    return {f"PYTHON_JULIACALL_{name.upper()}": value for name, value in found.items()}


def _resolve(project: Path, install: bool) -> dict[str, str] | None:
    """Run juliapkg in a process of its own, since it reads its project once, as it is imported."""
    flags = [f"-X{key}={value}" for key, value in sys._xoptions.items() if "juliapkg" in key]
    command = [sys.executable, "-P", *flags, str(_HERE / "install.py"), str(bundle()), str(install)]
    variables = {"PYTHON_JULIAPKG_PROJECT": str(project), "PYTHONIOENCODING": "utf-8"}
    done = subprocess.run(
        command,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        env=os.environ | variables,
        check=False,
    )
    if done.returncode == 0:
        return json.loads(done.stdout.splitlines()[-1])
    lines = done.stderr.strip().splitlines() or ["no reason given"]
    # Pkg states its reason on a line of its own, ahead of its stack trace.
    reason = next((line for line in lines if line.startswith("ERROR:")), lines[-1])
    raise unavailable(f"Julia could not be set up: {reason.rstrip('.:')}")
