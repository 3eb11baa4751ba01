"""Bottlenecks, the stochastic index and the centres."""

import math

import numpy as np
import pandas as pd
import pytest
from polytopes import is_feasible, random_system
from scipy import optimize, stats
from support import close, library_case, linear_record, linear_system, random_case, two_buses

import pyflexvl as fx
from pyflexvl.engines.highs import build
from pyflexvl.flexibility.solvers.highs import LP
from pyflexvl.grid.scenario import Scenario

EXCHANGERS = ["heat_exchanger", "heat_exchanger_state"]
EXCHANGER = linear_record("heat_exchanger")


def ranks(table):
    return [[rows["index"].iloc[0], sorted(rows["element"])] for _, rows in table.groupby("rank")]


def two_feeders():
    """Two equal loads, each at the end of its own line."""
    return fx.Case(
        buses={"bus": [1, 2, 3], "load_mw": [0.0, 80.0, 80.0]},
        generators={"bus": [1], "pmax": [500.0], "cost": [20.0]},
        lines={"from_bus": [1, 1], "to_bus": [2, 3], "x": [0.1, 0.1], "limit_mw": [100.0, 100.0]},
    )


class TestRanking:
    def test_two_d(self, engine):
        record = linear_record("two_d")
        ellipsoid = fx.Ellipsoid(record["covariance"])
        table = fx.rank_bottlenecks(linear_system("two_d"), 9, uncertainty=ellipsoid, engine=engine)
        assert ranks(table) == [[close(at), rows] for at, rows in record["expected"]["ranking"]]

    @pytest.mark.parametrize("name", EXCHANGERS)
    def test_heat_exchanger(self, name, engine):
        expected = EXCHANGER["expected"]
        for uncertainty, second in (
            (fx.Box(minus=10, plus=10), expected["box_rank2"]),
            (fx.Ellipsoid(EXCHANGER["covariance"]), expected["ellipsoid_rank2"]),
            (fx.Ellipsoid(EXCHANGER["covariance_correlated"]), expected["correlated"]["rank2"]),
        ):
            table = fx.rank_bottlenecks(
                linear_system(name), 2, uncertainty=uncertainty, engine=engine
            )
            assert ranks(table)[1][0] == close(second)

    def test_a_grid_loses_one_side_at_a_time(self, engine):
        table = fx.rank_bottlenecks(two_buses(pmin=10.0), 9, engine=engine)
        assert table[["name", "side", "index"]].to_numpy().tolist() == [
            ["line 1-2", "upper", close(0.5)],
            ["generator 1 at bus 1", "lower", close(1.75)],
            ["generator 1 at bus 1", "upper", close(3)],
            ["line 1-2", "lower", close(4.5)],
        ]

    def test_nothing_to_rank(self):
        table = fx.rank_bottlenecks(fx.LinearSystem([[1]], [[1]], [5], [1]))
        assert table.empty
        assert {"rank", "index", "name"} <= set(table.columns)

    def test_a_time_limit_ends_the_table_with_bounds(self):
        table = fx.rank_bottlenecks(library_case("paper118"), time_limit=1e-6)
        assert table[["rank", "status", "lower"]].to_numpy().tolist() == [[1, "bounded", 0]]


