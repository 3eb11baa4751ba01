"""What a clearing says of its outages, and how that is stored."""

import json

import pandas as pd
import pytest
from support import close

import pyflexvl as fx

# Two lines of 60 MW bring 100 MW to bus 2, and a third leads on to bus 3.
CASE = fx.Case(
    buses={"bus": [1, 2, 3], "load_mw": [0, 100, 0]},
    generators={"bus": [1], "pmax": [200], "cost": [20]},
    lines={"from_bus": [1, 1, 2], "to_bus": [2, 2, 3], "x": 0.1, "limit_mw": 60},
)


def test_outages_and_waivers_are_listed_and_stored():
    with pytest.warns(fx.DataWarning):
        result = fx.clear(CASE, n_1=True, waive=True)
    assert result.outages["lines"].tolist() == ["1", "2", "3"]
    assert (result.outages["left_out"] != "").tolist() == [False, False, True]
    waived = result.waived.sort_values("line")
    assert waived[["line", "outage"]].to_numpy().tolist() == [[1, "2"], [2, "1"]]
    assert waived["overload_mw"].tolist() == close([40, 40])
    back = fx.read_result(result.to_json())
    pd.testing.assert_frame_equal(back.outages, result.outages)
    pd.testing.assert_frame_equal(back.waived, result.waived)


def test_a_clearing_without_outages_stores_neither():
    text = fx.clear(CASE).to_json()
    assert not {"outages", "waived"} & json.loads(text).keys()
    back = fx.read_result(text)
    assert back.outages is None
    assert back.waived is None
