import numpy as np
import pytest
from scipy.spatial import KDTree

import cutfeec as cf
from helpers import (
    ROOT,
    TORUS,
    cube,
    jiggled,
    off_centre_ball,
    random_polynomial,
    rate,
    smooth_form,
)


def trefoil(x, y, z):
    t = np.linspace(0, 2 * np.pi, 2000)
    curve = 0.26 * np.array(
        [np.sin(t) + 2 * np.sin(2 * t), np.cos(t) - 2 * np.cos(2 * t), -1.3 * np.sin(3 * t)]
    )
    return KDTree(curve.T).query(np.column_stack([x, y, z]))[0] - 0.09


RING = cf.torus(0.35, 0.14)
TOPOLOGIES = {
    "ball": (cf.ball(0.7), cube(3, 8), [1, 0, 0, 0]),
    "torus": (TORUS, cube(3, 13), [1, 1, 0, 0]),
    "shell": (cf.ball(0.9) - cf.ball(0.45), cube(3, 12), [1, 0, 1, 0]),
    "two bodies": (
        cf.ball(0.3, [0.55, 0, 0]) | cf.ball(0.3, [-0.55, 0, 0]),
        cube(3, 14),
        [2, 0, 0, 0],
    ),
    "genus 2": (
        RING.translated([0.38, 0, 0]) | RING.translated([-0.38, 0, 0]),
        cube(3, 28),
        [1, 2, 0, 0],
    ),
    "knot": (trefoil, cube(3, 44), [1, 1, 0, 0]),
    "annulus": (cf.ball(0.9) - cf.ball(0.4), cube(2, 16), [1, 1, 0]),
}


@pytest.mark.parametrize("name", TOPOLOGIES)
def test_betti_numbers_and_harmonic_forms(name):
    shape, mesh, betti = TOPOLOGIES[name]
    spaces = cf.discretise(shape, mesh)
    assert spaces.domain.betti == spaces.domain.physical_betti == betti
    for k in np.flatnonzero(betti):
        basis = np.column_stack([field.coefficients for field in spaces.harmonic_basis(k)])
        weighted = spaces.mass(k) @ basis
        np.testing.assert_allclose(basis.T @ weighted, np.eye(betti[k]), atol=1e-12)
        assert np.abs(spaces.derivative(k) @ basis).max() < 1e-11 * np.abs(basis).max()
        if k:
            assert (
                np.abs(spaces.derivative(k - 1).T @ weighted).max() < 1e-8 * np.abs(weighted).max()
            )


def test_harmonic_form_of_the_annulus_is_d_theta():
    spaces = cf.discretise(cf.ball(0.9) - cf.ball(0.4), cube(2, 32), order=3)
    (field,) = spaces.harmonic_basis(1)
    scale = np.sign(field([[0.6, 0]])[0, 1]) / np.sqrt(2 * np.pi * np.log(0.9 / 0.4))
    assert field.error([f"-{scale}*y/(x^2+y^2)", f"{scale}*x/(x^2+y^2)"]) < 1e-3


def test_hodge_decomposition_is_orthogonal():
    spaces = cf.discretise(TORUS, cube(3, 13))
    field = spaces.interpolate(1, ["x - y", "x + z^2", "x*y"])
    split = spaces.hodge_decomposition(field)
    parts = np.array([part.coefficients for part in (split.exact, split.harmonic, split.coexact)])
    gram = parts @ spaces.mass(1) @ parts.T
    np.testing.assert_allclose(parts.sum(axis=0), field.coefficients, atol=1e-14)
    np.testing.assert_allclose(gram, np.diag(np.diag(gram)), atol=1e-12)
    assert np.diag(gram).min() > 1e-3
    assert split.exact.d().norm() < 1e-12


@pytest.mark.parametrize("family", ["trimmed", "full"])
@pytest.mark.parametrize(
    ("n", "order"), [(1, 1), (1, 4), (2, 1), (2, 2), (2, 3), (3, 1), (3, 2), (4, 1)]
)
def test_discrete_solutions_are_reproduced_on_a_cut_domain(n, order, family):
    shape = cf.ball(1.1, [0.43, 0.32, 0.21, 0.1][:n])  # it reaches the edge of the mesh too
    mesh = jiggled(n, {1: 7, 2: 7, 3: 3, 4: 2}[n])
    for k in range(n + 1):
        spaces = cf.discretise(shape, mesh, order=order, family=family, form_degree=k)
        exact = {"eta": random_polynomial(n, k, order - (family == "trimmed" and k > 0))}
        solution = cf.solve_hodge_laplace(spaces, k, exact=exact, boundary="exact", solver="direct")
        assert max(solution.errors.values()) < 1e-9