class TestCapacityGains:
    def test_a_tie_gains_nothing_whatever_the_dual_says(self, engine):
        best = fx.capacity_gains(two_feeders(), engine=engine).iloc[0]
        assert best["gain_per_mw"] == pytest.approx(0, abs=1e-7)
        assert best["dual_rate"] == close(1 / 40)

    def test_the_gain_stops_at_the_next_limit(self):
        gains = fx.capacity_gains(two_buses(pmax=110.0), 50)
        assert gains[["name", "index", "gain_per_mw"]].to_numpy().tolist() == [
            ["line 1-2", close(0.75), close(0.25 / 50)]
        ]
        assert gains.attrs["base_index"] == close(0.5)

    def test_a_line_gains_on_both_sides_and_in_every_period(self):
        case = two_buses(load=0.0, pmin=-500.0).with_profile([1, 1])
        gains = fx.capacity_gains(case, 10, uncertainty=fx.Ball(only=[2]))
        assert gains["index"].tolist() == [close(110)]

    @pytest.mark.parametrize(
        ("case", "options", "name", "rate"),
        [
            (two_buses(pmax=90.0), {}, "generator 1 at bus 1", 1 / 40),
            (two_buses(pmin=70.0), {}, "minimum of generator 1 at bus 1", 1 / 40),
            (two_buses().with_profile([1, 1]).with_ramp(0.1), {}, "ramp of generator 1", 1 / 80),
            (two_buses(), {"links": [fx.Link(2, 0, 1, 0, 5.0)]}, "link 2 -> 1", 1 / 40),
            (two_buses(pmax=90.0), {"renewables": [1]}, "generator 1", 11 / 85.5 - 10 / 85),
        ],
    )
    def test_each_kind_of_element(self, case, options, name, rate):
        gains = fx.capacity_gains(case, **options)
        assert gains[gains["name"].str.startswith(name)]["gain_per_mw"].tolist() == [close(rate)]

    def test_a_larger_link_keeps_its_rule(self):
        link = fx.Link(2, 0, 1, 0, 5.0)
        rule = fx.LinkRule({link: 1.0}, upper=5.5)
        gains = fx.capacity_gains(
            two_buses(), elements=[("link", 1)], links=[link], providers=[rule]
        )
        assert gains["gain_per_mw"].tolist() == [close(0.5 / 40)]

    def test_paper118_agrees_with_an_edited_case(self):
        case = library_case("paper118")
        best = fx.capacity_gains(case, 100, elements=[("line", 116)]).iloc[0]
        lines = case.lines.copy()
        lines.loc[116, "limit_mw"] += 100
        assert best["index"] == close(fx.flexibility_index(case.replace(lines=lines)).index)
        assert 0 < best["gain_per_mw"] < best["dual_rate"] / 2


