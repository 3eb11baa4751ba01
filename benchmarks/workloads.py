"""One timed piece of work for run.py, named on the command line. Prints a line of JSON."""

from __future__ import annotations

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import pyflexvl as fx

Timed = tuple[float, str]


def timed(work: Callable[[], Any], describe: Callable[[Any], str], repeats: int = 1) -> Timed:
    """The median time, and the last answer in words."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - started)
    return statistics.median(times), describe(answer)


def bounds(result: Any) -> str:
    if result.status == "bounded":
        return f"{result.lower:.6f} to {result.upper:.6f}, bounded"
    return f"{result.index:.6f}, {result.status}"


def statuses(table: Any) -> str:
    return ", ".join(f"{n:,} {status}" for status, n in table["status"].value_counts().items())


def loaded(name: str, engine: str = "highs") -> fx.Case:
    """The case, once the engine has started."""
    fx.flexibility_index(fx.load_case("paper14"), engine=engine)
    return fx.load_case(name)


def index(name: str, engine: str = "highs") -> Timed:
    case = loaded(name, engine)
    return timed(lambda: fx.flexibility_index(case, engine=engine), bounds, repeats=41)


def kkt(name: str) -> Timed:
    case = loaded(name)
    return timed(lambda: fx.flexibility_index(case, method="kkt", time_limit=600), bounds)


def large(name: str, limit: str = "300") -> Timed:
    case = loaded(name)
    return timed(lambda: fx.flexibility_index(case, time_limit=float(limit)), bounds)


def horizon(name: str, periods: str) -> Timed:
    """The hours of paper14's total load, over its peak, with ramps of 20% of Pmax."""
    day = fx.load_case("paper14").loads.sum(axis=1).to_numpy()
    case = loaded(name).with_profile(np.resize(day / day.max(), int(periods))).with_ramp(0.2)
    return timed(lambda: fx.flexibility_index(case, time_limit=300), bounds)


def sweep(name: str, engine: str) -> Timed:
    case = loaded(name, engine)
    return timed(lambda: fx.sweep(case, fx.spatial_pairs(case), engine=engine), statuses)


def command(*arguments: str) -> Timed:
    with TemporaryDirectory() as folder:
        out = Path(folder) / "links.csv"
        line = [sys.executable, "-m", "pyflexvl", "sweep", *arguments, "--out", str(out)]
        return timed(
            lambda: subprocess.run(line, check=True), lambda _: statuses(fx.read_sweep(out))
        )


def ellipsoid(name: str) -> Timed:
    case = loaded(name)
    return timed(lambda: fx.flexibility_index(case, uncertainty=fx.Ellipsoid()), bounds)


def samples(name: str) -> Timed:
    case = loaded(name)
    return timed(
        lambda: fx.stochastic_index(case, samples=10_000, deviation=0.1),
        lambda result: f"{result.probability:.4f} feasible at a 10% standard deviation",
    )


def site(name: str) -> Timed:
    case = loaded(name)
    return timed(lambda: fx.site(case, fx.spatial_pairs(case), 3), bounds)


if __name__ == "__main__":
    seconds, answer = globals()[sys.argv[1]](*sys.argv[2:])
    print(json.dumps({"seconds": seconds, "answer": answer}))
