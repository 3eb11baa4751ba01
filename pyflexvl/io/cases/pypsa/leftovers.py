"""Accounts for what the converters did not read: it has no bearing, or the warning names it."""

from __future__ import annotations

import math
import re

from pyflexvl.io.cases.draft import leave_out, leave_out_cost
from pyflexvl.io.cases.pypsa.component import Component
from pyflexvl.io.cases.pypsa.reader import Reader
from pyflexvl.io.files import Notes, quoted_all

_NO_BEARING = re.compile(
    "|".join(
        [
            # Labels and drawings.
            "type|carrier|control|unit|location|weight|geometry|wkt_.*|length|terrain_factor",
            # Voltages, reactive power, and what else only an AC power flow reads.
            "v_mag_pu.*|q_set|g|b|model|tap_side",
            # Results, and figures that PyPSA works out from others.
            r"[pq]\d*|e|v_ang|v_nom|marginal_price|mu_.*|.*_opt|[xrgb]_pu(_eff)?|sub_network",
            "generator|status|start_up|shut_down|maintenance(_start)?|p_dispatch|p_store",
            "state_of_charge|spill|loss|n_mod",
            # What counts only with expansion, commitment, maintenance, a link's ramp limit, delay
            # or further port, or a global constraint. Each of those is named where it stands.
            "[pse]_nom_(min|max|mod)|(capital|overnight|fom)_cost|discount_rate|nom_m(in|ax)_.*",
            "(start_up|shut_down|stand_by)_cost|min_(up|down)_time|(up|down)_time_before",
            "p_init|maintenance_(duration|pu|events)",
            r"cyclic_delay\d*|(efficiency|rate|delay)([2-9]|\d\d+)",
        ]
    )
)
_SWITCHES = {
    "committable": "unit commitment (committable) of {}, which are always on",
    "maintainable": "maintenance (maintainable) of {}",
}
_LEFT_OUT = {
    "e_sum_min": ("energy limits", -math.inf),
    "e_sum_max": ("energy limits", math.inf),
    "v_ang_min": ("angle limits", -math.inf),
    "v_ang_max": ("angle limits", math.inf),
    **{
        f"ramp_limit_{way}": ("ramp limits", math.nan)
        for way in ("up", "down", "start_up", "shut_down")
    },
    **dict.fromkeys(("delay", "delay0", "delay1"), ("delays", 0.0)),
    "marginal_cost_quadratic": ("costs", 0.0),
}
"""What each attribute stands for where a converter has not read it, and its default."""
_CURVES = ("marginal_cost", "efficiency", "rate0", "rate1")
_WHOLE = ("network", "investment_periods", "line_types", "transformer_types", "global_constraints")
"""Tables in which no further column can bear on a dispatch."""


def note_leftovers(reader: Reader, unknown_files: list[str]) -> None:
    """Name whatever is still unread and could bear on a dispatch. Call it last."""
    notes = reader.notes
    leave_out(notes, "global constraints (global_constraints)", reader["global_constraints"].on)
    for table in reader.tables.values():
        if table.kind not in _WHOLE and table.on.any():
            _note_table(table, notes)
    if unknown_files:
        notes.left_out.append(f"{quoted_all(unknown_files)}, of unknown meaning")


def _note_table(table: Component, notes: Notes) -> None:
    unknown = []
    for form, name in sorted(table.unread):
        # A generator's efficiency counts only towards emissions, and likewise for these weights.
        idle = (table.kind, name) in (("generators", "efficiency"), ("snapshots", "generators"))
        if idle or _NO_BEARING.fullmatch(name):
            continue
        if form == "curve" and name in _CURVES:
            note = leave_out_cost if name == "marginal_cost" else leave_out
            note(notes, f"piecewise {name} of {table.kind}", len(table.curves(name)))
        elif form == "column" and name in _SWITCHES:
            leave_out(notes, _SWITCHES[name].format(table.kind), table.flag(name, False) & table.on)
        elif form != "curve" and name in _LEFT_OUT:
            what, default = _LEFT_OUT[name]
            values = table.series(name, default)
            given = ((values != default) & (values == values)).any(axis=0) & table.on
            note = leave_out_cost if what == "costs" else leave_out
            note(notes, f"{what} ({name}) of {table.kind}", given)
        elif form != "column" or (table.filled(name) & table.on).any():
            unknown.append(name)
    if unknown:
        notes.left_out.append(f"{quoted_all(unknown)} of {table.kind}, of unknown meaning")
