import numpy as np
import pytest

from cutfeec.linalg.gmres import Gmres

SIZE = 300


def problem(seed, spread=0.5):
    """Eigenvalues in a disc about 1, and two right sides."""
    random = np.random.default_rng(seed)
    matrix = np.eye(SIZE) + spread * random.normal(size=(SIZE, SIZE)) / SIZE**0.5
    return matrix, *random.normal(size=(2, SIZE))


@pytest.mark.parametrize("stored", [float, np.float32])
@pytest.mark.parametrize("unit", [1e-100, 1, 1e100])
def test_a_preconditioner_that_varies_still_gives_full_accuracy(stored, unit):
    matrix, right_side, _ = problem(0)
    random = np.random.default_rng(1)
    solver = Gmres(matrix.dot, lambda r: r * random.uniform(0.9, 1.1, SIZE), SIZE, stored)
    solution, _, converged = solver.solve(unit * right_side, unit * 1e-12)
    assert converged
    assert solution / unit == pytest.approx(np.linalg.solve(matrix, right_side), abs=1e-11)


def test_steps_are_those_of_scipys_gmres():
    from scipy.sparse.linalg import gmres

    (matrix, right_side, _), sizes = problem(2), []
    gmres(
        matrix, right_side, rtol=0, atol=1e-9, restart=SIZE,
        callback=sizes.append, callback_type="pr_norm",
    )  # fmt: skip
    assert Gmres(matrix.dot, np.copy, SIZE).solve(right_side, 1e-9)[1] == len(sizes)


def test_a_second_solve_does_not_find_the_outliers_again():
    matrix, first, second = problem(3, spread=0.01)
    matrix *= np.r_[np.geomspace(5, 1e3, 10), np.ones(SIZE - 10)]
    solver = Gmres(matrix.dot, np.copy, SIZE)
    fresh, (solution, steps, _) = solver.solve(first, 1e-8)[1], solver.solve(second, 1e-8)
    assert steps < fresh / 2
    assert np.linalg.norm(matrix @ solution - second) <= 1e-8


def test_a_step_with_no_gain_does_not_end_the_solve():
    """A cyclic shift gains nothing until its last step."""
    solver = Gmres(lambda x: np.roll(x, 1), np.copy, 10)
    solution, steps, converged = solver.solve(np.eye(10)[0], 1e-12)
    assert (steps, converged) == (10, True)
    assert solution == pytest.approx(np.eye(10)[-1])


def test_a_solve_may_need_more_directions_than_are_kept():
    matrix, right_side, _ = problem(4, spread=0.85)
    solution, steps, converged = Gmres(matrix.dot, np.copy, SIZE).solve(right_side, 1e-10)
    assert converged and steps > 80
    assert np.linalg.norm(matrix @ solution - right_side) <= 1e-10


@pytest.mark.parametrize("precondition", [np.zeros_like, lambda r: r * np.nan])
def test_a_broken_preconditioner_is_reported(precondition):
    matrix, right_side, _ = problem(5)
    solution, _, converged = Gmres(matrix.dot, precondition, SIZE).solve(right_side, 1e-9)
    assert not converged and not solution.any()
