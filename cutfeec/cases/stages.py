"""The objects that a checked case describes. The command and the workflow share these steps."""

import json
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from cutfeec.errors import InputError
from cutfeec.geometry.cutting import cut
from cutfeec.geometry.domain import CutDomain
from cutfeec.geometry.shapes import Shape
from cutfeec.geometry.stabilisation import Stabilisation
from cutfeec.linalg.condition import Condition
from cutfeec.mesh.box import BoxMesh, box_mesh
from cutfeec.mesh.generate import gmsh_mesh
from cutfeec.mesh.simplices import Mesh
from cutfeec.problems.data import Data
from cutfeec.problems.discretisation import Discretisation, complex_orders
from cutfeec.problems.equation import Equation
from cutfeec.problems.equations import equations

Settings: TypeAlias = dict[str, Any]


def background(settings: Settings) -> Mesh | BoxMesh:
    mesh = settings["mesh"]
    if "file" in mesh:
        path = Path(mesh["file"]).resolve()
        return _mesh_file(path, path.stat().st_mtime_ns, path.stat().st_size)
    if mesh["generator"] == "gmsh":
        return gmsh_mesh(mesh["bounds"], mesh["size"], settings["parameters"])
    return box_mesh(mesh["bounds"], mesh["cells"])


@lru_cache(maxsize=2)
def _mesh_file(path: Path, _modified: int, _size: int) -> Mesh:
    """Kept, because checking a case reads its mesh to learn the dimension."""
    from cutfeec.io.meshes import read_mesh

    return read_mesh(path)


def level_set(settings: Settings) -> Shape:
    if "surface" in settings["domain"]:
        from cutfeec.io.surfaces import read_surface

        return read_surface(settings["domain"]["surface"])
    return Shape(settings["domain"]["level_set"], settings["parameters"])


def domain(settings: Settings, mesh: Mesh | BoxMesh) -> CutDomain:
    """`shift` moves the mesh the opposite way, so that the domain keeps its data."""
    if any(settings["shift"]):
        mesh = mesh.translated(-np.array(settings["shift"]))
    return cut(level_set(settings), mesh, settings["domain"]["geometry_order"])


def discretisation(settings: Settings, cut_domain: CutDomain) -> Discretisation:
    orders = complex_orders(
        cut_domain.dimension, settings["order"], settings["family"], settings.get("form_degree")
    )
    return Discretisation(cut_domain, orders, Stabilisation(**settings["stabilisation"]))


def problem(settings: Settings) -> Equation:
    keys = (
        "problem",
        "dimension",
        "form_degree",
        "load",
        "source",
        "exact",
        "boundary",
        "parameters",
    )
    try:
        text = json.dumps({key: settings[key] for key in keys if key in settings})
    except TypeError:
        raise InputError("source, exact, boundary: a case holds numbers and text only.") from None
    return _problem(text)


@lru_cache(maxsize=64)
def _problem(text: str) -> Equation:
    """Kept, because the runs of an experiment share their data, and deriving it takes a while."""
    data = json.loads(text)
    given = Data(*(data.pop(key) for key in ("source", "exact", "boundary", "parameters")))
    return equations()[data.pop("problem")](data=given, **data)


def condition(settings: Settings, spaces: Discretisation) -> Condition:
    return equations()[settings["problem"]](
        settings["dimension"], settings["form_degree"]
    ).condition(spaces, settings["solver"])
