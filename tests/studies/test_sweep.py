"""Sweeps: the paper's counts, the best few, workers, and resuming."""

import json
import os
import signal
import subprocess
import sys
import time
from functools import cache

import pandas as pd
import psutil
import pytest
from support import close, library_case, reference

import pyflexvl as fx
from pyflexvl.cli import main
from pyflexvl.flexibility.box import stock

SMALL = "pglib_opf_case30_ieee__api"


@cache
def whole(name):
    case = library_case(name)
    return fx.sweep(case, fx.temporal_pairs(case) if case.periods > 1 else fx.spatial_pairs(case))


def assert_same(table, expected):
    pd.testing.assert_frame_equal(table, expected, rtol=1e-6, atol=1e-4)


def test_paper118_counts_and_traps():
    table, expected = whole("paper118"), reference("paper118")
    assert table["status"].value_counts().to_dict() == {"proved": expected["pairs"]}
    assert table["index"].round(6).is_monotonic_decreasing
    assert table.attrs["base_index"] == close(expected["base_index"])
    for level, count in expected["pairs_gaining_over_percent"].items():
        assert (table["gain_percent"] > float(level)).sum() == count
    by_pair = table.set_index(["from_bus", "to_bus"])["index"]
    for sample in expected["sample"]:
        assert by_pair[tuple(sample["buses"])] == close(sample["index"])

    case = library_case("paper118")
    assert_same(fx.sweep(case, fx.spatial_pairs(case), top=25, jobs=1), table.head(25))


def test_paper14_counts_and_traps():
    table, expected = whole("paper14"), reference("paper14")
    assert table["status"].value_counts().to_dict() == {"proved": expected["pairs"]}
    gaining = table[table["gain_percent"] > 1e-4].groupby("from_bus").size()
    assert gaining.max() == expected["most_pairs_gaining_per_bus"]
    by_pair = table.set_index(["from_bus", "from_period", "to_period"])["index"]
    for sample in expected["sample"]:
        assert by_pair[sample["bus"], *sample["periods"]] == close(sample["index"])


@pytest.mark.parametrize("jobs", [1, 2, 3])
def test_workers_do_not_change_the_result(jobs):
    case = library_case(SMALL)
    assert_same(fx.sweep(case, fx.spatial_pairs(case), jobs=jobs), whole(SMALL))
    assert_same(fx.sweep(case, fx.spatial_pairs(case), jobs=jobs, top=7), whole(SMALL).head(7))


@pytest.mark.parametrize("response_cells", [0, 10**6], ids=["found afresh", "repaired"])
def test_a_stock_that_overflows_gives_the_same_indexes(monkeypatch, response_cells):
    monkeypatch.setattr(stock, "_MOST", 0)
    monkeypatch.setattr(stock, "_FEWEST", 2)
    monkeypatch.setattr(stock, "_MOST_RESPONSE_CELLS", response_cells)
    samples = reference("paper118")["sample"]
    table = fx.sweep(library_case("paper118"), [s["buses"] for s in samples], jobs=1)
    by_pair = table.set_index(["from_bus", "to_bus"])["index"]
    assert [by_pair[tuple(s["buses"])] for s in samples] == close([s["index"] for s in samples])
    assert "caveat" not in table.attrs


def test_kkt_sweep_equals_auto():
    case = library_case("pglib_opf_case5_pjm__api")
    pairs = fx.spatial_pairs(case)
    assert_same(fx.sweep(case, pairs, method="kkt", jobs=1), fx.sweep(case, pairs))


def test_dask_cluster_that_loses_a_worker():
    from distributed import LocalCluster

    case, killed = library_case(SMALL), []
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:

        def kill_one(done, total):
            if done > 1 and not killed:
                killed.append(psutil.Process(cluster.workers[0].pid))
                killed[0].kill()

        address = cluster.scheduler_address
        table = fx.sweep(case, fx.spatial_pairs(case), scheduler=address, progress=kill_one)
    assert killed
    assert_same(table, whole(SMALL))


