import pytest

import cutfeec as cf
from helpers import STOKES_CASE, TORUS, cube, off_centre_ball, rate

SWIRL = {"u": ["sin(x)*cos(y)", "-cos(x)*sin(y)"], "p": "exp(x)*y + 7"}


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_stabilised_load_is_pressure_robust(solver):
    small, large = (
        cf.solve_case(STOKES_CASE, {"parameters.lambda": amplitude, "solver": solver})["errors"]
        for amplitude in (1, 1e5)
    )
    assert large["u"] == pytest.approx(small["u"], 1e-6)
    assert large["curl_u"] == pytest.approx(small["curl_u"], 1e-6)


@pytest.mark.parametrize(
    ("order", "family"), [(1, "trimmed"), (2, "trimmed"), (3, "trimmed"), (2, "full")]
)
def test_rates_at_any_order(order, family):
    settings = {"order": order, "family": family, "form_degree": 1}
    coarse, fine = (
        cf.solve_stokes(
            cf.discretise(off_centre_ball(2), cube(2, n), **settings), exact=SWIRL, boundary="exact"
        ).errors
        for n in (16, 32)
    )
    assert min(rate(coarse[name], fine[name]) for name in coarse) > order - 0.2


def test_every_harmonic_field_and_pressure_constant_is_handled():
    spaces = cf.discretise(TORUS.translated([0, 0, -0.5]) | cf.ball(0.35, [0, 0, 0.5]), cube(3, 14))
    exact = {"u": ["1 - y", "x", "2"], "p": "x + 3*z"}
    solution = cf.solve_stokes(spaces, exact=exact, boundary="exact")
    assert (spaces.domain.betti, solution.harmonic_forms) == ([2, 1, 0, 0], 1)
    assert max(solution.errors.values()) < 1e-10


def test_data_that_no_flow_has_give_a_warning():
    spaces = cf.discretise(off_centre_ball(2), cube(2, 8))
    solution = cf.solve_stokes(spaces, exact={"u": ["x", "y"], "p": 0}, boundary="exact")
    flux, divergence = solution.warnings
    assert "net flux" in flux
    assert "not divergence free" in divergence
