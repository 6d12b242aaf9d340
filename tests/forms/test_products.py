import numpy as np
import pytest
import skfem
from skfem.helpers import dot, grad, inner

import cutfeec as cf
from cutfeec.forms.scikit_fem_mesh import skfem_mesh
from cutfeec.problems.fitted import skfem_matrices, to_skfem
from helpers import cube, jiggled, off_centre_ball, random_polynomial

ELEMENTS = [skfem.ElementTetP1, skfem.ElementTetN0, skfem.ElementTetRT0]


def assert_same(ours, theirs):
    assert abs(ours - theirs).max() < 1e-11 * abs(theirs).max()


@pytest.mark.parametrize("k", [0, 1, 2])
@pytest.mark.parametrize("mesh", [cube(3, 3), jiggled(3, 3)], ids=["box", "unstructured"])
def test_mass_and_derivative_agree_with_scikit_fem(mesh, k):
    spaces = cf.discretise("-1", mesh)
    mass, stiffness = skfem_matrices(spaces.domain, k)
    derivative = spaces.derivative(k)
    assert_same(spaces.mass(k), mass)
    assert_same(spaces.stiffness(k), stiffness)
    assert_same(derivative.T @ spaces.mass(k + 1) @ derivative, stiffness)


@pytest.mark.parametrize("k", [0, 1, 2])
def test_cut_mass_agrees_with_scikit_fem(k):
    spaces = cf.discretise(off_centre_ball(3), jiggled(3, 4))
    basis = cf.skfem_bases(spaces, ELEMENTS[k](), degree=2).cells
    change = to_skfem(spaces.domain, skfem_mesh(spaces.domain), k)
    theirs = skfem.BilinearForm(lambda u, v, _: inner(u, v)).assemble(basis)
    assert_same(spaces.physical_mass(k), change.T @ theirs @ change)


def test_penalty_agrees_with_scikit_fem():
    settings = cf.Stabilisation("all", mu=3, length=0.2)
    spaces = cf.discretise(off_centre_ball(3), jiggled(3, 4), stabilisation=settings)
    sides = cf.skfem_bases(spaces, skfem.ElementTetP1()).facets

    @skfem.BilinearForm
    def penalty(u, v, w):
        return (-1) ** sum(w.idx) * 3 * 0.2**3 * dot(grad(u), w.n) * dot(grad(v), w.n)

    assert_same(spaces.penalty(0), skfem.asm(penalty, sides, sides))


def test_scikit_fem_integrates_over_the_curved_domain():
    spaces = cf.discretise(
        cf.ball(0.7), skfem.MeshTri().refined(4).translated((-0.5, -0.5)).scaled((2, 2)), order=2
    )
    basis = cf.skfem_bases(spaces, skfem.ElementTriP2()).cells
    moment = skfem.Functional(lambda w: w.x[0] ** 2).assemble(basis)
    assert moment == pytest.approx(np.pi * 0.7**4 / 4, 1e-5)


@pytest.mark.parametrize(("weights", "factor"), [("paper", 1), ("taylor", 1 / 20)])
def test_penalty_on_a_known_jump_of_the_second_derivative(weights, factor):
    settings = cf.Stabilisation("all", mu=3, weights=weights)
    spaces = cf.discretise(
        "x - 0.2", cf.box_mesh([[-1, 1], [0, 0.5]], [2, 1]), order=2, stabilisation=settings
    )
    u = spaces.interpolate(0, "max(x, 0)^2").coefficients
    assert u @ spaces.penalty(0) @ u == pytest.approx(3 * 0.5**5 * factor * 2**2 * 0.5)


@pytest.mark.parametrize(("n", "order"), [(2, 1), (2, 3), (3, 2), (4, 1)])
def test_ghost_product_is_consistent(n, order):
    spaces = cf.discretise(off_centre_ball(n), jiggled(n, 6 - n + (n == 4)), order=order)
    for k in range(n + 1):
        field = spaces.interpolate(k, random_polynomial(n, k, order - (k > 0)))
        u, penalty = field.coefficients, spaces.penalty(k)
        assert np.abs(penalty @ u).max() < 1e-11 * abs(penalty).max() * np.abs(u).max()
        assert u @ spaces.mass_times(k, u) == pytest.approx(field.norm() ** 2, 1e-7)
        assert_same(spaces.mass(k), (spaces.physical_mass(k) + penalty).T)
        if k < n:
            d = spaces.derivative(k)
            assert_same(spaces.stiffness(k), d.T @ spaces.mass(k + 1) @ d)


def test_threads_change_nothing(monkeypatch):
    results = []
    for threads in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        spaces = cf.discretise(off_centre_ball(3), cube(3, 14))
        results.append(cf.solve_hodge_laplace(spaces, 1, source=["y", "z*x", "1"]).norms)
    assert results[0] == results[1]
