"""How Julia is found and started, each time in a process of its own; and its package's tests."""

import json
import os
import shutil
import socket
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import close, reference, two_buses

import pyflexvl as fx
from pyflexvl.engines.julia import environment, libstdcxx

INDEX = ["-m", "pyflexvl", "index", "paper14", "--engine", "julia", "--json"]


def python(arguments, variables):
    return subprocess.run(
        [sys.executable, *arguments], env=variables, capture_output=True, text=True, timeout=900
    )


def without_julia_settings():
    prefixes = ("PYTHON_JULIACALL", "PYTHON_JULIAPKG")
    return {name: value for name, value in os.environ.items() if not name.startswith(prefixes)}


@pytest.fixture
def server():
    """A loopback port that refuses connections until it listens, and never answers."""
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        yield port


@pytest.fixture
def bare(tmp_path, server):
    """A machine with no Julia, all of whose requests go to ``server``."""
    variables = {k: v for k, v in without_julia_settings().items() if "proxy" not in k.lower()}
    return variables | {
        "PATH": str(tmp_path),
        "JULIA_DEPOT_PATH": str(tmp_path / "depot"),
        "https_proxy": f"http://127.0.0.1:{server.getsockname()[1]}",
    }


@pytest.mark.parametrize(
    ("network", "reason"),
    [("offline", "could not find Julia"), ("refusing", "refused"), ("silent", "did not answer")],
)
def test_no_julia_and_no_network(bare, server, network, reason):
    if network == "silent":
        server.listen()
    done = python(
        INDEX, bare | {"PYTHON_JULIAPKG_OFFLINE": "yes" if network == "offline" else "no"}
    )
    _, notice, error = done.stderr.splitlines()  # The first line says what was read.
    assert (done.returncode, done.stdout) == (4, "")
    assert notice.startswith("Setting up Julia")
    assert reason in error
    assert "PYTHON_JULIACALL_EXE" in error


def test_doctor_installs_nothing_unless_asked(bare, tmp_path):
    done = python(["-m", "pyflexvl", "doctor", "--json"], bare)
    engines = json.loads(done.stdout)["engines"]
    assert (done.returncode, engines["highs"]["available"]) == (0, True)
    assert "not set up" in engines["julia"]["problem"]
    assert not (tmp_path / "depot").exists()


def test_a_wrong_executable(bare, tmp_path):
    wrong = {"PYTHON_JULIACALL_EXE": "nowhere", "PYTHON_JULIACALL_PROJECT": str(tmp_path)}
    done = python(INDEX, bare | wrong)
    assert done.returncode == 4
    assert "executable not found" in done.stderr
    assert "Traceback" not in done.stderr


def stand_in(folder, version):
    """A script that answers ``--version`` as Julia does, and fails at all else."""
    script = folder / "julia"
    script.write_text(f'#!/bin/sh\n[ "$1" = --version ] && echo julia version {version}\n')
    script.chmod(0o755)


@pytest.mark.skipif(os.name != "posix", reason="The stand-in is a shell script.")
@pytest.mark.parametrize(
    ("present", "asked"), [(None, "~1.10"), ("1.9.4", "~1.10"), ("1.11.5", "=1.11.5")]
)
def test_a_download_is_of_the_tested_series_unless_a_julia_is_there(bare, tmp_path, present, asked):
    if present:
        stand_in(tmp_path, present)
    project = tmp_path / "project"
    python(
        INDEX, bare | {"PYTHON_JULIAPKG_OFFLINE": "yes", "PYTHON_JULIAPKG_PROJECT": str(project)}
    )
    assert json.loads((project / "pyjuliapkg" / "juliapkg.json").read_text())["julia"] == asked


def julia_with_runtime(folder, version):
    """The layout of an official Julia, whose libstdc++ has symbols up to this version."""
    (folder / "lib" / "julia").mkdir(parents=True)
    (folder / "lib" / "julia" / "libstdc++.so.6").write_bytes(b"\0GLIBCXX_3.4.%d\0" % version)
    return str(folder / "bin" / "julia")


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux shares libstdc++.")
@pytest.mark.parametrize(("shipped", "too_old"), [(9, False), (999, True)])
def test_an_old_cxx_runtime_is_noticed(tmp_path, shipped, too_old):
    fx.psi(two_buses())  # HiGHS loads the system's.
    assert libstdcxx.is_too_old_for(julia_with_runtime(tmp_path, shipped)) is too_old


def test_a_process_for_julia_loads_no_compiled_library_first():
    script = "import sys, pyflexvl.engines.julia.relay; sys.exit('numpy' in sys.modules)"
    assert python(["-c", script], os.environ).returncode == 0


