"""Find the cell that holds a point."""

import numpy as np

from cutfeec.arrays import Floats, Indices, chunks
from cutfeec.mesh.simplices import Mesh

_SLACK = 1e-9  # in barycentric coordinates, so that points on the mesh's boundary are found


def locate(mesh: Mesh, points: Floats) -> tuple[Indices, Floats]:
    """The cell (N,) of each point (N, n), -1 if there is none, and its coordinates (N, n+1)."""
    from scipy.spatial import KDTree

    corners = mesh.points[mesh.cells]
    centres = corners.mean(axis=1)
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    cells = np.full(len(points), -1)
    barycentric = np.zeros((len(points), mesh.dimension + 1))
    # One tree for each size of cell keeps the search local on graded meshes.
    sizes = np.floor(np.log2(radii / radii.min()))
    for size in np.unique(sizes):
        members = np.flatnonzero(sizes == size)
        tree, reach = KDTree(centres[members]), radii[members].max() * (1 + 1e-6)
        open_points = np.flatnonzero((cells < 0) & np.isfinite(points).all(axis=1))
        for part in chunks(len(open_points), 256):
            queries = open_points[part]
            near = KDTree(points[queries]).sparse_distance_matrix(
                tree, reach, output_type="ndarray"
            )
            point, cell = queries[near["i"]], members[near["j"]]
            coordinates = mesh.barycentric(cell, points[point, None])[:, 0]
            inside = coordinates.min(axis=1) >= -_SLACK
            found, first = np.unique(point[inside], return_index=True)
            cells[found], barycentric[found] = cell[inside][first], coordinates[inside][first]
    return cells, barycentric
