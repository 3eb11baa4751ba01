"""PyPSA's CSV folders, read without PyPSA."""

import math
import shutil
import sys
from pathlib import Path

import pytest
from format_support import quietly, with_warnings
from support import close

import pyflexvl as fx

DATA = Path(__file__).parents[1] / "data"


def test_cost_equals_its_own():
    """PyPSA 1.2.4 wrote the folder, and n.optimize() gave the cost.

    It has time series of load, capacity and price, ramp limits, a standard line type,
    transformers, a lossy link and a DC grid.
    """
    case = fx.load_case(DATA / "pypsa_day")
    assert str(case.times[4]) == "2024-01-01 04:00:00"
    assert fx.clear(case).cost == close(28759.16932)
    assert case.buses["name"].to_dict().items() >= {(1, "a"), (2, "2"), (3, "b")}
    assert case.generators.loc[2, ["ramp_up", "ramp_down"]].tolist() == close([12, 18])


@pytest.fixture
def folder(tmp_path):
    def write(**changes):
        files = {
            "buses": "name,v_nom\nNA,100\nb,100",
            "lines": "name,bus0,bus1,x,s_nom\nl,NA,b,10,100",
            "generators": "name,bus,p_nom\ng,NA,140",
            "loads": "name,bus\nd,b",
            "snapshots": "name,weightings\nmorning,1\nnoon,1",
            "loads-p_set": "name,d\nnoon,80\nmorning,70",
        }
        for name, content in (files | changes).items():
            (tmp_path / f"{name}.csv").write_text(content)
        return tmp_path

    return write


def test_series_follow_their_labels(folder):
    with pytest.warns(fx.DataWarning, match="'noon' is period 1"):
        case = fx.load_case(folder(stores="name,bus\n"))
    assert case.loads[2].tolist() == [70, 80]
    assert fx.flexibility_index(case).index == close((100 - 80) / 40)
    # From 70 - 35α to 80 + 40α within 28 MW.
    ramped = folder(generators="name,bus,p_nom,ramp_limit_up\ng,NA,140,0.2")
    assert fx.flexibility_index(quietly(ramped)).index == close(18 / 75)


@pytest.mark.parametrize("header", ["P Nom", "p-nom", "pNom", "P_NOM"])
def test_headers_in_any_case_and_spacing(folder, header):
    case = quietly(folder(generators=f"name,bus,{header}\ng,NA,140"))
    assert case.generators["pmax"].tolist() == [140]


