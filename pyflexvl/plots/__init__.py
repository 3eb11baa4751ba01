"""Figures and reports. docs/plots.md lists them.

A plot draws on the axes that it is given, or else on a new pyplot figure, and returns them.
Nothing here chooses a matplotlib backend or leaves a setting changed.
"""

from pyflexvl.plots.budgets import budget_curve
from pyflexvl.plots.canvas import save
from pyflexvl.plots.explorer import headroom_report
from pyflexvl.plots.foresight import kept_gains, load_paths
from pyflexvl.plots.gains import gain_violins, sorted_gains
from pyflexvl.plots.grids import network, profiles
from pyflexvl.plots.hours import arc_grid, arcs
from pyflexvl.plots.links import link_map, top_links
from pyflexvl.plots.positions import layout
from pyflexvl.plots.regions import feasible_region
from pyflexvl.plots.reports import index_report, sweep_report
from pyflexvl.plots.results import limiting, worst_case, worst_case_by_period
from pyflexvl.plots.summaries import (
    connection_summary,
    headroom_summary,
    index_summary,
    sweep_summary,
    windows_summary,
)
from pyflexvl.plots.windows import calendar, index_over_time
from pyflexvl.plots.year import (
    curtailment_by_hour,
    headroom_bars,
    headroom_map,
    room_by_hour,
    room_duration,
    schedule,
)

__all__ = [
    "arc_grid",
    "arcs",
    "budget_curve",
    "calendar",
    "connection_summary",
    "curtailment_by_hour",
    "feasible_region",
    "gain_violins",
    "headroom_bars",
    "headroom_map",
    "headroom_report",
    "headroom_summary",
    "index_over_time",
    "index_report",
    "index_summary",
    "kept_gains",
    "layout",
    "limiting",
    "link_map",
    "load_paths",
    "network",
    "profiles",
    "room_by_hour",
    "room_duration",
    "save",
    "schedule",
    "sorted_gains",
    "sweep_report",
    "sweep_summary",
    "top_links",
    "windows_summary",
    "worst_case",
    "worst_case_by_period",
]
