"""``pyflexvl psi``."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import pyflexvl as fx
from pyflexvl.cli.options import MODEL_DEFAULTS, CaseName, EngineName, Json, ModelFlags
from pyflexvl.cli.output import say, say_json
from pyflexvl.errors import InputError


def psi(
    case: CaseName,
    /,
    *,
    at: Annotated[
        Path | None, Parameter(help="The realised loads in MW, in the layout of --loads.")
    ] = None,
    scale: Annotated[
        float | None, Parameter(help="The realised loads as a multiple of the nominal ones.")
    ] = None,
    model: ModelFlags = MODEL_DEFAULTS,
    engine: EngineName = "highs",
    json: Json = False,
) -> None:
    """Whether one given load has a dispatch, and by what margin.

    psi is the MW by which the best dispatch exceeds its worst limit. It is 0 or less if a dispatch
    keeps every limit.
    """
    from pyflexvl.grid.checks import number
    from pyflexvl.io.results.codec import plain

    if at and scale is not None:
        raise InputError("--at and --scale both set the realised loads. Give one of them.")
    grid, options = model.load(case)
    point = None if scale is None else grid.loads * number(scale, "--scale")
    if at:
        point = grid.with_loads(fx.read_loads(at, grid, **model.layout())).loads
        if len(point) != grid.periods:
            raise InputError(
                f"{at} has {len(point)} periods and the case has {grid.periods}. "
                "Give both the same horizon."
            )
    value = fx.psi(grid, point, engine=engine, **options)
    feasible = value <= 1e-9 * max(1.0, grid.loads.abs().to_numpy().max())
    convention = options["convention"] or grid.convention
    if json:
        about = {"case": grid.name, "convention": convention, "engine": engine}
        say_json(about | {"psi": plain(value), "feasible": bool(feasible)})
        return
    say(f"{grid.name}, convention {convention}, engine {engine}")
    say(f"psi {value + 0.0:.6g} MW: {'a dispatch exists' if feasible else 'no dispatch exists'}")
    if math.isinf(value):
        say("No limit is ever reached." if feasible else "Relaxing the limits would not help.")
    elif not feasible:
        say(f"Every dispatch exceeds some limit by at least {value:.6g} MW.")
    elif value < 0:
        say(f"Every limit can be kept with {-value:.6g} MW to spare.")
