"""Secure clearing beside PyPSA's optimize_security_constrained."""

import os

import pytest
from format_support import quietly
from pypsa_support import FEATURES, SOLVING, hushed, network_of
from support import close

import pyflexvl as fx

CHOSEN = ("ramps", "line series", "tap", "link", "storage", "shift range")


@pytest.mark.parametrize("seed", range(int(os.environ.get("PYFLEXVL_SEEDS", 1))))
def test_secure_costs_are_pypsas(seed):
    network = network_of({name: FEATURES[name] for name in CHOSEN if name in FEATURES}, seed)
    case = quietly(network)
    with hushed():
        outcome = network.optimize.optimize_security_constrained(**SOLVING)
    assert outcome == ("ok", "optimal")
    secure = fx.clear(case, n_1=True)
    assert secure.cost == close(network.objective)
    assert secure.cost > 1.05 * fx.clear(case).cost
