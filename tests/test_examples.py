import runpy

import meshio
import numpy as np
import pytest

import cutfeec as cf
from helpers import ROOT, record_of

EXAMPLES = ROOT / "examples"


@pytest.fixture
def run_script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: runpy.run_path(str(EXAMPLES / f"{name}.py"))


def test_every_example_has_a_test():
    names = {path.stem for path in EXAMPLES.iterdir() if path.is_file()}
    assert {f"test_{name}" for name in names} <= set(globals())


def test_first_solve(run_script):
    solution = run_script("first_solve")["solution"]
    sigma = -2 * np.cos(-1.0) * 0.4 - np.sin(-0.9)
    assert solution["sigma"]([[-0.5, 0.4]])[0, 0] == pytest.approx(sigma, 1e-3)
    assert solution.errors["eta"] < 1e-3


def test_genus_two_harmonic_fields(run_script):
    names = run_script("genus_two_harmonic_fields")
    assert names["spaces"].domain.betti == [1, 2, 0, 0]
    assert sum(names["shares"].values()) == pytest.approx(1, 0.02)  # the rest is in the penalty
    assert set(meshio.read("harmonic_fields.vtu").point_data) == {"harmonic_0", "harmonic_1"}


def test_scikit_fem_form(run_script):
    assert run_script("scikit_fem_form")["error"] < 0.015


def test_scikit_fem_elasticity(run_script):
    assert run_script("scikit_fem_elasticity")["twist"] == pytest.approx(
        (0.81 / 0.16 - 1) / 2, 0.01
    )


def test_bracket():
    record = cf.solve_case(EXAMPLES / "bracket.yaml")
    volume = 60 * 30 * 8 + 8 * 30 * 22 - np.pi * 8 * (7**2 + 5.5**2)
    assert record["volume"] == pytest.approx(volume, 2e-3)  # the file's holes are polygons
    assert (record["betti"], record["warnings"]) == ([1, 2, 0, 0], [])


def test_bearing(tmp_path):
    record = cf.solve_case(EXAMPLES / "bearing.yaml", out=tmp_path)
    cad_volume, cad_area = 64204.14, 19225.29
    assert record["volume"] == pytest.approx(cad_volume, 1e-3)
    assert record["boundary_measure"] == pytest.approx(cad_area, 1e-3)
    assert (record["betti"], record["warnings"]) == ([1, 5, 0, 0], [])
    assert (tmp_path / "solution.png").stat().st_size > 50_000


def test_annulus():
    norms = cf.solve_case(EXAMPLES / "annulus.yaml")["norms"]
    assert norms["harmonic"] == pytest.approx(np.sqrt(2 * np.pi * np.log(0.9 / 0.4)), 1e-4)


def test_cavity_modes(capsys):
    record = record_of(capsys, "spectrum", EXAMPLES / "cavity_modes.yaml", "--count", 4)
    assert record["eigenvalues"] == pytest.approx([7.527930] * 3 + [np.pi**2], 1e-3)


def test_stokes_graded():
    assert cf.solve_case(EXAMPLES / "stokes_graded.yaml")["errors"]["u"] < 2e-3
