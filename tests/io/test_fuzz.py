"""Whatever bytes a parser is given, it returns its result or raises InputError."""

import json
import os
import random
import warnings

import pytest
from fuzz_support import damaged
from test_egret import FUEL, LINE, WEST, series
from test_formats import EARLY
from test_outage_lists import CON, CONTAB
from test_outage_lists import RAW as GRID
from test_psse import RAW, WINDINGS, rawx, table

import pyflexvl as fx

SCRIPT = """function mpc = tiny
define_constants;
mpc.version = '2';
mpc.baseMVA = 50 * 2;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 80 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 9 -9 1 100 1 200 0];
mpc.branch = [1 2 0 0.1 0 100 120 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 10 0];
mpc.bus_name = {'a'; 'b'};
if 1, mpc.bus(:, [PD, QD]) = mpc.bus(1:end, [PD, QD]) / 2; end
"""
EGRET = {
    "system": {"time_keys": ["a", "b"]},
    "elements": {
        "bus": {"West": {"id": "7"}, "Town": {}},
        "load": {"L": {"bus": "Town", "p_load": series(1, 2)}},
        "generator": {"1": WEST, "2": FUEL},
        "branch": {"A": LINE},
    },
}
CASES = {
    "case.m": SCRIPT,
    "case.raw": RAW,
    "case.rawx": json.dumps(rawx(transformer=table(WINDINGS))),
    "powermodels.json": json.dumps(EARLY),
    "egret.json": json.dumps(EGRET),
}
LISTS = {
    "list.con": CON,
    "list.m": CONTAB,
    "list.csv": "outage,line,from_bus,to_bus,circuit\na,1+2,,,\na,,1,3,1\nb,BANK,,,\n,1-3,,,\n",
}


@pytest.mark.parametrize("name", [*CASES, *LISTS])
def test_damaged_files(tmp_path, name):
    (tmp_path / "grid.raw").write_text(GRID)
    grid, path, rng = fx.load_case(tmp_path / "grid.raw"), tmp_path / name, random.Random(name)
    outcomes = set()
    for _ in range(int(os.environ.get("PYFLEXVL_SEEDS", "12")) * 4):
        path.write_bytes(damaged((CASES | LISTS)[name], rng))
        with warnings.catch_warnings(action="ignore", category=fx.DataWarning):
            try:
                outcomes.add(
                    type(fx.load_case(path) if name in CASES else fx.read_outages(path, grid))
                )
            except fx.InputError:
                outcomes.add(fx.InputError)
    assert outcomes == {fx.InputError, fx.Case if name in CASES else list}


def test_a_bus_number_past_any_integer(tmp_path):
    (tmp_path / "case.m").write_text(SCRIPT.replace("bus = [1 3", "bus = [1e30 3"))
    with pytest.raises(fx.InputError, match="too large"):
        fx.load_case(tmp_path / "case.m")
