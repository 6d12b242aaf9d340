"""Right-hand sides: integrals of given forms against the basis."""

from collections.abc import Callable

import numpy as np

from cutfeec.arrays import Floats, Indices
from cutfeec.forms.data import GivenForm
from cutfeec.forms.exterior import wedge_signs
from cutfeec.forms.space import Space
from cutfeec.geometry.quadrature import (
    Batch,
    Batches,
    boundary_batches,
    map_batches,
    volume_batches,
)


def _degree(space: Space) -> tuple[int, int]:
    """A rule for smooth data, and the degree that data in the discrete space need exactly."""
    own = space.element.basis.degree
    return max(2 * own, space.element.order + 3), 2 * own


def volume_load(space: Space, form: GivenForm) -> Floats:
    """(form, v) over the physical domain, for each basis form v."""
    batches = volume_batches(space.domain, *_degree(space), [form.function])
    return _tested(space, lambda batch: form(batch.points), batches)


def boundary_load(space: Space, form: GivenForm) -> Floats:
    """(normal trace of form, v) over the boundary; `form` is one degree above the space."""
    signs = wedge_signs(form.dimension, space.form_degree)

    def normal_trace(batch: Batch) -> Floats:
        assert batch.normals is not None
        return np.einsum(
            "iab,imq,bmq->amq", signs, batch.normals, form(batch.points), optimize=True
        )

    return _tested(space, normal_trace, boundary_batches(space.domain, _degree(space)[0]))


def _tested(space: Space, integrand: Callable[[Batch], Floats], batches: Batches) -> Floats:
    basis = space.element.basis

    def local(batch: Batch) -> tuple[Indices, Floats]:
        weighted = integrand(batch) * batch.weights
        sums = space.tested(basis, weighted, batch.cells, batch.barycentric)
        return space.dofs(basis, batch.cells), sums

    load = np.zeros(space.size)
    for dofs, sums in map_batches(local, batches):
        np.add.at(load, dofs.ravel(), sums.ravel())
    return load
