"""Tables give the clean file's result for ordinary variations, and name the place of a fault."""

from datetime import datetime, time, timedelta

import openpyxl
import pytest

import pyflexvl as fx
from pyflexvl.grid import limits

CASE = fx.Case(
    buses={"bus": [1, 2, 7], "load_mw": [0, 80, 20], "name": ["Plant", "Malmö", "Old Town"]},
    generators={"bus": [1, 2], "pmax": [200, 50], "name": ["Coal", "Wind"]},
    lines={"from_bus": [1, 2], "to_bus": [2, 7], "x": [0.1, 0.1]},
)
DAY = CASE.with_profile([1, 1, 1])
CLEAN = "period,2,7\n0,0.5,1250.5\n1,0.75,-2\n2,1,3\n"
VALUES = {2: [0.5, 0.75, 1.0], 7: [1250.5, -2.0, 3.0]}
LINKS = "from_bus,from_period,to_bus,to_period,capacity_mw"


@pytest.fixture
def file(tmp_path):
    def write(content, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(content.encode(encoding))
        return tmp_path / "table.csv"

    return write


@pytest.fixture
def workbook(tmp_path):
    def write(*pages):
        book = openpyxl.Workbook()
        for rows in pages:
            page = book.create_sheet()
            for row in rows:
                page.append(row)
        book.save(tmp_path / "table.xlsx")
        return tmp_path / "table.xlsx"

    return write


def by_period(labels, name="time"):
    """A profile whose values count its rows."""
    return f"{name},all\n" + "".join(f"{label},{row}\n" for row, label in enumerate(labels))


VARIATIONS = {
    "clean": CLEAN,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "semicolons and points": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "quoted decimal commas": 'period,2,7\n0,"0,5","1.250,5"\n1,"0,75",-2\n2,1,3\n',
    "thousands": CLEAN.replace("1250.5", '"1,250.5"'),
    "typeset": CLEAN.replace("1250.5", "1\u202f250.5").replace("-", "−"),
    "title": "Loads; by hour, 2024\nDate,2024-05-01\n\n" + CLEAN,
    "comments": "# period,2,7\n" + CLEAN + "# end\n",
    "header case and spaces": CLEAN.replace("period,2,7", " Period , Bus 2,BUS_7 "),
    "names": CLEAN.replace("2,7", "MALMÖ,old  town", 1),
    "units": "period,2 (MW),7 [kW]\n0,0.5,1250500\n1,750 kW,-2000\n2,1,3000\n",
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "margins": "".join(f",{row},,\n" for row in CLEAN.split()),
    "Windows newlines": CLEAN.replace("\n", "\r\n"),
    "any order": "7,period,2\n3,2,1\n1250.5,0,0.5\n-2,1,0.75\n",
    "unnamed index": CLEAN.replace("period", ""),
    "index and period": "".join(f"{k or ''},{row}\n" for k, row in enumerate(CLEAN.split())),
    "remarks": CLEAN.replace("7\n", "7,Remarks\n", 1).replace("-2", "-2,sunny"),
    "saved by NumPy": "# period 2 7\n0.0e+00 5e-01 1.2505e+03\n1.0e+00 7.5e-01 -2\n2.0e+00 1 3\n",
    "whole numbers as floats": "period,2.0,7.0\n0.0,0.5,1250.5\n1.0,0.75,-2\n2.0,1,3\n",
}


@pytest.mark.parametrize("name", VARIATIONS)
def test_variations_give_the_clean_result(file, name):
    table = fx.read_loads(file(VARIATIONS[name]), CASE)
    assert table.to_dict("list") == VALUES
    assert (table.index.name, table.index.tolist()) == ("period", [0, 1, 2])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(file, encoding):
    assert fx.read_loads(file(VARIATIONS["names"], encoding), CASE).to_dict("list") == VALUES


def test_workbook_with_title_notes_and_timestamps(workbook):
    start = datetime(2024, 5, 1)
    rows = [[None, start + timedelta(hours=k), VALUES[2][k], str(VALUES[7][k])] for k in range(3)]
    path = workbook([["Read me"]], [["Loads"], [], [None, "Time", 2, "Old Town"], *rows])
    with pytest.warns(fx.DataWarning, match="'2024-05-01 00:00:00' is period 0"):
        assert fx.read_loads(path, CASE).to_dict("list") == VALUES
    with pytest.warns(fx.DataWarning, match="numbered from 0"):
        table = fx.read_profile(workbook([["time", "all"], [time(1), 2], [time(2), 3]]))
    assert table["all"].tolist() == [2, 3]


def test_bad_workbooks(workbook, monkeypatch):
    rows = [["period", "all"], [0, 1]]
    with pytest.raises(fx.InputError, match="Several sheets"):
        fx.read_profile(workbook(rows, rows))
    with pytest.raises(fx.InputError, match="Row 3, column 'all' is empty"):
        fx.read_profile(workbook([*rows, [1, "=B2*2"]]))
    path = workbook(rows)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(fx.InputError, match="cut short"):
        fx.read_profile(path)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 50_000)
    with pytest.raises(fx.InputError, match="Unpacked, the file is past the limit"):
        fx.read_profile(workbook([["x" * 30_000], ["y" * 30_000]]))


