"""IIDM and UCTE files. pypowsybl 1.16.1's DC load flow gave the flows, from these same texts."""

import math

import powerio
import pytest
from format_support import flows
from support import close

import pyflexvl as fx


def ends(*buses):
    sides = enumerate(buses, 1)
    return " ".join(
        f'voltageLevelId{s}="V{k}" bus{s}="B{k}" connectableBus{s}="B{k}"' for s, k in sides
    )


def level(bus, kv, load):
    at = f'bus="B{bus}" connectableBus="B{bus}"'
    unit = (
        '<generator id="G" energySource="OTHER" minP="0" maxP="200" voltageRegulatorOn="true" '
        f'targetP="80" targetV="400" targetQ="0" {at}><minMaxReactiveLimits minQ="-9" maxQ="9"/>'
        "</generator>"
    )
    demand = f'<load id="L{bus}" loadType="UNDEFINED" p0="{load}" q0="0" {at}/>'
    return (
        f'<voltageLevel id="V{bus}" nominalV="{kv}" topologyKind="BUS_BREAKER"><busBreakerTopology>'
        f'<bus id="B{bus}"/></busBreakerTopology>{demand if load else unit}</voltageLevel>'
    )


def iidm(bank="", step="", line="", rated=(400, 400, 225, 63), more=""):
    """A loop of a line, a two-winding and a three-winding transformer, with these children."""
    voltages = " ".join(f'ratedU{side}="{kv}"' for side, kv in enumerate(rated))
    legs = " ".join(
        f'r{s}="0" x{s}="{x}" g{s}="0" b{s}="0"' for s, x in enumerate((80, 60, 110), 1)
    )

    def chosen(children):
        groups = [s for s in "123" if f"LimitsGroup{s}" in children]
        return " ".join(f'selectedOperationalLimitsGroupId{s}="D"' for s in groups)

    return f"""<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://www.powsybl.org/schema/iidm/1_14" id="n" caseDate="2024-01-01T00:00:00.000Z"
 xmlns:sp="http://www.powsybl.org/schema/iidm/ext/substation_position/1_0"
 forecastDistance="0" sourceFormat="test" minimumValidationLevel="STEADY_STATE_HYPOTHESIS">
<substation id="S">{level(1, 400, 0)}{level(2, 225, 60)}{level(3, 63, 20)}
<twoWindingsTransformer id="STEP" r="0" x="4" g="0" b="0" ratedU1="225" ratedU2="63" {ends(2, 3)}
 {chosen(step)}>{step}</twoWindingsTransformer>
<threeWindingsTransformer id="BANK" {legs} {voltages} {ends(1, 2, 3)} {chosen(bank)}>{bank}
</threeWindingsTransformer></substation>
<line id="A" r="0" x="90" g1="0" b1="0" g2="0" b2="0" {ends(1, 2)} {chosen(line)}>{line}</line>
{more}</network>"""


def changer(kind, side, step):
    mode = 'regulationMode="CURRENT_LIMITER" regulating="false"' * (kind == "phase")
    return (
        f'<{kind}TapChanger{side} tapPosition="0" lowTapPosition="0" {mode} '
        f'loadTapChangingCapabilities="false"><step r="0" g="0" b="0" {step}/>'
        f"</{kind}TapChanger{side}>"
    )


def limit(side, kind, value):
    return (
        f'<operationalLimitsGroup{side} id="D"><{kind}Limits permanentLimit="{value}">'
        f'<temporaryLimit name="a" acceptableDuration="600" value="{value * 1.2}"/></{kind}Limits>'
        f"</operationalLimitsGroup{side}>"
    )


RATIO, PHASE = 'x="0" rho="1.1"', 'x="0" rho="1.05" alpha="3"'
EVERY = changer("ratio", 1, RATIO) + changer("phase", 2, PHASE)
EVERY += changer("ratio", 3, 'x="20" rho="1.1"')


@pytest.fixture
def load(tmp_path):
    def read(content, name="a.xiidm"):
        (tmp_path / name).write_text(content)
        return fx.load_case(tmp_path / name)

    return read


