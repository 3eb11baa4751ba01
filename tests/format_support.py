"""What the tests of case files share."""

import warnings
from importlib.util import find_spec
from pathlib import Path

import pytest

import pyflexvl as fx


def quietly(source):
    with warnings.catch_warnings(action="ignore", category=fx.DataWarning):
        return fx.load_case(source)


def with_warnings(source, category=fx.DataWarning):
    """The case, and the text of its warnings of a category."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fx.DataWarning)
        case = fx.load_case(source)
    return case, " ".join(str(w.message) for w in caught if issubclass(w.category, category))


def shipped(package, path):
    spec = find_spec(package)
    if spec is None:
        pytest.skip(f"{package} is not installed")
    return Path(spec.origin).parent / path


def flows(case):
    return fx.clear(case).flows.loc[0].tolist()