def test_left_out(folder):
    path = folder(
        generators="name,bus,p_nom,p_nom_opt,p_nom_extendable,committable,active\n"
        "g,NA,1,95,True,True,True\noff,b,500,500,False,False,False",
        global_constraints="name,constant\nco2,5",
        links="name,bus0,bus1,p_nom,ramp_limit_up,marginal_cost_quadratic\nk,NA,b,5,0.1,2",
        lines="name,bus0,bus1,x,s_nom,s_nm,v_ang_max\nl,NA,b,10,100,90,30",
        notes="a,b\n1,2",
        **{"generators-p_nom": "name,g\nnoon,1\nmorning,2"},
    )
    case, told = with_warnings(path)
    costs = with_warnings(path, fx.CostWarning)[1]
    assert case.generators["pmax"].tolist() == [95]
    assert "marginal_cost_quadratic" in costs
    parts = ["p_nom_opt", "committable", "global constraints", "(ramp_limit_up) of links"]
    parts += ["'s_nm' of lines", "v_ang_max", "'notes.csv'", "'p_nom' of generators"]
    assert [part for part in parts if part not in told or part in costs] == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"loads-p_set": "name,d\nnoon,80"}, "loads-p_set.csv: .*lacks 'morning'"),
        ({"loads-p_set": "name,d\nnoon,80\nmorning,"}, "Row 3, column 'd' is empty"),
        ({"loads-p_set": "name,e\nnoon,80\nmorning,1"}, "'e' .* not in loads.csv"),
        ({"buses": "name,v_nom\nNA,\nb,100"}, "'l' starts at a bus whose v_nom is blank"),
        ({"buses": "name,v_nom\nNA,NaN\nb,100"}, "'l' starts at a bus whose v_nom is blank"),
        ({"buses": "name,v_nom\nNA,inf\nb,100"}, "'NA' has an infinite v_nom"),
        ({"loads-p_set": "name|d\nnoon|80\nmorning|70"}, "loads-p_set.csv: .*lacks 'morning'"),
        ({"loads": "name,bus\nd,c"}, "loads.csv: 'd' has bus 'c'"),
        ({"generators": "name,bus,p_nom\ng,b,big"}, "'g' has p_nom 'big'"),
        ({"generators": "name,bus,p_nom\ng,b,"}, "'g' has no value for p_nom"),
        ({"stores": "name,bus,e_nom\ns,b,"}, "'s' has no value for e_nom"),
        ({"generators-marginal_cost-pw": "name,g,g\n0,0,0"}, "pw.csv: .*not name marginal_cost"),
        ({"lines": "name,bus0,bus1,x,s_nom\nl,NA,b,10,NaN"}, "'l' has no value for s_nom"),
        ({"loads": "name,bus,p_set\nd,b,\ne,b,"}, "'e' has no value for p_set"),
        ({"lines": "name,bus0,bus1,type\nl,NA,b,Mine"}, "type 'Mine'"),
        ({"links": "name,bus0,bus1,bus2\nk,NA,b,b"}, "two ends"),
        ({"transformers": "name,bus0,bus1,type\nt,NA,b,X"}, "calculate_dependent_values"),
        ({"snapshots": ",period,timestep\n0,2030,a\n1,2040,a"}, "investment periods"),
    ],
)
def test_faults(folder, changes, message):
    with pytest.raises(fx.InputError, match=message):
        fx.load_case(folder(**changes))


@pytest.mark.parametrize("mark", ",;\t")
def test_a_series_of_one_element_whose_labels_have_no_header(folder, mark):
    series = ",d\nnoon,80\nmorning,70".replace(",", mark)
    assert quietly(folder(**{"loads-p_set": series})).loads.sum(axis=1).tolist() == [70, 80]


def test_folder_saved_again_by_a_spreadsheet(tmp_path):
    shutil.copytree(DATA / "pypsa_day", tmp_path / "net")
    for name in ("buses", "generators", "loads-p_set"):
        file = tmp_path / "net" / f"{name}.csv"
        file.write_text(file.read_text().replace(",", ";").replace(".", ","), "utf-16")
        file.rename(file.with_suffix(".CSV"))
    assert quietly(tmp_path / "net").fingerprint() == quietly(DATA / "pypsa_day").fingerprint()


LINES = "name,bus0,bus1,x,r,s_nom\nbc,b,c,10,1,200\nac,a,c,10,1,50"
TRIANGLE = {
    "network": "name,_multi_invest,pypsa_version\nx,0,1.4.0",
    "snapshots": ",snapshot,objective\n0,0,1\n1,1,1\n2,2,1",
    "buses": "name,v_nom\na,220\nb,220\nc,220",
    "lines": LINES + "\nab,a,b,10,1,200",
    "generators": "name,bus,p_nom,marginal_cost\ncheap,a,300,10\ndear,c,300,50",
    "loads": "name,bus\nd,c",
    "loads-p_set": ",d\n0,60\n1,120\n2,90",
}


def units(columns, cheap, dear):
    rows = [f"name,bus,p_nom,marginal_cost,{columns}", f"cheap,a,300,10,{cheap}"]
    return {"generators": "\n".join([*rows, f"dear,c,300,50,{dear}"])}


