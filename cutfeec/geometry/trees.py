"""A shape as a tree: set operations on smooth faces and on triangulated solids."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias

from cutfeec.mesh.simplices import PointFunction

if TYPE_CHECKING:
    from cutfeec.geometry.solids import Solid


@dataclass(frozen=True, eq=False)
class Face:
    """The set where a smooth function, from points (n, ...) to values (...), is negative."""

    function: PointFunction


@dataclass(frozen=True, eq=False)
class Combination:
    operation: Literal["union", "intersection", "complement"]
    operands: tuple[Tree, ...]


Tree: TypeAlias = "Face | Solid | Combination"
