import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # tests run side by side

import pytest

from helpers import DISC_CASE


@pytest.fixture
def disc_case(tmp_path):
    path = tmp_path / "disc.yaml"
    path.write_text(DISC_CASE)
    return path
