"""Unfitted finite element exterior calculus. The names listed here are the whole public API."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_PUBLIC = {
    "errors": ["InputError", "SolveError", "CutfeecWarning"],
    "mesh.box": ["box_mesh"],
    "mesh.generate": ["gmsh_mesh"],
    "mesh.simplices": ["simplex_mesh"],
    "geometry.shapes": ["Shape", "ball", "box", "cylinder", "half_space", "torus"],
    "geometry.stabilisation": ["Stabilisation"],
    "forms.field": ["Field"],
    "forms.scikit_fem": ["skfem_bases"],
    "problems.discretisation": ["discretise", "Discretisation"],
    "problems.solution": ["Solution"],
    "problems.equations.hodge_laplace": ["solve_hodge_laplace"],
    "problems.equations.stokes": ["solve_stokes"],
    "problems.spectrum": ["spectrum", "Spectrum"],
    "io.meshes": ["read_mesh"],
    "io.surfaces": ["read_surface"],
    "cases.running": ["solve_case"],
    "io.vtu": ["write_vtu"],
}
_MODULE_OF = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_MODULE_OF)  # noqa: PLE0605


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command can set thread counts before NumPy loads.
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'cutfeec' has no attribute '{name}'")
    return getattr(import_module(f"cutfeec.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
