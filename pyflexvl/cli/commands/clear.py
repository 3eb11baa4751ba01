"""``pyflexvl clear``."""

from __future__ import annotations

from typing import Annotated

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
    """Clear the market at nominal load: cost, dispatch, flows, link use and prices."""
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
        shown = congested.head(_SHOWN).itertuples()
        rows = ((f"{r.from_bus}-{r.to_bus}", r.period, f"{r.flow_mw:.1f}") for r in shown)
        say_table(["line", "period", "flow MW"], rows)
    if len(used := result.links[result.links["use_mw"] > 1e-6]):
        say(f"\nLinks in use ({len(used)}):")
        links = used.head(_SHOWN).to_dict("records")
        uses = ((*pair_ends(link), f"{link['use_mw']:.1f}") for link in links)
        say_table(["from", "to", "MW"], uses, left=2)
    say("\n--json gives every generator, line, link and bus.")
