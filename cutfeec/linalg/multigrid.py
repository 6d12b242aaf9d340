"""Preconditioners for the stiffness matrix of every form degree and order.

One algebraic multigrid hierarchy, for the nodal Laplacian, serves them all. A Whitney form is a
rough part, which smoothing removes, plus the interpolant of a piecewise linear form, plus a
closed form (Hiptmair and Xu). The stiffness does not see the closed form; the Hodge splitting
recovers it one degree further down the complex.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from pyamg import smoothed_aggregation_solver
from scipy import linalg, sparse

from cutfeec.arrays import Floats, Indices, Sparse
from cutfeec.forms.complex import GhostComplex
from cutfeec.linalg import smoothers
from cutfeec.linalg.seeding import seeded
from cutfeec.linalg.smoothers import Smoother

Preconditioner = Callable[[Floats], Floats]


def _cycle(matrix: Sparse, steps: list[Smoother], correction: Preconditioner) -> Preconditioner:
    """Smooth, correct, and smooth in reverse: a symmetric positive operator."""

    def apply(right_side: Floats) -> Floats:
        solution = np.zeros_like(right_side)
        for step in steps:
            step(solution, right_side, True)
        residual = matrix @ solution
        solution += correction(np.subtract(right_side, residual, out=residual))
        for step in reversed(steps):
            step(solution, right_side, False)
        return solution

    return apply


def _symmetric_cycle(matrix: Sparse, correction: Preconditioner) -> Preconditioner:
    """`_cycle` with symmetric Gauss-Seidel, in three passes over the matrix instead of five.

    With A = L + D + U, each half sweep reuses the products of the one before it.
    """
    diagonal = matrix.diagonal()
    lower, upper = sparse.tril(matrix, format="csr"), sparse.triu(matrix, format="csr")
    down, up = smoothers.gauss_seidel(lower), smoothers.gauss_seidel(upper)

    def apply(right_side: Floats) -> Floats:
        half, solution = np.zeros((2, len(right_side)))
        down(half, right_side, True)
        up(solution, diagonal * half, False)
        half -= solution
        solution += correction(lower @ half - diagonal * half)
        above = upper @ solution - diagonal * solution
        down(solution, right_side - above, True)
        up(solution, diagonal * solution + above, False)
        return solution

    return apply


def _through(prolongation: Sparse, coarse: Preconditioner) -> Preconditioner:
    restriction = prolongation.T.tocsr()
    return lambda residual: prolongation @ coarse(restriction @ residual)


def _nodal_multigrid(definite: Sparse) -> Preconditioner:
    scale = definite.diagonal().mean()  # PyAMG has absolute thresholds
    with seeded(0):
        strength = ("symmetric", {"theta": 0.05})
        hierarchy = smoothed_aggregation_solver(
            definite / scale, strength=strength, improve_candidates=None, max_coarse=200
        )
    *levels, coarsest = hierarchy.levels
    cycle: Preconditioner = linalg.pinvh(coarsest.A.toarray(), rtol=1e-14).__matmul__
    for level in reversed(levels):
        coarse = _through(sparse.csr_array(level.P), cycle)
        cycle = _symmetric_cycle(sparse.csr_array(level.A), coarse)
    return lambda residual: cycle(residual / scale)


class Multigrid:
    def __init__(self, complex_: GhostComplex) -> None:
        self.complex = complex_

    def preconditioner(self, k: int, stiffness: Sparse) -> Preconditioner:
        """For the stiffness matrix on the leading k-forms."""
        lowest = self.complex.whitney_size(k)
        if stiffness.shape[0] == lowest:
            return self._whitney(k, stiffness)
        whitney = self._whitney(k, stiffness[:lowest][:, :lowest])

        def correction(residual: Floats) -> Floats:
            return np.pad(whitney(residual[:lowest].copy()), (0, len(residual) - lowest))

        return _cycle(stiffness, self._high_order_smoothers(k, stiffness), correction)

    @cached_property
    def _nodal(self) -> Preconditioner:
        # A mass term below the first Neumann eigenvalue keeps the constants, which carry only
        # round-off, from being amplified.
        mesh = self.complex.domain.mesh
        lumped = np.bincount(mesh.cells.ravel(), np.repeat(mesh.volumes, mesh.dimension + 1))
        shift = sparse.diags_array(lumped / (mesh.dimension + 1) / self.complex.length**2)
        return _nodal_multigrid(sparse.csr_array(self.complex.nodal_laplacian() + shift))

    def _whitney(self, k: int, stiffness: Sparse) -> Preconditioner:
        if k == 0:
            return self._nodal
        summing, weights = self.complex.nodal_interpolation(k)
        spreading, components = summing.T, np.ascontiguousarray(weights.T)

        def correction(residual: Floats) -> Floats:
            result = np.zeros_like(residual)
            for weight in components:
                part = summing @ self._nodal(spreading @ (weight * residual))
                result += np.multiply(part, weight, out=part)
            return result

        steps = [smoothers.gauss_seidel(stiffness)]
        blocks = self._macro_blocks(k)
        if blocks.shape[0]:
            steps.append(smoothers.block_gauss_seidel(stiffness, blocks))
        return _cycle(stiffness, steps, correction)

    def _macro_blocks(self, k: int) -> Sparse:
        """The Whitney unknowns of each macro element, which the penalty ties tightly together.

        For (n-1)-forms a cell has one divergence, so every other cell is a block as well.
        """
        parent, cell_to_dofs = (
            self.complex.stabilised.attached_to,
            self.complex.domain.complex.cell_to[k],
        )
        root = np.where(parent < 0, np.arange(len(parent)), parent)
        while (root != root[root]).any():
            root = root[root]
        cells = np.flatnonzero(np.bincount(root)[root] > (k < self.complex.dimension - 1))
        roots, block = np.unique(root[cells], return_inverse=True)
        positions = (np.repeat(block, cell_to_dofs.shape[1]), cell_to_dofs[cells].ravel())
        shape = (len(roots), self.complex.whitney_size(k))
        return sparse.csr_array((np.ones(len(positions[0]), dtype=bool), positions), shape)

    def _high_order_smoothers(self, k: int, stiffness: Sparse) -> list[Smoother]:
        """Above order 1 only an exact solve smooths the cut and penalised layer of cells."""
        space, domain = self.complex.space(k), self.complex.domain
        penalised = domain.complex.facet_to_cells[self.complex.stabilised.facets]
        layer: Indices = np.union1d(penalised, np.flatnonzero(domain.is_cut))
        sweep = smoothers.gauss_seidel(stiffness)
        steps = [sweep, smoothers.reversed_smoother(sweep)]
        if len(layer):
            dofs = np.unique(space.dofs(space.element.d_basis, layer))
            steps.append(smoothers.exact_on(stiffness, dofs, space.whitney_size))
        return steps
