"""Prints the table of docs/foresight.md: ``python benchmarks/foresight.py [WORK ...]``.

Each row runs in a process of its own, whose peak memory includes its workers. It needs the test
extra.
"""

from __future__ import annotations

import argparse
import json
import warnings

from run import measure
from workloads import Timed, bounds, command, loaded, timed

import pyflexvl as fx

ROWS = {
    "pair": ("one `paper14` pair, 3@2:3@18, with `gap=0.01`", "2 s"),
    "pairs": ("`sweep paper14 --temporal --foresight none`, whole command", "300 s"),
    "store": ("`paper14` with a store of 80 MW and 160 MWh at bus 3", ""),
    "large": ("`case118_ieee`, 24 hours, a store of 200 MW and 400 MWh at bus 59", ""),
}


def without_foresight(case: fx.Case, repeats: int = 1, **options) -> Timed:
    return timed(
        lambda: fx.flexibility_index(case, foresight="none", time_limit=120, **options),
        lambda result: f"{bounds(result)}; {result.with_foresight:.6f} with foresight",
        repeats,
    )


def pair() -> Timed:
    case = loaded("paper14")
    return without_foresight(case, 11, links=fx.link_pair(case, (3, 2), (3, 18)), gap=0.01)


def pairs() -> Timed:
    return command("paper14", "--temporal", "--foresight", "none")


def store() -> Timed:
    return without_foresight(loaded("paper14"), providers=[fx.Storage(3, 80, 160, efficiency=0.9)])


def large() -> Timed:
    """The hours of paper14's total load, over its peak, with ramps of 20% of Pmax."""
    day = fx.load_case("paper14").loads.sum(axis=1).to_numpy()
    case = loaded("case118_ieee").with_profile(day / day.max()).with_ramp(0.2)
    return without_foresight(case, providers=[fx.Storage(59, 200, 400, efficiency=0.9)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("works", nargs="*", help=f"any of {', '.join(ROWS)}; default all")
    parser.add_argument("--row", choices=ROWS, help="time one row here, and print it as JSON")
    given = parser.parse_args()
    if unknown := set(given.works) - set(ROWS):
        parser.error(f"unknown work {', '.join(unknown)}")
    if given.row:
        warnings.simplefilter("ignore", fx.DataWarning)
        seconds, answer = globals()[given.row]()
        print(json.dumps({"seconds": seconds, "answer": answer}))
        return
    print("| Work | Seconds | Target | Peak MB | Answer |\n|---|--:|--:|--:|---|")
    for work in given.works or ROWS:
        (title, target), found = ROWS[work], measure(f"--row {work}", "foresight.py")
        figures = f"{found.get('seconds', 0):.3g} | {target} | {found.get('megabytes', 0):.0f}"
        print(f"| {title} | {figures} | {found['answer']} |", flush=True)


if __name__ == "__main__":
    main()
