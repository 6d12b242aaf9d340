"""The simplicial complex of a mesh: its simplices of every dimension, and their incidences."""

from functools import cache, cached_property
from itertools import combinations

import numpy as np
from scipy import sparse

from cutfeec.arrays import INDEX, Indices, Sparse, number_keys
from cutfeec.errors import InputError


@cache
def local_faces(dimension: int, face_dimension: int) -> tuple[tuple[int, ...], ...]:
    """The faces of one simplex as tuples of its vertices, in lexicographic order."""
    return tuple(combinations(range(dimension + 1), face_dimension + 1))


class SimplicialComplex:
    """Numbers the simplices of cells (cells, n+1) whose rows ascend.

    A simplex is oriented by its ascending vertices. `cell_to[d]` (cells, faces) numbers each cell's
    d-faces in the order of `local_faces`. `faces[d]` (d-simplices, d+1) has in column i the face
    opposite vertex i, whose incidence sign is (-1)^i.
    """

    def __init__(self, sorted_cells: Indices, vertex_count: int) -> None:
        self.dimension = n = sorted_cells.shape[1] - 1
        self.counts = [vertex_count]
        self.cell_to = [sorted_cells]
        self.faces = [np.empty((vertex_count, 0), dtype=INDEX)]
        for d in range(1, n):
            self._number_simplices(d)
        self.counts.append(len(sorted_cells))
        self.cell_to.append(np.arange(len(sorted_cells), dtype=INDEX)[:, None])
        self.faces.append(self.cell_to[n - 1][:, ::-1])

    def _number_simplices(self, d: int) -> None:
        cells, below = self.cell_to[0], self.cell_to[d - 1]
        own, lower = local_faces(self.dimension, d), local_faces(self.dimension, d - 1)
        # A simplex is its leading face and its last vertex: one integer key in any dimension.
        keys = np.take(below, [lower.index(face[:-1]) for face in own], axis=1).astype(np.int64)
        keys *= self.counts[0]
        keys += np.take(cells, [face[-1] for face in own], axis=1)
        examples, numbers = number_keys(keys.ravel())
        del keys
        cell, local = np.divmod(examples, len(own))
        faces = np.empty((len(examples), d + 1), dtype=INDEX)
        for i in range(d + 1):
            opposite = np.array([lower.index(face[:i] + face[i + 1 :]) for face in own])
            faces[:, i] = below[cell, opposite[local]]
        self.counts.append(len(examples))
        self.cell_to.append(numbers.reshape(len(cells), -1))
        self.faces.append(faces)

    def vertices(self, d: int) -> Indices:
        """The ascending vertices (d-simplices, d+1) of every d-simplex."""
        if d == 0:
            return np.arange(self.counts[0], dtype=INDEX)[:, None]
        below, faces = self.vertices(d - 1), self.faces[d]
        return np.column_stack([below[faces[:, -1]], below[faces[:, 0], -1]])

    def coboundary(self, d: int) -> Sparse:
        """The signed incidence matrix from d-simplices to (d+1)-simplices."""
        rows, width = self.faces[d + 1].shape
        signs = np.tile((-1.0) ** np.arange(width), rows)
        starts = np.arange(0, rows * width + 1, width, dtype=INDEX)
        columns = self.faces[d + 1].flatten()
        return sparse.csr_array((signs, columns, starts), shape=(rows, self.counts[d]))

    @property
    def cell_to_facets(self) -> Indices:
        """(cells, n+1): column i is the facet opposite the cell's i-th lowest vertex."""
        return self.faces[self.dimension]

    @cached_property
    def facet_to_cells(self) -> Indices:
        """(facets, 2): the lower and the higher cell; the second is -1 on the boundary."""
        count = self.counts[self.dimension - 1]
        facets = self.cell_to[self.dimension - 1].ravel()
        if np.bincount(facets).max() > 2:
            raise InputError("mesh: cells overlap: a facet belongs to more than two of them.")
        cells = np.repeat(self.cell_to[-1], self.dimension + 1)
        first, second = np.full(count, len(cells), dtype=INDEX), np.zeros(count, dtype=INDEX)
        np.minimum.at(first, facets, cells)
        np.maximum.at(second, facets, cells)
        second[first == second] = -1
        return np.column_stack([first, second])

    def opposite_corners(self, facets: Indices) -> Indices:
        """(m, 2): in each of the two cells of inner facets, the corner that is not on the facet."""
        own = self.cell_to_facets[self.facet_to_cells[facets]]
        return (own == facets[:, None, None]).argmax(axis=2)
