import builtins

import meshio
import numpy as np
import pytest

import cutfeec as cf
from cutfeec.mesh.generate import gmsh_session
from cutfeec.mesh.simplices import diameters
from helpers import cube, jiggled, record_of, run_cli


def write_with_gmsh(path, n, version=4.1, binary=0, groups=False, save_all=0):
    with gmsh_session() as gmsh:
        (gmsh.model.occ.addBox if n == 3 else gmsh.model.occ.addRectangle)(0, 0, 0, *[1] * n)
        gmsh.model.occ.addPoint(5, 5, 5)
        gmsh.model.occ.synchronize()
        for tag in (7, 8) if groups else ():
            gmsh.model.addPhysicalGroup(n, [1], tag)
        options = {
            "MeshSizeMax": 0.4,
            "MshFileVersion": version,
            "Binary": binary,
            "SaveAll": save_all,
        }
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(n)
        gmsh.write(str(path))
    return path


def assert_same_mesh(first, second):
    assert first.cells.shape == second.cells.shape
    np.testing.assert_allclose(np.sort(first.volumes), np.sort(second.volumes), 1e-9)
    np.testing.assert_allclose(
        np.sort(first.points, axis=0), np.sort(second.points, axis=0), atol=1e-12
    )


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize(("groups", "save_all"), [(False, 0), (True, 0), (True, 1)])
def test_msh_variants_are_one_mesh(tmp_path, n, version, binary, groups, save_all):
    plain = cf.read_mesh(write_with_gmsh(tmp_path / "plain.msh", n))
    assert plain.volumes.sum() == pytest.approx(1)
    assert_same_mesh(
        cf.read_mesh(write_with_gmsh(tmp_path / "a.msh", n, version, binary, groups, save_all)),
        plain,
    )


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("suffix", ["vtu", "xdmf", "mesh", "vtk", "msh"])
def test_other_formats_are_read_whole_or_refused(tmp_path, n, suffix):
    mesh, path = jiggled(n, 3), tmp_path / f"a.{suffix}"
    points = np.pad(mesh.points, [(0, 1), (0, 3 - n)])
    names = ["line", "triangle", "tetra"]
    cells = [(names[n - 2], mesh.cells[:2, :-1]), (names[n - 1], mesh.cells)]
    meshio.write_points_cells(
        path, points, cells, file_format="gmsh22" if suffix == "msh" else None
    )
    assert_same_mesh(cf.read_mesh(path), mesh)
    content = path.read_bytes()
    for share in (0, 0.3, 0.6, 0.9):
        path.write_bytes(content[: int(share * len(content))])
        try:
            assert_same_mesh(cf.read_mesh(path), mesh)  # only optional data was cut off
        except cf.InputError as error:
            assert "truncated" in str(error)


def test_formats_that_only_gmsh_reads(tmp_path):
    assert cf.read_mesh(write_with_gmsh(tmp_path / "a.unv", 3)).volumes.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("cells", "message"),
    [([("hexahedron", [range(8)])], "hexahedron"), ([("tetra", [[0, 1, 2, 3]])], "degenerate")],
)
def test_unusable_cells_are_refused_by_name(tmp_path, cells, message):
    meshio.write_points_cells(tmp_path / "a.vtu", cube(3, 1).simplices().points, cells)
    with pytest.raises(cf.InputError, match=message):
        cf.read_mesh(tmp_path / "a.vtu")


@pytest.mark.parametrize("name", ["a.geo", "a.msh", "a.unv"])
def test_a_gmsh_script_is_never_run(tmp_path, name):
    (tmp_path / name).write_text(f'Printf("ran") > "{tmp_path}/marker";\n// $EndElements\n')
    with pytest.raises(cf.InputError):
        cf.read_mesh(tmp_path / name)
    assert not (tmp_path / "marker").exists()


def test_gmsh_grades_by_an_expression():
    mesh = cf.gmsh_mesh([[0, 2], [0, 1]], "0.02 + 0.1*x")
    corners = mesh.points[mesh.cells]
    ratio = diameters(corners) / (0.02 + 0.1 * corners[..., 0].mean(axis=1))
    assert mesh.volumes.sum() == pytest.approx(2)
    assert 0.6 < ratio.min() < ratio.max() < 1.6


def test_without_gmsh_only_what_needs_it_fails(capsys, disc_case, monkeypatch):
    real_import = builtins.__import__

    def broken(name, *arguments, **keywords):
        if name == "gmsh":
            raise OSError("libGLU.so.1: cannot open shared object file")
        return real_import(name, *arguments, **keywords)

    monkeypatch.setattr(builtins, "__import__", broken)
    assert record_of(capsys, "solve", disc_case)["residual"] < 1e-12
    status, _, err = run_cli(capsys, "solve", disc_case, "--set", "mesh.size=0.2")
    assert status == 2
    assert "libGLU.so.1" in err
