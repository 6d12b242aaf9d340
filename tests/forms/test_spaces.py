from math import comb

import basix
import numpy as np
import pytest

import cutfeec as cf
from cutfeec.forms.data import given_form
from cutfeec.forms.element import element
from cutfeec.forms.exterior import proxy_matrix
from helpers import jiggled, off_centre_ball, random_polynomial

SPACES = [(1, 4), (2, 1), (2, 4), (3, 1), (3, 3), (4, 1), (4, 2)]


def spaces_of(n, order, family, k):
    mesh = jiggled(n, {1: 5, 2: 4, 3: 2, 4: 1}[n])
    return cf.discretise(
        "x - 0.3", mesh, order=order, family=family, form_degree=k, geometry_order=1
    )


@pytest.mark.parametrize("family", ["trimmed", "full"])
@pytest.mark.parametrize(("n", "order"), SPACES)
def test_d_d_is_exactly_zero_and_dimensions_are_right(n, order, family):
    for k in range(n + 1):
        spaces = spaces_of(n, order, family, k)
        expected = comb(order + n, order + k) * comb(order + k - (family == "trimmed"), k)
        assert spaces.space(k).element.size == expected
        for j in range(n - 1):
            assert (spaces.derivative(j + 1) @ spaces.derivative(j)).count_nonzero() == 0


@pytest.mark.parametrize("family", ["trimmed", "full"])
@pytest.mark.parametrize(("n", "order"), SPACES)
def test_interpolation_commutes_with_d(n, order, family):
    for k in range(1, n + 1):
        spaces = spaces_of(n, order, family, k)
        form = given_form(random_polynomial(n, k - 1, order + 2), n, k - 1, "form")
        first = spaces.derivative(k - 1) @ spaces.interpolate(k - 1, form).coefficients
        second = spaces.interpolate(k, form.d()).coefficients
        np.testing.assert_allclose(first, second, atol=1e-10 * np.abs(second).max())


@pytest.mark.parametrize("family", ["trimmed", "full"])
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize(("n", "k"), [(2, 0), (2, 1), (2, 2), (3, 0), (3, 1), (3, 2), (3, 3)])
def test_elements_span_the_same_spaces_as_basix(n, k, order, family):
    full, kinds = family == "full", basix.ElementFamily
    kind = kinds.P if k in (0, n) else [[kinds.N1E, kinds.N2E], [kinds.RT, kinds.BDM]][k - 1][full]
    theirs = basix.create_element(
        kind,
        basix.CellType.triangle if n == 2 else basix.CellType.tetrahedron,
        order - (k == n and not full),
        basix.LagrangeVariant.equispaced,
        discontinuous=k == n,
    )
    points = np.random.default_rng(0).dirichlet(np.ones(n + 1), 60)
    ours = element(n, k, order, order + full)
    values = (proxy_matrix(n, k) @ ours.basis.at(points.T)).reshape(ours.size, -1)
    tabulated = (
        theirs.tabulate(0, points[:, 1:].copy())[0].transpose(1, 2, 0).reshape(theirs.dim, -1)
    )
    assert np.linalg.matrix_rank(values) == theirs.dim == ours.size
    assert np.linalg.matrix_rank(np.vstack([values, tabulated]), 1e-9) == theirs.dim
    for d in range(n + 1):
        assert sum(count for face, count in ours.layout if face == d) == len(
            theirs.entity_dofs[d][0]
        )


def test_a_field_is_evaluated_at_points():
    spaces = cf.discretise(off_centre_ball(3), jiggled(3, 4), order=2, geometry_order=1)
    field = spaces.interpolate(2, lambda x, y, z: (y, 2 * z, 3 * x + z))
    points = np.random.default_rng(0).uniform(-0.3, 0.3, (50, 3))
    np.testing.assert_allclose(
        field(points), points @ [[0, 0, 3], [1, 0, 0], [0, 2, 1]], atol=1e-12
    )
    np.testing.assert_allclose(field.d()(points), 1)
    assert np.isnan(field([[5, 0, 0]])).all()
    assert field.error(["y", "2*z", "3*x + z"]) < 1e-12