SPRING, AUTUMN = [h for h in range(24) if h != 2], [0, 1, *range(1, 24)]
LABELS = {
    "hours 1 to 24": range(1, 25),
    "23 rows": range(1, 24),
    "25 rows": range(1, 26),
    "a marked repeated hour": [1, "2A", "2B", *range(3, 25)],
    "hour ending": [f"HE{hour:02}" for hour in range(1, 25)],
    "clock to 24:00": [f"{hour:02}:00" for hour in range(1, 25)],
    "clock past midnight": [f"{hour % 24}:00" for hour in range(1, 25)],
    "twelve-hour clock": ["11:00 AM", "12:00 PM", "1:00 PM"],
    "ranges": ["00:00-01:00", "01:00-02:00"],
    "timestamps to 24:00": ["2024-05-01 23:00", "2024-05-01 24:00", "2024-05-02 01:00"],
    "day first": ["01.02.2024 23:00", "02.02.2024 00:00"],
    "month first": ["1/31/2024 11:00 PM", "2/1/2024 12:00 AM"],
    "short day, US": [f"2024-03-10 {hour:02}:00" for hour in SPRING],
    "long day, US": [f"2024-11-03 {hour:02}:00" for hour in AUTUMN],
    "short day, Europe": [f"31/03/2024 {hour:02}:00" for hour in SPRING],
    "long day, offsets": [
        f"2024-11-03T{hour:02}:00-0{4 + (row > 1)}:00" for row, hour in enumerate(AUTUMN)
    ],
}


@pytest.mark.parametrize("name", LABELS)
def test_period_labels(file, name):
    labels = list(LABELS[name])
    with pytest.warns(fx.DataWarning) as caught:
        table = fx.read_profile(file(by_period(labels)))
    assert table["all"].tolist() == table.index.tolist() == list(range(len(labels)))
    (warning,) = caught
    said = f"'{labels[0]}' is period 0 and '{labels[-1]}' is period {len(labels) - 1}."
    assert str(warning.message).endswith(said)


def test_date_and_hour_columns_over_a_short_day(file):
    labels = [f"2024-03-09,{hour}" for hour in range(1, 25)]
    labels += [f"2024-03-10,{hour + 1}" for hour in SPRING]
    with pytest.warns(fx.DataWarning, match="is period 46"):
        table = fx.read_profile(file(by_period(labels, "Date,Hour Ending")))
    assert table["all"].tolist() == list(range(47))
    with pytest.raises(fx.InputError, match="missing between '2024-05-10 2'"):
        fx.read_profile(file(by_period(labels, "Date,Hour").replace("-03-", "-05-")))


