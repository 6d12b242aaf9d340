"""The signed distance to a closed triangulated surface."""

from collections.abc import Callable

import igl
import numpy as np

from cutfeec.arrays import Floats, Indices, determinants
from cutfeec.errors import InputError, format_point
from cutfeec.geometry.shapes import Shape


def surface_shape(points: Floats, triangles: Indices, name: str) -> Shape:
    """The solid inside triangles (m, 3) on points (vertices, 3), however they are oriented.

    A shell that lies wholly inside another bounds a cavity; shells that overlap are united.
    """
    # libigl works partly in single precision, so give it the surface at unit size.
    centre, size = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0).max()
    vertices, faces = _welded((points - centre) / size, triangles)
    _require_closed(vertices * size + centre, faces, name)
    faces = _oriented_outward(vertices, faces)
    tree = igl.AABB()
    tree.init(vertices, faces)
    winding = _winding_number(vertices, faces)

    def signed_distance(*coordinates: Floats) -> Floats:
        if len(coordinates) != 3:
            raise InputError(f"{name}: a surface needs a 3D mesh, not {len(coordinates)}D.")
        queries = (np.column_stack(coordinates) - centre) / size
        if not len(queries):
            return np.empty(0)
        distance = size * np.sqrt(tree.squared_distance(vertices, faces, queries)[0])
        return np.where(winding(queries, distance / size) > 0.5, -distance, distance)

    return Shape(signed_distance)


def _winding_number(vertices: Floats, faces: Indices) -> Callable[[Floats, Floats], Floats]:
    hierarchy = igl.FastWindingNumberBVH()
    hierarchy.init(vertices, faces)

    def winding(queries: Floats, distance: Floats) -> Floats:
        numbers = np.array(hierarchy.winding_number(queries))
        close = (distance < 1e-6) & (distance > 1e-13)  # beyond single precision, yet not on it
        if close.any():
            numbers[close] = igl.winding_number(vertices, faces, queries[close])
        return numbers

    return winding


def _welded(points: Floats, triangles: Indices) -> tuple[Floats, Indices]:
    """Merge vertices that agree to the precision of an STL file, and drop collapsed triangles."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    pairs = KDTree(points).query_pairs(3e-7, output_type="ndarray")
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(points),) * 2)
    _, first, merged = np.unique(
        connected_components(graph)[1], return_index=True, return_inverse=True
    )
    faces = merged[triangles].astype(np.int64)
    return points[first], faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]


def _require_closed(points: Floats, faces: Indices, name: str) -> None:
    ends = np.sort(np.stack([faces, np.roll(faces, 1, axis=1)], axis=-1).reshape(-1, 2), axis=1)
    edges, uses = np.unique(ends, axis=0, return_counts=True)
    for faulty, fault in ((uses == 1, "closed"), (uses > 2, "a closed manifold")):
        if faulty.any():
            raise InputError(
                f"{name}: the surface is not {fault}: {faulty.sum()} edges do not have exactly two "
                f"triangles, the first at {format_point(points[edges[faulty][0]].mean(axis=0))}."
            )


def _oriented_outward(vertices: Floats, faces: Indices) -> Indices:
    faces, shell_of_face = igl.bfs_orient(faces)
    shells = [faces[shell_of_face.ravel() == shell] for shell in range(shell_of_face.max() + 1)]
    shells = [s if determinants(vertices[s]).sum() > 0 else s[:, ::-1].copy() for s in shells]
    depth = np.zeros(len(shells), dtype=int)
    corners = [vertices[np.unique(shell)] for shell in shells]
    for i, inner in enumerate(corners):
        for j, outer in enumerate(corners):
            if (inner.min(0) > outer.min(0)).all() and (inner.max(0) < outer.max(0)).all():
                depth[i] += (igl.fast_winding_number(vertices, shells[j], inner) > 0.5).all()
    return np.vstack([s[:, ::-1] if d % 2 else s for s, d in zip(shells, depth, strict=True)])
