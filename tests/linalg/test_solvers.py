import numpy as np
import pytest

import cutfeec as cf
from cutfeec.problems.equations.hodge_laplace import HodgeLaplace
from cutfeec.problems.equations.stokes import Stokes
from helpers import TORUS, cube, jiggled, off_centre_ball, smooth_form

SHELL = cf.ball(0.93) - cf.ball(0.45)


@pytest.mark.parametrize("direct", [True, False])
@pytest.mark.parametrize("k", [0, 1, 2, "stokes"])
def test_splitting_inverts_the_whole_matrix(k, direct):
    splitting = cf.discretise(SHELL, cube(2, 11)).splitting(direct)
    system = (Stokes(2, 1) if k == "stokes" else HodgeLaplace(2, k)).system(splitting)
    right_side = np.random.default_rng(0).normal(size=system.matrix().shape[0])
    dense = np.linalg.solve(system.matrix().toarray(), right_side)
    ours = system.joined(system.solve(system.parted(right_side))[0])
    np.testing.assert_allclose(ours, dense, atol=1e-7 * np.abs(dense).max())


@pytest.mark.parametrize(
    ("shape", "mesh", "order"),
    [
        (TORUS, cube(3, 13), 1),
        (SHELL, jiggled(3, 11), 1),
        (SHELL, cube(2, 16), 3),
        (off_centre_ball(3), cube(3, 6), 2),
    ],
    ids=["torus", "shell", "annulus", "ball"],
)
def test_iterative_solver_agrees_with_direct(shape, mesh, order):
    spaces = cf.discretise(shape, mesh, order=order)
    for k in range(mesh.dimension + 1):
        source = smooth_form(mesh.dimension, k)
        direct, iterative = (
            cf.solve_hodge_laplace(spaces, k, source=source, solver=name)
            for name in ("direct", "iterative")
        )
        assert iterative.residual < 1e-8
        for name, field in direct.fields.items():
            difference = np.abs(iterative[name].coefficients - field.coefficients).max()
            assert difference <= 1e-6 * np.abs(field.coefficients).max()


@pytest.mark.parametrize("k", [0, 1, 2, 3])
def test_iterations_stay_level_over_meshes_and_cuts(k):
    counts = []
    for cells, shift in ((13, 0), (13, 0.04), (26, 0.01)):
        spaces = cf.discretise(cf.ball(0.8, [shift, 0, 0]), cube(3, cells))
        solution = cf.solve_hodge_laplace(spaces, k, source=smooth_form(3, k), solver="iterative")
        counts.append(max(solution.iterations[min(k, 2)]))
    assert max(counts) <= min(40, 1.5 * min(counts))


@pytest.mark.parametrize("facets", ["macro", "none"])
@pytest.mark.parametrize("k", [0, 1, 2])
def test_condition_estimate_agrees_with_the_dense_value(k, facets):
    spaces = cf.discretise(SHELL, cube(2, 11), stabilisation=cf.Stabilisation(facets))
    exact = np.linalg.cond(HodgeLaplace(2, k).system(spaces.splitting(True)).matrix().toarray(), 1)
    condition = HodgeLaplace(2, k).condition(spaces)
    assert condition.resolved
    assert 0.7 * exact <= condition.estimate <= 1.001 * exact
    assert HodgeLaplace(2, k).condition(spaces) == condition


def test_condition_past_double_precision_is_unresolved():
    bare = cf.Stabilisation("none")
    spaces = cf.discretise(TORUS.translated([1e-4, 0, 0]), cube(3, 16), stabilisation=bare)
    assert not HodgeLaplace(3, 1).condition(spaces).resolved
