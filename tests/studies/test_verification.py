"""A result is proved only after its check, and `verify` notices what was changed since."""

import json
import math
import random
import re
import signal
import subprocess
import sys
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from support import close, library_case, two_buses

import pyflexvl as fx
from pyflexvl.cli import main
from pyflexvl.flexibility import arrays
from pyflexvl.flexibility.box import bounds, extension_search
from pyflexvl.flexibility.box.certificates import system_rule
from pyflexvl.io.results import index

pytestmark = pytest.mark.filterwarnings("ignore::pyflexvl.DataWarning")

PJM = "pglib_opf_case5_pjm"
KINDS = {
    "box": {},
    "ellipsoid": {"uncertainty": fx.Ellipsoid(deviation=0.1)},
    "ball": {"uncertainty": fx.Ball(1)},
    "cut ball": {"uncertainty": fx.Ball(2, nonnegative=True)},
    "secure": {"n_1": True},
}


@cache
def stored(kind):
    return fx.flexibility_index(library_case(PJM), **KINDS[kind]).to_json()


def edited(kind, path, value):
    data = part = json.loads(stored(kind))
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value(part[path[-1]]) if callable(value) else value
    return json.dumps(data)


@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_result_verifies(kind):
    assert fx.read_result(stored(kind)).certified
    assert fx.verify(stored(kind), library_case(PJM), **KINDS[kind]).faults == []


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("path", "value"),
    [
        (["lower"], None),
        (["lower"], -1.0),
        (["upper"], lambda upper: upper / 2),
        (["meaning"], "every load may move by ±99% at once"),
        (["fingerprint"], "0" * 64),
        (["case"], "another"),
        (["seal"], None),
        (["worst_case", "rows", 0, "worst"], 1.0),
        (["worst_case", "rows", 0, "bus"], 99),
        (["limiting", "rows", 0, "name"], "line 9-9"),
        (["proof", "system", "x_upper", 0], 1e6),
        (["proof", "rules"], []),
    ],
)
def test_an_edit_is_noticed(kind, path, value):
    assert not fx.read_result(edited(kind, path, value)).verify()


def test_other_edits_are_noticed():
    assert not fx.verify(edited("box", ["index"], 9.0))
    assert not fx.verify(edited("secure", ["proof", "outages", "losses"], lambda lost: lost[::-1]))


def test_a_file_of_the_first_release():
    path = Path(__file__).parents[1] / "stored" / "index-1.json"
    data = json.loads(path.read_text())
    assert fx.verify(path)
    data["worst_case"]["rows"][0]["change"] *= 2
    assert not fx.verify(json.dumps(data))


@pytest.mark.parametrize("at_once", [3, 10**6])
def test_a_stored_seal_holds_however_it_is_digested(monkeypatch, at_once):
    """The file is never rewritten: every later release must find its seal."""
    monkeypatch.setattr(arrays, "_STRETCH", at_once)
    monkeypatch.setattr(index, "_CELLS_AT_ONCE", at_once)
    path = Path(__file__).parents[1] / "stored" / "index-1-sealed.json"
    assert fx.verify(path, library_case(PJM).with_profile([1, 0.9]), n_1=True)


def test_the_proof_must_be_about_the_case():
    result = fx.flexibility_index(two_buses(), deviation=0.1)
    assert fx.verify(result, two_buses())
    assert "other inputs" in fx.verify(result, two_buses(limit=101.0)).faults[0]
    assert "another uncertainty set" in fx.verify(result, two_buses(), deviation=0.2).faults[0]
    stronger = fx.flexibility_index(two_buses(limit=150.0), deviation=0.1)
    forged = replace(stronger, fingerprint=result.fingerprint).sealed()
    assert forged.verify()
    assert "do not hold" in fx.verify(forged, two_buses()).faults[0]


def test_huge_limits_verify():
    result = fx.flexibility_index(two_buses(pmax=1e9))
    assert (result.index, result.verify()) == (close(0.5), True)


def places(data, path=()):
    items = data.items() if isinstance(data, dict) else enumerate(data[:3])
    for key, value in items:
        yield (*path, key)
        if isinstance(value, dict | list):
            yield from places(value, (*path, key))


DAMAGE = [None, "text", -1, 0, 10**12, 1e308, 1.5, True, [], {}, [[]], [None], "inf", {"a": 1}]


@pytest.mark.parametrize("kind", ["box", "cut ball", "secure"])
def test_any_damage_gives_a_verdict_or_an_input_error(kind):
    rng, paths = random.Random(0), list(places(json.loads(stored(kind))))
    verdicts = set()
    for _ in range(150):
        try:
            verdicts.add(bool(fx.verify(edited(kind, rng.choice(paths), rng.choice(DAMAGE)))))
        except fx.InputError:
            verdicts.add("refused")
    assert verdicts >= {False, "refused"}


def weakened(rule, alpha, z0):
    """A rule whose units respond to only 99% of each load, as after a numerical fault."""
    true = system_rule(rule, alpha, z0)
    return replace(true, gain=0.99 * true.gain)


