"""Siting against brute force."""

import math
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from support import close, library_case, random_case

import pyflexvl as fx
from pyflexvl.flexibility.deadline import NEVER
from pyflexvl.studies.selection import CutModel

BUSES = [2, 3, 4, 9, 14]


def brute_force(case, pairs, k, share=0.3, **options):
    ends = pairs.to_numpy().tolist()
    links = [fx.link_pair(case, (a, s), (b, t), share=share) for a, s, b, t in ends]
    choices = combinations(links, k)
    return max(fx.flexibility_index(case, links=choice, **options).index for choice in choices)


@cache
def fourteen():
    case = library_case("pglib_opf_case14_ieee__api")
    pairs = fx.spatial_pairs(case, BUSES)
    return case, pairs, [brute_force(case, pairs, k) for k in range(4)]


@pytest.mark.parametrize("k", [1, 2, 3])
def test_best_k_on_14_buses(k):
    case, pairs, best = fourteen()
    found = fx.site(case, pairs, k)
    assert (found.status, len(found.pairs), len(found.greedy)) == ("proved", k, k)
    assert found.index == close(best[k])
    assert found.upper == close(best[k])
    assert fx.flexibility_index(case, links=found.links).index == close(best[k])
    assert found.greedy["index"].iloc[0] == close(best[1])
    assert found.greedy["index"].iloc[-1] <= found.index * (1 + 1e-6)


@pytest.mark.parametrize("k", [0, 1, 2, 3])
def test_fewest_pairs_for_a_target(k):
    case, pairs, best = fourteen()
    for target in (best[k], 0.99 * best[k]):
        expected = next(n for n, index in enumerate(best) if index >= target * (1 - 1e-7))
        found = fx.site(case, pairs, target=target)
        assert (found.status, len(found.pairs), found.fewest) == ("proved", expected, expected)
        assert found.index >= target * (1 - 1e-6)


@pytest.mark.parametrize("target", [1.5, 5.0])
def test_unreachable_target(target):
    case, pairs, _ = fourteen()
    found = fx.site(case, pairs, target=target)
    assert (found.status, found.fewest) == ("unreachable", None)


@pytest.mark.parametrize("seed", range(8))
def test_random_grids_with_binding_sending_limits(seed):
    case = random_case(seed)
    pairs, share = fx.spatial_pairs(case, case.load_buses[:4]), [0.2, 0.9][seed % 2]
    found = fx.site(case, pairs, 2, share=share)
    assert (found.status, found.index) == ("proved", close(brute_force(case, pairs, 2, share)))


def test_another_set():
    case, pairs, _ = fourteen()
    ball, few = fx.Ball(1), pairs.head(5)
    found = fx.site(case, few, 2, uncertainty=ball)
    assert found.index == close(brute_force(case, few, 2, uncertainty=ball))


def test_time_limit_gives_bounds():
    case = library_case("paper118")
    found = fx.site(case, fx.spatial_pairs(case), 3, time_limit=1e-4)
    assert found.status == "bounded"
    assert found.lower < 0.16 < found.upper
    assert math.isnan(found.index) or found.index == close(found.lower)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "exactly one"),
        ({"k": 1, "target": 0.2}, "exactly one"),
        ({"k": 0}, "k is 0"),
        ({"k": 11}, "only 10 candidates"),
        ({"k": 1, "budget": fx.Budget("total", 0.1, "with-links")}, "with-links"),
    ],
)
def test_refusals(arguments, message):
    case, pairs, _ = fourteen()
    with pytest.raises(fx.InputError, match=message):
        fx.site(case, pairs, **arguments)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("k", [1, 2, 3])
def test_the_master_finds_the_choice_that_trying_all_does(seed, k):
    rng, cuts = np.random.default_rng(seed), CutModel(14)
    alphas, gains = rng.random(5), rng.random((5, 14)) * (rng.random((5, 14)) < 0.6)
    for alpha, own in zip(alphas, gains, strict=True):
        cuts.add(alpha, own)
    rated = {c: (alphas + gains[:, c].sum(axis=1)).min() for c in combinations(range(14), k)}
    best = max(rated.values())
    choice, bound = cuts.best(k, best * 0.999, NEVER)
    assert (rated[choice], bound) == (close(best), close(best))
    assert cuts.best(k, best * 1.001, NEVER)[0] is None
