"""scikit-fem's bases for composite elements, and on surfaces and glued meshes."""

import numpy as np
import pytest
import skfem
from scipy.linalg import eigh
from skfem.helpers import grad, inner

import cutfeec as cf
from helpers import cube, off_centre_ball, slotted_block

ALL = cf.Stabilisation(facets="all")


def test_a_composite_element_is_interpolated_and_split():
    spaces = cf.discretise(off_centre_ball(2), cube(2, 7), order=2)
    element = skfem.ElementVector(skfem.ElementTriP2()) * skfem.ElementTriP1()
    bases = cf.skfem_bases(spaces, element)
    x, y = bases.cells.doflocs
    solution = x + 2 * y
    for basis in (bases.cells, *bases.facets):
        expected = np.tensordot([1, 2], basis.global_coordinates(), axes=1)
        velocity, pressure = basis.interpolate(solution)
        np.testing.assert_allclose([*velocity, pressure], [expected] * 3, atol=1e-12)
        (u, u_basis), (p, p_basis) = basis.split(solution)
        for values, part in [(p, p_basis), *u_basis.split(u)]:
            np.testing.assert_array_equal(part.tind, basis.tind)
            np.testing.assert_allclose(part.interpolate(values), expected, atol=1e-12)
    area = bases.cells.split_bases()[1].dx.sum()
    assert area == pytest.approx(spaces.domain.volume)


@pytest.fixture(scope="module", params=[0, 1])
def slotted(request, tmp_path_factory):
    shape = slotted_block(tmp_path_factory.mktemp("part"), request.param)
    spaces = cf.discretise(shape, cube(3, 3, 0.9), stabilisation=ALL)
    assert spaces.domain.complex.gluing is not None
    return spaces


@pytest.mark.parametrize(
    ("k", "element"), list(enumerate([skfem.ElementTetP1, skfem.ElementTetN0, skfem.ElementTetRT0]))
)
def test_a_surface_with_a_gap_has_our_spaces(slotted, k, element):
    basis = cf.skfem_bases(slotted, element(), degree=2).cells
    theirs = skfem.BilinearForm(lambda u, v, _: inner(u, v)).assemble(basis).toarray()
    ours = slotted.physical_mass(k).toarray()
    # The two bases differ by signs and a factor, which leave the spectrum's shape.
    spectra = [eigh(mass, eigvals_only=True) / np.trace(mass) for mass in (theirs, ours)]
    np.testing.assert_allclose(*spectra, atol=1e-12)
    assert (basis.dx >= 0).all()


def test_every_stabilised_pair_of_cells_is_a_facet(slotted):
    complex_ = slotted.domain.complex
    sides = cf.skfem_bases(slotted, skfem.ElementTetP2()).facets
    pairs = complex_.facet_to_cells[slotted.stabilised.facets]
    np.testing.assert_array_equal(np.sort([side.tind for side in sides], axis=0).T, pairs)
    u = np.random.default_rng(0).normal(size=sides[0].N)
    first, second = (side.interpolate(u) for side in sides)
    np.testing.assert_allclose(first, second, atol=1e-10)
    jump = grad(first) - grad(second)
    np.testing.assert_allclose(np.cross(jump, sides[1].normals, axis=0), 0, atol=1e-9)
    composite = cf.skfem_bases(slotted, skfem.ElementTetRT0() * skfem.ElementTetP0()).facets
    u = np.random.default_rng(0).normal(size=composite[0].N)
    fluxes = [inner(side.interpolate(u)[0], side.normals) for side in composite]
    np.testing.assert_allclose(*fluxes, atol=1e-9)
