from .engine import JuliaEngine as JuliaEngine
