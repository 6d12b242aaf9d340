"""Cut a background mesh with a shape."""

from cutfeec.errors import format_point
from cutfeec.geometry import level_sets
from cutfeec.geometry.domain import CutDomain
from cutfeec.geometry.gaps import glued_domain
from cutfeec.geometry.shapes import LevelSet, as_shape
from cutfeec.limits import check_orders
from cutfeec.mesh.box import BoxMesh
from cutfeec.mesh.simplices import Mesh


def cut(level_set: LevelSet, background: Mesh | BoxMesh, geometry_order: int = 1) -> CutDomain:
    """The domain where the level set is negative; at order 1, where its linear interpolant is."""
    check_orders(background.dimension, 1, geometry_order)
    part = level_sets.divide(as_shape(level_set), background, geometry_order)
    domain = glued_domain(part)
    domain.warnings.extend(_domain_warnings(domain))
    return domain


def _domain_warnings(domain: CutDomain) -> list[str]:
    warnings = []
    if len(domain.rim.owner):
        vertices = domain.mesh.points[domain.mesh.sorted_cells[domain.rim.owner[0]]]
        where = format_point(domain.rim.corners[0].mean(axis=0) @ vertices)
        warnings.append(
            f"The domain reaches the edge of the background mesh, for instance at {where}. "
            "The problem is solved on their intersection."
        )
    if domain.betti != domain.physical_betti:
        warnings.append(
            f"The active mesh has another topology than the domain: its Betti numbers are "
            f"{domain.betti}, the domain's {domain.physical_betti}. The harmonic forms are those "
            "of the active mesh. Use a finer mesh."
        )
    return warnings
