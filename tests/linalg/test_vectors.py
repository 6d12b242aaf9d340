import numpy as np
import pytest

from cutfeec.linalg.vectors import add_multiple, dot, gathered, multiple


@pytest.mark.parametrize("size", [0, 7, 200_003])
def test_vector_work_is_numpys_on_any_number_of_threads(size, monkeypatch):
    x, y = np.random.default_rng(0).uniform(1, 2, (2, size))
    products = set()
    for threads in ("1", "2", "3"):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        products.add(dot(x, y))
        assert np.array_equal(add_multiple(x.copy(), -0.5, y), x - y / 2)
        assert np.array_equal(multiple(3, x, np.float32), (3 * x).astype(np.float32))
    (product,) = products
    assert product == pytest.approx(x @ y, rel=1e-13)


@pytest.mark.parametrize("threads", ["1", "3"])
@pytest.mark.parametrize("shape", [(200_000,), (200_000, 1), (70_000, 3)])
def test_long_vectors_are_gathered_and_added_as_by_numpy(monkeypatch, threads, shape):
    monkeypatch.setenv("OMP_NUM_THREADS", threads)
    rng = np.random.default_rng(0)
    source, rows = rng.normal(size=shape), rng.integers(shape[0], size=shape[0])
    np.testing.assert_array_equal(gathered(source, rows[:0]), source[:0])
    np.testing.assert_array_equal(result := gathered(source, rows), source[rows])
    np.testing.assert_array_equal(add_multiple(result, -2, source), source[rows] - 2 * source)
