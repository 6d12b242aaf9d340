"""Betti numbers and cocycles by elimination on the incidences, with no eigenvalue threshold.

Degree by degree: exact cochains can match any values on a `gauge` set of k-simplices, so set a
closed cochain to zero there. A (k+1)-simplex with one unknown face then determines that face. When
none is left, one unknown becomes a parameter. The (k+1)-simplices that were never used constrain
the parameters, and the combinations that survive are the cohomology. Those that were used form
the next degree's gauge. For k = 0 this is a spanning forest, for k = 1 the tree-cotree method.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve

from cutfeec.arrays import INDEX, Indices, Mask, Sparse, chunks, ragged_range
from cutfeec.mesh.complex import SimplicialComplex


@dataclass(frozen=True, eq=False)
class Degree:
    """cocycles (k-simplices, b_k) span the cohomology.

    `free` marks a set of k-simplices whose cochains are a complement of the closed ones, and
    `next_gauge` as many (k+1)-simplices, on which exact cochains take any values.
    """

    cocycles: Sparse
    free: Mask
    next_gauge: Mask


class Cohomology:
    """Of a complex in R^n; or of its full subcomplex on the marked vertices; or of the cochains
    that vanish on the subcomplex `relative_to`, which marks simplices by dimension."""

    def __init__(
        self,
        complex_: SimplicialComplex,
        vertices: Mask | None = None,
        relative_to: list[Mask] | None = None,
    ) -> None:
        self._complex = complex_
        self._degrees: list[Degree] = []
        self._members = [np.ones(complex_.counts[0], dtype=bool) if vertices is None else vertices]
        for faces in complex_.faces[1:]:
            self._members.append(self._members[-1][faces[:, 0]] & self._members[-1][faces[:, 1]])
        for members, fixed in zip(self._members, relative_to or (), strict=False):
            members &= ~fixed

    def degree(self, k: int) -> Degree:
        while len(self._degrees) <= k:
            self._degrees.append(self._eliminate(len(self._degrees)))
        return self._degrees[k]

    def betti(self) -> list[int]:
        """b_0 to b_n. In R^n the last is zero, so the Euler characteristic gives b_(n-1)."""
        n = self._complex.dimension
        lower = [self.degree(k).cocycles.shape[1] for k in range(n - 1)]
        euler = sum((-1) ** d * int(members.sum()) for d, members in enumerate(self._members))
        rest = euler - sum((-1) ** k * number for k, number in enumerate(lower))
        return [*lower, (-1) ** (n - 1) * rest, 0]

    def top_cycles(self) -> Mask:
        """The cells that lie in an n-cycle. There are none unless copies of cells close up."""
        n = self._complex.dimension
        used = self.degree(n - 1).next_gauge
        if used.all():
            return ~used
        free = np.flatnonzero(self.degree(n - 1).free)
        boundary = self._complex.coboundary(n - 1)[:, free].T.tocsc()
        weights = np.random.default_rng(0).uniform(1, 2, len(used))  # so that no two cycles cancel
        weights[used] = spsolve(boundary[:, used], boundary[:, ~used] @ weights[~used])
        return np.abs(weights) > 1e-9

    def _eliminate(self, k: int) -> Degree:
        unknown = self._members[k] & ~self._degrees[k - 1].next_gauge if k else self._members[0]
        if k == self._complex.dimension:  # every cochain is closed
            units = sparse.eye_array(len(unknown), format="csc")[:, unknown].tocsr()
            return Degree(units, np.zeros_like(unknown), unknown[:0])
        faces, members = self._complex.faces[k + 1], self._members[k + 1]
        rounds, parameters = _peel(faces, members, unknown.copy())
        used = np.zeros(len(faces), dtype=bool)
        for rows, _ in rounds:
            used[rows] = True
        free = unknown.copy()
        free[parameters] = False
        if k == 0:  # each parameter starts a component, on which its cocycle is 1
            return Degree(_indicators(faces, rounds, parameters, len(unknown)), free, used)
        candidates = _substitute(faces, rounds, parameters, len(unknown))
        constraints = _defects(faces, members & ~used, candidates)
        if not constraints.nnz:
            return Degree(candidates, free, used)
        binding, dependent, combinations = _solve_constraints(constraints)
        used[binding] = True
        free[parameters[dependent]] = True
        return Degree(candidates @ sparse.csr_array(combinations), free, used)


def _peel(
    faces: Indices, members: Mask, unknown: Mask
) -> tuple[list[tuple[Indices, Indices]], Indices]:
    """Rounds of (simplices, the face that each determines), and the faces left as parameters."""
    open_count = np.zeros(len(faces), dtype=INDEX)
    # With one unknown face left, the sum of the unknown faces is that face.
    open_sum = np.zeros(len(faces), dtype=np.int64)
    is_open = np.empty(faces.shape, dtype=bool)
    for i, column in enumerate(faces.T):
        is_open[:, i] = own = np.take(unknown, column) & members
        open_count += own
        open_sum += column * own
    starts = np.zeros(len(faces) + 1, dtype=INDEX)
    np.cumsum(open_count, out=starts[1:])
    marks = np.ones(starts[-1], dtype=bool)
    cofaces = sparse.csr_array((marks, faces[is_open], starts), (len(faces), len(unknown))).tocsc()
    claimant = np.empty(len(unknown), dtype=np.int64)
    rounds, parameters = [], []
    ready = np.flatnonzero(open_count == 1)
    remaining = int(unknown.sum())
    while remaining:
        if len(ready):
            solved, position = open_sum[ready], np.arange(len(ready))
            claimant[solved] = position
            wins = claimant[solved] == position
            solved = solved[wins]
            rounds.append((ready[wins], solved))
        else:
            solved = np.array([np.argmax(unknown)])
            parameters.append(solved[0])
        unknown[solved] = False
        remaining -= len(solved)
        first, last = cofaces.indptr[solved], cofaces.indptr[solved + 1]
        touched = cofaces.indices[ragged_range(first, last)]
        np.subtract.at(open_count, touched, INDEX(1))
        np.subtract.at(open_sum, touched, np.repeat(solved, last - first))
        ready = touched[open_count[touched] == 1]
    return rounds, np.array(parameters, dtype=np.int64)


def _indicators(
    edges: Indices, rounds: list[tuple[Indices, Indices]], roots: Indices, size: int
) -> Sparse:
    component = np.full(size, -1)
    component[roots] = np.arange(len(roots))
    for rows, solved in rounds:
        component[solved] = component[edges[rows, 0] + edges[rows, 1] - solved]
    members = np.flatnonzero(component >= 0)
    return sparse.csr_array(
        (np.ones(len(members)), (members, component[members])), (size, len(roots))
    )


def _substitute(
    faces: Indices, rounds: list[tuple[Indices, Indices]], parameters: Indices, size: int
) -> Sparse:
    """The cochains (size, parameters) that the rounds make from each unit parameter."""
    signs = (-1.0) ** np.arange(faces.shape[1])
    blocks = [sparse.csr_array((size, 0))]
    for part in chunks(len(parameters), size, budget=1 << 24):
        values = np.zeros((size, part.stop - part.start))
        values[parameters[part], np.arange(values.shape[1])] = 1
        for rows, solved in rounds:
            around = np.take(faces, rows, axis=0)
            own_sign = (around == solved[:, None]) @ signs
            values[solved] = -own_sign[:, None] * np.einsum("j,mjp->mp", signs, values[around])
        blocks.append(sparse.csr_array(values))
    return sparse.hstack(blocks, format="csr")


def _defects(faces: Indices, unused: Mask, cochains: Sparse) -> Sparse:
    """The coboundary of the cochains on the unused simplices, zero elsewhere."""
    supported = np.diff(cochains.indptr) > 0
    rows = np.flatnonzero(unused & supported[faces.T].any(axis=0))
    width = faces.shape[1]
    signs = np.tile((-1.0) ** np.arange(width), len(rows))
    positions = (np.repeat(rows, width), faces[rows].ravel())
    return sparse.csr_array((signs, positions), (len(faces), cochains.shape[0])) @ cochains


def _solve_constraints(constraints: Sparse) -> tuple[Indices, Indices, Indices]:
    """Independent rows, as many independent columns, and a basis of the null space."""
    rows = np.flatnonzero(np.diff(constraints.indptr))
    matrix, examples = np.unique(constraints[rows].toarray(), axis=0, return_index=True)
    rank = np.linalg.matrix_rank(matrix)  # safe, as the entries are small integers
    binding = linalg.qr(matrix.T, mode="r", pivoting=True)[1][:rank]
    columns = linalg.qr(matrix[binding], mode="r", pivoting=True)[1]
    dependent, independent = columns[:rank], columns[rank:]
    basis = np.zeros((matrix.shape[1], len(independent)))
    basis[independent, np.arange(len(independent))] = 1
    basis[dependent] = -np.linalg.solve(
        matrix[np.ix_(binding, dependent)], matrix[np.ix_(binding, independent)]
    )
    return rows[examples[binding]], dependent, basis
