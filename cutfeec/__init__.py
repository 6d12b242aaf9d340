"""Unfitted finite element exterior calculus. `__init__.pyi` lists the whole public API."""

import lazy_loader

__version__ = "0.1.0"

# Names are imported on first use, so that the command can set thread counts before NumPy loads.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
