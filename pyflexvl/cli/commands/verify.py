"""``pyflexvl verify``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

import pyflexvl as fx
from pyflexvl.cli.options import MODEL_DEFAULTS, Json, ModelFlags
from pyflexvl.cli.output import say, say_json
from pyflexvl.cli.set_options import SET_DEFAULTS, SetFlags
from pyflexvl.errors import InputError


def verify(
    result: Annotated[Path, Parameter(help="A file that index --out wrote.")],
    /,
    *,
    case: Annotated[
        str | None, Parameter(help="Also confirm that the proof is about this case.")
    ] = None,
    model: ModelFlags = MODEL_DEFAULTS,
    uncertainty: SetFlags = SET_DEFAULTS,
    foresight: Annotated[
        Literal["full", "none"] | None, Parameter(help="Also confirm the result's foresight.")
    ] = None,
    json: Json = False,
) -> int:
    """Recheck a saved index from its proof. The exit code is 1 if the check fails."""
    if case is not None:
        grid, options = model.load(case)
        chosen = None if uncertainty == SET_DEFAULTS else uncertainty.load(grid, model)
        found = fx.verify(result, grid, uncertainty=chosen, foresight=foresight, **options)
    elif (model, uncertainty) != (MODEL_DEFAULTS, SET_DEFAULTS):
        raise InputError("Model and set options describe a case. Name it with --case.")
    else:
        found = fx.verify(result, foresight=foresight)
    if json:
        say_json(
            {"verified": bool(found), "against_case": case is not None, "faults": found.faults}
        )
    elif found:
        say(f"verified: {found.result}")
        if case is None:
            say("The proof holds for the model stored in the file. To confirm that this is your")
            say("grid, add --case and the flags that the result was made with.")
        else:
            say(f"The proof holds for the model built anew from {case}.")
    else:
        say("NOT verified:")
        for fault in found.faults:
            say(f"  {fault}")
    return 0 if found else 1
