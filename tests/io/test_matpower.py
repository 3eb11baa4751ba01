"""MATPOWER files: tiny odd networks whose values are derived beside them, and odd spellings.

In the plain network a generator of 0 to 140 MW at 10 a MWh feeds 80 MW over a 100 MW line. The
load moves by 40 MW for each unit of the index, so the line binds at (100 - 80) / 40 = 0.5.
"""

import math
import warnings

import numpy as np
import pytest
from scipy.io import savemat

import pyflexvl as fx
from pyflexvl.errors import CostWarning
from pyflexvl.grid import limits
from pyflexvl.io.matlab.changes import read_change_table
from pyflexvl.io.matlab.script import read_script


def bus(number, load=0, kind=1, gs=0):
    return [number, kind, load, 0, gs, 0, 1, 1, 0, 230, 1, 1.1, 0.9]


def gen(at=1, pmax=140, pmin=0, on=1):
    return [at, 0, 0, 0, 0, 1, 100, on, pmax, pmin]


def line(start=1, end=2, x=0.1, rate=100, tap=0, shift=0, on=1):
    return [start, end, 0, x, 0, rate, 0, 0, tap, shift, on, -360, 360]


def price(value):
    return [2, 0, 0, 2, value, 0]


PLAIN = {
    "bus": [bus(1, kind=3), bus(2, 80)],
    "gen": [gen()],
    "branch": [line()],
    "gencost": [price(10)],
}
DC_LINE = [1, 2, 1, 0, 0, 0, 0, 1, 1, 0, 100, 0, 0, 0, 0, 2, 0.05]


def text(**changes):
    parts = ["function mpc = tiny", "mpc.version = '2';", "mpc.baseMVA = 100;"]
    for name, rows in (PLAIN | changes).items():
        if rows is not None:
            body = ["\t" + "\t".join(map(str, row)) + ";" for row in rows]
            parts += [f"mpc.{name} = [", *body, "];"]
    return "\n".join(parts) + "\n"


@pytest.fixture
def load(tmp_path):
    def read(content, encoding="utf-8", name="tiny.m"):
        (tmp_path / name).write_bytes(content.encode(encoding))
        return fx.load_case(tmp_path / name)

    return read


def figures(case):
    return pytest.approx((fx.flexibility_index(case).index, fx.clear(case).cost), rel=1e-6)


