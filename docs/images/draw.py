"""Draw the README's two maps again: ``python docs/images/draw.py``. It needs the extra ``rts``.

Each is the first panel of the plot that the command beside it in the README writes.
"""

from pathlib import Path

import pyflexvl as fx

FOLDER = Path(__file__).parent
DPI = 130

if __name__ == "__main__":
    case = fx.load_case("paper118")
    pairs = fx.sweep(case, fx.spatial_pairs(case), top=20)
    fx.plots.save(fx.plots.top_links(case, pairs), FOLDER / "top-links.png", dpi=DPI)

    case = fx.load_case("rts_gmlc")
    buses = fx.headroom(case, n_1=True)
    fx.plots.save(fx.plots.headroom_map(case, buses), FOLDER / "headroom-map.png", dpi=DPI)
