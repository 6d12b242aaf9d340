"""One file an equation. Any `Equation` that is defined here can be a case's `problem`."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from cutfeec.problems.equation import Equation

DEFAULT_EQUATION = "hodge_laplace"


@cache
def equations() -> dict[str, type[Equation]]:
    for module in iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
    found = sorted(Equation.__subclasses__(), key=lambda equation: equation.name)
    return {equation.name: equation for equation in found}
