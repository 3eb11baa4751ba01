"""The index without foresight against reference/foresight.json."""

import pytest
from support import close, library_case, reference, without_foresight

import pyflexvl as fx


@pytest.mark.parametrize("record", reference("foresight")["records"], ids=lambda r: r["case"])
def test_a_record_is_proved(record, engine):
    case, model = without_foresight(record)
    result = fx.flexibility_index(case, foresight="none", engine=engine, **model)
    assert (result.status, result.index) == ("proved", close(record["index"]))
    assert result.with_foresight == close(record["with_foresight"])
    assert engine == "julia" or result.verify()
    if record["index"] < record["with_foresight"]:
        assert {"path 1", "path 2"} <= set(result.paths)


def test_a_sweep_of_paper14_respects_the_known_bounds():
    records = reference("foresight")["paper14"]
    pairs = [[(3, period) for period in record["periods"]] for record in records]
    table = fx.sweep(library_case("paper14"), pairs, foresight="none", jobs=1)
    rows = table.set_index(["from_period", "to_period"])
    for record in records:
        row = rows.loc[tuple(record["periods"])]
        assert row["status"] == "proved"
        assert row["index"] <= record["at_most"] + 1e-9
        assert row["with_foresight"] == close(record["with_foresight"])


def test_a_tree_too_large_to_solve_leaves_bounds_and_says_why(monkeypatch):
    monkeypatch.setattr("pyflexvl.flexibility.causal.search._LARGEST_LP", 0)
    record = reference("foresight")["records"][3]
    case, model = without_foresight(record)
    result = fx.flexibility_index(case, foresight="none", **model)
    assert (result.status, result.verify()) == ("bounded", True)
    assert result.lower <= record["index"] <= result.upper + 1e-9
    assert "too large" in result.caveat
