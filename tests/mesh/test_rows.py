import numpy as np
import pytest

from cutfeec.mesh.rows import ascending, compacted, touching


@pytest.mark.parametrize("threads", ["1", "3"])
@pytest.mark.parametrize("shape", [(0, 3), (7, 1), (40_000, 5)])
def test_passes_over_rows_are_numpys(monkeypatch, threads, shape):
    monkeypatch.setenv("OMP_NUM_THREADS", threads)
    rng = np.random.default_rng(0)
    table, marked = rng.integers(90_000, size=shape, dtype=np.int32), rng.random(90_000) < 0.2
    np.testing.assert_array_equal(touching(marked, table), marked[table].any(axis=1))
    np.testing.assert_array_equal(ascending(table[:, ::-1]), np.sort(table, axis=1))
    rows = rng.integers(max(len(table), 1), size=len(table) // 2)
    renumbered, old = compacted(table, rows, len(marked))
    np.testing.assert_array_equal(old, np.unique(table[rows]))
    np.testing.assert_array_equal(old[renumbered], table[rows])
