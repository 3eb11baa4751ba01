"""What the commands about new load say of the periods that they studied."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pyflexvl.cli.output import note
from pyflexvl.errors import listing

if TYPE_CHECKING:
    from pyflexvl.cli.options import ModelFlags
    from pyflexvl.grid.case import Case


def studied(case: Case, about: Mapping[str, Any]) -> str:
    """The first line of a result."""
    hours, outages = case.periods * about["period_hours"], about["outages"]
    security = f"{outages:,} outage{'s' * (outages > 1)}" if outages else "no outages"
    span = f"{hours:,g} hour{'s' * (hours != 1)}"
    return f"{case.name}, convention {about['convention']}, {span}, {security}"


def note_caveats(about: Mapping[str, Any], model: ModelFlags) -> None:
    """Say which flags had no effect, which limits were waived, and which periods are short."""
    from pyflexvl.io.results.tables import ranges

    for flag in (flag for flag in ("ramp", "bids") if getattr(model, flag) is not None):
        note(f"--{flag} has no effect here: each hour stands alone, and costs play no part.")
    if about["waived_limits"]:
        note(
            f"Waived: {about['waived_limits']:,} limits after outages, counting each period's "
            "apart, which the load that is already there breaks."
        )
    if short := about["short_periods"]:
        advice = " --waive drops the limits after outages that are broken then."
        note(
            f"The grid is short before any new load in {len(short):,} "
            f"period{'s' * (len(short) > 1)}, taken to have no room: "
            f"{listing(ranges(short).split(', '), most=12)}."
            + advice
            * bool(about["outages"] and not model.waive)
        )
