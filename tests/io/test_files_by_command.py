"""Files as other programs write them, from the command line to the record."""

import numpy as np
import pytest

from helpers import record_of, run_cli

QUADS = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
GRID = "mesh: {bounds: [[-0.3, 2.2], [-0.3, 1.2], [-0.3, 2.2]], cells: 5}"


def corners(low=0.0, high=1.0):
    return np.add(low, np.indices((2, 2, 2)).reshape(3, -1).T * np.subtract(high, low))


def block(*bounds):
    return corners(*bounds)[np.array(QUADS)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)]


def stl(*heaps, count=None):
    facets = np.zeros(sum(map(len, heaps)), [("n", "<f4", 3), ("v", "<f4", (3, 3)), ("a", "<u2")])
    facets["v"] = np.vstack(heaps)
    return (
        bytes(80) + np.uint32(len(facets) if count is None else count).tobytes() + facets.tobytes()
    )


def obj(faces):
    lines = [f"v {x} {y} {z} 1 0 0" for x, y, z in corners()] + ["vn 0 0 1"]
    return "\n".join(lines + ["f " + " ".join(f"{i - 8}//1" for i in f) for f in faces]).encode()


def coloured_ply():
    header = "ply\nformat binary_little_endian 1.0\nelement vertex 8\n"
    header += "".join(f"property float {axis}\n" for axis in "xyz")
    header += "element face 6\nproperty list uchar int vertex_indices\n"
    header += "".join(f"property uchar {colour}\n" for colour in ("red", "green", "blue"))
    faces = b"".join(b"\4" + np.array(quad, "<i4").tobytes() + b"\7\7\7" for quad in QUADS)
    return f"{header}end_header\n".encode() + corners().astype("<f4").tobytes() + faces


def case_with(folder, name, content, keys):
    (folder / name).write_bytes(content)
    (folder / "case.yaml").write_text(f"form_degree: 0\nsource: x\n{keys}")
    return folder / "case.yaml"


def surface_case(folder, name, content):
    return case_with(folder, name, content, f"domain: {{surface: {name}}}\n{GRID}")


SURFACES = {
    "mixed.obj": (obj([*QUADS[1:], [0, 1, 3], [0, 3, 2]]), 1, 6),
    "coloured.ply": (coloured_ply(), 1, 6),
    "uncounted.stl": (stl(block(), count=0), 1, 6),
    "padded.STL": (stl(block()) + bytes(340), 1, 6),
    "fin.stl": (stl(block(), block([1, 0.5, 0], [2, 0.53125, 1])), 1.03125, 8.0625),
    "overlapping.stl": (stl(block(), block([0.5, 0.25, 0.25], [2, 0.75, 0.75])), 1.25, 8),
    "stacked.stl": (stl(block(), block([0, 0, 1], [1, 1, 2])), 2, 10),
    "face_twice.stl": (stl(block(), block()[:2]), 1, 6),
    "pocket.stl": (stl(block(), block([0.25, 0.25, 0.5], [0.75, 0.75, 1])[:, ::-1]), 0.875, 7),
}


@pytest.mark.parametrize("name", SURFACES)
def test_volume_and_area_of_a_surface(capsys, tmp_path, name):
    content, volume, area = SURFACES[name]
    record = record_of(capsys, "solve", surface_case(tmp_path, name, content))
    assert (record["volume"], record["boundary_measure"]) == pytest.approx((volume, area), 1e-12)
    assert record["betti"] == [1, 0, 0, 0]


@pytest.mark.parametrize(
    ("other", "volume", "warning"),
    [(block([3, 0, 0], [6, 1, 1]), 1, "75.000% of the part's volume"),
     (block(0.25, 0.75), 0.875, "taken as a cavity")],
)  # fmt: skip
def test_what_is_left_out_is_named(capsys, tmp_path, other, volume, warning):
    record = record_of(capsys, "solve", surface_case(tmp_path, "a.stl", stl(block(), other)))
    assert record["volume"] == pytest.approx(volume)
    assert any(warning in text for text in record["warnings"])


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("far.stl", stl(block(100, 140)), "[[100, 140], [100, 140], [100, 140]]"),
        ("open.obj", obj(QUADS[1:]), "not closed"),
        ("index.obj", obj([*QUADS, [0, 1, 99]]), "vertex that does not exist"),
        *((f"empty.{suffix}", b"\n", "is empty") for suffix in ("stl", "obj", "off", "ply", "vtu")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_surface_is_refused_with_the_cause(capsys, tmp_path, name, content, cause):
    status, _, errors = run_cli(capsys, "solve", surface_case(tmp_path, name, content))
    assert status == 2
    assert cause in errors


@pytest.mark.parametrize(("shift", "outcome"), [(1, 2), (0.5, "not conforming")])
def test_an_assembly_is_fused_or_refused(capsys, tmp_path, shift, outcome):
    text = (
        "*Part, name=a\n*Node\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n*element, type=cpe3\n"
        "1, 1, 2, 3\n2, 1, 3, 4\n*End Part\n*Instance, name=one, part=a\n*End Instance\n"
        f"*Instance, name=two, part=a\n{shift}, 0, 0\n*End Instance"
    )
    keys = "domain: {level_set: -1}\nmesh: {file: a.inp}"
    case = case_with(tmp_path, "a.inp", text.encode("utf-16"), keys)
    if isinstance(outcome, str):
        status, _, errors = run_cli(capsys, "solve", case)
        assert (status, outcome in errors) == (2, True)
    else:
        record = record_of(capsys, "solve", case)
        assert (record["volume"], record["betti"]) == (pytest.approx(outcome), [1, 0, 0])