def test_checkpoint_resumes_past_a_torn_line_and_refuses_other_inputs(tmp_path):
    case, path = library_case(SMALL), tmp_path / "saved"
    pairs, counts = fx.spatial_pairs(case), []

    def stop(done, total):
        if done == 50:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fx.sweep(case, pairs, jobs=1, checkpoint=path, progress=stop)
    assert json.loads(path.read_text().splitlines()[0])["format_version"] == 1
    path.write_text(path.read_text() + '[77, "0.1')
    saved = path.read_bytes()
    for change in ({"share": 0.2}, {"deviation": 0.4}, {"convention": "paper"}):
        with pytest.raises(fx.InputError, match="other inputs"):
            fx.sweep(case, pairs, checkpoint=path, **change)
    assert path.read_bytes() == saved

    table = fx.sweep(case, pairs, jobs=1, checkpoint=path, progress=lambda n, _: counts.append(n))
    assert counts == list(range(50, 211))
    assert_same(table, whole(SMALL))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("my notes\n", "not a checkpoint"),
        ('{"format": "pyflexvl.checkpoint", "format_version": 9}\n', "Upgrade"),
    ],
)
def test_a_foreign_checkpoint_is_left_alone(tmp_path, text, message):
    path = tmp_path / "saved"
    path.write_text(text)
    with pytest.raises(fx.InputError, match=message):
        fx.sweep(library_case(SMALL), [(2, 4)], checkpoint=path)
    assert path.read_text() == text


def test_a_second_sweep_is_kept_out_of_a_running_one(tmp_path, capsys):
    case, out = library_case(SMALL), tmp_path / "links.csv"
    pairs, saved, codes = fx.spatial_pairs(case, [2, 4, 7]), tmp_path / "links.csv.checkpoint", []

    def start_another(done, total):
        codes.append(main(["sweep", SMALL, "--spatial", "--share", "0.2", "--out", str(out)]))

    table = fx.sweep(case, pairs, jobs=1, checkpoint=saved, progress=start_another)
    assert set(codes) == {2}
    assert capsys.readouterr().err.count("Another run is using") == len(codes)
    assert len(saved.read_text().splitlines()) == 1 + len(pairs)
    assert_same(fx.sweep(case, pairs, jobs=1, checkpoint=saved), table)
    assert [path.name for path in tmp_path.iterdir()] == [saved.name]


def test_an_empty_checkpoint_and_a_lock_left_behind_are_a_fresh_start(tmp_path):
    case, saved = library_case(SMALL), tmp_path / "saved"
    saved.touch()
    (tmp_path / "saved.lock").touch()
    assert_same(fx.sweep(case, [(2, 4)], checkpoint=saved), fx.sweep(case, [(2, 4)]))
    assert len(saved.read_text().splitlines()) == 2


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_command_resumes_after_ctrl_c_kill_and_a_lost_worker(tmp_path):
    out, saved = tmp_path / "links.csv", tmp_path / "links.csv.checkpoint"
    out.write_text("an earlier result")
    command = [sys.executable, "-m", "pyflexvl", "sweep", "paper14", "--temporal"]
    command += ["--jobs", "2", "--out", str(out)]

    def rows():
        return saved.read_text().count("\n") if saved.exists() else 0

    def lose_workers(run):
        for child in psutil.Process(run.pid).children():
            if "LokyProcess" in " ".join(child.cmdline()):
                child.kill()

    for stop, code in (
        (lambda run: os.killpg(run.pid, signal.SIGINT), 130),
        (lambda run: run.kill(), -9),
        (lose_workers, 1),
    ):
        before = rows()
        with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as run:
            while rows() < before + 5 and run.poll() is None:
                time.sleep(0.01)
            stop(run)
            errors = run.communicate(timeout=120)[1].decode()
        assert run.returncode == code, errors
        assert "Traceback" not in errors
        assert out.read_text() == "an earlier result"

    subprocess.run(command, check=True, capture_output=True)
    assert_same(fx.read_sweep(out), whole("paper14"))
    assert [path.name for path in tmp_path.iterdir()] == ["links.csv"]


@pytest.mark.parametrize(
    ("candidates", "options", "message"),
    [
        ([(2, 99)], {}, "no bus 99"),
        ([((2, 0), (4, 1))], {}, "no period 1"),
        ([(2, 2)], {}, "ends where it starts"),
        ([(2, 4.5)], {}, "fraction"),
        ([2, 4], {}, "not a pair"),
        ([], {}, "no candidate"),
        ([(2, 4)], {"top": 0}, "top is 0"),
        ([(2, 4)], {"jobs": 0}, "jobs is 0"),
    ],
)
def test_refusals(candidates, options, message):
    with pytest.raises(fx.InputError, match=message):
        fx.sweep(library_case(SMALL), candidates, **options)
