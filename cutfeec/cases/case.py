"""Case files: every key checked and every default filled in, before any work."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from cutfeec.cases import stages
from cutfeec.cases.stages import Settings
from cutfeec.errors import InputError
from cutfeec.expressions.parser import RESERVED, parse
from cutfeec.geometry.stabilisation import FACET_SETS, WEIGHTS, Stabilisation
from cutfeec.io.documents import (
    canonical,
    canonical_tree,
    choice,
    number,
    parse_document,
    read_document,
    section,
    whole_number,
)
from cutfeec.limits import check_orders
from cutfeec.mesh.box import box_mesh, checked_bounds
from cutfeec.mesh.generate import size_function
from cutfeec.problems.discretisation import FAMILIES, default_geometry_order
from cutfeec.problems.equations.stokes import Stokes
from cutfeec.problems.solvers import SOLVERS

FORMAT = 1
KEYS = {
    "": [
        "format", "problem", "form_degree", "order", "family", "domain", "mesh", "shift",
        "stabilisation", "parameters", "source", "exact", "boundary", "load", "solver",
    ],
    "domain": ["level_set", "surface", "geometry_order"],
    "mesh": ["bounds", "cells", "generator", "size", "file"],
    "stabilisation": ["facets", "delta", "mu", "length", "weights"],
}  # fmt: skip
# Overriding the first key drops the others, which would contradict it.
_REPLACES = {
    "domain.level_set": ["surface"],
    "domain.surface": ["level_set"],
    "mesh.file": ["bounds", "cells", "generator", "size"],
    "mesh.size": ["cells", "file"],
    "mesh.cells": ["size", "file", "generator"],
}


@dataclass(frozen=True)
class Case:
    """`settings` is plain data, with paths as seen from the working directory."""

    settings: Settings
    warnings: list[str]
    names_facets: bool = True


def parse_overrides(assignments: list[str]) -> dict[str, Any]:
    """Turn KEY=VALUE texts into a mapping; values are YAML."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: write KEY=VALUE, as in mesh.cells=52.")
        plain = text.lstrip()[:1] not in "[{'\"" and text.strip().lower() not in ("null", "~")
        overrides[key] = text.strip() if plain else parse_document(text, f"--set {key}")
    return overrides


def read_case(
    case: str | Path | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    folder: Path = Path(),
) -> Case:
    """From a file, or from a mapping whose paths are relative to `folder`."""
    if isinstance(case, Mapping):
        tree = canonical_tree(case)
    else:
        tree, folder = read_document(Path(case)), Path(case).parent
    for key, value in (overrides or {}).items():
        _override(tree, ".".join(map(canonical, key.split("."))), canonical_tree(value, key))
    return _checked(section(tree, "", KEYS[""]), folder)


def _override(tree: dict[str, Any], key: str, value: Any) -> None:
    *parents, last = key.split(".")
    for parent in parents:
        if not isinstance(tree.get(parent), dict):
            tree[parent] = {}
        tree = tree[parent]
    tree[last] = value
    for other in _REPLACES.get(key, ()) if value is not None else ():
        tree.pop(other, None)


def _checked(tree: dict[str, Any], folder: Path) -> Case:
    if whole_number(tree.get("format", FORMAT), "format") != FORMAT:
        raise InputError(f"format: this release reads format {FORMAT}, not {tree['format']}.")
    for key in ("domain", "mesh"):
        if key not in tree:
            raise InputError(f"{key}: this key is required.")
    names = _parameters(tree.get("parameters", {}))
    mesh, n, warnings = _mesh(section(tree["mesh"], "mesh", KEYS["mesh"]), folder, names)
    problem = choice(tree.get("problem", "hodge_laplace"), "problem", ["hodge_laplace", "stokes"])
    order = whole_number(tree.get("order", 1), "order")
    family = choice(tree.get("family", "trimmed"), "family", FAMILIES)
    check_orders(n, order, 1)
    settings = {
        "problem": problem,
        "dimension": n,
        "form_degree": _form_degree(tree, problem),
        "order": order,
        "family": family,
        "domain": _domain(
            tree["domain"], n, default_geometry_order(n, order, family), folder, names
        ),
        "mesh": mesh,
        "shift": _shift(tree.get("shift", [0] * n), n, names),
        "stabilisation": _stabilisation(tree.get("stabilisation"), mesh, order, names),
        "parameters": names,
        "source": tree.get("source"),
        "exact": tree.get("exact"),
        "boundary": tree.get("boundary", "homogeneous"),
        "solver": choice(tree.get("solver", "auto"), "solver", SOLVERS),
    }
    if isinstance(settings["boundary"], str):
        settings["boundary"] = canonical(settings["boundary"])
    if problem == "stokes":
        settings["load"] = choice(tree.get("load", "stabilised"), "load", Stokes.options["load"])
    elif "load" in tree:
        raise InputError("load: this key belongs to problem: stokes.")
    stages.problem(settings)  # parses and differentiates the data
    return Case(settings, warnings, tree.get("stabilisation", {}).get("facets") is not None)


