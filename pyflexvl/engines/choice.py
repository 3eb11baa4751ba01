"""From an engine's name to the engine."""

from __future__ import annotations

from pyflexvl.engines.base import Engine
from pyflexvl.engines.highs import HighsEngine
from pyflexvl.engines.julia import JuliaEngine
from pyflexvl.grid.checks import choice

ENGINES = ("highs", "julia")


def get_engine(engine: str | Engine) -> Engine:
    """The engine of that name. Julia itself starts only at its first solve."""
    if isinstance(engine, Engine):
        return engine
    return JuliaEngine() if choice(engine, "engine", ENGINES) == "julia" else HighsEngine()
