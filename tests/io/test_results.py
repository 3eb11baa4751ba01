"""Stored results load back whole."""

import csv
import json
import math
from dataclasses import fields
from pathlib import Path

import pandas as pd
import pytest
from support import close, library_case, linear_system, two_buses

import pyflexvl as fx

STORED = Path(__file__).parents[1] / "stored"
STORE = fx.Storage(3, 5, 20, efficiency=0.9)


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.parametrize(
    "make",
    [
        lambda: fx.flexibility_index(library_case("paper14"), budget=fx.Budget("total", 0.01)),
        lambda: fx.flexibility_index(two_buses(limit=0), renewables=[1]),
        lambda: fx.flexibility_index(two_buses(), method="kkt"),
        lambda: fx.flexibility_index(two_buses(), uncertainty=fx.Ellipsoid()),
        lambda: fx.flexibility_index(two_buses(load=0)),
        lambda: fx.flexibility_index(library_case("paper14"), time_limit=1e-9),
        lambda: fx.flexibility_index(linear_system("heat_exchanger")),
        lambda: fx.clear(two_buses()),
        lambda: fx.clear(
            library_case("paper14"), links=[fx.Link(3, 1, 4, 2, 5)], providers=[STORE]
        ),
    ],
)
def test_json_round_trip(make, tmp_path):
    result = make()
    data = strict_json(result.to_json(tmp_path / "result.json"))
    assert (data["format_version"], data["version"]) == (1, fx.__version__)
    loaded = fx.read_result(tmp_path / "result.json")
    for field in fields(result):
        before, after = getattr(result, field.name), getattr(loaded, field.name)
        if isinstance(before, pd.DataFrame):
            pd.testing.assert_frame_equal(after, before, check_exact=True, check_index_type=False)
        elif field.name == "proof":
            assert after is None if before is None else loaded.verify()
        else:
            assert after == before


def test_fingerprint_follows_the_figures_and_not_the_names():
    def fingerprint(case, **options):
        return fx.flexibility_index(case, **options).fingerprint

    case = two_buses()
    assert fingerprint(case) == fingerprint(case.replace(name="other"))
    others = [
        fingerprint(two_buses(limit=101)),
        fingerprint(case, deviation=0.4),
        fingerprint(case, convention="paper"),
        fingerprint(case, links=fx.link_pair(case, 1, 2)),
    ]
    assert len({fingerprint(case), *others}) == 5


@pytest.mark.parametrize("name", ["grid", "=cmd|'/c calc'!A1", "'quoted", "-1", 'a,"b"\nc', "NA"])
def test_sweep_round_trip_keeps_names_as_text(name, tmp_path):
    table = fx.sweep(two_buses().replace(name=name), [(1, 2)])
    fx.write_sweep(table, tmp_path / "links.csv")
    with open(tmp_path / "links.csv", newline="") as stream:
        assert next(csv.DictReader(stream))["case"][0] not in "=+-@"
    loaded = fx.read_sweep(tmp_path / "links.csv")
    pd.testing.assert_frame_equal(loaded, table, check_exact=True)
    assert loaded.attrs == table.attrs


def test_bounded_sweep_round_trip(tmp_path):
    table = fx.sweep(library_case("paper118"), [(17, 74)], time_limit=1e-9)
    fx.write_sweep(table, tmp_path / "links.csv")
    loaded = fx.read_sweep(tmp_path / "links.csv")
    pd.testing.assert_frame_equal(loaded, table, check_exact=True)
    assert loaded["status"][0] == "bounded"
    assert math.isnan(loaded["index"][0])


def test_format_1_files_still_open(tmp_path):
    """These files are never rewritten: every later release must read them."""
    result = fx.read_result(STORED / "index-1.json")
    assert (result.index, result.verify()) == (close(1.1), True)
    assert fx.read_result(STORED / "clearing-1.json").cost == close(1600)
    assert fx.read_sweep(STORED / "sweep-1.csv")["gain_percent"].tolist() == [120]

    saved = tmp_path / "saved"
    saved.write_bytes(content := (STORED / "checkpoint-1.jsonl").read_bytes())
    assert fx.sweep(two_buses(), [(1, 2)], checkpoint=saved)["index"].tolist() == [close(1.1)]
    assert saved.read_bytes() == content


def test_newer_or_damaged_files_are_refused(tmp_path):
    text = (STORED / "index-1.json").read_text()
    with pytest.raises(fx.InputError, match="Upgrade"):
        fx.read_result(text.replace('"format_version": 1', '"format_version": 2'))
    with pytest.raises(fx.InputError, match="not a whole"):
        fx.read_result(text[:-40])
    with pytest.raises(fx.InputError, match="Cannot read"):
        fx.read_result(tmp_path / "absent.json")
    (tmp_path / "cut.csv").write_text((STORED / "sweep-1.csv").read_text()[:-30])
    with pytest.raises(fx.InputError, match="not a sweep"):
        fx.read_sweep(tmp_path / "cut.csv")
