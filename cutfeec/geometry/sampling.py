"""What finer sampling of a level set shows that its cut has missed."""

from dataclasses import dataclass

import numpy as np

from cutfeec.arrays import Floats, Mask, cofactor_vectors
from cutfeec.geometry.domain import CutDomain
from cutfeec.mesh.background import Background, bounds_of, largest_diameter
from cutfeec.mesh.box import BoxMesh
from cutfeec.mesh.simplices import Mesh, PointFunction, diameters

_SAMPLES = 1 << 16
_BOUNDARY_SAMPLES = 200
_BISECTIONS = 30


@dataclass(frozen=True, eq=False)
class Sampled:
    """The true `volume`, within `doubt`; and points (m, n) well away from the cut's boundary that
    are on its wrong side, which stand for the volume `missed_volume`."""

    volume: float
    doubt: float
    missed: Floats
    missed_volume: float


def sample(level_set: PointFunction, background: Background, domain: CutDomain) -> Sampled:
    points, weight = _spread_over(background)
    inside = level_set(points.T) < 0
    lost = points[inside][~_near_mesh(domain.mesh, points[inside], background)]
    filled, filled_weight = _filled(level_set, domain)
    return Sampled(
        weight * inside.sum(),
        4 * weight * np.sqrt(inside.sum() + 1),
        np.vstack([lost, filled]),
        weight * len(lost) + filled_weight * len(filled),
    )


def _even_points(dimension: int) -> Floats:
    """(samples, dimension) in the unit cube, by Kronecker's sequence."""
    return (np.arange(1, _SAMPLES + 1)[:, None] * np.sqrt([2, 3, 5, 7, 11][:dimension])) % 1


def _spread_over(mesh: Background) -> tuple[Floats, float]:
    """Points (samples, n) spread evenly, and the volume that each stands for."""
    if isinstance(mesh, BoxMesh):
        sides = np.ptp(mesh.bounds, axis=1)
        return mesh.bounds[:, 0] + sides * _even_points(len(sides)), sides.prod() / _SAMPLES
    totals = np.cumsum(mesh.volumes)
    cells = np.searchsorted(totals, (np.arange(_SAMPLES) + 0.5) * totals[-1] / _SAMPLES)
    weights = np.diff(np.sort(_even_points(mesh.dimension), axis=1), prepend=0, append=1)
    return np.einsum("mv,mvi->mi", weights, mesh.points[mesh.cells[cells]]), totals[-1] / _SAMPLES


def _near_mesh(mesh: Mesh, points: Floats, background: Background) -> Mask:
    """Whether each point is in or beside a box, of a cell's size, that has a vertex of the mesh."""
    low, n = bounds_of(background)[:, 0], mesh.dimension
    if isinstance(background, BoxMesh):
        size = np.ptp(bounds_of(background), axis=1) / background.cells
    else:
        size = np.full(n, largest_diameter(background))
    shape = np.ceil(np.ptp(bounds_of(background), axis=1) / size).astype(int) + 2
    near = np.zeros(shape, dtype=bool)
    near[tuple(np.rint((mesh.points - low) / size).astype(int).T)] = True
    for axis in range(n):
        own = np.moveaxis(near, axis, 0)
        own[1:] |= own[:-1].copy()
        own[:-1] |= own[1:].copy()
    return near[tuple(np.rint((points - low) / size).astype(int).T)]


def _filled(level_set: PointFunction, domain: CutDomain) -> tuple[Floats, float]:
    """Points outside the shape, in cells that share no vertex with one that has any boundary."""
    mesh = domain.mesh
    touched = np.zeros(len(mesh.points), dtype=bool)
    touched[mesh.cells[domain.interface.owner]] = True
    deep = ~touched[mesh.cells.T].any(axis=0)
    if not deep.any():
        return np.empty((0, mesh.dimension)), 0.0
    deep_mesh = Mesh(mesh.points, mesh.cells[deep], mesh.shapes.of_cell[deep])
    points, weight = _spread_over(deep_mesh)
    return points[level_set(points.T) > 0], weight


def misplacement(level_set: PointFunction, domain: CutDomain) -> tuple[float, Floats] | None:
    """How far a flat boundary is from the zero set, and where, if refinement will not cure it.

    That is so where the level set is far flatter or steeper at its zero than across a cell.
    """
    mesh, patches = domain.mesh, domain.interface
    rows = np.arange(0, len(patches.owner), len(patches.owner) // _BOUNDARY_SAMPLES + 1)
    vertices = mesh.points[mesh.sorted_cells[patches.owner[rows]]]
    corners, size = patches.corners[rows] @ vertices, diameters(vertices)
    normals = cofactor_vectors(corners[:, 1:] - corners[:, :1]) * patches.orientation[rows, None]
    centres = corners.mean(axis=1)
    with np.errstate(all="ignore"):
        steps = normals * (size / 2 / np.linalg.norm(normals, axis=1))[:, None]

        def along(t: Floats) -> Floats:
            return level_set(np.nan_to_num(centres + t[:, None] * steps).T)

        root, ends = np.zeros(len(rows)), np.ones(len(rows))
        for halving in range(1, _BISECTIONS):
            root += np.where(along(root) < 0, 1, -1) / 2**halving
        ratio = (along(root + 1e-4) - along(root - 1e-4)) / 1e-4 / (along(ends) - along(-ends))
        odd = (along(-ends) < 0) & (along(ends) > 0) & ((ratio < 0.02) | (ratio > 50))
    distance = np.where(odd, np.abs(root) * size / 2, 0)
    if (distance > 0.02 * size).sum() <= 0.1 * len(rows):
        return None
    return float(distance.max()), centres[distance.argmax()]
