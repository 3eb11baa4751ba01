"""What the plots draw, read back from their axes."""

from itertools import combinations

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.text import Text
from plot_support import AWKWARD, made_up_sweep, ring
from scipy.spatial.distance import pdist
from support import library_case, two_buses

import pyflexvl as fx
from pyflexvl.plots import canvas, positions


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def words(ax):
    """All the text on show, once the figure is drawn."""
    figure = ax.get_figure(root=True)
    figure.draw_without_rendering()
    return "\n".join(text.get_text() for text in figure.findobj(Text) if text.get_visible())


def curves(ax, points):
    """The drawn lines or arcs that have so many points."""
    groups = (c.get_segments() for c in ax.collections if isinstance(c, LineCollection))
    return [curve for group in groups for curve in group if len(curve) == points]


def buses_joined(case, lines):
    at = fx.plots.layout(case)
    nearest = [(at - line[end]).abs().sum(axis=1).idxmin() for line in lines for end in (0, -1)]
    return {frozenset(pair) for pair in zip(nearest[::2], nearest[1::2], strict=True)}


def chain(count, **buses):
    numbers = np.arange(1, count + 1)
    lines = {"from_bus": numbers[:-1], "to_bus": numbers[1:], "x": [0.1] * (count - 1)}
    return fx.Case({"bus": numbers} | buses, {"bus": [1], "pmax": [10]}, lines)


def test_layout_is_repeatable_and_keeps_buses_apart():
    case = library_case("paper118")
    first = fx.plots.layout(case)
    positions._worked_out.cache_clear()
    assert first.equals(fx.plots.layout(case))
    assert pdist(first).min() > 0.015 * np.ptp(first.to_numpy(), axis=0).max()


def test_layout_of_a_large_grid_keeps_lines_short():
    at = fx.plots.layout(chain(500)).to_numpy()
    assert np.linalg.norm(np.diff(at, axis=0), axis=1).max() < 0.02 * np.ptp(at[:, 0])


def test_layout_keeps_coordinates_and_fills_gaps_between_neighbours():
    at = fx.plots.layout(chain(4, x=[0, 10, None, 30], y=[5, 5, None, 9]))
    assert at.loc[[1, 2, 4]].to_numpy().tolist() == [[0, 5], [10, 5], [30, 9]]
    assert at.loc[3].tolist() == pytest.approx([20, 7], abs=0.01)


def test_layout_ignores_coordinates_that_are_all_the_same():
    assert pdist(fx.plots.layout(chain(4, x=[0] * 4, y=[0] * 4))).min() > 0.5


def test_islands_are_set_apart():
    case = chain(9)
    at = fx.plots.layout(case.replace(lines=case.lines.drop([4, 7, 8])))
    assert pdist(at).min() > 0.5


@pytest.mark.parametrize("inches", [(7, 5), (4, 3)])
def test_bus_numbers_never_overlap(inches):
    ax = fx.plots.network(library_case("paper118"))
    ax.figure.set_size_inches(inches)
    ax.figure.draw_without_rendering()
    boxes = [Text.get_window_extent(t).padded(-0.6) for t in ax.texts if t.get_visible()]
    assert len(boxes) == 118 or (inches == (4, 3) and len(boxes) > 40)
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_network_picks_out_exactly_the_congested_lines():
    case = library_case("paper118")
    clearing = fx.clear(case)
    ax = fx.plots.network(case, clearing)
    lines = [c for c in ax.collections if isinstance(c, LineCollection)]
    [red] = [c for c in lines if tuple(c.get_color()[0]) == to_rgba(canvas.RED)]
    expected = clearing.congested[["from_bus", "to_bus"]].to_numpy().tolist()
    assert buses_joined(case, red.get_segments()) == set(map(frozenset, expected))
    assert "(MW)" in words(ax)


def test_a_plot_uses_the_given_axes_and_changes_no_setting():
    _, ax = pyplot.subplots()
    before = dict(mpl.rcParams)
    assert fx.plots.profiles(library_case("paper14"), ax=ax) is ax
    assert len(curves(ax, 24)) == 11
    assert len(pyplot.get_fignums()) == 1
    assert dict(mpl.rcParams) == before


