import numpy as np
import pytest
from scipy import linalg
from scipy.special import jn_zeros, jnp_zeros

import cutfeec as cf
from cutfeec.problems.constants import theorem_constants
from helpers import ROOT, cube, record_of

NEUMANN = sorted(jnp_zeros(m, 1)[0] ** 2 for m in (1, 1, 2, 2, 0))
DIRICHLET = sorted(jn_zeros(m, 1)[0] ** 2 for m in (0, 1, 1))


@pytest.mark.parametrize(
    ("k", "expected"), [(0, [0, *NEUMANN]), (1, sorted(NEUMANN + DIRICHLET)[:5]), (2, DIRICHLET)]
)
def test_disc_has_the_bessel_eigenvalues(capsys, k, expected):
    case = ROOT / f"config/cases/disc_k{k}.yaml"
    record = record_of(
        capsys, "spectrum", case, "--set", "order=2", "mesh.cells=32", "--count", len(expected)
    )
    assert record["eigenvalues"] == pytest.approx(expected, 1e-3)
    assert not any(record["spurious"])


def test_spurious_modes_are_flagged(capsys):
    case = ROOT / "config/cases/ball_k0.yaml"
    record = record_of(capsys, "spectrum", case, "--set", "mesh.cells=12", "--count", 9)
    assert record["spurious"] == [False] * 4 + [True] * 5
    assert record["eigenvalues"][4:] == pytest.approx([7.2] * 5, 0.02)
    assert "spurious" in record["warnings"][0]


def test_no_copy_of_a_multiple_eigenvalue_is_missed():
    discs = cf.ball(0.35, [-0.5, -0.5]) | cf.ball(0.35, [0.5, 0.5]) | cf.ball(0.35, [0.5, -0.5])
    spaces = cf.discretise(discs, cube(2, 24))
    dense = linalg.eigvalsh(spaces.stiffness(0).toarray(), spaces.mass(0).toarray())
    assert cf.spectrum(spaces, 0, 10).eigenvalues == pytest.approx(dense[:10], abs=1e-7)


@pytest.mark.parametrize("k", [0, 1, 2])
def test_constants_agree_with_dense_values(k):
    spaces = cf.discretise(cf.ball(0.9) - cf.ball(0.4), cube(2, 13))
    mass, constants = spaces.mass(k).toarray(), theorem_constants(spaces, k)
    ratios = np.sqrt(linalg.eigvalsh(mass, spaces.active_mass(k).toarray()))
    assert [constants["lower"], constants["upper"]] == pytest.approx(ratios[[0, -1]], 1e-3)
    if k < 2:
        values = linalg.eigvalsh(spaces.stiffness(k).toarray(), mass)
        assert constants["poincare"] == pytest.approx(values[values > 1e-6][0] ** -0.5, 1e-3)


@pytest.mark.parametrize("k", [0, 1, 2])
def test_only_the_penalty_keeps_the_norms_equivalent(k):
    def lower(facets, overlap):
        spaces = cf.discretise(
            cf.ball(0.75 + overlap), cube(2, 16), stabilisation=cf.Stabilisation(facets)
        )
        return theorem_constants(spaces, k)["lower"]

    assert 0.5 < lower("macro", 1e-6) / lower("macro", 1e-2) < 2
    assert lower("none", 1e-6) < 0.02 * lower("none", 1e-2)