def test_newest_first_and_quarter_hours(file):
    labels = ["2024-05-01 00:30", "2024-05-01 00:15", "2024-05-01 00:00"]
    with pytest.warns(fx.DataWarning, match="15 minutes apart"):
        assert fx.read_profile(file(by_period(labels)))["all"].tolist() == [2, 1, 0]


def test_profile_takes_percent_and_all(file):
    profile = fx.read_profile(file("period,All,7\n0,50%,2\n"), CASE)
    assert CASE.with_profile(profile).loads.loc[0].tolist() == [0, 40, 40]


FAULTS = [
    (CLEAN.replace("0.75", ""), "Row 3, column '2' is empty"),
    (CLEAN.replace(",-2", ""), "Row 3, column '7' is empty"),
    (CLEAN.replace("0.75", "NaN"), "Row 3, column '2' holds 'NaN'"),
    (CLEAN.replace("0.75", "#N/A"), "Row 3, column '2' holds '#N/A'"),
    (CLEAN.replace("0.75", "75%"), "Row 3, column '2' holds '75%'"),
    (CLEAN.replace("0.75", "0,75"), "Row 3 has a value, '-2', beyond the last column"),
    (CLEAN.replace("0.75", '"0,75"'), "points and commas are mixed"),
    ('period,all\n0,"1,250"\n', "Row 2, column 'all' holds '1,250', where ',' may mark"),
    ("period;all\n0;0,5\n1;1.250\n", "Row 3, column 'all' holds '1.250', where '.' may mark"),
    ("period;all\n0;1.250\n", "Row 2, column 'all' holds '1.250', where '.' may mark"),
    (CLEAN.replace("\n2,", "\n1,"), "Period '1' stands twice, in rows 3 and 4"),
    (CLEAN.replace("\n2,", "\n3,"), r"missing between '1' \(row 3\) and '3' \(row 4\)"),
    (CLEAN.replace("\n2,", "\n,"), "Row 4, column 'period' is empty"),
    (CLEAN.replace("\n2,", "\n#REF!,"), "Row 4, column 'period' holds '#REF!'"),
    (CLEAN + "Total,2,1251\n", "Row 5, column 'period' holds 'Total'"),
    (CLEAN + CLEAN, "Row 5, column 'period' holds 'period'"),
    ("3,1,1\n" + CLEAN, "Row 1 holds data above the header"),
    (CLEAN.replace("2,7", "2,9", 1), "column 3: case case has no bus 9"),
    (CLEAN.replace("2,7", "2,Oslo", 1), "column 3 holds 'Oslo', which is no known bus"),
    (CLEAN.replace("2,7", "2,Malmö", 1), "'2' and 'Malmö' are for the same bus"),
    (CLEAN.replace("2,7", "2,all", 1), "'all' is the system's total"),
    (CLEAN.replace("2,7", "2,7 (MVAr)", 1), "is in 'mvar'"),
    ("Loads in kW\n" + CLEAN, "title says that values are in kW"),
    ("period,2\n0,1\n", "no column for bus 7"),
    (CLEAN.partition("\n")[2], "No header row"),
    ("period,2,7\n", "No rows"),
    ("", "empty"),
    (by_period([f"2024-05-10 {hour:02}:00" for hour in SPRING]), "A period is missing"),
    (by_period([f"2024-05-10 {hour:02}:00" for hour in AUTUMN]), "stands twice"),
    (by_period(AUTUMN), "stands twice.*when clocks change"),
    (by_period(["01/02/2024", "02/01/2024"]), "day or the month first"),
]


@pytest.mark.parametrize(("content", "message"), FAULTS, ids=[fault[1] for fault in FAULTS])
def test_faults_are_named(file, content, message):
    with pytest.raises(fx.InputError, match=rf"table\.csv: .*{message}"):
        fx.read_loads(file(content), CASE)