GAINS = [(15, 49, 2.5), (15, 62, 1.6), (15, 105, 1.15), (49, 62, 1.0)]


def test_sorted_gains_counts_the_pairs_over_each_level():
    ax = fx.plots.sorted_gains(made_up_sweep(GAINS[::-1]))
    assert ax.lines[0].get_ydata() == pytest.approx([150, 60, 15, 0])
    assert "over 50%: 2 pairs (50.0%)" in words(ax)


def test_the_best_pairs_alone_give_shares_of_all_candidates():
    table = made_up_sweep(GAINS[:2])
    table.attrs["candidates"] = 200
    text = words(fx.plots.sorted_gains(table))
    assert "The best 2 of 200 pairs" in text
    assert "over 100%: 1 pair (0.5%)" in text
    assert "over 50%" not in text


def test_bounds_are_never_drawn_as_gains():
    table = made_up_sweep([(62, 105, np.inf), *GAINS, (49, 105, (1.2, 9.0))])
    ax = fx.plots.sorted_gains(table)
    assert np.nanmax(ax.lines[0].get_ydata()) == pytest.approx(150)
    for expected in ("Only bounds known (1)", "Unbounded index (1)", "over 100%: at least 2"):
        assert expected in words(ax)
    ax = fx.plots.top_links(ring(), table)
    assert frozenset((49, 105)) not in buses_joined(ring(), curves(ax, 24))
    assert "Left out: 1 pair with only bounds" in words(ax)


def test_gains_survive_the_loss_of_attrs():
    table = made_up_sweep(GAINS, base=0.5)
    table.attrs = {}
    assert fx.plots.sorted_gains(table).lines[0].get_ydata() == pytest.approx(table["gain_percent"])


def test_a_base_of_zero_shows_the_index_itself():
    ax = fx.plots.sorted_gains(made_up_sweep(GAINS, base=0.0))
    assert ax.get_ylabel() == "Flexibility index"
    assert ax.lines[0].get_ydata()[0] == 2.5


def test_maps_draw_the_pairs_asked_for():
    table, best = made_up_sweep(GAINS), {frozenset((15, 49)), frozenset((15, 62))}
    top, over = fx.plots.top_links(ring(), table, count=2), fx.plots.link_map(ring(), table, hubs=1)
    assert buses_joined(ring(), curves(top, 24)) == buses_joined(ring(), curves(over, 24)) == best
    assert "In 2 of the 2" in words(top)
    assert "(pairs): 15 (2)" in words(over)


def test_a_tie_at_the_cut_is_named():
    table = made_up_sweep([(15, 49, 2.0), (15, 62, 2.0), (49, 62, 1.0)])
    assert "1 more as good as the last" in words(fx.plots.top_links(ring(), table, count=1))


def test_a_sweep_with_no_gain_says_so():
    table = made_up_sweep([(15, 49, 1.0), (15, 62, 1.0 + 1e-7)])
    for ax in (fx.plots.top_links(ring(), table), fx.plots.gain_violins(table)):
        assert "No pair has a proved gain" in words(ax)


HOURS = [((3, 1), (3, 5), 2.0), ((3, 2), (3, 5), 1.3), ((3, 0), (3, 1), 1.05), ((4, 0), (4, 5), 1)]


def test_violins_mark_the_range_and_median_of_the_pairs_that_gain():
    ax = fx.plots.gain_violins(made_up_sweep([*HOURS, ((3, 0), (3, 2), 1.0)]))
    assert [label.get_text() for label in ax.get_xticklabels()] == ["3", "4"]
    assert np.concatenate([line.get_ydata() for line in ax.lines]) == pytest.approx([5, 100, 30])


def test_arcs_join_the_periods_that_gain_enough():
    three, four = fx.plots.arc_grid(made_up_sweep(HOURS))
    ends = {tuple(sorted(arc[[0, -1], 0].round())) for arc in curves(three, 48)}
    assert ends == {(1, 5), (2, 5)}
    assert three.get_title("left") == "Bus 3: best 1 and 5, +100%"
    assert four.get_title("left") == "Bus 4: none"
    assert len(curves(fx.plots.arcs(made_up_sweep(HOURS), 3, above=0), 48)) == 3