def _parameters(content: Any) -> dict[str, float]:
    if not isinstance(content, dict):
        raise InputError("parameters: expected lines of 'name: number' under it.")
    names: dict[str, float] = {}
    for name, value in content.items():
        if not re.fullmatch(r"[a-z][a-z0-9_]*", name) or name in RESERVED:
            raise InputError(f"parameters.{name}: this name is taken, or is not a plain word.")
        names[name] = number(value, f"parameters.{name}", names)
    return names


def _form_degree(tree: dict[str, Any], problem: str) -> int:
    if problem == "hodge_laplace" and "form_degree" not in tree:
        raise InputError("form_degree: this key is required.")
    degree = whole_number(tree.get("form_degree", 1), "form_degree")
    if problem == "stokes" and degree != 1:
        raise InputError(f"form_degree: the Stokes velocity is a 1-form, not a {degree}-form.")
    return degree


def _existing_file(value: Any, key: str, folder: Path) -> str:
    path = folder / Path(str(value).strip()).expanduser()
    if not path.is_file():
        raise InputError(f"{key}: there is no file {path}. Paths are relative to the case file.")
    return str(path)


def _mesh(
    given: dict[str, Any], folder: Path, names: dict[str, float]
) -> tuple[dict[str, Any], int, list[str]]:
    mesh: dict[str, Any]
    if "file" in given:
        mesh = {"file": _existing_file(given["file"], "mesh.file", folder)}
        dimension = stages.background({"mesh": mesh}).dimension
    else:
        default = "gmsh" if "size" in given and "cells" not in given else "box"
        generator = choice(given.get("generator", default), "mesh.generator", ["box", "gmsh"])
        resolution = "cells" if generator == "box" else "size"
        for key in ("bounds", resolution):
            if key not in given:
                raise InputError(f"mesh.{key}: this key is required for a {generator} mesh.")
        bounds = checked_bounds(_numbers(given["bounds"], "mesh.bounds", names))
        mesh, dimension = {"generator": generator, "bounds": bounds.tolist()}, len(bounds)
        if generator == "box":
            mesh["cells"] = list(
                box_mesh(bounds, _numbers(given["cells"], "mesh.cells", names)).cells
            )
        else:
            size_function(bounds, given["size"], names)
            mesh["size"] = str(given["size"])
    unused = [key for key in given if key not in mesh]
    return mesh, dimension, [f"mesh.{key} has no effect on this kind of mesh." for key in unused]


def _numbers(value: Any, key: str, names: dict[str, float]) -> Any:
    if isinstance(value, list):
        return [_numbers(item, key, names) for item in value]
    return number(value, key, names)


def _domain(
    content: Any, n: int, default_order: int, folder: Path, names: dict[str, float]
) -> dict[str, Any]:
    given = section(content, "domain", KEYS["domain"])
    if ("level_set" in given) == ("surface" in given):
        raise InputError("domain: give one of level_set and surface.")
    order = whole_number(given.get("geometry_order", default_order), "domain.geometry_order")
    check_orders(n, 1, order)
    if "surface" in given:
        if n != 3:
            raise InputError(f"domain.surface: a surface needs a 3D mesh, and this one is {n}D.")
        path = _existing_file(given["surface"], "domain.surface", folder)
        return {"surface": path, "geometry_order": order}
    parse(given["level_set"], n, "domain.level_set", names)
    return {"level_set": str(given["level_set"]), "geometry_order": order}


def _shift(value: Any, n: int, names: dict[str, float]) -> list[float]:
    items = value if isinstance(value, list) else [value]
    if len(items) != n:
        raise InputError(f"shift: expected {n} numbers, one an axis, not {len(items)}.")
    return [number(item, "shift", names) for item in items]


def mesh_names(mesh: Mapping[str, Any]) -> dict[str, float]:
    """`n`, the number of cubes along the first axis of a box mesh."""
    return {"n": float(mesh["cells"][0])} if "cells" in mesh else {}


def _stabilisation(
    content: Any, mesh: dict[str, Any], order: int, names: dict[str, float]
) -> dict[str, Any]:
    given = section(content, "stabilisation", KEYS["stabilisation"])
    values: dict[str, Any] = {"weights": "paper" if order == 1 else "taylor"}
    for key, value in given.items():
        path = f"stabilisation.{key}"
        if key in ("facets", "weights"):
            values[key] = choice(value, path, FACET_SETS if key == "facets" else WEIGHTS)
        elif (key, canonical(value)) != ("length", "facet"):
            values[key] = number(value, path, mesh_names(mesh) | names)
    return asdict(Stabilisation(**values))
