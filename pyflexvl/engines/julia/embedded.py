"""Julia inside this process. No other module touches juliacall."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pyflexvl.engines.julia import environment
from pyflexvl.errors import EngineUnavailableError, SolverError

Listener = Callable[[str], None]
Ask = Callable[[str, Listener], str]

_LOAD = """
function (folder::String)
    # It goes last, since Julia looks for a package's dependencies no further down than itself.
    folder in LOAD_PATH || push!(LOAD_PATH, folder)
    package = Base.identify_package("FlexVL")
    project = Base.parsed_toml(joinpath(folder, "Project.toml"))
    lacks(name) = Base.locate_package(Base.identify_package(package, name)) === nothing
    absent = sort!(filter(lacks, collect(keys(project["deps"]))))
    isempty(absent) || error("its project lacks ", join(absent, ", "))
    Base.isprecompiled(package) ||
        println(stderr, "Compiling the Julia engine, which takes a minute or more, once.")
    flexvl = Base.require(package)
    string(pkgversion(flexvl)) == project["version"] ||
        error("its project holds another version of FlexVL, at ", pkgdir(flexvl))
    return Base.invokelatest(getglobal, flexvl, :serve)
end
"""

_running: Ask | None = None
_failure: EngineUnavailableError | None = None


def was_started() -> bool:
    """Whether this module has started Julia, or has tried to."""
    return _running is not None or _failure is not None


def connect(install: bool) -> Ask:
    """The function that calls Julia, which starts if need be. ``install`` allows downloads."""
    global _running, _failure
    if _failure is not None:
        raise _failure
    if _running is None:
        settings = environment.settings(install)
        try:
            _running = _embed(settings)
        except EngineUnavailableError as error:
            _failure = error  # Julia cannot start twice in one process.
            raise
    return _running


@contextmanager
def _defaults(settings: dict[str, str]) -> Iterator[None]:
    """Environment variables for the start alone, where the user has set none."""
    added = {name: value for name, value in settings.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


@contextmanager
def _blocking_streams() -> Iterator[None]:
    """Julia makes piped standard streams non-blocking, at which Python loses input and output."""
    blocking = []
    for stream in range(3) if os.name == "posix" else ():
        with suppress(OSError):
            blocking += [stream] if os.get_blocking(stream) else []
    try:
        yield
    finally:
        for stream in blocking:
            os.set_blocking(stream, True)


def _embed(settings: dict[str, str]) -> Ask:
    threads = environment.option("threads") or os.environ.get("JULIA_NUM_THREADS") or "1"
    if threads != "1":
        # Several threads crash at the first garbage collection unless Julia gets its signals.
        settings = settings | {"PYTHON_JULIACALL_HANDLE_SIGNALS": "yes"}
    off = {
        f"PYTHON_JULIACALL_{name}": "no" for name in ("AUTOLOAD_IPYTHON_EXTENSION", "STARTUP_FILE")
    }
    try:
        with _defaults(settings | off), _blocking_streams():
            import juliacall
        serve = juliacall.Main.seval(_LOAD)(str(environment.package_folder()))
    except Exception as error:
        raise environment.unavailable(f"Julia did not start: {_first_line(error)}") from None

    def call(request: str, listen: Listener) -> str:
        try:
            return serve(request, listen)
        except juliacall.JuliaError as error:
            raise SolverError(
                f"Julia failed: {_first_line(error)}. Try the engine highs, and report this."
            ) from None

    return call


def _first_line(error: Any) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(".")
