"""What a cut finds in the background's cells, before they are glued into a complex."""

from dataclasses import dataclass

from cutfeec.arrays import Floats, Indices, Mask
from cutfeec.geometry.domain import Patches, Pieces
from cutfeec.mesh.complex import SimplicialComplex
from cutfeec.mesh.simplices import Mesh


@dataclass(frozen=True, eq=False)
class Partition:
    """The domain as *regions*: the connected parts of it within each background cell.

    `mesh` has one cell a region, so a cell that a gap crosses is repeated, in adjacent rows. Owners
    are regions, and the fields shared with `CutDomain` mean what they mean there.

    The *layer* is the regions that own pieces or interface patches. `joints` (J, 2) has each pair
    of regions, one at least in the layer, between which the domain crosses a facet with positive
    area. Neighbours outside the layer are always joined. `complex` is that of `mesh`, if the cut
    had need of it and no cell is repeated.
    """

    mesh: Mesh
    patch_degree: int
    pieces: Pieces
    interface: Patches
    rim: Patches
    fractions: Floats
    is_cut: Mask
    joints: Indices
    physical_betti: list[int]
    warnings: list[str]
    complex: SimplicialComplex | None = None
    is_signed: bool = False
