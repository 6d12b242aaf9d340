"""The L2 product over the physical domain: barycentric moments contracted with the metric."""

from dataclasses import replace

import numpy as np

from cutfeec.arrays import Floats, Indices, add_rows, chunks
from cutfeec.forms.assembly import LocalMatrices
from cutfeec.forms.data import GivenForm
from cutfeec.forms.polynomials import PolynomialForms, elevation, mean_products
from cutfeec.forms.space import Space
from cutfeec.forms.weights import require_positive
from cutfeec.geometry.domain import CutDomain
from cutfeec.geometry.quadrature import Batch, divided_batches, map_batches, volume_batches
from cutfeec.geometry.rules import monomials
from cutfeec.runtime import in_parallel


class CutMoments:
    """Integrals of products of two monomials over the physical part of the `cells`.

    These are the divided cells; or, under a `weight` that varies, all of them.
    """

    def __init__(self, domain: CutDomain, degree: int, weight: GivenForm | None = None) -> None:
        self.domain, self.degree, self._weight = domain, degree, weight
        self.cells, batches = domain.divided_cells, divided_batches(domain, 2 * degree)
        if weight is not None:
            self.cells = np.arange(len(domain.fractions))
            batches = volume_batches(domain, 2 * degree + 2, 2 * degree, weight.functions)
        count = len(mean_products(domain.dimension + 1, degree))
        self._moments = np.zeros((len(self.cells), count, count))
        for cells, moments in map_batches(self._integrate, batches):
            add_rows(self._moments, np.searchsorted(self.cells, cells), moments)

    def _integrate(self, batch: Batch) -> tuple[Indices, Floats]:
        powers, weights = monomials(batch.barycentric, self.degree), batch.weights
        if self._weight is not None:
            values = self._weight(batch.points, self.domain.material_of(batch.cells))[0]
            inside = ~self.domain.is_cut[batch.cells]
            require_positive(self._weight, values[inside], batch.points[:, inside])
            weights = weights * values
        return batch.cells, (powers * weights[:, None]) @ np.swapaxes(powers, -1, -2)

    def of_degree(self, degree: int, part: slice) -> Floats:
        """(m, monomials, monomials) for a slice of the cells."""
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
    space: Space, forms: PolynomialForms, moments: CutMoments, factors: Floats | None = None
) -> list[LocalMatrices]:
    """The L2 products of `forms` over the physical domain, each cell's times its factor."""
    cells = moments.cells
    flat = forms.coefficients.reshape(len(forms), -1)
    width = flat.shape[1]
    table = np.empty((len(cells), len(forms), len(forms)))

    def fill(part: slice) -> None:
        gram, metric = moments.of_degree(forms.degree, part), _metric(space, forms, cells[part])
        product = gram[:, :, None, :, None] * metric[:, None, :, None, :]
        table[part] = _congruence(flat, product.reshape(-1, width, width))

    in_parallel(fill, list(chunks(len(cells), width**2, budget=1 << 18)))
    whole = space.domain.whole_cells[: len(space.domain.fractions) - len(cells)]
    groups = [
        (whole, whole_cell_products(space, forms, whole)),
        (cells, LocalMatrices(space.dofs(forms, cells), table, np.arange(len(cells)))),
    ]
    return [g if factors is None else replace(g, scale=factors[own]) for own, g in groups]
