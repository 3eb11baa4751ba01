"""Whatever a stored result or a checkpoint holds, it opens or raises InputError."""

import os
import random
import warnings
from functools import partial

import pandas as pd
import pytest
from fuzz_support import damaged
from support import two_buses
from year_support import line_with_room

import pyflexvl as fx

ROUNDS = int(os.environ.get("PYFLEXVL_SEEDS", "10")) * 4
LINE = two_buses()
PAIR = LINE.replace(lines=pd.concat([LINE.lines] * 2, ignore_index=True))
RAMPED = LINE.with_profile([1, 1.1]).with_ramp(0.1)
YEAR = line_with_room([30, 90, -5, 60], times=pd.date_range("2030-01-01", periods=4, freq="h"))


def index_of(case, **options):
    return lambda path: fx.flexibility_index(case, **options).to_json(path)


def connection():
    return fx.connect(YEAR, {2: 50}, shift=0.2, delay=1, jobs=1)


def use_result(path):
    result = fx.read_result(path)
    str(result)
    result.to_json()
    if isinstance(result, fx.IndexResult):
        fx.verify(path)


def sweep(path=None):
    return fx.sweep(LINE, [(1, 2)], jobs=1, checkpoint=path)


def headroom(path=None):
    return fx.headroom(YEAR, jobs=1, checkpoint=path)


def windows(path=None):
    return fx.index_by_window(YEAR, 2, jobs=1, checkpoint=path)


# What writes each kind of file, and what opens it.
KINDS = {
    "index": (index_of(LINE), use_result),
    "ball": (index_of(LINE, uncertainty=fx.Ball(2, nonnegative=True)), use_result),
    "secure index": (index_of(PAIR, n_1=True), use_result),
    "no foresight": (index_of(RAMPED, foresight="none"), use_result),
    "clearing": (lambda path: fx.clear(PAIR, n_1=True).to_json(path), use_result),
    "connection": (lambda path: connection().to_json(path), use_result),
    "sweep": (lambda path: fx.write_sweep(sweep(), path), fx.read_sweep),
    "headroom": (lambda path: fx.write_headroom(headroom(), path), fx.read_headroom),
    "schedule": (lambda path: fx.write_schedule(connection().schedule, path), fx.read_schedule),
    "windows": (lambda path: fx.write_windows(windows(), path), fx.read_windows),
    "sweep's checkpoint": (sweep, sweep),
    "headroom's checkpoint": (headroom, headroom),
    "windows' checkpoint": (windows, windows),
}
quiet = partial(warnings.catch_warnings, action="ignore", category=fx.DataWarning)


def opens(kind, path):
    try:
        with quiet():
            KINDS[kind][1](path)
    except fx.InputError:
        return False
    return True


def written(kind, path):
    with quiet():
        KINDS[kind][0](path)
    return path.read_text()


@pytest.mark.parametrize("kind", KINDS)
def test_damaged_files(kind, tmp_path):
    path, rng = tmp_path / "stored", random.Random(kind)
    text, outcomes = written(kind, path), []
    assert opens(kind, path)
    for _ in range(ROUNDS):
        path.write_bytes(damaged(text, rng))
        outcomes.append(opens(kind, path))
    assert not all(outcomes)


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("connection", '": "with"', '": "other"'),
        ("sweep's checkpoint", '[0, "', '[0.5, "'),
        ("sweep's checkpoint", '[0, "', '[0, "-'),
        ("headroom", ",2,0,", ",0 to 99999999999,0,"),
    ],
)
def test_damage_that_looks_sound(kind, old, new, tmp_path):
    path = tmp_path / "stored"
    text = written(kind, path)
    assert old in text
    path.write_text(text.replace(old, new))
    assert not opens(kind, path)
