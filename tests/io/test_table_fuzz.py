"""Any bytes give a table or an InputError. The inputs are seeded changes to good tables."""

import random
import warnings

import numpy as np
import pandas as pd
import pytest
from test_load_layouts import CASE, CHANGES, HOURS, OPERATORS, SAME_LOADS, day

import pyflexvl as fx

READERS = {
    "loads": [
        *(content for content, _, _ in OPERATORS),
        *(content for content, _ in SAME_LOADS.values()),
        f"Date,{HOURS},25\n" + day("2023-11-05", range(25)) + day("2023-11-06", range(24)),
        "Hour Ending,all\n11/05/2023 02:00,8\n11/05/2023 02:00 DST,8\n11/05/2023 03:00,8\n",
        "date,hour,interval,mw\n2024-03-10,1,1,5\n2024-03-10,1,2,6\n",
    ],
    "profile": ["period;All;2\n0;80%;1,5\n1;1;1\n"],
    "generator_table": ["# wind\ntime,gen 1 (kW)\n9:00,40\n"],
    "links": ["from_bus,from_period,to_bus,to_period,capacity_mw,cost\n2,0,3,0,5,1\n"],
    "candidates": ["from_bus,to_bus\n2,3\n"],
    "deviations": ["bus,period,minus_mw,plus_mw\n2,0,1,2\ng1,0,1,1\n"],
    "samples": ["time,1,2@0,g1\n9:00,1,2,3\n"],
    "covariance": [",1,2\n1,4,1\n2,1,9\n"],
}
LAYOUTS = [
    {},
    {"by": "area", "rename": {"C*": 1, "N*": "1+2"}},
    {"by": "total"},
    {"hourly": True, "fill_gaps": True},
    {"by": "total", "fill_gaps": True, "dates": "day-first", "decimal": "comma"},
    {"day_per_row": True, "hourly": True},
    {"time_column": "*time*", "value_column": "*mw*"},
    {"key_column": "zone", "where": "zone!=RTO", "by": "zone"},
]
PIECES = [
    *',;\t|"\n#@:-/. *%',
    *("", "0", "24", "00:00", "9999", "1e308", "1e999", "nan", "9" * 20, "²", "٣", "\0"),
    *(" DST", "EST", "Z", "+25:00", "Year", "hour", "all", "(MWh)", "0001-01-01", "sep=1\n"),
]
FOUND = [
    ("loads", {}, "period,2 (GW),3,4\n0,1e308,1,1\n"),
    ("loads", {"by": "total"}, "period,a,b,c\n0,1e308,1e308,1e308\n"),
    ("covariance", {}, ",1,2\n1,1,1e308\n2,-1e308,9\n"),
]
"""Inputs that once raised something else."""


def check(path, reader, layout):
    """Read ``path``. What is read holds finite figures, and nothing but DataWarning is warned."""
    if reader in ("samples", "covariance"):
        layout = {key: layout[key] for key in ("by", "rename") if key in layout}
    elif reader not in ("loads", "profile"):
        layout = {}
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", fx.DataWarning)
        try:
            table = getattr(fx, f"read_{reader}")(path, CASE, **layout)
        except fx.InputError:
            return
    if isinstance(table, pd.DataFrame):
        assert np.isfinite(table.select_dtypes("number").to_numpy(dtype=float)).all()


def changed(content, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(content) + 1)
        if rng.random() < 0.2:
            lines = content.split("\n")
            lines.insert(rng.randrange(len(lines)), rng.choice(lines))
            content = "\n".join(lines)
        else:
            content = content[:at] + rng.choice(PIECES) + content[at + rng.choice([0, 1, 4]) :]
    return content


@pytest.mark.parametrize("reader", READERS)
def test_changed_tables(tmp_path, reader):
    rng, path = random.Random(reader), tmp_path / "table.csv"
    for content in READERS[reader] * (8 if reader == "loads" else 20):
        path.write_bytes(changed(content, rng).encode(rng.choice(["utf-8", "utf-16"])))
        check(path, reader, rng.choice(LAYOUTS))


def test_changed_change_tables(tmp_path):
    rng, path = random.Random(0), tmp_path / "scenarios.m"
    for _ in range(40):
        path.write_text(changed(CHANGES, rng), "utf-8")
        check(path, "loads", {})


@pytest.mark.parametrize(("reader", "layout", "content"), FOUND, ids=range(len(FOUND)))
def test_inputs_that_once_failed(tmp_path, reader, layout, content):
    (tmp_path / "table.csv").write_text(content, "utf-8")
    check(tmp_path / "table.csv", reader, layout)