@pytest.mark.parametrize(
    ("content", "line_a"),
    [
        (iidm(), 33.7092),
        (iidm(bank=changer("ratio", 1, RATIO)), 32.5148),
        (iidm(bank=changer("phase", 2, PHASE)), 57.5718),
        (iidm(rated=(400, 380, 240, 66)), 33.4459),
        (iidm(bank=EVERY, rated=(300, 380, 240, 66)), 61.0219),
        (iidm(step=changer("phase", "", PHASE)), 39.0961),
        (iidm().replace(' bus3="B3"', ""), 37.3333),
    ],
    ids=["plain", "ratio", "phase", "rated", "all three", "two windings", "a winding out"],
)
def test_iidm_flows(load, content, line_a):
    assert flows(load(content))[1] == pytest.approx(line_a, abs=1e-4)


def test_iidm_limits_become_mw(load, tmp_path):
    case = load(
        iidm(
            step=limit(2, "activePower", 77),
            line=limit(1, "current", 500) + limit(2, "current", 600),
            bank=limit(2, "current", 400) + limit(3, "apparentPower", 55),
        )
    )
    per_ampere = math.sqrt(3) * 0.225
    expected = [77, 600 * per_ampere, math.inf, 400 * per_ampere, 55]
    assert case.lines["limit_mw"].tolist() == close(expected)
    assert case.lines.at[2, "emergency_mw"] == close(720 * per_ampere)
    assert case.lines["name"].tolist() == ["STEP", "A", "BANK", "BANK", "BANK"]
    powerio.emit(powerio.parse(tmp_path / "a.xiidm"), "jiidm", tmp_path / "a.json")
    assert fx.load_case(tmp_path / "a.json").lines["limit_mw"].tolist() == close(expected)


def test_iidm_coordinates(load):
    place = '<sp:substationPosition><sp:coordinate longitude="2.25" latitude="48.5"/>'
    case = load(iidm(more=f'<extension id="S">{place}</sp:substationPosition></extension>'))
    assert case.buses[["x", "y"]].to_numpy().tolist() == [[2.25, 48.5]] * 4


def test_iidm_in_utf_16(tmp_path):
    (tmp_path / "a.xiidm").write_text(iidm().replace("UTF-8", "UTF-16"), "utf-16")
    assert fx.load_case(tmp_path / "a.xiidm").buses["load_mw"].sum() == 80


UCTE = """##C 2007.05.01
##N
##ZFR
FNORTH11              0 3 400.00     0.0     0.0   -80.0     0.0     0.0  -200.0    99.0   -99.0
FEAST 11              0 0           60.0     0.0     0.0     0.0     0.0     0.0    99.0   -99.0
FEAST 21              0 0           20.0     0.0     0.0     0.0     0.0     0.0    99.0   -99.0
FNORTH21              0 0            0.0     0.0     0.0     0.0     0.0     0.0    99.0   -99.0
##L
FNORTH11 FEAST 11 1 0  0.000 90.000    0.000    500
FNORTH21 FEAST 21 1 0  0.000 20.000    0.000    400
##T
FEAST 21 FEAST 11 1 0 225.0 400.0 100.0  0.000 12.000    0.000  0.000    300
FNORTH21 FNORTH11 1 0 220.0 410.0 100.0  0.000 15.000    0.000  0.000    300
"""
REGULATED = UCTE + "##R\nFEAST 21 FEAST 11 1 {:19}{}\n"


@pytest.mark.parametrize(
    ("content", "first_line"),
    [
        (UCTE, 46.1973),
        (UCTE.replace("21 1 0  0.000 20", "21 1 2  0.000 20"), 34.6805),
        (REGULATED.format("1.500 10   5", ""), 46.3579),
        (REGULATED.format("", "1.500 90.00 10   3       ASYM"), 18.5483),
        (REGULATED.format("", "1.500 90.00 10  -3       SYMM"), 73.8669),
    ],
    ids=["plain", "coupler", "ratio", "asymmetric", "symmetric"],
)
def test_ucte_flows(load, content, first_line):
    case = load(content, "a.uct")
    assert flows(case)[0] == pytest.approx(first_line, abs=1e-4)
    assert set(case.buses["area"]) == {"FR"}


def test_ucte_with_both_regulations_is_in_doubt(load):
    with pytest.warns(fx.DataWarning, match="both ratio and angle"):
        load(REGULATED.format("1.500 10   5", "1.500 60.00 10   3       ASYM"), "a.uct")