def test_size_is_refused_before_the_cells_are_read(file, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BUS_PERIODS", 400)
    monkeypatch.setattr(limits, "MAX_CANDIDATES", 400)
    with pytest.raises(fx.InputError, match="500 periods is past the limit of 400"):
        fx.read_profile(file("period,all\n" + "x,y,z\n" * 500))
    with pytest.raises(fx.InputError, match="500 candidate pairs is past the limit"):
        fx.read_candidates(file("from_bus,to_bus\n" + "x,y,z\n" * 500))


def test_digits_are_numbers_even_where_names_are_digits(file):
    case = CASE.replace(buses=CASE.buses.assign(name=["2", "x", "x"]))
    with pytest.warns(fx.DataWarning, match="2 is bus 2, though bus 1 has the name '2'"):
        assert fx.read_loads(file(CLEAN), case).to_dict("list") == VALUES
    with pytest.raises(fx.InputError, match="'x' is the name of bus 2 and of bus 7"):
        fx.read_loads(file("period,x\n0,1\n"), case)


def test_links(file):
    expected = [fx.Link(2, 0, 7, 1, 12.5, 3)]
    assert fx.read_links(file(f"{LINKS},cost\n2,0,7,1,12.5,3\n"), DAY) == expected
    other = "Cost ($/MWh);Capacity (kW);To Bus;To Period;From Bus;From Period;Owner\n"
    with pytest.warns(fx.DataWarning, match="not used: 'Owner'"):
        assert fx.read_links(file(other + "3,0;12500;Old Town;1;2;0;us\n"), DAY) == expected
    short = file("from_bus,to_bus,capacity_mw\n2,7,5\n")
    assert fx.read_links(short, CASE) == [fx.Link(2, 0, 7, 0, 5)]
    with pytest.raises(fx.InputError, match="no column from_period"):
        fx.read_links(short, DAY)


def test_candidates(file):
    sweep = "# a sweep\nfrom_bus,from_period,to_bus,to_period,index,status\n2,1,7,2,0.3,proved\n"
    table = fx.read_candidates(file(sweep), DAY)
    assert table.to_dict("records") == [
        {"from_bus": 2, "from_period": 1, "to_bus": 7, "to_period": 2}
    ]
    assert fx.read_candidates(file("to_bus,from_bus\n2,7\n")).to_numpy().tolist() == [[7, 2]]


def test_generator_table(file):
    table = fx.read_generator_table(file("period,wind\n0,5\n1,0\n2,50\n"), DAY)
    assert DAY.replace(capacity=table).output_range()[1][:, 1].tolist() == [5, 0, 50]


def test_deviations(file):
    table = fx.read_deviations(file("plus_mw,period,bus,minus_mw\n4,1,2,3\n6,2,2,0\n"), DAY)
    assert table.columns.tolist() == ["bus", "period", "minus_mw", "plus_mw"]
    assert table.to_numpy().tolist() == [[2, 1, 3, 4], [2, 2, 0, 6]]


@pytest.mark.parametrize(
    "content",
    [
        "2@0,7@1\n1,-2.5\n7,2\n",
        "2@0,time,7@1,Notes\n1,9:00,-2.5\n7,10:00,2,windy\n",
        "Errors, 2024\n2@0;Old Town @ 1\n1;-2,5\n7;2\n",
        "timestamp,2@0,7@1\n2024-05-01,1,-2.5\n2024-05-02,7,2\n",
        "scenario,2@0,7@1\n1,1,-2.5\n2,7,2\n",
        "id,2@0,7@1\n#1,1,-2.5\n#2,7,2\n",
        "Total errors\nLoad,2@0,7@1\na,1,-2.5\nb,7,2\n",
        ",2@0,7@1\na,1,-2.5\nb,7,2\n",
    ],
)
def test_samples(file, content):
    table = fx.read_samples(file(content), DAY)
    assert table.to_dict("list") == {(2, 0): [1, 7], (7, 1): [-2.5, 2]}
    assert table.columns.names == ["bus", "period"]


def test_a_bare_bus_on_a_horizon_is_pointed_out(file):
    with pytest.warns(fx.DataWarning, match=r"\('2'\) stands for period 0 alone, of 3"):
        assert fx.read_samples(file("2,7@1\n1,2\n"), DAY).columns.tolist() == [(2, 0), (7, 1)]


def test_renewables_stand_beside_buses(file):
    nodes = [(2, 1), ("g2", 1)]
    assert fx.read_samples(file("2@1,Wind@1\n1,2\n"), DAY).columns.tolist() == nodes
    table = fx.read_covariance(file(",2@1,g2@1\ng2@1,1,9\n2@1,4,1\n"), DAY)
    assert (table.index.tolist(), table.to_numpy().tolist()) == (nodes, [[4, 1], [1, 9]])
    table = fx.read_deviations(file("bus,minus_mw,plus_mw\n2,1,1\nG2,3,0\n"), DAY)
    assert table["bus"].tolist() == [2, "g2"]


def test_one_column_of_samples(file):
    assert fx.read_samples(file("2\n1\n7\n")).to_dict("list") == {(2, 0): [1, 7]}
    assert fx.read_samples(file("Errors\n2\n1\n7\n"), CASE).to_dict("list") == {(2, 0): [1, 7]}


def test_covariance_rows_follow_the_columns(file):
    table = fx.read_covariance(file("bus,2@0,7@1\n7@1,-1,9\n2@0,4,-1\n"), DAY)
    assert table.index.tolist() == table.columns.tolist() == [(2, 0), (7, 1)]
    assert table.to_numpy().tolist() == [[4, -1], [-1, 9]]


@pytest.mark.parametrize(
    ("reader", "content", "message"),
    [
        ("links", f"{LINKS}\n2,0,9,0,5\n", "Row 2, column 'to_bus': case case has no bus 9"),
        ("links", f"{LINKS}\n2,3,7,0,5\n", "Row 2, column 'from_period': .* no period 3"),
        ("links", f"{LINKS}\n2,0.5,7,0,5\n", "Row 2, column 'from_period' holds '0.5'"),
        ("links", f"{LINKS}\n2,0,7,0,-5\n", "Row 2: Link 2@0 -> 7@0: capacity_mw is -5"),
        ("links", f"{LINKS},cost\n2,0,7,0,5,\n", "Row 2, column 'cost' is empty"),
        ("links", f"{LINKS},costs\n2,0,7,0,5,1\n", "'costs'. Did you mean cost"),
        ("candidates", f"{LINKS}\n2,1,2,1,0\n", "Row 2: the pair ends where it starts"),
        ("candidates", "from_bus,to_bus,to_period\n2,7,1\n", "no column from_period"),
        ("candidates", "from_bus,to_bus,period\n2,7,1\n", "'period'. Did you mean"),
        ("generator_table", "period,3\n0,5\n", "no generator 3"),
        ("generator_table", "period,2\n0,5\n", "1 periods and the loads have 3"),
        ("deviations", "bus,minus_mw,plus_mw\n2,-1,1\n", "Row 2, column 'minus_mw' is negative"),
        ("deviations", "bus,minus_mw,plus_mw\n2,1,1\n2,1,1\n", "Row 3: bus 2 stands twice"),
        ("deviations", "bus,hour,minus_mw,plus_mw\n2,1,1,1\n", "'hour'. Did you mean period"),
        ("samples", "2,7@5\n1,1\n", "no period 5"),
        ("samples", "2,2@0\n1,1\n", "for the same load"),
        ("samples", "Malmo,7\n1.5,1\n", "'Malmo', which is no known bus"),
        ("samples", "time,2\n9:00,1\nTotal,1\n", "Row 3, column 'time' holds 'Total'"),
        ("samples", "time,Oslo\n9:00,2\n10:00,7\n", "No header row"),
        ("samples", "g3@0\n1\n", "no generator 3"),
        ("links", f"{LINKS}\ng2,0,7,0,5\n", "'g2', which is no known bus"),
        ("samples", "2\n1.5\n\n2.5,3\n", "Row 4 has a value"),
        ("covariance", ",2,7\n2,4,1\n7,2,9\n", "Row 2, column '7' holds 1 and its mirror"),
        ("covariance", ",2,7\n2,4,1\n", "Bus 7 in period 0 needs both a row and a column"),
        ("covariance", "2,7\n4,1\n1,9\n", "rows have no labels"),
    ],
)
def test_faults_of_the_other_tables(file, reader, content, message):
    with pytest.raises(fx.InputError, match=rf"table\.csv: .*{message}"):
        getattr(fx, f"read_{reader}")(file(content), DAY)


def test_candidates_with_a_period_at_one_end(file):
    with pytest.raises(fx.InputError, match="both or neither"):
        fx.read_candidates(file("from_bus,to_bus,to_period\n2,7,1\n"))


def test_missing_file(tmp_path):
    with pytest.raises(fx.InputError, match=r"absent\.csv: The file cannot be read"):
        fx.read_profile(tmp_path / "absent.csv")


@pytest.mark.parametrize("header", ["from_bus,x,to_bus,y", "from_bus,from_hour,to_bus,to_hour"])
def test_candidates_on_a_horizon_need_their_periods(file, header):
    path = file(f"{header}\n2,1,7,1\n")
    with pytest.raises(fx.InputError, match="from_period"):
        fx.read_candidates(path, DAY)
    with pytest.raises(fx.InputError, match="from_period"):
        fx.sweep(DAY, fx.read_candidates(path))


@pytest.mark.parametrize(
    "content",
    [
        by_period([*range(1, 24), 0], "hour"),
        by_period([*range(6, 24), *range(6)], "hour"),
    ],
)
def test_hours_that_fall_back_are_not_reordered(file, content):
    with pytest.raises(fx.InputError, match="past midnight or out of order"):
        fx.read_profile(file(content))


@pytest.mark.parametrize(
    "labels",
    [
        [f"2024-01-0{day},{hour}" for day in (1, 2) for hour in range(8, 21)],
        [f"2024-01-0{day},{hour}" for day in (1, 2) for hour in range(1, 13)],
        [f"2024-03-10,{hour}" for hour in range(1, 25) if hour != 17],
    ],
)
def test_missing_hours_under_a_date_are_not_closed_up(file, labels):
    with pytest.raises(fx.InputError, match="A period is missing"):
        fx.read_profile(file(by_period(labels, "date,hour")))


@pytest.mark.parametrize(
    "title",
    [",GW,GW", "# Demand in GW", "Demand, GW", "Hourly demand (GWh)", "Loads in %", "load_kw"],
)
def test_a_unit_above_the_header_is_not_ignored(file, title):
    with pytest.raises(fx.InputError, match="title says"):
        fx.read_loads(file(f"{title}\n{CLEAN}"))


@pytest.mark.parametrize("title", ["# Demand in MW", "A 500 kW site at 80% use", "At 40 $/MWh"])
def test_other_mentions_of_units_are_harmless(file, title):
    assert fx.read_loads(file(f"{title}\n{CLEAN}")).to_dict("list") == VALUES


def test_megawatts_are_not_multipliers_or_prices(file):
    with pytest.raises(fx.InputError, match="title says"):
        fx.read_profile(file(f"Loads in MW\n{CLEAN}"))
    with pytest.raises(fx.InputError, match="does not suit"):
        fx.read_generator_table(file("period,1 (kW)\n0,130\n"), field="bids")


def test_a_workbooks_percentages_and_its_hour_24(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "table.xlsx"
    book.active.append(["time", "all"])
    for row, hour in enumerate((23, 24), 2):
        book.active.cell(row, 1, hour / 24).number_format = "h:mm"
        book.active.cell(row, 2, row / 8).number_format = "0%"
    book.save(path)
    with pytest.warns(fx.DataWarning, match="'24:00' is period 1"):
        assert fx.read_profile(path)["all"].tolist() == [0.25, 0.375]
    with pytest.raises(fx.InputError, match="25%"):
        fx.read_loads(path)
