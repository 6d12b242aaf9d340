"""The keys `coefficients`, `materials`, `conditions` and `probes`."""

import numpy as np
import pytest
import trimesh
import yaml

import cutfeec as cf
from cutfeec.cases.keys import Stage
from cutfeec.cases.reading import read_case, restored
from helpers import record_of, run_cli

# Two layers in series, of conductivities 4 and 1, between walls at 1 and 0.
WALL = """
parameters: {k: 4}
domain: {level_set: "max(abs(x) - 0.7, abs(y) - 0.4)"}
mesh: {bounds: [[-1, 1], [-1, 1]], cells: 9}
materials:
  - {name: Copper, where: x - 0.1, coefficients: {d_eta: k}}
conditions:
  - {name: Hot End, where: x + 0.7 - 1e-9, type: Essential, data: {eta: 1}}
  - {name: cold, where: 0.7 - 1e-9 - x, type: essential}
probes: [[1/10, 0], [0.4, 0.1]]
"""


@pytest.fixture
def wall(tmp_path):
    (tmp_path / "wall.yaml").write_text(WALL)
    return tmp_path / "wall.yaml"


def test_the_record_has_the_answers_and_the_whole_domains_measures(wall):
    record = cf.solve_case(wall)
    assert record["parts"]["Hot End"] == pytest.approx({"measure": 0.8, "flux": 1}, rel=1e-6)
    assert np.ravel(record["probes"]["eta"]) == pytest.approx([0.75, 0.375], rel=1e-6)
    assert (record["volume"], record["boundary_measure"]) == pytest.approx((1.12, 4.4))
    assert record["physical_betti"] == record["betti"] == [1, 0, 0]
    assert cf.solve_case(record)["parts"] == record["parts"]


@pytest.mark.parametrize(
    ("change", "flux"),
    [
        ("materials.copper.coefficients.d_eta=2", 0.8),
        ("materials.0.where=x + 0.3", 0.8 / 1.1),
        ("materials.Copper=null", 0.8 / 1.4),
        ("conditions.Hot End.data.eta=k", 4),
        ("coefficients.d_eta=4", 3.2 / 1.4),
    ],
)
def test_set_reaches_into_lists(capsys, wall, change, flux):
    record = record_of(capsys, "solve", wall, "--set", change)
    assert record["parts"]["cold"]["flux"] == pytest.approx(-flux, rel=1e-6)


def test_the_summary_shows_the_degree_the_parts_and_the_probes(capsys, wall):
    lines = [" ".join(line.split()) for line in run_cli(capsys, "solve", wall)[1].splitlines()]
    assert "k = 0 (no form_degree given" in lines[0]
    assert {"materials Copper", "Hot End essential 0.8 1", "(0.4, 0.1) eta 0.375"} <= set(lines)


def test_a_lone_probe_may_be_bare(wall):
    assert read_case(wall, {"probes": [0.1, 0.2]}).probes == ((0.1, 0.2),)


def test_the_summary_of_a_surface_gives_its_extent_and_a_source_that_was_lost(capsys, tmp_path):
    trimesh.creation.box([4, 2, 1]).export(tmp_path / "part.stl")
    (tmp_path / "a.yaml").write_text("{domain: {surface: part.stl}, mesh: {cells: 4}, source: x}")
    balanced, uniform = (
        run_cli(capsys, "solve", tmp_path / "a.yaml", *more)[1]
        for more in ([], ["--set", "source=1"])
    )
    assert "[[-2, 2], [-1, 1], [-0.5, 0.5]]" in balanced
    assert ("cannot balance" in balanced, "cannot balance" in uniform) == (False, True)


