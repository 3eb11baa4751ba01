"""A file that PyPSA's ``export_to_netcdf`` wrote."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyflexvl.errors import InputError
from pyflexvl.io.cases.pypsa.export import TABLES, UNREAD_TABLES, Curves, Export, curves_of
from pyflexvl.io.files import check_bytes, read_bytes

_VARIABLE = re.compile(rf"({'|'.join((*TABLES, *UNREAD_TABLES))})_(t_|pw_)?(.+)")


@contextmanager
def open_netcdf(path: Path) -> Iterator[Export]:
    """The network in a file, whose series can be read until the block ends."""
    try:
        # Its wheels warn of NumPy's ABI on import, which NumPy itself declares harmless.
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            import netCDF4
    except ImportError:
        raise InputError(
            "A .nc file needs the netcdf extra. Install it from a clone of pyflexvl with: "
            'pip install ".[netcdf]", or give a folder from export_to_csv_folder.'
        ) from None
    content = read_bytes(path)
    try:
        with netCDF4.Dataset("network", memory=content) as dataset:
            dataset.set_auto_mask(False)
            yield _export(dataset, path.stem)
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"It is not a sound netCDF file ({error}). Call export_to_netcdf again."
        ) from None


def _export(dataset: Any, name: str) -> Export:
    variables = dataset.variables
    if "buses_i" not in variables:
        raise InputError("It holds no PyPSA buses. Give a file from PyPSA's export_to_netcdf.")
    export = Export(name)
    own = {key.removeprefix("network_"): dataset.getncattr(key) for key in dataset.ncattrs()}
    export.tables["network"] = pd.DataFrame([own])
    if "scenario" in variables:
        export.tables["scenarios"] = pd.DataFrame(index=_values(variables["scenario"]))
        return export
    for kind in TABLES:
        for names in {kind, f"{kind}_i"} & variables.keys():
            export.tables[kind] = pd.DataFrame(index=_values(variables[names]))
    for key, variable in variables.items():
        match = _VARIABLE.fullmatch(key)
        if key in dataset.dimensions or (match and match[1] in UNREAD_TABLES):
            continue
        if match is None or match[1] not in export.tables:
            export.unknown.append(key)
        elif not match[2] or variable.dimensions[0] == f"{match[1]}_i":
            export.tables[match[1]][key.removeprefix(f"{match[1]}_")] = _values(variable)
        elif match[2] == "t_":
            export.series[match[1], match[3]] = partial(_series, variables, key)
        else:
            export.curves[match[1], match[3]] = partial(_curves, variables, key, match[3])
    return export


def _values(variable: Any) -> Any:
    """A variable's values, with times as such: the file counts them in some unit since a date."""
    check_bytes(8 * int(variable.size), f"Unpacked, its variable {variable.name}")
    unit, since, start = str(getattr(variable, "units", "")).partition(" since ")
    if since:
        return pd.Timestamp(start) + pd.to_timedelta(variable[:], unit=unit)
    return np.asarray(variable[:])


def _series(variables: Any, key: str, gaps: bool) -> pd.DataFrame:
    return pd.DataFrame(_values(variables[key]), columns=_values(variables[f"{key}_i"]))


def _curves(variables: Any, key: str, attribute: str) -> Curves:
    labels = [_values(variables[axis]) for axis in variables[key].dimensions[1:]]
    points = _values(variables[key])
    columns = pd.MultiIndex.from_product(labels)
    return curves_of(pd.DataFrame(points.reshape(len(points), -1), columns=columns), attribute)