def test_budget_plot_has_a_line_for_each_kind_and_base():
    links = fx.link_pair(ring(), 15, 105)
    curve = fx.budget_curve(ring(), [0.2, 0], bases=["with-links", "without-links"], links=links)
    lines = {line.get_label(): line for line in fx.plots.budget_curve(curve).lines}
    for (base, kind), rows in curve.groupby(["base", "kind"]):
        line = lines[f"{kind.capitalize()} bound, base cost {base.replace('-', ' ')}"]
        assert line.get_ydata() == pytest.approx(rows["gain_percent"][::-1].tolist(), abs=1e-4)


def test_the_last_box_in_a_region_is_that_of_the_index():
    region = fx.feasible_region(ring(), 15, 49)
    ax = fx.plots.feasible_region(region)
    [box] = [patch for patch in ax.patches if "Largest" in str(patch.get_label())]
    assert (box.get_width(), box.get_height()) == pytest.approx(np.array([60, 40]) * region.index)
    assert len(curves(ax, 2)) == len(region.edges)


def test_an_unbounded_region_has_no_edge_where_the_view_ends():
    ax = fx.plots.feasible_region(fx.feasible_region(two_buses(limit=0), 1, 2))
    assert len(curves(ax, 2)) == 2


def test_worst_case_over_a_day_shows_the_binding_hour():
    case = library_case("paper14")
    result = fx.flexibility_index(case, renewables=[2], deviation=0.1)
    on_grid, by_period, limits = fx.plots.index_summary(case, result)
    assert "in period 18" in on_grid.get_title("left")
    assert by_period.images[0].get_array()[1, 17] == result.worst_case["change"][3, 17] < 0
    assert [bar.get_width() for bar in limits.patches] == result.limiting["sensitivity"].tolist()


def test_an_unbounded_or_unproved_index_is_named_as_such():
    endless = two_buses(limit=0, pmin=-np.inf, pmax=np.inf)
    assert "Index unbounded" in words(fx.plots.worst_case(endless, fx.flexibility_index(endless)))
    rushed = fx.flexibility_index(ring(), time_limit=1e-9)
    assert "Index at least 0.000000" in words(fx.plots.index_summary(ring(), rushed)[0])


def test_names_stay_text(tmp_path):
    case = ring(AWKWARD, unit="$x^$ 北\x1b")
    panels = fx.plots.index_summary(case, fx.flexibility_index(case))
    fx.plots.save(panels, tmp_path / "names.svg")
    assert AWKWARD in words(panels[0])
    assert r"($x^$ \u5317\x1b)" in words(panels[0])
    assert "<script" not in (tmp_path / "names.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("kind", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")]
)
def test_files_are_the_same_each_time(tmp_path, kind, start):
    paths = [tmp_path / f"{name}.{kind}" for name in "ab"]
    for path in paths:
        fx.plots.save(fx.plots.network(ring()), path, dpi=50)
    assert paths[0].read_bytes() == paths[1].read_bytes()
    assert paths[0].read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        (lambda: fx.plots.top_links(two_buses(), made_up_sweep(GAINS)), "no bus 15"),
        (lambda: fx.plots.sorted_gains(fx.spatial_pairs(ring())), "no column index"),
        (lambda: fx.plots.arcs(made_up_sweep(HOURS), 9), "at bus 9"),
        (lambda: fx.plots.arc_grid(made_up_sweep(GAINS)), "temporal_pairs"),
        (lambda: fx.plots.network(ring(), period=3), "no period 3"),
        (lambda: fx.plots.worst_case(two_buses(), fx.flexibility_index(ring())), "no bus 15"),
        (lambda: fx.plots.save(fx.plots.network(ring()), "grid.doc"), "End it in .png"),
    ],
)
def test_mistakes_are_named(plot, message):
    with pytest.raises(fx.InputError, match=message):
        plot()