def test_a_spectrum_ignores_the_data_and_probes_each_eigenform(capsys, wall):
    words = ["--set", "materials=null", "order=3", "--count", 1]
    record = record_of(capsys, "spectrum", wall, *words)
    assert record["eigenvalues"] == pytest.approx([(np.pi / 1.4) ** 2], rel=1e-3)
    mode = np.cos(np.pi / 1.4 * np.array([0.1, 0.4])) / np.sqrt(0.56)
    assert np.abs(record["probes"]["eigenform_0"]).ravel() == pytest.approx(mode, rel=1e-3)
    assert record["parts"]["cold"] == pytest.approx({"measure": 0.8})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"conditions.cold.type": "esential"}, r"conditions\.cold\.type: .*'essential'"),
        ({"conditions.cold.type": None}, r"conditions\.cold\.type: this key is required"),
        ({"conditions.cold.were": "x"}, r"conditions\.cold\.were: .*'where'"),
        ({"conditions.cold.where": "x + z"}, r"conditions\.cold\.where: "),
        ({"conditions.cold.data.u": 1}, r"conditions\.cold\.data\.u: "),
        ({"conditions.cold.name": "Hot End"}, "two entries are named 'Hot End'"),
        ({"conditions.cool.where": "x"}, "no item 'cool'. Did you mean 'cold'"),
        ({"conditions": {"type": "essential"}}, "conditions: expected a list"),
        ({"materials": None, "materials.iron.where": "x"}, "set the whole list"),
        ({"materials.0.coefficients.mu": 1}, r"materials\.Copper\.coefficients\.mu: "),
        ({"materials.0.surface": "a.stl"}, r"materials\.Copper\.surface: .*3D"),
        ({"coefficients.d_eta": -1}, r"coefficients\.d_eta: .*positive"),
        ({"probes.1": [0.1]}, r"probes\.1: expected 2 numbers"),
        ({"probes.1": [0.9, 0.9]}, "probes: .* outside the domain"),
        ({"conditions.cold.type": "Dirichlet"}, "Dirichlet condition is essential for 0-forms"),
        ({"conditions.cold.data": "1"}, r"cold\.data: .* as in \{eta: \.\.\.\}"),
        ({"conditions.cold.where": "x > 0.7"}, "for a < b, write a - b"),
        ({"conditions.cold.where": "0.8 - x"}, r"spans \[\[-0\.7, 0\.7\], \[-0\.4, 0\.4\]\]"),
        ({"problem": "Poisson"}, "is hodge_laplace, with `form_degree` 0"),
        ({"problem": "stokes"}, "takes no materials. Remove Copper"),
    ],
)
def test_errors_name_the_key(wall, changes, message):
    with pytest.raises(cf.InputError, match=message):
        cf.solve_case(wall, changes)


def test_a_stage_depends_on_shapes_and_weights_before_it_depends_on_data(tmp_path):
    trimesh.creation.box([0.5, 0.5, 0.5]).export(core := tmp_path / "core.stl")
    case = read_case(
        yaml.safe_load(WALL),
        {"mesh.bounds": [[-1, 1]] * 3, "probes": None, "materials.0.surface": "core.stl",
         "materials.0.source": 1},
        tmp_path,
    )  # fmt: skip
    assert (case.files(Stage.SPACES), case.files(Stage.MATRICES)) == ([], [core])
    matrices, operator = case.settings(Stage.MATRICES), case.settings(Stage.OPERATOR)
    assert matrices["materials"][0].keys() == {"name", "surface", "coefficients"}
    assert "conditions" not in matrices
    assert operator["conditions"][0].keys() == {"name", "where", "type"}
    assert restored(case.settings()) == case


def test_values_given_as_natural_data_earn_a_warning_with_the_cure():
    disc = {
        "form_degree": 0,
        "domain": {"level_set": "x^2 + y^2 - 1"},
        "mesh": {"bounds": [[-1.21, 1.21]] * 2, "cells": 32},
        "source": 4,
    }
    record = cf.solve_case(disc | {"boundary": {"eta": 1}})
    assert record["norms"] == pytest.approx(cf.solve_case(disc)["norms"], abs=1e-12)
    (warning,) = [text for text in record["warnings"] if "boundary.eta has no effect" in text]
    assert "Dirichlet" in warning
    cure = yaml.safe_load(warning.split("`")[1].replace("...", "1"))
    held = cf.solve_case(disc | cure | {"probes": [[0, 0]]})
    assert (held["probes"]["eta"], held["warnings"]) == ([[pytest.approx(2, rel=5e-3)]], [])
