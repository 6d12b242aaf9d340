"""Flat simplices, of at most three dimensions, that show a cut domain."""

from dataclasses import dataclass

import numpy as np

from cutfeec.arrays import Floats, Indices
from cutfeec.geometry import clipping
from cutfeec.geometry.domain import CutDomain


@dataclass(frozen=True, eq=False)
class Simplices:
    """corners (m, V, n+1) are barycentric in `owner` (m,); points (m, V, <= 3) are in space."""

    owner: Indices
    corners: Floats
    points: Floats


def physical_simplices(domain: CutDomain) -> Simplices:
    """The physical domain; in 4D, its section at the middle w."""
    whole, n = domain.whole_cells, domain.dimension
    identity = np.broadcast_to(np.eye(n + 1), (len(whole), n + 1, n + 1))
    owner = np.concatenate([whole, domain.pieces.owner])
    return _placed(domain, owner, np.concatenate([identity, domain.pieces.corners]))


def boundary_simplices(domain: CutDomain) -> Simplices:
    """Its boundary."""
    owner = np.concatenate([domain.interface.owner, domain.rim.owner])
    return _placed(domain, owner, np.concatenate([domain.interface.corners, domain.rim.corners]))


def _placed(domain: CutDomain, owner: Indices, corners: Floats) -> Simplices:
    mesh = domain.mesh
    points = corners @ mesh.points[mesh.sorted_cells[owner]]
    if domain.dimension < 4:
        return Simplices(owner, corners, points)
    # The median lies in the domain even if that has several bodies.
    heights = points[..., 3] - np.quantile(mesh.points[mesh.cells, 3].mean(1), 0.5, method="lower")
    section, crossings = clipping.interface(heights < 0), clipping.linear_crossings(heights)
    corners, points = (section.positions(array, crossings) for array in (corners, points))
    return Simplices(owner[section.source], corners, points[..., :3])
