"""Storage, fleets, link rules and renewables, with values worked out by hand."""

import pytest
from support import close, two_buses

import pyflexvl as fx

PEAK = two_buses().with_profile([0.25, 1.0])
"""Loads of 20 and 80 MW behind a line of 100 MW: the index is (20 + help at the peak) / 40."""


def star():
    """Bus 2 is behind a tight line; buses 1 and 3 have room."""
    return fx.Case(
        buses={"bus": [1, 2, 3], "load_mw": [10, 80, 10]},
        generators={"bus": [1], "pmax": [500]},
        lines={"from_bus": [1, 1], "to_bus": [2, 3], "x": [0.1, 0.1], "limit_mw": [100, 100]},
    )


def index(case, *providers, **options):
    result = fx.flexibility_index(case, providers=providers, **options)
    assert result.verify()
    return result.index


@pytest.mark.parametrize(
    ("store", "help_mw"),
    [
        (fx.Storage(2, 10, 100), 10),
        (fx.Storage(2, 10, 8), 4),
        (fx.Storage(2, 10, 8, initial_soc=0), 8),
        (fx.Storage(2, 10, 8, final_soc=0), 8),
        (fx.Storage(2, 10, 100, efficiency=0.64), 6.4),
        (fx.Storage(2, 10, 8, period_hours=0.5), 8),
        (fx.Storage(1, 10, 100), 0),
        (fx.Storage(2, 0, 0), 0),
    ],
)
def test_storage(store, help_mw):
    assert index(PEAK, store) == close((20 + help_mw) / 40)


def test_storage_clears_with_its_losses():
    case = PEAK.replace(bids={1: [10, 50]})
    result = fx.clear(case, providers=[fx.Storage(2, 10, 100, efficiency=0.64)])
    assert result.cost == close(30 * 10 + 73.6 * 50)
    assert result.storage["energy_mwh"].tolist() == close([58, 50])
    assert result.storage["discharge_mw"].tolist() == close([0, 6.4])


@pytest.mark.parametrize(
    ("fleet", "help_mw"),
    [
        (fx.Fleet([1, 2, 3], share=0.25), 20),
        (fx.Fleet([1, 2, 3], share=0.25, capacity_mw=[13, 80, 15]), 8),
    ],
)
def test_fleet_in_space(fleet, help_mw):
    assert index(star(), fleet) == close((20 + help_mw) / 40)


@pytest.mark.parametrize(("delay", "help_mw"), [(1, 4), (2, 8)])
def test_fleet_delays_but_never_advances_work(delay, help_mw):
    fleet = fx.Fleet([2], share=0.1, max_delay=delay)
    assert index(two_buses().with_profile([1, 1, 0.25]), fleet) == close((20 + help_mw) / 40)
    assert index(PEAK, fleet) == close(0.5)


def test_link_rule():
    west, east = fx.Link(2, 0, 1, 0, 15), fx.Link(2, 0, 3, 0, 15)
    rule = fx.LinkRule({west: 1, east: 2}, upper=21, name="fibre")
    result = fx.flexibility_index(star(), links=[west, east], providers=[rule])
    assert result.index == close((20 + 15 + 3) / 40)
    assert "link rule fibre" in result.limiting["name"].tolist()


def test_uncertain_renewable_output():
    units = {"bus": [1, 2], "pmax": [200, 20]}
    case = two_buses().replace(generators=units)
    assert index(case) == close(40 / 40)
    result = fx.flexibility_index(case, renewables=[2])
    assert result.index == close(40 / 50)
    assert result.worst_case.loc[("g2", 0), "worst"] == close(12)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fx.Storage(2, -1, 5), "power_mw is -1"),
        (lambda: fx.Storage(2, 1, 5, efficiency=90), "fraction from 0 to 1"),
        (lambda: fx.Fleet([2]), "cannot move load"),
        (lambda: fx.Fleet([1, 2], capacity_mw=[5]), "one a site"),
        (lambda: index(PEAK, fx.Storage(9, 1, 5)), "no bus 9"),
        (lambda: index(PEAK, fx.LinkRule({fx.Link(2, 0, 1, 0, 5): 1})), "not in links"),
        (lambda: index(PEAK, renewables=[4]), "no generator 4"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(fx.InputError, match=message):
        make()