def test_boundary_data_count_only_through_their_normal_traces():
    spaces = cf.discretise(lambda x, y: y - 0.33, cube(2, 6))
    vanishing = "(y - 0.33)*(y + 1)*(x^2 - 1)"
    data = {"eta": [f"1 - y + {vanishing}", "x"], "d_eta": f"2 + {vanishing}"}
    solution = cf.solve_hodge_laplace(spaces, 1, boundary=data)
    assert solution["eta"].error(["1 - y", "x"]) < 1e-12


@pytest.mark.parametrize(("n", "k"), [(n, k) for n in (2, 3) for k in range(n + 1)])
def test_lowest_order_converges_with_boundary_data(n, k):
    coarse, fine = (
        cf.solve_hodge_laplace(
            cf.discretise(off_centre_ball(n), cube(n, cells)),
            k,
            exact={"eta": smooth_form(n, k)},
            boundary="exact",
        ).errors
        for cells in ((24, 48) if n == 2 else (14, 28))
    )
    assert min(rate(coarse[name], fine[name]) for name in coarse) > 0.9


@pytest.mark.parametrize("family", ["trimmed", "full"])
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("k", [0, 1, 2])
def test_rates_on_the_disc_with_homogeneous_conditions(k, order, family):
    case, keys = ROOT / f"config/cases/disc_k{k}.yaml", {"order": order, "family": family}
    coarse, fine = (cf.solve_case(case, keys | {"mesh.cells": n})["errors"] for n in (24, 48))
    for name in coarse:
        assert (
            rate(coarse[name], fine[name]) > order + (family == "full" and name != "d_eta") - 0.25
        )


@pytest.mark.parametrize(("n", "order"), [(2, 1), (2, 2), (3, 1)])
def test_divergence_equals_a_constant_source(n, order):
    spaces = cf.discretise(off_centre_ball(n), cube(n, 8), order=order)
    assert cf.solve_hodge_laplace(spaces, n, source=3)["d_sigma"].error(3) < 1e-11


@pytest.mark.parametrize(("n", "order"), [(2, 1), (2, 3), (3, 1), (3, 2)])
def test_shuffling_the_mesh_changes_nothing(n, order):
    rng, mesh = np.random.default_rng(1), cube(n, 10 - 2 * n + 1).simplices()
    labels = rng.permutation(len(mesh.points))
    cells = rng.permuted(rng.permutation(labels[mesh.cells]), axis=1)
    shuffled = cf.simplex_mesh(mesh.points[np.argsort(labels)], cells)
    settings = {"order": order, "stabilisation": cf.Stabilisation("all")}
    first, second = (
        cf.solve_hodge_laplace(
            cf.discretise(off_centre_ball(n), m, **settings), 1, source=smooth_form(n, 1)
        ).norms
        for m in (mesh, shuffled)
    )
    assert first == pytest.approx(second, 1e-9)


@pytest.mark.parametrize("k", [0, 1, 2, 3])
def test_rotating_the_mesh_changes_nothing(k):
    """A rotation reorders the vertices, so this checks the bases and not only the sorting."""
    mesh, turn = jiggled(3, 3), np.linalg.qr(np.random.default_rng(2).normal(size=(3, 3)))[0]
    source = ["x", "y", "z"] if k in (1, 2) else "x^2 + y^2 + z^2"
    settings = {"order": 2, "geometry_order": 1, "stabilisation": cf.Stabilisation("all")}
    first, second = (
        cf.solve_hodge_laplace(cf.discretise(cf.ball(0.95), m, **settings), k, source=source).norms
        for m in (mesh, cf.simplex_mesh(mesh.points @ turn, mesh.cells))
    )
    assert first == pytest.approx(second, 1e-8, 1e-11)


def test_round_off_at_very_high_order_is_reported():
    spaces = cf.discretise(off_centre_ball(2), cube(2, 7), order=7)
    with pytest.warns(cf.CutfeecWarning, match="ill-conditioned"):
        cf.solve_hodge_laplace(spaces, 0, source="x")
