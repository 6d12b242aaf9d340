import numpy as np
import pytest

from cutfeec.mesh.cohomology import Cohomology
from cutfeec.mesh.complex import SimplicialComplex
from helpers import cube


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_box_is_a_conforming_ball(n):
    mesh = cube(n, 2).simplices()
    complex_ = SimplicialComplex(mesh.sorted_cells, len(mesh.points))
    assert mesh.volumes.sum() == pytest.approx(2**n)
    assert Cohomology(complex_).betti() == [1] + [0] * n
    outer = mesh.points[complex_.vertices(n - 1)[complex_.facet_to_cells[:, 1] < 0]]
    assert (np.abs(outer.mean(axis=1)).max(axis=1) == 1).all()


@pytest.mark.parametrize(("n", "cells"), [(2, 9), (3, 4), (4, 2)])
@pytest.mark.parametrize("seed", range(6))
def test_cohomology_of_random_complexes_matches_matrix_ranks(n, cells, seed):
    rng, whole = np.random.default_rng(seed), cube(n, cells).simplices()
    mesh, _ = whole.restricted(rng.random(len(whole.cells)) < 0.2 + 0.13 * seed)
    relabelled = np.sort(rng.permutation(len(mesh.points))[mesh.cells], axis=1).astype(np.int32)
    complex_ = SimplicialComplex(relabelled, len(mesh.points))
    cohomology, d = Cohomology(complex_), [complex_.coboundary(k).toarray() for k in range(n)]
    ranks = [0, *map(np.linalg.matrix_rank, d), 0]
    assert cohomology.betti() == [
        complex_.counts[k] - ranks[k] - ranks[k + 1] for k in range(n + 1)
    ]
    for k in range(n):
        degree = cohomology.degree(k)
        cocycles = degree.cocycles.toarray()
        assert np.abs(d[k] @ cocycles).max(initial=0) < 1e-12
        closed = np.hstack([d[k - 1], cocycles]) if k else cocycles
        assert np.linalg.matrix_rank(closed) == ranks[k] + cohomology.betti()[k]
        assert np.linalg.matrix_rank(d[k][:, degree.free]) == degree.free.sum() == ranks[k + 1]
