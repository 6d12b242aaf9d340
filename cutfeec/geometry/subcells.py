"""A conforming subdivision of mesh cells, for quadrature only: it carries no unknowns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cutfeec.arrays import Floats, Indices, Mask
from cutfeec.mesh.complex import local_faces


@dataclass(frozen=True, eq=False)
class Subcells:
    """Simplices `cells` (m, n+1), with ascending vertices, each inside mesh cell `parent` (m,).

    `values` is the level set at `points`, and corners (m, n+1, n+1) are barycentric in the parent.
    """

    points: Floats
    values: Floats
    cells: Indices
    parent: Indices
    corners: Floats

    def subset(self, rows: Indices | Mask) -> Subcells:
        return Subcells(
            self.points, self.values, self.cells[rows], self.parent[rows], self.corners[rows]
        )

    def edge_ends(self) -> Indices:
        """(m, edges, 2)"""
        return self.cells[:, np.array(local_faces(self.points.shape[1], 1))]

    def edge_ranks(self, ends: Indices) -> Floats:
        """Orders edges (..., 2) by length, coarsely enough that round-off breaks no tie."""
        lengths = np.linalg.norm(self.points[ends[..., 1]] - self.points[ends[..., 0]], axis=-1)
        return np.round(1000 * np.log(lengths / np.ptp(self.points, axis=0).max()) + 0.37)

    def bisected(self, ends: Indices, midpoint_values: Floats) -> tuple[Subcells, Mask]:
        """Halve distinct edges (E, 2) in all their cells; also returns which cells are new.

        Every cell splits its edges in one global order, so neighbours split a facet alike.
        """
        stride = len(self.points) + len(ends)
        keys = ends[:, 0].astype(np.int64) * stride + ends[:, 1]
        by_key = np.argsort(keys)
        priority = np.argsort(np.lexsort((keys, self.edge_ranks(ends))))
        edges = np.array(local_faces(self.points.shape[1], 1))
        cells, parent, corners = self.cells, self.parent, self.corners
        finished = []
        while len(cells):
            own = cells[:, edges[:, 0]].astype(np.int64) * stride + cells[:, edges[:, 1]]
            match = by_key[np.searchsorted(keys, own, sorter=by_key) % len(keys)]
            urgency = np.where(keys[match] == own, priority[match], -1)
            split = urgency.max(axis=1) >= 0
            finished.append((cells[~split], parent[~split], corners[~split]))
            local = urgency[split].argmax(axis=1)
            midpoint = len(self.points) + match[split, local]
            cells, corners = _halves(cells[split], corners[split], edges[local], midpoint)
            parent = np.tile(parent[split], 2)
        cells, parent, corners = (np.concatenate(parts) for parts in zip(*finished, strict=True))
        points = np.vstack([self.points, self.points[ends].mean(axis=1)])
        values = np.concatenate([self.values, midpoint_values])
        return Subcells(points, values, cells, parent, corners), cells[:, -1] >= len(self.points)


def _halves(
    cells: Indices, corners: Floats, edge: Indices, midpoint: Indices
) -> tuple[Indices, Floats]:
    rows = np.arange(len(cells))
    middle = corners[rows[:, None], edge].mean(axis=1)
    cells, corners = np.tile(cells, (2, 1)), np.tile(corners, (2, 1, 1))
    replaced = (np.arange(len(cells)), edge.T.ravel())
    cells[replaced], corners[replaced] = np.tile(midpoint, 2), np.tile(middle, (2, 1))
    order = np.argsort(cells, axis=1)
    return np.take_along_axis(cells, order, 1), np.take_along_axis(corners, order[..., None], 1)
