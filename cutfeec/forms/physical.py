"""The L2 product over the physical domain: barycentric moments contracted with the metric."""

import numpy as np

from cutfeec.arrays import Floats, Indices, add_rows, chunks
from cutfeec.forms.assembly import LocalMatrices
from cutfeec.forms.polynomials import PolynomialForms, elevation, mean_products
from cutfeec.forms.space import Space
from cutfeec.geometry.domain import CutDomain
from cutfeec.geometry.quadrature import Batch, divided_batches, map_batches
from cutfeec.geometry.rules import monomials


class CutMoments:
    """Integrals of products of two monomials over the physical part of each divided cell."""

    def __init__(self, domain: CutDomain, degree: int) -> None:
        self.domain, self.degree = domain, degree
        count = len(mean_products(domain.dimension + 1, degree))
        self._moments = np.zeros((len(domain.divided_cells), count, count))
        for cells, moments in map_batches(self._integrate, divided_batches(domain, 2 * degree)):
            add_rows(self._moments, np.searchsorted(domain.divided_cells, cells), moments)

    def _integrate(self, batch: Batch) -> tuple[Indices, Floats]:
        powers = monomials(batch.barycentric, self.degree)
        return batch.cells, (powers * batch.weights[:, None]) @ np.swapaxes(powers, -1, -2)

    def of_degree(self, degree: int, part: slice) -> Floats:
        """(m, monomials, monomials) for a slice of the divided cells."""
        if degree == self.degree:
            return self._moments[part]
        lift = elevation(self.domain.dimension + 1, degree, self.degree)
        return _congruence(lift, self._moments[part])


def _congruence(matrix: Floats, symmetric: Floats) -> Floats:
    """matrix @ S @ matrix.T for each S, as two large products."""
    half = np.tensordot(symmetric, matrix, axes=(2, 1))
    return np.tensordot(half, matrix, axes=(1, 1))


def _metric(space: Space, forms: PolynomialForms, cells: Indices) -> Floats:
    frames = space.frames(forms, cells)
    return frames @ frames.transpose(0, 2, 1).copy()


def whole_cell_products(space: Space, forms: PolynomialForms, cells: Indices) -> LocalMatrices:
    """The L2 products of `forms` over uncut cells, one matrix a shape."""
    shapes = space.domain.mesh.shapes
    present, first, kind = np.unique(shapes.of_cell[cells], return_index=True, return_inverse=True)
    means = mean_products(forms.dimension + 1, forms.degree)
    tensor = np.tensordot(forms.coefficients, means @ forms.coefficients, axes=(1, 1))
    metric = _metric(space, forms, cells[first]) * shapes.volumes[present, None, None]
    table = np.tensordot(metric, tensor, axes=((1, 2), (1, 3)))
    return LocalMatrices(space.dofs(forms, cells), table, kind)


def physical_products(
    space: Space, forms: PolynomialForms, moments: CutMoments
) -> list[LocalMatrices]:
    """The L2 products of `forms` over the physical domain."""
    cells = space.domain.divided_cells
    flat = forms.coefficients.reshape(len(forms), -1)
    width = flat.shape[1]
    table = np.empty((len(cells), len(forms), len(forms)))
    for part in chunks(len(cells), width**2, budget=1 << 18):
        gram, metric = moments.of_degree(forms.degree, part), _metric(space, forms, cells[part])
        product = gram[:, :, None, :, None] * metric[:, None, :, None, :]
        table[part] = _congruence(flat, product.reshape(-1, width, width))
    divided = LocalMatrices(space.dofs(forms, cells), table, np.arange(len(cells)))
    return [whole_cell_products(space, forms, space.domain.whole_cells), divided]