NETWORKS = {
    "plain": ({}, 0.5, 800),
    # The generator binds: (140 - 80) / 40.
    "rateA 0": ({"branch": [line(rate=0)]}, 1.5, 800),
    "out of service": (
        {
            "gen": [gen(2, on=0), gen(), gen(2, on=-1)],
            "gencost": [price(1), price(10), price(1)],
            "branch": [line(on=0), line()],
        },
        0.5,
        800,
    ),
    # The island has 5 MW to spare, and its load moves by 25.
    "island with generation": (
        {
            "bus": [*PLAIN["bus"], bus(3, 50)],
            "gen": [gen(), gen(3, 55)],
            "gencost": [price(10), price(20)],
        },
        0.2,
        1800,
    ),
    "island with nothing": (
        {"bus": [*PLAIN["bus"], bus(3), bus(4)], "branch": [line(), line(3, 4)]},
        0.5,
        800,
    ),
    "unsorted numbers with gaps": (
        {"bus": [bus(907, 80), bus(12, kind=3)], "gen": [gen(12)], "branch": [line(907, 12)]},
        0.5,
        800,
    ),
    # In each of the next five, the first line is full at a load of 90 MW.
    # Susceptances 10 and 5: it carries 2/3 of the load.
    "parallel lines": ({"branch": [line(rate=60), line(x=0.2)]}, 0.25, 800),
    "tap": ({"branch": [line(rate=60), line(tap=2)]}, 0.25, 800),
    # Susceptances 10 and -10/3: it carries 3/2 of the load.
    "negative reactance": ({"branch": [line(rate=135), line(x=-0.3)]}, 0.25, 800),
    # It holds both ends at one angle, so it carries everything.
    "zero reactance": ({"branch": [line(x=0, rate=90), line()]}, 0.25, 800),
    # 0.02 rad on 1,000 MW/rad adds 10 MW to its half of the load.
    "phase shifter": ({"branch": [line(rate=55), line(shift=math.degrees(0.02))]}, 0.25, 800),
    # Net load is 60 of 75 MW, and moves by 40 + 10.
    "negative load": ({"bus": [bus(1, -20), bus(2, 80)], "gen": [gen(pmax=75)]}, 0.3, 600),
    # The load may fall to 70 MW.
    "positive Pmin": ({"gen": [gen(pmin=70)]}, 0.25, 800),
    # The load may fall to -40 MW, and rise without end.
    "negative Pmin and Inf limits": (
        {"gen": [gen(pmin=-40, pmax="Inf")], "branch": [line(rate="Inf")]},
        3,
        800,
    ),
    # The shunt's 10 MW is served, and is not uncertain.
    "shunt": ({"bus": [bus(1), bus(2, 80, gs=10)]}, 0.25, 900),
    "no gencost": ({"gencost": None}, 0.5, 0),
    # 50 MW at 10, then 30 MW at 20.
    "piecewise gencost": ({"gencost": [[1, 0, 0, 3, 0, 0, 50, 500, 140, 2300]]}, 0.5, 1100),
    # 0.01 · 70² + 10 · 70 + 5 for the first unit, and 10 MW at 3 from the second.
    "padded gencost": (
        {
            "gen": [gen(), gen(pmax=10)],
            "gencost": [[2, 0, 0, 3, 0.01, 10, 5, 0, 0], [1, 0, 0, 2, 0, 0, 10, 30, 0]],
        },
        0.5,
        784,
    ),
    # 100 MW sent is 100 - 2 - 5 = 93 MW received; 80 MW received is 82 / 0.95 sent.
    "DC line": ({"branch": [], "dcline": [DC_LINE]}, 13 / 40, 820 / 0.95),
    "closed and open switches": (
        {"branch": [], "switch": [[1, 2, 0, 0, 1, 90, 1], [1, 2, 0, 0, 0, 90, 1]]},
        0.25,
        800,
    ),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_tiny_network(load, name):
    changes, index, cost = NETWORKS[name]
    assert (index, cost) == figures(load(text(**changes)))


def test_elements_keep_their_rows(load):
    case = load(text(**NETWORKS["out of service"][0]))
    assert (case.generators.index.tolist(), case.lines.index.tolist()) == ([2], [2])


def test_isolated_bus_goes_with_all_that_stands_on_it(load):
    content = text(
        bus=[*PLAIN["bus"], bus(3, 500, kind=4)],
        gen=[gen(), gen(3)],
        gencost=[price(10), price(1)],
        branch=[line(), line(3, 2)],
    )
    with pytest.warns(fx.DataWarning, match="Bus 3 is isolated.*500 MW"):
        assert figures(load(content)) == (0.5, 800)


def test_island_without_generation_is_infeasible(load):
    with pytest.raises(fx.InfeasibleError, match="bus 3 by 7 MW"):
        fx.flexibility_index(load(text(bus=[*PLAIN["bus"], bus(3, 7)])))


def test_one_warning_names_all_that_is_left_out(load):
    content = text(
        branch=[[*line()[:11], -30, 30]],
        gencost=[[2, 1500, 0, 2, 10, 0], price(99)],
        storage=[[2, 0, 0, 20]],
        mystery=[[1]],
    )
    with pytest.warns(fx.DataWarning) as caught:
        assert figures(load(content)) == (0.5, 800)
    model, costs = caught
    for part in ("tiny.m", "angle limits", "storage", "mystery"):
        assert part in str(model.message)
    assert (model.category, costs.category) == (fx.DataWarning, CostWarning)
    assert str(costs.message).endswith("leaves out start-up and shut-down costs (1).")
    assert model.filename == costs.filename == __file__


def test_areas_zones_and_emergency_ratings(load):
    far = [2, 1, 80, 0, 0, 0, 7, 1, 0, 230, 12, 1.1, 0.9]
    rated = [1, 2, 0, 0.1, 0, 100, 120, 150, 0, 0, 1, -360, 360]
    case = load(text(bus=[bus(1, kind=3), far], branch=[rated, line(on=0), line()]))
    assert case.buses[["area", "zone"]].to_numpy().tolist() == [["1", "1"], ["7", "12"]]
    assert case.lines["emergency_mw"].dropna().to_dict() == {1: 120}
    assert case.open_lines.index.tolist() == [2]


def test_a_reactance_that_cancels_is_zero(load):
    assert load(text(branch=[line(x="0.1+0.2-0.3")])).lines.at[1, "x"] == 0


def test_storage_as_powermodels_writes_it(load):
    store = [2, 0, 0, 20, 100, 50, 70, 0.8, 0.9, 60, -50, 70, 0.1, 0, 0, 0, 1]
    case = load(text(storage=[store, [*store[:-1], 0]]) + "mpc.time_elapsed = 0.5;")
    columns = ["bus", "initial_mwh", "energy_mwh", "charge_mw", "discharge_mw", "charge_efficiency"]
    assert case.storage[columns].to_numpy().tolist() == [[2, 20, 100, 50, 60, 0.8]]
    assert case.hours.tolist() == [0.5]


KW = text(bus=[bus(1, kind=3), bus(2, 80000)], branch=[line(x=0.1 * 529)]) + (
    "[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...\n"
    "    VA, BASE_KV] = idx_bus;\n"
    "[~, ~, BR_R, BR_X] = idx_brch;\n"
    "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;\n"
    "ohms = (mpc.bus(1, BASE_KV) * 1e3)^2 / (mpc.baseMVA * 1e6);\n"
    "mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / ohms;\n"
)
SPELLINGS = {
    "kW and ohms": KW,
    "commas": text().replace("\n\t", "\n").replace("\t", ", "),
    "no semicolons": text().replace(";", ""),
    "one line": text().replace(";\n", "; ").replace("[\n", "["),
    "Windows newlines": text().replace("\n", "\r\n"),
    "old Mac newlines": text().replace("\n", "\r"),
    "another struct name": text().replace("mpc", "grid_2"),
    "script": text().partition("\n")[2],
    "closing end": text() + "end\nfunction mpc = other\nmpc.baseMVA = 1;\nend\n",
    "early return": text() + "return\nmpc.baseMVA = 1;\n",
    "expressions": text().replace("MVA = 100", "MVA = 50/3*6").replace("\t80", "\t2^4*5"),
    "continued row": text().replace("\t80", " ... it's the load\n\t80"),
    "comments": text().replace(";\n", "; % ]; mpc.baseMVA = 1; it's\n"),
    "row commented out": text().replace("mpc.bus = [", "mpc.bus = [\n% 7 1 99"),
    "block comment": text() + "%{\nmpc.baseMVA = 1;\n%}\n",
    "Octave block comment": text() + "#{\nmpc.branch(1, 6) = 1;\n#}\n",
    "helper matrix": text() + "bus = [9 9 9];\nold.branch = [1 2 3];\n",
    "helper matrix in use": "demand = [0 80]';\n"
    + text(bus=[bus(1), bus(2)]).partition("\n")[2]
    + "mpc.bus(:, 3) = demand;",
    "unused call": text() + "stamp = datestr(now);\ndisp('done')\n",
    "earlier copy": text() + "copy = mpc; copy.baseMVA = 1; copy.bus(2, 3) = 0;",
    "format version 1": text()
    .replace("mpc = tiny", "[baseMVA, bus, gen, branch, areas, gencost] = tiny")
    .replace("mpc.", ""),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spelling_changes_nothing(load, name):
    assert load(SPELLINGS[name]).fingerprint() == load(text()).fingerprint()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
def test_encodings_and_names(load, encoding):
    case = load(text() + "mpc.bus_name = {\n'Malmö 5% ];';\n'O''Hare';\n};", encoding)
    assert case.buses["name"].tolist() == ["Malmö 5% ];", "O'Hare"]
    assert case.fingerprint() == load(text(), name="no_suffix").fingerprint()


@pytest.mark.parametrize(
    ("code", "index"),
    [
        ("mpc.branch(1,6) = 90;", 0.25),
        ("define_constants; mpc.branch(end, RATE_A) = mpc.branch(1, RATE_A) - 10;", 0.25),
        ("mpc.branch(mpc.branch(:, 6) > 95, 6:8) = 90;", 0.25),
        ("mpc.branch(end+1, :) = mpc.branch(1, :);", 1.5),
        ("mpc.branch = [mpc.branch; mpc.branch]; mpc.branch(1, :) = [];", 0.5),
        ("tight = 0; if tight\n mpc.branch(1,6) = 90;\n end", 0.5),
        ("if 0, mpc.branch(1,6) = 1; elseif 1, mpc.branch(1,6) = 90; else, run_me; end", 0.25),
        ("if 0, if 1, run_me; else run_me; end; else mpc.branch(1,6) = 90; end", 0.25),
    ],
)
def test_later_assignments_are_applied(load, code, index):
    assert figures(load(text() + code)) == (index, 800)


@pytest.mark.parametrize(
    "code",
    [
        "mpc.branch(1,6) = rating_of(1);",
        "rating = input('MW?'); mpc.branch(1,6) = rating;",
        "mpc = scale_load(2, mpc);",
        "[mpc, ok] = scale_load(2, mpc);",
        "[mpc.baseMVA, k] = deal(1, 2);",
        "for k = 1:1, mpc.branch(k,6) = 90; end",
        "apply_changes",
        "eval('mpc.branch(1,6) = 90');",
        "out = evalc('mpc.branch(1,6) = 90');",
        "mpc.('baseMVA') = 1;",
        "mpc(1).baseMVA = 1;",
        "mpc.baseMVA *= 2;",
        "mpc.baseMVA++;",
        "if exist('tight'), mpc.branch(1,6) = 90; end",
        "mpc.branch(0,6) = 90;",
        "mpc.branch(1,6) = [1 2];",
        "mpc.branch(1e7,13) = 1;",
        "mpc.bus = zeros(1e6);",
        "mpc.baseMVA = " + "(" * 999 + "1" + ")" * 999,
    ],
    ids=lambda code: code[:30],
)
def test_what_cannot_be_worked_out_is_refused_by_line(load, code):
    number = text().count("\n") + 1
    with pytest.raises(fx.InputError, match=rf"tiny\.m: Line {number} cannot be worked out"):
        load(text() + code)


def test_a_file_is_never_run(load, tmp_path):
    with pytest.raises(fx.InputError, match="never run"):
        load(text() + f"system('touch {tmp_path}/ran');")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("[1 -2]", [[1, -2]]),
        ("[1 - 2]", [[-1]]),
        ("[1-2 (3) -4/2]", [[-1, 3, -2]]),
        ("-2^2 + 2^-1", [[-3.5]]),
        ("2^3^2", [[64]]),
        ("[1 2]' .* [3; 4]", [[3], [8]]),
        ("1./[2 4]", [[0.5, 0.25]]),
        ("1:2:5+1", [[1, 3, 5]]),
        ("[1d2 .5 5. -Inf]", [[100, 0.5, 5, -math.inf]]),
        ("~[0 3] | 1 > 2", [[1, 0]]),
    ],
)
def test_arithmetic_follows_matlab(expression, value):
    assert read_script(f"a = {expression};").variables["a"].tolist() == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(bus=[bus(1), bus(2, "80,5"), bus(3)]), "Line 6: this row has 14 values"),
        (text(bus=[bus(1), bus(2, "8O")]), "Line 6 cannot"),
        (text(bus=[bus(1), bus(2, "NaN")]), "Bus 2: load_mw is missing or NaN"),
        (text(bus=[bus(1), bus(2), bus(2)]), "Bus 2 is listed twice"),
        (text(bus=[bus(1), bus(2, kind=80)]), "Row 2 of bus has type 80"),
        (text(branch=[line(end=5)]), "Line 1: to_bus 5 is not in the bus table"),
        (text(branch=[line(on="NaN")]), "Line 1: the status is missing"),
        (text(branch=[line()[:6]]), "branch has 6 columns"),
        (text(gen=[gen(), gen()]), "gencost has 1 rows for 2 generators"),
        (text(gencost=[[2, 0, 0, 3, 10, 0]]), "Generator 1: its cost row says n = 3"),
        (text(gen=None), "has no gen"),
        (text()[:90], "Line 4: '\\[' is never closed"),
        (text().replace("= 100;", "= 100,5;"), "Line 3 cannot"),
        ("", "empty"),
    ],
    ids=lambda value: value[-30:],
)
def test_faults_are_named(load, content, message):
    with pytest.raises(fx.InputError, match=rf"tiny\.m: .*{message}"):
        load(content)