class TestStochasticIndex:
    @pytest.mark.parametrize(
        ("name", "covariance", "expected"),
        [
            ("two_d", linear_record("two_d")["covariance"], linear_record("two_d")["expected"]),
            *((name, EXCHANGER["covariance"], EXCHANGER["expected"]) for name in EXCHANGERS),
            (
                EXCHANGERS[0],
                EXCHANGER["covariance_correlated"],
                EXCHANGER["expected"]["correlated"],
            ),
        ],
    )
    def test_published_probabilities(self, name, covariance, expected, engine):
        result = fx.stochastic_index(
            linear_system(name),
            uncertainty=fx.Ellipsoid(covariance),
            samples=200_000 if engine == "highs" else 4000,
            confidence=0.999,
            engine=engine,
        )
        assert result.lower < expected["stochastic_index_mc_1e6"] < result.upper

    @pytest.mark.parametrize(
        ("case", "spread", "options"),
        [
            (library_case("paper118"), 0.12, {}),
            (random_case(1), 0.6, {"budget": fx.Budget("per-unit", 0.1)}),
            (random_case(2, periods=2), 0.5, {"providers": [fx.Storage(1, 5.0, 10.0)]}),
            (random_case(3), 0.2, {"renewables": [1]}),
        ],
    )
    def test_every_verdict_is_that_of_its_own_lp(self, case, spread, options):
        system = build(Scenario.of(case, options))[0]
        noise = np.random.default_rng(0).normal(0, spread, (1000, len(system.nominal)))
        points = system.nominal * (1 + noise)
        verdicts = fx.stochastic_index(case, samples=points, **options).feasible[-60:]
        assert verdicts.tolist() == [is_feasible(system, point) for point in points[-60:]]
        assert 0 < verdicts.sum() < 60

    def test_one_load_matches_the_normal_distribution(self):
        result = fx.stochastic_index(two_buses(), deviation=0.25, confidence=0.99)
        assert result.lower < stats.norm.cdf(1) - stats.norm.cdf(-4) < result.upper
        interval = stats.binomtest(result.feasible.sum(), 10_000).proportion_ci(0.99)
        assert (result.lower, result.upper) == close(tuple(interval))

    def test_the_seed_fixes_the_samples(self):
        def verdicts(**options):
            return fx.stochastic_index(two_buses(), **options).feasible.tolist()

        assert verdicts(samples=99, seed=3) == verdicts(samples=200, seed=3)[:99]
        assert verdicts(samples=99, seed=3) != verdicts(samples=99, seed=4)

    def test_a_value_below_zero_can_count_as_zero(self):
        case = two_buses(limit=np.inf, pmax=1e5)
        whole, cut = (fx.Ellipsoid(deviation=1, nonnegative=flag) for flag in (False, True))
        assert fx.stochastic_index(case, uncertainty=whole).probability < 0.9
        assert fx.stochastic_index(case, uncertainty=cut).probability == 1

    def test_given_samples_and_errors(self, engine):
        table = pd.DataFrame({2: [-1.0, 0.0, 20.0, 100.0, 100.001]})
        realised = fx.stochastic_index(two_buses(), samples=table, engine=engine)
        errors = fx.stochastic_index(two_buses(), errors=table, engine=engine)
        assert realised.feasible.tolist() == [False, True, True, True, False]
        assert errors.feasible.tolist() == [True, True, True, False, False]
        assert realised.seed is None

    def test_the_nominal_point_need_not_be_feasible(self):
        result = fx.stochastic_index(two_buses(load=120.0), errors=[[-30.0], [0.0]])
        assert result.feasible.tolist() == [True, False]

    def test_a_shortage_of_generation_is_settled_without_an_lp_each(self, monkeypatch):
        runs, run = [], LP.run
        monkeypatch.setattr(LP, "run", lambda lp: runs.append(lp) or run(lp))
        loads = np.linspace(-50, 250, 301)
        result = fx.stochastic_index(two_buses(limit=np.inf), samples=loads[:, None])
        assert result.feasible.tolist() == ((loads >= 0) & (loads <= 200)).tolist()
        assert len(runs) < 20

    def test_equalities_alone_can_rule_a_sample_out(self):
        system = fx.LinearSystem(None, None, [], [1, 1], Eeq=[[1, -1]], beq=[0])
        result = fx.stochastic_index(system, samples=[[2, 2], [2, 3], [4, 4], [1, 0]])
        assert result.feasible.tolist() == [True, False, True, False]


