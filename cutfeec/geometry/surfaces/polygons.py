"""A surface's triangles, clipped to the cells that they meet.

Within a cell the clipped surface is watertight to the last bit: two triangles with a common edge
do the same arithmetic on it, and a corner in facet i has its coordinate i exactly zero.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cutfeec.arrays import Floats, Indices, Mask, chunks, number_keys
from cutfeec.geometry.solids import Solid
from cutfeec.geometry.surfaces.overlaps import overlapping_pairs
from cutfeec.mesh.simplices import Mesh
from cutfeec.threads import parallel_map


@dataclass(frozen=True, eq=False)
class Polygons:
    """Convex polygons, each the part of a `triangle` (m,) in a `cell` (m,); cells ascend.

    Their corners (c, 4) are barycentric and stand in turn, `polygon` (c,) saying whose. `side`
    (c,) names the side that starts at a corner: the surface's edge that holds it, or, past the
    number of those, the triangle in which the clipping made it.
    """

    cell: Indices
    triangle: Indices
    polygon: Indices
    corners: Floats
    side: Indices

    @cached_property
    def starts(self) -> Indices:
        return np.flatnonzero(np.diff(self.polygon, prepend=-1))

    @cached_property
    def following(self) -> Indices:
        """The next corner of the same polygon."""
        following = np.arange(1, len(self.polygon) + 1)
        following[np.roll(self.starts, -1) - 1] = self.starts
        return following

    @cached_property
    def side_in_facet(self) -> Mask:
        """(c, 4)"""
        return (self.corners == 0) & (self.corners[self.following] == 0)

    @cached_property
    def in_facet(self) -> Mask:
        """(m, 4)"""
        return np.logical_and.reduceat(self.corners == 0, self.starts, axis=0)

    @cached_property
    def fan(self) -> tuple[Indices, Floats]:
        """The polygons as triangles: whose they are (t,), and their corners (t, 3, 4)."""
        first = self.starts[self.polygon]
        own = np.arange(len(first))
        middle = np.flatnonzero((own != first) & (self.following != first))
        return self.polygon[middle], self.corners[np.c_[first[middle], middle, middle + 1]]

    def subset(self, keep: Mask) -> Polygons:
        rows = keep[self.polygon]
        polygon = (np.cumsum(keep) - 1)[self.polygon[rows]]
        return Polygons(
            self.cell[keep], self.triangle[keep], polygon, self.corners[rows], self.side[rows]
        )


def tie_distance(solid: Solid) -> float:
    """A point this near to a facet lies in it: the round-off in the coordinates, with room."""
    return float(1e-13 * np.ptp(solid.points, axis=0).max() + 1e-14 * np.abs(solid.points).max())


def clipped_surface(solid: Solid, mesh: Mesh, cells: Indices) -> Polygons:
    """The surface within these cells. What lies in a facet goes to the cell on its inner side."""
    triangles, tie = solid.points[solid.triangles], tie_distance(solid)
    triangle, local = overlapping_pairs(triangles, mesh.points[mesh.cells[cells]], 4 * tie)
    order = np.argsort(cells[local], kind="stable")
    triangle, cell = triangle[order], cells[local[order]]
    ends = np.sort([solid.triangles, np.roll(solid.triangles, -1, axis=1)], axis=0)
    edges = number_keys((ends[0].astype(np.int64) * len(solid.points) + ends[1]).ravel())[1]
    edges = edges.reshape(-1, 3)

    def clip(part: slice) -> Polygons:
        return _clip(mesh, cell[part], triangle[part], triangles, edges, tie)

    parts = list(parallel_map(clip, list(chunks(len(cell), 1, 1 << 14)) or [slice(0)]))
    offsets = np.cumsum([0] + [len(part.cell) for part in parts])
    joined = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("cell", "triangle", "corners", "side")
    }
    polygon = [part.polygon + offset for part, offset in zip(parts, offsets, strict=False)]
    return Polygons(polygon=np.concatenate(polygon), **joined)


def _clip(
    mesh: Mesh, cell: Indices, triangle: Indices, triangles: Floats, edges: Indices, tie: float
) -> Polygons:
    gradients = mesh.shapes.gradients[mesh.shapes.of_cell[cell]]
    noise = tie * np.linalg.norm(gradients, axis=2)
    offsets = triangles[triangle] - mesh.points[mesh.sorted_cells[cell, :1]]
    # Written out, because a matrix product may round a vertex differently from row to row.
    corners = sum(offsets[:, :, None, i] * gradients[:, None, :, i] for i in range(3))
    corners = _snapped(corners + np.eye(4)[0], noise[:, None])
    flush = (corners == 0).all(axis=1)
    normals = np.cross(offsets[:, 1] - offsets[:, 0], offsets[:, 2] - offsets[:, 0])
    facing_in = np.einsum("mfi,mi->mf", gradients, normals) >= 0
    apart = np.where(flush, facing_in, (corners <= 0).all(axis=1)).any(axis=1)
    rows = np.flatnonzero(~apart)
    # Until the end, `cell` holds the row of the pair.
    result = Polygons(
        rows, triangle[rows], np.repeat(np.arange(len(rows)), 3), corners[rows].reshape(-1, 4),
        edges[triangle[rows]].ravel(),
    )  # fmt: skip
    for facet in range(4):
        result = _within_facet(result, facet, noise[result.cell], edges.size)
    facing_in = facing_in[result.cell] & result.in_facet
    result = result.subset(~facing_in.any(axis=1) & (result.in_facet.sum(axis=1) < 2))
    return Polygons(cell[result.cell], result.triangle, result.polygon, result.corners, result.side)


def _snapped(corners: Floats, noise: Floats) -> Floats:
    corners = np.where(np.abs(corners) <= noise, 0.0, corners)
    total = (corners[..., 0] + corners[..., 1]) + (corners[..., 2] + corners[..., 3])
    return corners / total[..., None]


def _within_facet(polygons: Polygons, facet: int, noise: Floats, edge_bound: int) -> Polygons:
    """Sutherland and Hodgman's step: keep the part where this coordinate is not negative."""
    corners, following = polygons.corners, polygons.following
    here, there = corners[:, facet], corners[following, facet]
    crossed = np.flatnonzero(here * there < 0)
    leaves = here[crossed] > 0
    inner = corners[np.where(leaves, crossed, following[crossed])]
    outer = corners[np.where(leaves, following[crossed], crossed)]
    share = inner[:, facet] / (inner[:, facet] - outer[:, facet])
    crossings = inner + share[:, None] * (outer - inner)
    crossings[:, facet] = 0
    crossings = _snapped(crossings, noise[polygons.polygon[crossed]])
    made = edge_bound + polygons.triangle[polygons.polygon]
    sides = np.where((here == 0) & (there < 0), made, polygons.side)
    sides = np.r_[sides, np.where(leaves, made[crossed], polygons.side[crossed])]
    # Each corner gives itself if it stays, and then the crossing on its side if there is one.
    source = np.full((len(corners), 2), -1)
    source[here >= 0, 0] = np.flatnonzero(here >= 0)
    source[crossed, 1] = len(corners) + np.arange(len(crossed))
    polygon, source = np.repeat(polygons.polygon, 2)[source.ravel() >= 0], source[source >= 0]
    kept = np.vstack([corners, crossings])[source]
    result = Polygons(polygons.cell, polygons.triangle, polygon, kept, sides[source])
    return result.subset(np.bincount(polygon, minlength=len(polygons.cell)) >= 3)
