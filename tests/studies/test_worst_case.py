"""The dispatch and flows at the worst case, against explicit networks and by hand."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from support import case_of, close, odd_grid, two_buses

import pyflexvl as fx

pytestmark = pytest.mark.filterwarnings("ignore::pyflexvl.DataWarning")

ASKED = {
    "box": {},
    "cut box": {"uncertainty": fx.Box(nonnegative=True)},
    "ball": {"uncertainty": fx.Ball(2)},
    "kkt": {"method": "kkt"},
}


@pytest.mark.parametrize("asked", ASKED)
@pytest.mark.parametrize("seed", range(3))
def test_the_dispatch_serves_the_worst_case_after_every_outage(engine, seed, asked):
    grid, outages, model = odd_grid(seed)
    result = fx.flexibility_index(case_of(grid), engine=engine, **ASKED[asked], **model)
    loads = np.array(grid.loads)
    loads[result.worst_case.index.get_level_values("bus") - 1] = result.worst_case["worst"]
    worst, outputs = replace(grid, loads=loads.tolist()), result.worst_dispatch.loc[0].tolist()
    assert sum(outputs) == close(loads.sum())
    assert all(u[1] - 1e-5 <= mw <= u[2] + 1e-5 for u, mw in zip(grid.units, outputs, strict=True))
    intact = oracle.flows(worst, outputs)
    expected = [float(intact[k]) for k in range(len(grid.lines))]
    assert result.worst_flows.loc[0].tolist() == pytest.approx(expected, abs=1e-4)
    for lost in [(), *outages]:
        for k, flow in (oracle.flows(worst, outputs, lost) or {}).items():
            assert abs(flow) <= grid.lines[k][3] * (1.2 if lost else 1) + 1e-4


def test_each_period_has_a_row(engine):
    result = fx.flexibility_index(two_buses().with_profile([0.0, 1.0]), engine=engine)
    assert result.worst_dispatch[1].tolist() == close([0, 100])
    assert result.worst_flows[1].tolist() == close([0, 100])
    assert result.worst_variables is None


def test_a_linear_system_gives_its_variables(engine):
    system = fx.LinearSystem(A=[[-1], [1]], E=[[1], [0]], b=[0, 10], nominal=[4], variables=["x"])
    result = fx.read_result(fx.flexibility_index(system, engine=engine).to_json())
    assert result.worst_variables["value"].to_dict() == {"x": close(10)}
    assert result.worst_dispatch is None


def test_an_unbounded_index_has_none(engine):
    result = fx.flexibility_index(two_buses(limit=0, pmin=-np.inf, pmax=np.inf), engine=engine)
    assert (result.status, result.worst_dispatch, result.worst_flows) == ("unbounded", None, None)


@pytest.mark.parametrize("table", ["worst_dispatch", "worst_flows"])
def test_they_are_stored_and_sealed(table):
    result = fx.flexibility_index(two_buses())
    loaded = fx.read_result(result.to_json())
    assert getattr(loaded, table).equals(getattr(result, table))
    assert loaded.verify()
    assert not replace(loaded, **{table: getattr(loaded, table) - 1}).verify()
