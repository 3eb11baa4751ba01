"""Prints the speed table of docs/performance.md: ``python benchmarks/run.py [SECTION ...]``.

Each row runs in a process of its own, whose peak memory includes its workers. It needs the test
extra. The Julia rows are left out where Julia cannot start.
"""

from __future__ import annotations

import argparse
import json
import os
import platform
import sys
import time
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import psutil

HERE = Path(__file__).parent
PAPER = [
    ("one `paper118` index", "index paper118"),
    ("one `paper14` index, 24 periods", "index paper14"),
]
SECTIONS = {
    "paper": [
        *PAPER,
        ("`paper118` by `kkt`", "kkt paper118"),
        ("`sweep paper118 --spatial`, whole command", "command paper118 --spatial"),
        ("`sweep paper14 --temporal`, whole command", "command paper14 --temporal"),
    ],
    "julia": [
        *((f"Julia, warm: {title}", f"{work} julia") for title, work in PAPER),
        ("Julia, warm: `paper118` sweep", "sweep paper118 julia"),
    ],
    "large": [
        *((f"`{name}`", f"large {name}") for name in ("case300_ieee", "case500_goc")),
        *((f"`{name}`", f"large {name}") for name in ("case1354_pegase", "case2000_goc")),
        ("`case118_ieee`, 24 periods with ramps", "horizon case118_ieee 24"),
        ("`sweep case500_goc --spatial --top 10`", "command case500_goc --spatial --top 10"),
    ],
    "tied": [
        (f"`{name}`, 24 periods, {ties.replace(',', ', ')}", f"tied {name} {ties}")
        for name, ties in (
            ("case24_ieee_rts", "budget"),
            ("case24_ieee_rts", "storage"),
            ("case24_ieee_rts", "budget,storage"),
            ("case24_ieee_rts", "budget,storage,ramps"),
            ("case118_ieee", "budget"),
        )
    ],
    "outages": [
        ("`case118_ieee` index", "secure index case118_ieee 1.5"),
        ("`sweep case118_ieee --spatial`", "command case118_ieee --spatial --n-1 --emergency 1.5"),
        ("`case_ACTIVSg2000` clearing", "secure clear case_ACTIVSg2000 1.25"),
        ("`case_ACTIVSg2000` index within 1%", "secure near case_ACTIVSg2000 1.25"),
    ],
    "check": [
        *((f"`{name}`", f"check_share {name} index") for name in ("paper118", "paper14")),
        ("`case1354_pegase`", "check_share case1354_pegase index"),
        ("`paper118` sweep, in one process", "check_share paper118 sweep"),
    ],
    "beyond": [
        ("the ellipsoid on `paper118`", "ellipsoid paper118"),
        ("10,000 samples on `paper118`", "samples paper118"),
        ("`site paper118 --spatial -k 3`", "site paper118"),
    ],
    "growth": [
        *(
            (f"`{name}`", f"large {name}")
            for name in ("case14_ieee", "case57_ieee", "case118_ieee", "case793_goc")
        ),
        *(
            (f"`case118_ieee`, {periods} periods", f"horizon case118_ieee {periods}")
            for periods in (6, 12, 48, 96)
        ),
    ],
    "limit": [
        (f"`{name}`, time limit 60 s", f"large {name} 60")
        for name in ("case2869_pegase", "case9241_pegase", "case30000_goc", "case78484_epigrids")
    ],
}
RATIOS = [
    ("`kkt` over `auto` on `paper118`", "kkt paper118", "index paper118"),
    ("Julia over built-in, `paper118`", "index paper118 julia", "index paper118"),
    ("Julia over built-in, `paper14`", "index paper14 julia", "index paper14"),
    ("Julia over built-in, sweep", "sweep paper118 julia", "command paper118 --spatial"),
]


def measure(work: str, script: str = "workloads.py") -> dict[str, Any]:
    """What ``script`` reports for ``work``, with the peak memory of its process tree."""
    command = [sys.executable, str(HERE / script), *work.split()]
    with TemporaryFile("w+") as out, TemporaryFile("w+") as errors:
        run, peak = psutil.Popen(command, stdout=out, stderr=errors), 0
        while run.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(p.memory_info().rss for p in [run, *run.children(True)]))
            time.sleep(0.1)
        out.seek(0), errors.seek(0)
        if run.returncode:
            return {"answer": "did not run: " + errors.read().strip().rpartition("\n")[2][:200]}
        return json.loads(out.read().splitlines()[-1]) | {"megabytes": peak / 1e6}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default all")
    chosen = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"unknown section {', '.join(unknown)}")

    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, ",
        end="",
    )
    print(
        f"highspy {version('highspy')}\n\n| work | seconds | peak MB | answer |\n|---|--:|--:|---|"
    )
    seconds = {}
    for title, work in (row for section in chosen for row in SECTIONS[section]):
        found, figures = measure(work), " | "
        if "seconds" in found:
            seconds[work] = found["seconds"]
            figures = f"{found['seconds']:.3g} | {found['megabytes']:.0f}"
        print(f"| {title} | {figures} | {found['answer']} |", flush=True)
    print("\n| ratio of times | |\n|---|--:|")
    for title, slow, quick in RATIOS:
        if slow in seconds and quick in seconds:
            print(f"| {title} | {seconds[slow] / seconds[quick]:.3g} |")


if __name__ == "__main__":
    main()
