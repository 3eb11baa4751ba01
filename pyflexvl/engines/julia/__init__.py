"""The Julia engine: the package FlexVL, which builds and solves each model in JuMP."""

import lazy_loader

# The engine imports NumPy, and the process that ``relay`` starts must load Julia before that.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
