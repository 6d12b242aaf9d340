"""The cut domain: the active mesh, and the part of each of its cells that is physical."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from cutfeec.arrays import Floats, Indices, Mask, cofactor_vectors, distinct
from cutfeec.mesh.cohomology import Cohomology
from cutfeec.mesh.complex import SimplicialComplex
from cutfeec.mesh.simplices import Mesh


@dataclass(frozen=True, eq=False)
class Pieces:
    """Straight simplices that fill the physical part of cells, by ascending `owner` (m,).

    corners (m, n+1, n+1) are barycentric in the owner; fraction (m,) is the share of its volume.
    """

    owner: Indices
    corners: Floats
    fraction: Floats


@dataclass(frozen=True, eq=False)
class Patches:
    """Boundary simplices, by ascending `owner` (m,), in the owner's barycentric coordinates.

    The patch is  xi @ corners + bulge_modes(xi) @ bulge,  with corners (m, n, n+1) and bulge
    (m, modes, n+1). `orientation` (m,) turns the cofactor of its tangents into the outward normal.
    Where a bent patch folds back, so that this normal opposes `outward` (m, n), its area counts
    as negative and cancels the overlap with its neighbour. `face` (m,) numbers the smooth face or
    the triangle of the shape that holds the patch, and is -1 on the edge of the background.
    """

    owner: Indices
    corners: Floats
    bulge: Floats
    orientation: Floats
    outward: Floats
    face: Indices


Owned = TypeVar("Owned", Pieces, Patches)


def rows_of(items: Owned, rows: Indices | Mask) -> Owned:
    return type(items)(**{name: array[rows] for name, array in vars(items).items()})


def vector_areas(mesh: Mesh, patches: Patches) -> Floats:
    """(patches, n): the outward normal of each chord, times its measure and (n-1)!."""
    steps = patches.corners[:, 1:] - patches.corners[:, :1]
    areas = cofactor_vectors(steps @ mesh.points[mesh.sorted_cells[patches.owner]])
    return areas * patches.orientation[:, None]


@dataclass(frozen=True, eq=False)
class CutDomain:
    """A domain on its active mesh.

    A cell without pieces is physical as a whole. The others are their pieces plus, with sign, the
    slivers between the `interface` and its chords. `rim` is the boundary that lies on the edge of
    the background mesh. `fractions` (cells,) is each cell's physical share of volume. If
    `is_signed`, pieces may count as negative and reach outside the domain, within their cell.
    """

    mesh: Mesh
    complex: SimplicialComplex
    patch_degree: int
    pieces: Pieces
    interface: Patches
    rim: Patches
    fractions: Floats
    is_cut: Mask
    physical_betti: list[int]
    warnings: list[str]
    is_signed: bool = False

    @property
    def dimension(self) -> int:
        return self.mesh.dimension

    @cached_property
    def cohomology(self) -> Cohomology:
        return Cohomology(self.complex)

    @cached_property
    def betti(self) -> list[int]:
        """The Betti numbers of the active mesh."""
        return self.cohomology.betti()

    @cached_property
    def volume(self) -> float:
        return float(self.fractions @ self.mesh.volumes)

    @cached_property
    def diameter(self) -> float:
        """The diagonal of the active mesh's bounding box: the problem's unit of length."""
        return float(np.linalg.norm(np.ptp(self.mesh.points, axis=0)))

    @cached_property
    def whole_cells(self) -> Indices:
        whole = np.ones(len(self.fractions), dtype=bool)
        whole[self.pieces.owner] = False
        return np.flatnonzero(whole)

    @cached_property
    def divided_cells(self) -> Indices:
        return distinct(self.pieces.owner, len(self.fractions))