def test_a_rule_that_fails_is_not_proved(monkeypatch):
    monkeypatch.setattr(bounds, "system_rule", weakened)
    result = fx.flexibility_index(two_buses())
    assert (result.status, result.upper) == ("bounded", close(0.5))
    assert "failed its check at balance at bus 1" in result.caveat
    assert result.verify()


def test_a_worst_point_that_fails_is_not_proved(monkeypatch):
    monkeypatch.setattr(bounds.WholeBox, "upper", property(lambda box: 0.7 * box.search.upper))
    monkeypatch.setattr(bounds.WholeBox, "lower", property(lambda box: 0.7 * box.search.lower))
    result = fx.flexibility_index(two_buses())
    assert (result.status, result.lower, result.upper) == ("bounded", close(0.35), close(0.5))
    assert "worst point failed" in result.caveat


def test_a_sweep_checks_its_rules(monkeypatch):
    case = library_case("paper118")
    monkeypatch.setattr(extension_search, "system_rule", weakened)
    assert fx.sweep(case, [(74, 17)])["index"][0] == pytest.approx(0.096790, abs=1e-6)
    monkeypatch.setattr(bounds, "system_rule", weakened)
    assert fx.sweep(case, [(74, 17)])["status"][0] == "bounded"


def test_a_result_without_a_certificate_says_so(tmp_path):
    result = fx.flexibility_index(two_buses(), method="kkt")
    assert (result.status, result.certified) == ("proved", False)
    assert result.caveat.startswith("Not certified")
    with pytest.raises(fx.InputError, match="no certificate"):
        result.verify()
    fx.write_sweep(fx.sweep(two_buses(), [(1, 2)], method="kkt"), tmp_path / "kkt.csv")
    assert "not certified" in fx.read_sweep(tmp_path / "kkt.csv").attrs["caveat"]
    assert "caveat" not in fx.sweep(two_buses(), [(1, 2)]).attrs


def test_gap_and_progress():
    case, seen = library_case("pglib_opf_case300_ieee"), []
    exact = fx.flexibility_index(case, progress=lambda *both: seen.append(both))
    assert seen[-1] == (exact.lower, exact.upper)
    assert all(a <= exact.index * (1 + 1e-6) <= b * (1 + 2e-6) for a, b in seen)
    rough = fx.flexibility_index(case, gap=0.9)
    assert (rough.status, rough.verify()) == ("bounded", True)
    assert 0.1 * rough.upper <= rough.lower <= exact.index <= rough.upper * (1 + 1e-6)
    assert math.isnan(rough.index)
    with pytest.raises(fx.InputError, match="Give a share below 1"):
        fx.flexibility_index(case, gap=5)


def test_the_command_line(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["index", "paper118", "--link", "74:17", "--out", "r.json"]) == 0
    assert main(["verify", "r.json"]) == 0
    assert main(["verify", "r.json", "--case", "paper118", "--link", "74:17"]) == 0
    assert "verified: index 0.096790" in capsys.readouterr().out
    assert main(["verify", "r.json", "--case", "paper118"]) == 1
    assert "NOT verified" in capsys.readouterr().out
    Path("r.json").write_text(Path("r.json").read_text()[:5000])
    assert main(["verify", "r.json"]) == 2


def test_running_out_of_memory(capsys, monkeypatch):
    def greedy(*_, **__):
        raise MemoryError

    monkeypatch.setattr(fx, "flexibility_index", greedy)
    assert main(["index", "paper14"]) == 1
    assert capsys.readouterr().err.splitlines()[-1].startswith("error: Out of memory")


@pytest.mark.skipif(sys.platform == "win32", reason="Sends SIGINT.")
def test_ctrl_c_in_the_milp_prints_the_bounds():
    """This MILP runs for many minutes, so the command ends only because it is interrupted."""
    command = [sys.executable, "-m", "pyflexvl", "-v", "index", "paper14", "--method", "kkt"]
    with subprocess.Popen(
        [*command, "--link", "3@17:3@19"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert any("Solving the MILP" in line for line in process.stderr)
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            rest = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert re.search(r"index between 0\.000000 and 0\.\d+", rest)


STUBBORN_SOLVER = """
import signal, sys, threading, time
import pyflexvl as fx
from pyflexvl.cli import main
from pyflexvl.flexibility.solvers.threads import interruptible

def work():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    time.sleep(3600)

signal.signal(signal.SIGINT, signal.default_int_handler)
fx.flexibility_index = lambda *_, **__: interruptible(work, stop=lambda: None)
sys.exit(main(["index", "paper14"]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Sends SIGINT.")
def test_ctrl_c_does_not_wait_for_a_solver_that_will_not_stop():
    command = [sys.executable, "-c", STUBBORN_SOLVER]
    run = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert (run.returncode, run.stderr.splitlines()[-1]) == (130, "interrupted")
