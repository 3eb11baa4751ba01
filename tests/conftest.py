"""The engines. Without Julia its tests skip, or fail if PYFLEXVL_REQUIRE_JULIA=1."""

import os
from functools import cache

import pytest

import pyflexvl as fx


@cache
def _julia_problem():
    """Why Julia cannot run, or None. Tests never download it."""
    from pyflexvl.engines.julia import runtime

    try:
        runtime.start(install=False)
    except fx.EngineUnavailableError as error:
        return str(error)
    return None


@pytest.fixture(scope="session")
def julia():
    """The name of the Julia engine, which is running."""
    problem = _julia_problem()
    if problem is None:
        return "julia"
    if os.environ.get("PYFLEXVL_REQUIRE_JULIA") == "1":
        pytest.fail(f"PYFLEXVL_REQUIRE_JULIA=1, but: {problem}", pytrace=False)
    pytest.skip(problem)


@pytest.fixture(params=["highs", "julia"])
def engine(request):
    """The name of each engine in turn."""
    return request.getfixturevalue("julia") if request.param == "julia" else request.param


@pytest.fixture(scope="session")
def installed(julia):
    """The executable and the project of the Julia that the other tests use."""
    from pyflexvl.engines.julia import environment

    found = environment.settings(install=False)
    executable = found.get("PYTHON_JULIACALL_EXE") or environment.option("exe")
    return executable, fx.JuliaEngine().versions()["project"]