class TestCentres:
    def test_three_node(self, engine):
        record = linear_record("three_node")
        centre = fx.centre(linear_system("three_node"), nonnegative=True, engine=engine)
        expected = record["expected"]["analytic_centre"]
        assert centre.tolist() == pytest.approx(expected, abs=1e-6 if engine == "highs" else 1e-2)
        assert centre.index.tolist() == record["xi"]

    @pytest.mark.parametrize("name", EXCHANGERS)
    def test_heat_exchanger(self, name, engine):
        system = linear_system(name)
        for kind in ("feasible", "analytic"):
            with pytest.raises(fx.InputError, match="unbounded"):
                fx.centre(system, kind, engine=engine)
        centre = fx.centre(system, "feasible", nonnegative=True, engine=engine)
        assert fx.psi(system, centre) == close(
            EXCHANGER["expected"]["feasible_centre_nonnegative_psi"]
        )
        assert centre.min() >= 0

    @pytest.mark.parametrize("nonnegative", [False, True])
    def test_the_analytic_centre_against_a_general_optimiser(self, nonnegative):
        inner = random_system(2)
        matrix = np.vstack([np.hstack([inner.A.toarray(), inner.E.toarray()])] * 2)
        matrix[len(inner.upper) :] *= -1
        sides, width = np.append(inner.upper, 4 - inner.upper + 9), inner.A.shape[1]
        system = fx.LinearSystem(matrix[:, :width], matrix[:, width:], sides, inner.nominal)
        found = optimize.minimize(
            lambda v: -np.log(np.maximum(sides - matrix @ v, 1e-9)).sum(),
            np.append(np.zeros(width), inner.nominal),
            method="SLSQP",
            bounds=[(None, None)] * width + [(0 if nonnegative else None, None)] * 3,
            tol=1e-14,
        )
        centre = fx.centre(system, nonnegative=nonnegative)
        assert centre.tolist() == pytest.approx(found.x[width:], abs=1e-5)

    def test_on_a_grid(self, engine):
        """The slacks are d and 200 - d for the generator, and 100 - d and 100 + d for the line."""
        assert fx.centre(two_buses(), engine=engine)[2, 0] == pytest.approx(50, abs=1e-3)
        assert fx.centre(two_buses(), "feasible", engine=engine).tolist() == close([0, 50])

    def test_only_the_chosen_loads_move(self):
        centre = fx.centre(two_feeders(), only=[3])
        assert centre[2, 0] == 80
        assert centre[3, 0] != 80

    def test_of_many_centres_the_nearest_is_given(self):
        system = fx.LinearSystem(None, [[1, 0], [-1, 0]], [10, 0], [1, 7])
        for kind in ("analytic", "feasible"):
            assert fx.centre(system, kind, nonnegative=True).tolist() == close([5, 7])

    def test_paper118_has_room_at_its_centre(self):
        case = library_case("paper118")
        centred = case.with_loads(fx.centre(case, nonnegative=True).unstack("bus"))
        ball = fx.Ball(math.inf, only=case.load_buses)
        indexes = [fx.flexibility_index(c, uncertainty=ball).index for c in (case, centred)]
        assert indexes[1] > 2 * indexes[0]

    def test_a_flat_set_has_no_analytic_centre(self):
        system = fx.LinearSystem(None, [[1], [-1]], [3, -3], [3])
        with pytest.raises(fx.InputError, match="never have slack: row 1, row 2"):
            fx.centre(system)
        assert fx.centre(system, "feasible").tolist() == close([3])

    @pytest.mark.parametrize("kind", ["analytic", "feasible"])
    def test_an_empty_set_has_no_centre(self, kind):
        with pytest.raises(fx.InfeasibleError, match="conflict: row 1, row 2"):
            fx.centre(fx.LinearSystem(None, [[1], [-1]], [3, -4], [3]), kind)


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        (fx.rank_bottlenecks, {"levels": 0}, "Give 1 or more"),
        (fx.capacity_gains, {"mw": 0}, "MW above 0"),
        (fx.capacity_gains, {"elements": [("line", 9)]}, "no line 9"),
        (fx.capacity_gains, {"elements": ["line"]}, "not an element"),
        (fx.stochastic_index, {"samples": 0}, "Give 1 or more"),
        (fx.stochastic_index, {"samples": 1e12}, "past the limit"),
        (fx.stochastic_index, {"seed": -1}, "The seed"),
        (fx.stochastic_index, {"confidence": 95}, "below 1"),
        (fx.stochastic_index, {"uncertainty": fx.Box()}, "no distribution"),
        (fx.stochastic_index, {"samples": [[1]], "deviation": 0.1}, "gives the points itself"),
        (fx.stochastic_index, {"samples": 5, "errors": [[1]]}, "gives the points itself"),
        (fx.stochastic_index, {"samples": [[1, 2, 3]]}, "has 3 columns"),
        (fx.stochastic_index, {"errors": [[np.nan]]}, "row 1, column 1"),
        (fx.centre, {"kind": "middle"}, "Unknown kind"),
        (fx.centre, {"only": []}, "Nothing is free"),
    ],
)
def test_bad_input_is_refused(study, options, message):
    with pytest.raises(fx.InputError, match=message):
        study(two_buses(), **options)
