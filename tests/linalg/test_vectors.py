import numpy as np
import pytest

from cutfeec.linalg.vectors import add_multiple, gathered


@pytest.mark.parametrize("threads", ["1", "3"])
@pytest.mark.parametrize("shape", [(200_000,), (200_000, 1), (70_000, 3)])
def test_long_vectors_are_gathered_and_added_as_by_numpy(monkeypatch, threads, shape):
    monkeypatch.setenv("OMP_NUM_THREADS", threads)
    rng = np.random.default_rng(0)
    source, rows = rng.normal(size=shape), rng.integers(shape[0], size=shape[0])
    np.testing.assert_array_equal(gathered(source, rows[:0]), source[:0])
    np.testing.assert_array_equal(result := gathered(source, rows), source[rows])
    np.testing.assert_array_equal(add_multiple(result, -2, source), source[rows] - 2 * source)
