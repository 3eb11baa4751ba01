"""The paper's temporal study: at which bus, and between which hours, should load shift?

python examples/temporal.py [CASE]    # writes its figures and table to the current folder
"""

import sys

import pyflexvl as fx


def main(name: str = "paper14") -> None:
    case = fx.load_case(name)
    table = fx.sweep(case, fx.temporal_pairs(case), convention="paper")
    fx.write_sweep(table, "temporal.csv")
    print(f"Base index {table.attrs['base_index']:.4f}; the best pair at each bus:")
    best = table.drop_duplicates("from_bus")
    print(best[["from_bus", "from_period", "to_period", "gain_percent"]].to_string(index=False))

    fx.plots.save(fx.plots.network(case), "temporal_network.png")
    fx.plots.save(fx.plots.profiles(case), "temporal_profiles.png")
    fx.plots.save(fx.plots.gain_violins(table), "temporal_gains.png")
    fx.plots.save(fx.plots.arc_grid(table), "temporal_arcs.png")


if __name__ == "__main__":
    main(*sys.argv[1:])
