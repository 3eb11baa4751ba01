"""The paper's spatial study: which two buses should share load?

python examples/spatial.py [CASE]    # writes its figures and table to the current folder
"""

import sys

import pyflexvl as fx


def main(name: str = "paper118") -> None:
    case = fx.load_case(name)
    clearing = fx.clear(case, convention="paper")
    table = fx.sweep(case, fx.spatial_pairs(case), convention="paper")
    fx.write_sweep(table, "spatial.csv")
    print(f"Base index {table.attrs['base_index']:.4f}")
    print(table[["from_bus", "to_bus", "index", "gain_percent"]].head(20).to_string(index=False))

    fx.plots.save(fx.plots.network(case, clearing), "spatial_network.png")
    fx.plots.save(fx.plots.sorted_gains(table), "spatial_gains.png")
    fx.plots.save(fx.plots.top_links(case, table, clearing), "spatial_top_links.png")
    fx.plots.save(fx.plots.link_map(case, table), "spatial_link_map.png")

    best = next(table.itertuples())
    loads = (best.from_bus, best.from_period), (best.to_bus, best.to_period)
    region = fx.feasible_region(case, *loads, convention="paper")
    fx.plots.save(fx.plots.feasible_region(region), "spatial_region.png")


if __name__ == "__main__":
    main(*sys.argv[1:])