PROFILE = ",k\n0,0.2\n1,1\n2,0.5"
CHANGES = {
    "omitted columns": ({"links": "name,bus0,bus1\nk,a,c", "stores": "name,bus\ns,c"}, 5100),
    "piecewise": (
        {
            "generators-marginal_cost-pw": "name,dear,dear\nattribute,p_pu,marginal_cost\n"
            "breakpoint,,\n0,0,0\n1,0.5,60\n2,1,70"
        },
        5700,
    ),
    "one investment period": (
        units("build_year,lifetime", "0,inf", "0,inf\nold,c,100,1,1990,20")
        | {"snapshots": ",period,timestep\n0,2030,0\n1,2030,1\n2,2030,2"},
        5100,
    ),
    "phase shifter": (
        {
            "lines": LINES,
            "transformers": "name,bus0,bus1,x,s_nom,phase_shift_min,phase_shift_max\n"
            "t,a,b,0.04,200,-20,20",
        },
        2700,
    ),
    "set point of zero": (units("p_set", 0, ""), 13500),
    "initial output": (units("p_init,ramp_limit_up", "0,0.1", ","), 6900),
    "optimised to zero": (
        {
            "network": "name,_objective\nx,5100",
            "links": "name,bus0,bus1,p_nom,p_nom_extendable\nk,a,c,100,True",
        },
        5100,
    ),
    "blank ramps": ({"generators-ramp_limit_up": ",cheap\n0,\n1,0.01\n2,"}, 5580),
    "link profile": (
        {"links": "name,bus0,bus1,p_nom\nk,a,c,40"}
        | dict.fromkeys(("links-p_min_pu", "links-p_max_pu"), PROFILE),
        2900,
    ),
}


@pytest.mark.parametrize(("changes", "cost"), CHANGES.values(), ids=CHANGES)
def test_costs_of_optimize(folder, changes, cost):
    """PyPSA 1.4.0 gave them."""
    assert fx.clear(quietly(folder(**TRIANGLE | changes))).cost == close(cost)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        (units("maintainable", True, False), "(maintainable) of generators (1)"),
        (units("p_set", 400, ""), "p_set of generators that lies outside their range (1)"),
        (
            units("p_set", 20, 0) | {"network": "name,pypsa_version\nx,0.35.2"},
            "set points (p_set) of generators (1)",
        ),
    ],
)
def test_what_is_left_out_is_named(folder, changes, warning):
    case, told = with_warnings(folder(**TRIANGLE | changes))
    assert warning in told
    assert fx.clear(case).cost == close(5100)


def test_labels_huge_cells_and_huge_limits(folder):
    geometry = '"LINESTRING (' + "10.123456 50.12345, " * 8000 + '0 0)"'
    path = folder(
        buses="name,v_nom,x,country,zone\nNA,100,9.5,NA,3.0\nb,100,0,DE,",
        lines=f"name,bus0,bus1,x,s_nom,geometry\nl,NA,b,10,1e8,{geometry}",
        generators="name,bus,p_nom,p_min_pu\ng,NA,1e9,-1",
    )
    case, told = with_warnings(path)
    assert "leaves out" not in told
    labels = case.buses[["name", "x", "y", "area", "zone"]].to_numpy().tolist()
    assert labels == [["NA", 9.5, 0, "NA", "3"], ["b", 0, 0, "DE", ""]]
    assert case.lines.at[1, "limit_mw"] == math.inf
    assert case.generators.loc[1, ["pmin", "pmax"]].tolist() == [-math.inf, math.inf]


def test_netcdf_faults(tmp_path, monkeypatch):
    pytest.importorskip("netCDF4")
    (tmp_path / "a.nc").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(99))
    with pytest.raises(fx.InputError, match=r"not a sound netCDF file.*export_to_netcdf"):
        fx.load_case(tmp_path / "a.nc")
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(fx.InputError, match=r"netcdf extra.*export_to_csv_folder"):
        fx.load_case(tmp_path / "a.nc")
