"""The paper's budget study: how much of the links' gain survives a bound on cost?

python examples/budget.py [CASE BUS BUS ...]    # writes its figure and table to the current folder
"""

import sys

import numpy as np

import pyflexvl as fx


def main(name: str = "paper118", *buses: str) -> None:
    case = fx.load_case(name)
    links = fx.links_among(case, [int(bus) for bus in buses] or [15, 105, 49, 62])
    curve = fx.budget_curve(
        case,
        np.arange(11) / 25,
        bases=["without-links", "with-links"],
        links=links,
        convention="paper",
    )
    curve.to_csv("budget.csv", index=False)
    print("Gain in percent")
    print(curve.pivot(index="epsilon", columns=["base", "kind"], values="gain_percent").round(1))

    fx.plots.save(fx.plots.budget_curve(curve), "budget_curve.png")


if __name__ == "__main__":
    main(*sys.argv[1:])
