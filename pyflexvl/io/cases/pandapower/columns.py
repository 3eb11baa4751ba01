"""Accounts for each table and column: it is read, has no bearing, or the warning names it."""

from __future__ import annotations

import re

from pyflexvl.io.cases.draft import Fields, leave_out
from pyflexvl.io.files import Notes, quoted_all

_UNIT = "bus|p_mw|scaling|controllable|(min|max)_p_mw"
_BRANCH = "max_loading_percent|df|parallel"
_TAPS = (
    "tap2?_(side|pos|neutral|step_percent|step_degree|changer_type|phase_shifter)"
    "|tap_dependency_table|tap_dependent_impedance|id_characteristic_table|pfe_kw|i0_percent"
)
COLUMNS = {
    "bus": "vn_kv|zone|area",
    "bus_geodata": "x|y",
    "load": _UNIT,
    "sgen": _UNIT,
    "storage": _UNIT,
    "gen": f"{_UNIT}|slack",
    "ext_grid": "bus|(min|max)_p_mw",
    "asymmetric_load": "bus|p_[abc]_mw|scaling",
    "asymmetric_sgen": "bus|p_[abc]_mw|scaling",
    "motor": "bus|pn_mech_mw|loading_percent|efficiency_percent|scaling",
    "shunt": "bus|p_mw|vn_kv|step|step_dependency_table|id_characteristic_table",
    "ward": "bus|p[sz]_mw",
    "xward": "bus|p[sz]_mw",
    "dcline": "(from|to)_bus|p_mw|max_p_mw|loss_mw|loss_percent",
    "line": f"(from|to)_bus|length_km|[rx]_ohm_per_km|max_i_ka|{_BRANCH}",
    "trafo": f"[hl]v_bus|sn_mva|vn_[hl]v_kv|vkr?_percent|shift_degree|{_TAPS}|{_BRANCH}"
    "|leakage_(resistance|reactance)_ratio_hv",
    "trafo3w": f"[hml]v_bus|sn_[hml]v_mva|vn_[hml]v_kv|vkr?_[hml]v_percent|{_TAPS}|{_BRANCH}"
    "|shift_[ml]v_degree|tap_at_star_point|loss_side",
    "impedance": "(from|to)_bus|[rx]ft_pu|sn_mva",
    "switch": "bus|element|et|closed|z_ohm",
    "tcsc": ".*",
    "poly_cost": "et|element|cp0_eur|cp1_eur_per_mw|cp2_eur_per_mw2",
    "pwl_cost": "et|element|power_type|points",
    "shunt_characteristic_table": "id_characteristic|step|p_mw",
    "trafo_characteristic_table": "id_characteristic|step|voltage_ratio|angle_deg|vkr?_.*percent",
}
"""The tables that are read, each with a pattern for the columns that are."""

_NO_BEARING = "|".join(
    [
        # Read in every table, or labels.
        "name|in_service|geo|coords|type|std_type|zone|description|origin_.*",
        # Voltages, reactive power and shunt admittances.
        ".*_mvar2?|cq0_eur|.*vm_.*pu|va_degree|cos_phi.*|const_[zi]_.*|curve_style|max_step"
        "|id_q_capability_characteristic|reactive_capability_curve|c_nf_per_km|g_us_per_km"
        "|[gb][ft]_pu|[rx]tf_pu|[rx]_ohm",
        # Ratings and ranges that rundcopp does not enforce, and settings of other calculations.
        "sn_([abc]_)?mva|in_ka|tap2?_(min|max)|slack_weight|controllable|redispatch_.*",
        # Short circuits and the zero sequence.
        "vn_kv|k|rx(_m..)?|kappa|lrc_pu|max_ik_ka|generator_type|current_source|s_sc_m.._mva"
        "|xdss_pu|rdss_ohm|power_station_.*|p[gt]_percent|oltc|[xr]n_ohm|vector_group"
        "|efficiency_n_percent|endtemp_degree|(r|x|c|g|vkr?|mag|si|[rxgb][ft]+)0_.*|[rx]0x0?_m..",
        # The temperature of conductors.
        "alpha|tdpf|.*temperature_degree_celsius|wind_.*|solar_.*|emissivity"
        "|conductor_outer_diameter_m|r_theta_kelvin_per_mw|mc_joule_per_m_k",
    ]
)
_ENERGY = ("soc_percent", "min_e_mwh", "max_e_mwh")
"""These count only for storage that is controllable, and the warning names them there."""
_UNREAD = re.compile(
    "res_.*|_.*|measurement|group|substation|loadcases|svc|ssc|output_writer"
    "|(?!bus_geodata).*geodata|(?!(shunt|trafo)_characteristic_table).*characteristic.*"
    "|q_capability_curve_table"
)


def is_unread(table: str) -> bool:
    """Whether a table holds only results, labels, drawings or reactive power."""
    return bool(_UNREAD.fullmatch(table))


def note_leftovers(
    tables: dict[str, dict[object, Fields]], columns: dict[str, list[str]], notes: Notes
) -> None:
    """Name the tables and columns that are not read, and could bear on a dispatch."""
    for kind, names in columns.items():
        rows = [row for row in tables[kind].values() if row.get("in_service", True)]
        if kind not in COLUMNS:
            leave_out(notes, f"the table {quoted_all([kind])}", len(rows))
            continue
        known = re.compile("|".join([COLUMNS[kind], _NO_BEARING, *_ENERGY]))
        others = [name for name in names if not known.fullmatch(name)]
        if filled := [name for name in others if any(row.get(name, "") != "" for row in rows)]:
            notes.left_out.append(f"{quoted_all(filled)} of {kind}, which rundcopp ignores too")