def test_mat_files_and_dicts(load, tmp_path):
    ppc = {key: np.array(rows, float) for key, rows in PLAIN.items()} | {"baseMVA": 100}
    named = ppc | {"bus_name": np.array(["North", "South"], object)}
    savemat(tmp_path / "struct.mat", {"grid": named, "other": 1.0}, do_compression=True)
    savemat(tmp_path / "flat.mat", ppc)
    for source in (ppc, PLAIN | {"baseMVA": 100}, tmp_path / "struct.mat", tmp_path / "flat.mat"):
        assert fx.load_case(source).fingerprint() == load(text()).fingerprint()
    assert fx.load_case(tmp_path / "struct.mat").buses["name"].tolist() == ["North", "South"]
    assert ppc["bus"].tolist() == PLAIN["bus"]
    savemat(tmp_path / "two.mat", {"a": ppc, "b": ppc})
    with pytest.raises(fx.InputError, match=r"several cases \(a, b\)"):
        fx.load_case(tmp_path / "two.mat")


def test_bad_mat_files(load, tmp_path, monkeypatch):
    with pytest.raises(fx.InputError, match="-v7"):
        load("MATLAB 7.3 MAT-file", name="new.mat")
    with pytest.raises(fx.InputError, match="damaged"):
        load("MATLAB 5.0 MAT-file, cut short", name="cut.mat")
    savemat(tmp_path / "packed.mat", {"bus": np.zeros(10**5)}, do_compression=True)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10**5)
    with pytest.raises(fx.InputError, match="Unpacked, the file is past the limit"):
        fx.load_case(tmp_path / "packed.mat")
    with pytest.raises(fx.InputError, match="past the limit of 100,000 bytes"):
        load(text() + "%" * 10**5)


