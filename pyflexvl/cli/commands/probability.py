"""``pyflexvl probability``."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

import pyflexvl as fx
from pyflexvl.cli.options import MODEL_DEFAULTS, CaseName, EngineName, Json, ModelFlags
from pyflexvl.cli.output import say
from pyflexvl.cli.set_options import SET_DEFAULTS, SetFlags
from pyflexvl.errors import InputError

if TYPE_CHECKING:
    from pyflexvl.grid.case import Case

_SAMPLES_HELP = "How many Gaussian samples to draw, by default 10000; or a file of loads in MW."


def probability(
    case: CaseName,
    /,
    *,
    samples: Annotated[str | None, Parameter(help=_SAMPLES_HELP)] = None,
    replay: Annotated[
        bool, Parameter(help="Test the rows of --errors as they are, with no Gaussian fit.")
    ] = False,
    seed: Annotated[int, Parameter(help="The seed of the Gaussian samples.")] = 0,
    confidence: Annotated[float, Parameter(help="The confidence of the interval given.")] = 0.95,
    model: ModelFlags = MODEL_DEFAULTS,
    uncertainty: SetFlags = SET_DEFAULTS,
    engine: EngineName = "highs",
    json: Json = False,
) -> None:
    """The probability that a dispatch exists, under Gaussian errors or given samples."""
    grid, options = model.load(case)
    points = _points(grid, samples, replay, uncertainty, model)
    result = fx.stochastic_index(
        grid, seed=seed, confidence=confidence, engine=engine, **points, **options
    )
    if json:
        say(result.to_json())
        return
    seeded = "" if result.seed is None else f", seed {result.seed}"
    say(f"{result.case}, convention {result.convention}, engine {result.engine}{seeded}")
    say(str(result))


def _points(
    case: Case, samples: str | None, replay: bool, flags: SetFlags, model: ModelFlags
) -> dict[str, Any]:
    """The keywords that say where the samples come from."""
    if replay:
        if not flags.errors or samples is not None or flags != SetFlags(errors=flags.errors):
            raise InputError(
                "--replay tests the rows of --errors FILE. Give that, with no --samples and no "
                "other uncertainty option."
            )
        return {"errors": fx.read_samples(flags.errors, case, **model.labels())}
    try:
        count = None if samples is None else float(samples)
    except ValueError:
        if flags != SET_DEFAULTS:
            raise InputError(
                f"--samples {samples} gives the loads itself. Leave out the uncertainty options."
            ) from None
        return {"samples": fx.read_samples(Path(str(samples)), case, **model.labels())}
    if flags.deviations or (flags.set or "ellipsoid").strip().lower() != "ellipsoid":
        raise InputError(
            "A box or a norm ball describes no distribution. Give --deviation, --covariance or "
            "--errors for a Gaussian, or --samples FILE."
        )
    return {"samples": count, "uncertainty": replace(flags, set="ellipsoid").load(case, model)}
