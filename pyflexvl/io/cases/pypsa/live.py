"""A ``pypsa.Network`` in memory. It is read and never changed, and PyPSA is not imported."""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd

from pyflexvl.errors import InputError
from pyflexvl.io.cases.pypsa.export import TABLES, UNREAD_TABLES, Export, curves_of

_ATTRIBUTES = ("pypsa_version", "_objective", "_multi_invest")


def read_live(network: Any) -> Export:
    """The network's tables, as an export would hold them."""
    export = Export(network.name if network.name not in ("", "Unnamed Network") else "case")
    own = {name: getattr(network, name, None) for name in _ATTRIBUTES}
    export.tables = {
        "network": pd.DataFrame([own]),
        "snapshots": network.snapshot_weightings.reset_index(),
        "investment_periods": network.investment_period_weightings,
        "scenarios": pd.DataFrame(index=getattr(network, "scenarios", None)),
    }
    for name in sorted(network.all_components):
        component = network.components[name]
        if not hasattr(component, "static"):
            raise InputError("This PyPSA predates 0.33. Call export_to_netcdf and give that file.")
        kind = component.list_name
        if component.static.empty or kind in UNREAD_TABLES:
            continue
        if kind not in TABLES:
            export.unknown.append(kind)
            continue
        export.tables[kind] = component.static
        for attribute, table in component.dynamic.items():
            if table.shape[1]:
                export.series[kind, attribute] = partial(_series, table, network.snapshots)
        for attribute, points in getattr(component, "piecewise", {}).items():
            if not points.empty:
                export.curves[kind, attribute] = partial(curves_of, points, attribute)
    return export


def _series(table: pd.DataFrame, snapshots: pd.Index, gaps: bool) -> pd.DataFrame:
    return table if table.index.equals(snapshots) else table.reindex(snapshots)
