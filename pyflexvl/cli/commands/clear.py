"""``pyflexvl clear``."""

from __future__ import annotations

from typing import Annotated, Any

from cyclopts import Parameter

import pyflexvl as fx
from pyflexvl.cli.options import MODEL_DEFAULTS, CaseName, EngineName, Json, ModelFlags
from pyflexvl.cli.output import pair_ends, say, say_table
from pyflexvl.cli.set_options import SET_DEFAULTS, SetFlags

_SHOWN = 10


def clear(
    case: CaseName,
    /,
    *,
    model: ModelFlags = MODEL_DEFAULTS,
    uncertainty: Annotated[SetFlags, Parameter(show=False)] = SET_DEFAULTS,
    engine: EngineName = "highs",
    json: Json = False,
) -> None:
    """The cheapest dispatch at nominal load (a DC OPF), with its flows and prices."""
    grid, options = model.load(case, costs=True)
    result = fx.clear(grid, engine=engine, **options)
    if json:
        say(result.to_json())
        return
    prices = result.prices.to_numpy()
    say(f"{result.case}, convention {result.convention}, engine {result.engine}")
    say(f"cost {result.cost:,.2f} for {result.dispatch.to_numpy().sum():,.1f} MWh generated")
    say(f"nodal prices from {prices.min():,.2f} to {prices.max():,.2f} per MWh")
    if len(congested := result.congested):
        say(f"\nLines at their limit ({len(congested)}):")
        rows = (
            (r.line, *_along_flow(r), r.period, f"{abs(r.flow_mw):.1f}")
            for r in congested.head(_SHOWN).itertuples()
        )
        say_table(["line no.", "from bus", "to bus", "period", "flow MW"], rows)
    if (after := result.congested_after_outages) is not None and len(after):
        say(f"\nLines at their limit after an outage ({len(after)}):")
        limits = (
            (r.name, *_along_flow(r), f"{abs(r.flow_mw):.1f}")
            for r in after.head(_SHOWN).itertuples()
        )
        say_table(["limit", "from bus", "to bus", "flow MW"], limits)
    if len(used := result.links[result.links["use_mw"] > 1e-6]):
        say(f"\nLinks in use ({len(used)}):")
        links = used.head(_SHOWN).to_dict("records")
        uses = ((*pair_ends(link), f"{link['use_mw']:.1f}") for link in links)
        say_table(["from bus@period", "to bus@period", "load moved MW"], uses, left=2)
    say("\n--json gives every generator, line, link and bus.")


def _along_flow(line: Any) -> tuple[int, int]:
    return (line.from_bus, line.to_bus) if line.flow_mw >= 0 else (line.to_bus, line.from_bus)