def test_damage_never_escapes_as_another_error(load):
    generator = np.random.default_rng(0)
    refused = 0
    for _ in range(150):
        at = generator.integers(len(KW))
        damaged = KW[:at] + generator.choice(list("()[]{}=;:,.'\"\n-^~ 9e")) + KW[at + 1 :]
        try:
            with warnings.catch_warnings(action="ignore", category=fx.DataWarning):
                load(damaged)
        except fx.InputError:
            refused += 1
    assert 0 < refused < 150


def test_change_tables():
    rows = "1 0 CT_TAREALOAD 2 CT_LOAD_ALL_P CT_REP 9.5; % note\n2, 0, CT_TBRCH, 3, {}, CT_REL, -1"
    expected = [[1, 0, 8, 2, 4, 1, 9.5], [2, 0, 3, 3, 6, 2, -1]]
    for column in ("RATE_A", "RATE_B - 1", "2*3"):
        text = f"function t = f\ndefine_constants;\nt = [{rows.format(column)}];"
        assert read_change_table(text).tolist() == expected
    with pytest.raises(fx.InputError, match="is not defined"):
        read_change_table(f"chgtab = [{rows.format('RATE_A')}];")
    with pytest.raises(fx.InputError, match="does not set chgtab"):
        read_change_table("chgtab = [1 2 3];")
