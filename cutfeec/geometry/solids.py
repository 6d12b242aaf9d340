"""Solids with a triangulated boundary."""

from dataclasses import dataclass

from cutfeec.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Solid:
    """points (vertices, 3) and triangles (m, 3), anticlockwise as seen from outside.

    The triangles form closed shells that share their vertices, and neither cross nor touch in a
    face. `warnings` tell what was ambiguous in the file.
    """

    points: Floats
    triangles: Indices
    warnings: tuple[str, ...] = ()
