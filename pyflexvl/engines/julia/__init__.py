"""The Julia engine: the package FlexVL, which builds and solves each model in JuMP."""

from pyflexvl.engines.julia.engine import JuliaEngine

__all__ = ["JuliaEngine"]
