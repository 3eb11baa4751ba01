"""Small grids, made-up sweeps and a reader of pages, for the tests of figures."""

from html.parser import HTMLParser

import numpy as np
import pandas as pd

import pyflexvl as fx
from pyflexvl.io.cases.native import case_to_text

AWKWARD = r'$\bad{$ <script>alert(1)</script> "&" {{7*7}}'


def ring(name="ring", unit=""):
    """Five buses, four of them with the numbers that the paper's budget study links."""
    return fx.Case(
        buses={"bus": [1, 15, 49, 62, 105], "load_mw": [0, 60, 40, 30, 20], "name": [name] * 5},
        generators={"bus": [1, 62], "pmax": [300, 40], "cost": [10, 30], "name": [unit] * 2},
        lines={
            "from_bus": [1, 15, 49, 62, 105],
            "to_bus": [15, 49, 62, 105, 1],
            "x": [0.1] * 5,
            "limit_mw": [85, 90, 90, 90, 90],
        },
        name=name,
        credit=name,
    )


def saved(case, path):
    path.write_text(case_to_text(case), "utf-8")
    return str(path)


def made_up_sweep(rows, base=1.0):
    """A sweep of (from, to, index) rows. An end may have a period, and an index may be bounds."""
    records = []
    for start, end, index in rows:
        ends = [node if isinstance(node, tuple) else (node, 0) for node in (start, end)]
        bounded = isinstance(index, tuple)
        status = "bounded" if bounded else "unbounded" if np.isinf(index) else "proved"
        figures = (np.nan, *index) if bounded else (index,) * 3
        gain = 100 * (figures[0] / base - 1) if 0 < base < np.inf else np.nan
        records.append((*ends[0], *ends[1], *figures, gain, status))
    names = "from_bus from_period to_bus to_period index lower upper gain_percent status"
    table = pd.DataFrame(records, columns=names.split())
    table.attrs = {"base_index": base, "case": "made up", "convention": "paper"}
    return table


class Page(HTMLParser):
    """A page's tags, the addresses in it, and its text."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    def is_self_contained(self):
        return "script" not in self.tags and all(
            address.startswith(("data:", "#")) for address in self.addresses
        )