def test_other_users_of_juliacall_are_not_given_jump():
    from juliapkg.deps import find_requirements

    assert "JuMP" not in {package.name for package in find_requirements()[1]}


def test_the_environment_holds_what_the_package_needs():
    from juliapkg.compat import Compat, Version

    outer, inner = (
        tomllib.loads((folder / "Project.toml").read_text())
        for folder in (environment.bundle(), environment.package_folder())
    )
    standard = {"Base64", "LinearAlgebra", "Random", "SparseArrays"}
    assert outer["deps"].keys() - {"PythonCall"} == inner["deps"].keys() - standard
    for name in outer["deps"].keys() - {"PythonCall"}:
        assert all(outer[table][name] == inner[table][name] for table in ("deps", "compat"))
    allowed = Compat.parse(outer["compat"]["HiGHS_jll"])
    assert [Version(1, minor, 1) in allowed for minor in (14, 15, 16)] == [True, False, True]


def test_first_use_goes_through_juliapkg(installed, tmp_path):
    """Offline, juliapkg takes a project as it stands. Several threads run, and collect garbage."""
    executable, project = installed
    for name in ("Project.toml", "Manifest.toml"):
        shutil.copy(os.path.join(project, name), tmp_path)
    variables = without_julia_settings() | {
        "PYTHON_JULIAPKG_EXE": executable,
        "PYTHON_JULIAPKG_PROJECT": str(tmp_path),
        "PYTHON_JULIAPKG_OFFLINE": "yes",
        "JULIA_NUM_THREADS": "2",
    }
    script = """
import os, sys, pyflexvl as fx
print(fx.flexibility_index(fx.load_case("paper14"), engine="julia").index)
assert os.get_blocking(1) and os.get_blocking(2)
sys.modules["juliacall"].Main.seval("Threads.@threads for _ in 1:4; GC.gc(); end")
"""
    done = python(["-W", "error::UserWarning", "-c", script], variables)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == close(0.058466316)
    assert done.stderr.startswith("Setting up Julia")
    wanted = json.loads((tmp_path / "pyjuliapkg" / "juliapkg.json").read_text())["packages"]
    assert {"JuMP", "HiGHS", "HiGHS_jll"} <= wanted.keys()
    ready = "from pyflexvl.engines.julia import environment; environment.settings(install=False)"
    # No lock can be taken now, as in a read-only project, and that holds even for root.
    for name in ("lock.pid", "pyflexvl.lock"):
        (tmp_path / name).unlink(missing_ok=True)
        (tmp_path / name).mkdir()
    again = python(["-c", ready], variables)
    assert (again.returncode, again.stderr) == (0, "")


def test_julia_starts_apart_from_a_cxx_runtime_that_is_too_old(julia):
    script = """
import sys, pyflexvl as fx
from pyflexvl.engines.julia import libstdcxx
libstdcxx.is_too_old_for = lambda executable: True
print(fx.flexibility_index(fx.load_case("paper14"), engine="julia").index)
assert "juliacall" not in sys.modules
"""
    done = python(["-c", script], os.environ)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == close(0.058466316)


def test_the_milp_runs_where_it_can_be_stopped_and_tells_its_bounds(julia):
    script = """
import sys, pyflexvl as fx
def stop(lower, upper):
    if upper < 1:
        print(lower, upper, "juliacall" in sys.modules)
        raise KeyboardInterrupt
fx.flexibility_index(fx.load_case("paper118"), method="kkt", engine="julia", progress=stop)
"""
    done = python(["-c", script], os.environ)
    lower, upper, embedded = done.stdout.split()
    assert float(lower) <= reference("paper118")["base_index"] <= float(upper) + 1e-8
    assert (embedded, done.stderr.splitlines()[-1]) == ("False", "KeyboardInterrupt")


def test_worker_threads_are_served_by_another_process(julia):
    def index(load):
        return fx.flexibility_index(two_buses(load), engine="julia").index

    def best_pair():
        return fx.sweep(two_buses(), [(1, 2)], engine="julia")["index"][0]

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(index, [80.0, 90.0])) == close([0.5, 10 / 45])
        assert pool.submit(best_pair).result() == close(1.1)
        with pytest.raises(fx.InfeasibleError):
            pool.submit(index, 120.0).result()
    assert index(80.0) == close(0.5)


def test_the_julia_package(installed):
    executable, project = installed
    folder = environment.package_folder()
    path = os.pathsep.join([project, "@stdlib", str(folder)])
    done = subprocess.run(
        [executable, "--startup-file=no", "-O0", str(folder / "test" / "runtests.jl")],
        env=os.environ | {"JULIA_LOAD_PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
