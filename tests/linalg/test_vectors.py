import numpy as np
import pytest

from cutfeec.linalg.vectors import add_multiple, dot, multiple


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
