"""MATPOWER's change tables, in which it keeps contingencies and scenarios of load."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pyflexvl.errors import InputError
from pyflexvl.io.matlab.expressions import known
from pyflexvl.io.matlab.script import read_script

_COLUMNS = ("label", "prob", "table", "row", "col", "chgtype", "newval")


def read_change_table(text: str) -> NDArray[np.float64]:
    """The change table that a .m file sets: label, prob, table, row, col, chgtype, newval.

    ``columns.CONSTANTS`` has the meaning of the codes.

    >>> read_change_table("define_constants; chgtab = [1 0 CT_TBRCH 4 BR_STATUS CT_REP 0];")
    array([[ 1.,  0.,  3.,  4., 11.,  1.,  0.]])
    """
    script = read_script(text)
    name = script.outputs[0] if script.outputs else "chgtab"
    table = known(script.variables.get(name))
    if not isinstance(table, np.ndarray) or table.shape[1] != len(_COLUMNS) or not len(table):
        raise InputError(
            f"The file does not set {name} to a MATPOWER change table. Give a matrix with the "
            f"columns {', '.join(_COLUMNS)}."
        )
    codes = table[:, [0, 2, 3, 4, 5]].astype(float)
    faulty = (~np.isfinite(codes) | (codes != np.round(codes))).any(axis=1) | np.isnan(table[:, 6])
    for row in np.flatnonzero(faulty)[:1]:
        raise InputError(
            f"Row {row + 1} of {name} is not a change. Give whole numbers for its label, table, "
            "row, col and chgtype, and a number for newval."
        )
    return table.astype(float)
