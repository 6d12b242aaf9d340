"""VTU files for ParaView."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from cutfeec.arrays import Floats, Indices
from cutfeec.errors import InputError
from cutfeec.forms.field import Field
from cutfeec.geometry.display import physical_simplices
from cutfeec.io.files import atomic
from cutfeec.mesh.simplices import Mesh

_CELL_NAMES = {2: "line", 3: "triangle", 4: "tetra"}


def write_vtu(path: str | Path, fields: Mapping[str, Field]) -> None:
    """Write fields of one discretisation on the physical domain; in 4D, on its middle section.

    Every simplex has its own corners, since most components jump between cells.
    """
    domains = {field.space.domain for field in fields.values()}
    if len(domains) != 1:
        raise InputError("write_vtu: give one or more fields of one discretisation.")
    simplices = physical_simplices(domains.pop())
    barycentric = simplices.corners.transpose(0, 2, 1)
    data = {}
    for name, field in fields.items():
        values = field.proxies(simplices.owner, barycentric)
        values = values.reshape(-1, values.shape[2])
        data[name] = values[:, 0] if values.shape[1] == 1 else _at_least_3d(values)
    count, corners, _ = simplices.points.shape
    points = simplices.points.reshape(count * corners, -1)
    _write(Path(path), points, np.arange(count * corners).reshape(count, corners), point_data=data)


def write_mesh(path: Path, mesh: Mesh, cell_data: Mapping[str, Floats] | None = None) -> None:
    """A 4D mesh is shown by one facet of each cell, projected along w."""
    data = {name: [values] for name, values in (cell_data or {}).items()}
    _write(path, mesh.points[:, :3], mesh.cells[:, :4], cell_data=data)


def _at_least_3d(rows: Floats) -> Floats:
    return np.pad(rows, [(0, 0), (0, max(0, 3 - rows.shape[1]))])


def _write(path: Path, points: Floats, cells: Indices, **data: Any) -> None:
    mesh = meshio.Mesh(_at_least_3d(points), [(_CELL_NAMES[cells.shape[1]], cells)], **data)
    with atomic(path) as temporary:
        meshio.vtu.write(temporary, mesh, header_type="UInt64")
