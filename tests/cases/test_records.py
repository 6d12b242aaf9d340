import json
import shutil
from importlib import metadata

import numpy as np
import pytest

import cutfeec as cf
from cutfeec.cases import provenance
from helpers import RELEASE, ROOT, record_of, run_cli


def stored(name):
    return json.loads((RELEASE / f"runs/{name}.json").read_text())


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A user's folder, with a case on a mesh file, and an unrelated working directory."""
    for name in ("cases", "runs"):
        shutil.copytree(RELEASE / name, tmp_path / "home" / name)
    (tmp_path / "away").mkdir()
    monkeypatch.chdir(tmp_path / "away")
    return tmp_path / "home"


@pytest.mark.parametrize("path", ["cases/stokes_on_a_file.yaml", "runs/stokes_on_a_file.json"])
def test_a_solve_of_the_first_release_keeps_its_numbers(capsys, home, path):
    old, new = stored("stokes_on_a_file"), record_of(capsys, "solve", home / path)
    assert old.keys() <= new.keys()
    assert new["errors"] == pytest.approx(old["errors"], 1e-8)


@pytest.mark.parametrize("path", ["cases/disc_modes.yaml", "runs/disc_modes.json"])
def test_a_spectrum_of_the_first_release_keeps_its_numbers(capsys, path):
    old, new = stored("disc_modes"), record_of(capsys, "spectrum", RELEASE / path, "--count", 4)
    assert new["case"] == old["case"]
    assert new["eigenvalues"] == pytest.approx(old["eigenvalues"], 1e-7)
    assert new["kinds"] == ["exact", "exact", "coexact", "exact"]


def test_a_record_with_every_key_runs_again():
    old = json.loads((ROOT / "tests/data/record_format_1.json").read_text())
    new = cf.solve_case(old)
    assert (new["case"], new["errors"]) == (old["case"], pytest.approx(old["errors"], 1e-6))
    assert (new["versions"]["cutfeec"], new["versions"]["numpy"]) == (
        cf.__version__,
        np.__version__,
    )
    assert "geometry_order" in cf.solve_case(old, {"order": 1})["warnings"][0]


def test_a_record_finds_its_file_from_anywhere_and_sees_it_change(home, tmp_path, monkeypatch):
    monkeypatch.chdir(home)
    first = cf.solve_case("cases/stokes_on_a_file.yaml")
    record = tmp_path / "away/record.json"
    record.write_text(json.dumps(first))
    monkeypatch.chdir(tmp_path / "away")
    again = cf.solve_case(record)
    assert (again["errors"], again["warnings"]) == (first["errors"], first["warnings"])
    mesh = home / "cases/square.msh"
    mesh.write_text(mesh.read_text().replace("0.1429", "0.1439"))
    assert "square.msh has changed since" in cf.solve_case(record)["warnings"][0]


def test_an_old_record_does_not_guess_between_two_files(capsys, home, tmp_path):
    record, mesh = home / "runs/stokes_on_a_file.json", home / "cases/square.msh"
    other = shutil.copytree(home / "cases", tmp_path / "away/cases") / "square.msh"
    other.write_text(mesh.read_text().replace("0.1429", "0.1439"))
    status, _, err = run_cli(capsys, "solve", record)
    assert (status, "differ" in err) == (2, True)
    assert run_cli(capsys, "solve", record, "--set", f"mesh.file={mesh}")[0] == 0
    mesh.unlink()
    other.unlink()
    assert "there is no file cases/square.msh" in run_cli(capsys, "solve", record)[2]


def test_versions_are_those_of_the_installed_packages():
    found = provenance.versions()
    assert len(found) == 12
    for name in found.keys() - {"cutfeec", "python"}:
        assert found[name] == metadata.version(name)
