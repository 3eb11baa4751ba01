"""The studies behind two figures: the budget curve, and the feasible region of two loads."""

import numpy as np
import pytest
from plot_support import ring
from support import close, library_case, random_case, reference, two_buses

import pyflexvl as fx


def test_budget_curve_matches_the_reference():
    case, expected = library_case("paper118"), reference("paper118")
    links, seen = iter(fx.links_among(case, [15, 105, 49, 62])), []
    curve = fx.budget_curve(
        case,
        [0, 0.05],
        bases=["without-links", "with-links"],
        links=links,
        progress=lambda *step: seen.append(step),
    )
    known = {
        (r["base"], r["kind"].replace("_", "-"), r["epsilon"]): r["index"]
        for r in expected["budget"]
    }
    keys = curve[["base", "kind", "epsilon"]].itertuples(index=False, name=None)
    assert curve["index"].tolist() == close([known[key] for key in keys])
    assert curve.attrs["base_index"] == close(expected["base_index"])
    assert curve.attrs["unbudgeted_index"] == close(expected["budget_unconstrained_index"])
    assert curve["gain_percent"].min() == -100
    assert seen[-1] == (8, 8)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"epsilons": []}, "no points"),
        ({"epsilons": [0, -1]}, "epsilon"),
        ({"kinds": "average"}, "Unknown budget kind"),
        ({"budget": fx.Budget("total", 0.1)}, "sets the budget itself"),
    ],
)
def test_budget_curve_names_mistakes(keywords, message):
    with pytest.raises(fx.InputError, match=message):
        fx.budget_curve(ring(), **keywords)


def corners(region):
    return sorted(map(tuple, region.vertices.round(6).to_numpy().tolist()))


def test_a_region_worked_out_by_hand():
    """The line gives |y| <= 100, and the generator 0 <= x + y <= 200."""
    region = fx.feasible_region(two_buses(), 1, 2)
    assert corners(region) == [(-100, 100), (100, -100), (100, 100), (300, -100)]
    assert region.bounded
    assert (region.index, *region.worst) == close((0.5, 0, 100))
    top = region.edges.loc[region.edges["y"].idxmax()]
    assert (top["bound"], top["limits"]) == (close(100), ("line 1-2",))


def test_a_strip_has_directions_and_no_vertices():
    region = fx.feasible_region(two_buses(limit=0), 1, 2)
    assert (region.bounded, corners(region), len(region.edges)) == (False, [], 2)
    assert sorted(region.directions["x"]) == close([-(0.5**0.5), 0.5**0.5])
    assert region.directions.sum(axis=1).tolist() == close([0, 0])
    assert len(region.within([0, 0], [500, 500])) == 3


def test_a_region_with_no_limit_is_the_whole_plane():
    region = fx.feasible_region(two_buses(limit=0, pmin=-np.inf, pmax=np.inf), 1, 2)
    assert (region.index, region.worst, len(region.edges)) == (np.inf, None, 0)


def test_fixed_output_leaves_a_segment_that_its_edges_enclose():
    region = fx.feasible_region(two_buses(pmin=80, pmax=80), 1, 2)
    assert (corners(region), region.index) == ([(-20, 100), (180, -100)], 0)
    for beyond in ((-21, 101), (181, -101), (0, 81), (0, 79)):
        assert (region.edges[["x", "y"]] @ beyond > region.edges["bound"] + 0.1).any()


def test_a_wedge_of_a_linear_system():
    system = fx.LinearSystem(A=[[0], [0]], E=[[1, -1], [-1, -1]], b=[0, 0], nominal=[1, 3])
    region = fx.feasible_region(system, "xi1", "xi2")
    assert (corners(region), region.bounded, region.index) == ([(0, 0)], False, close(1))


@pytest.mark.parametrize("seed", range(6))
def test_a_region_agrees_with_psi_and_with_the_index(seed):
    case = random_case(seed, periods=1 + seed % 2)
    loads = [(bus, case.periods - 1) for bus in case.load_buses[:2]]
    model = {
        "links": fx.link_pair(case, *loads),
        "budget": fx.Budget("total", 0.3) if seed > 3 else None,
    }
    region = fx.feasible_region(case, *loads, deviation=0.2, **model)
    box = fx.Box(0.2, only=loads)
    assert region.index == close(fx.flexibility_index(case, uncertainty=box, **model).index)
    assert region.bounded
    vertices = region.vertices.to_numpy()
    for vertex, after in zip(vertices, np.roll(vertices, -1, axis=0), strict=True):
        outward = (after - vertex)[::-1] * (1, -1) / np.linalg.norm(after - vertex)
        outside = (vertex + after) / 2 + 1e-3 * outward
        inner, outer = (dict(zip(loads, point, strict=True)) for point in (vertex, outside))
        assert fx.psi(case, inner, **model) < 1e-7 < fx.psi(case, outer, **model)


def test_region_names_mistakes():
    with pytest.raises(fx.InputError, match="two different loads"):
        fx.feasible_region(ring(), 15, (15, 0))
    with pytest.raises(fx.InputError, match=r"Name one, as \(3, 0\)"):
        fx.feasible_region(library_case("paper14"), 3, 4)
    with pytest.raises(fx.InfeasibleError):
        fx.feasible_region(two_buses(load=150), 1, 2)
