"""Each verdict on the paper follows the run: made-up runs turn it both ways."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from plot_support import made_up_sweep
from support import library_case, reference, two_buses

import pyflexvl as fx
from pyflexvl.paper.budget import BudgetStudy
from pyflexvl.paper.spatial import SpatialStudy
from pyflexvl.paper.study import printed
from pyflexvl.paper.temporal import TemporalStudy


def verdicts(study):
    return [finding.holds for finding in study.findings()]


def test_the_shipped_figures_are_the_printed_ones():
    known = reference("paper_printed")
    shared = printed().keys() & known.keys()
    assert len(shared) == 6
    assert {key: printed()[key] for key in shared} == {key: known[key] for key in shared}
    assert printed()["base_index"] == known["base_index_implied"]
    assert printed()["budget_buses"] == [15, 105, 49, 62]


def spatial(index, base=1.0):
    """A study of 60 buses on a grid whose line 15-17 is congested."""
    rows = [(a, b, index(a, b)) for a, b in combinations(range(1, 61), 2)]
    table = made_up_sweep(rows, base).sort_values("index", ascending=False, kind="stable")
    case = library_case("paper118")
    return SpatialStudy(case, table, fx.clear(case), ())


def test_spatial_findings():
    like_the_paper = spatial(lambda a, b: 3.0 if 15 in (a, b) else 1.0)
    assert verdicts(like_the_paper) == [True] * 5
    assert "Another 39 tie" in like_the_paper.findings()[3].measured
    assert ("Pairs gaining over 100%", "3.1%", "3.3%") in like_the_paper.comparisons()
    assert verdicts(spatial(lambda a, b: 1.2 + 0.5 / (b - a) + 0.3 * (b == 3))) == [False] * 5


def test_findings_are_undecided_without_known_gains():
    assert verdicts(spatial(lambda a, b: 3.0, base=0.0)) == [None] * 5
    assert verdicts(spatial(lambda a, b: (1.0, 9.0) if b == 2 else 3.0)) == [None] * 5
    assert verdicts(spatial(lambda a, b: 1.0)) == [False, True, None, None, None]


def budget(start, total, per_unit):
    """Indexes that rise from ``start`` at these rates to a ceiling of 2."""
    points = product(
        ["without-links", "with-links"],
        [("total", total), ("per-unit", per_unit)],
        np.arange(41) / 100,
    )
    rows = [(base, kind, e, min(start + rate * e, 2.0)) for base, (kind, rate), e in points]
    curve = pd.DataFrame(rows, columns=["base", "kind", "epsilon", "index"])
    curve.attrs = {"base_index": 1.0, "unbudgeted_index": 2.0}
    return BudgetStudy(two_buses(), curve)


def test_budget_findings():
    assert verdicts(budget(0, 20, 40)) == [True] * 5
    assert budget(0, 20, 40).recovery("with-links", "per-unit") == 0.05
    assert verdicts(budget(1, 40, 1)) == [False] * 5
    assert budget(1, 40, 1).comparisons()[-1].ours == "over 0.4"


def temporal(step_hour, rows):
    case = two_buses().with_profile([0.5] * step_hour + [0.8] * (24 - step_hour)).with_ramp(0.15)
    return TemporalStudy.of(case, made_up_sweep(rows))


def test_temporal_findings():
    evening = temporal(
        18, [((2, 17), (2, 18), 1.8), ((3, 0), (3, 18), 1.8), ((3, 1), (3, 17), 1.8)]
    )
    assert verdicts(evening) == [True] * 3
    morning = temporal(7, [((2, 6), (2, 7), 1.8), ((3, 7), (3, 17), 1.2)])
    assert verdicts(morning) == [False] * 3
    assert morning.comparisons()[-1].ours == "7"


@pytest.mark.parametrize("kind", ["line", "generator"])
def test_an_evening_limit_that_is_no_ramp_does_not_count(kind):
    study = temporal(18, [((2, 17), (2, 18), 1.8)])
    other = replace(study.base, limiting=study.base.limiting.assign(kind=kind))
    assert replace(study, base=other).findings()[0].holds is False
