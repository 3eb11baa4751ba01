"""What the tests of case files share."""

import warnings
from importlib.util import find_spec
from pathlib import Path

import pytest

import pyflexvl as fx


def quietly(source):
    with warnings.catch_warnings(action="ignore", category=fx.DataWarning):
        return fx.load_case(source)


def shipped(package, path):
    spec = find_spec(package)
    if spec is None:
        pytest.skip(f"{package} is not installed")
    return Path(spec.origin).parent / path


def flows(case):
    return fx.clear(case).flows.loc[0].tolist()
