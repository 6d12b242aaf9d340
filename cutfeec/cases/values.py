"""Readers for the kinds of value that keys hold. Each takes what was written, and its place."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cutfeec.cases.keys import ListOf, Place, Reader
from cutfeec.errors import InputError
from cutfeec.expressions.parser import parse
from cutfeec.io import documents


def one_of(choices: Iterable[str]) -> Reader:
    return lambda value, at: documents.choice(value, at.key, choices)


def whole(value: Any, at: Place) -> int:
    return documents.whole_number(value, at.key)


def numbers(value: Any, at: Place) -> Any:
    """A number, or nested lists of them, in terms of the parameters."""
    if isinstance(value, list):
        return [numbers(item, at) for item in value]
    return documents.number(value, at.key, at.case.parameters)


def vector(value: Any, at: Place) -> tuple[float, ...]:
    items, n = value if isinstance(value, list) else [value], at.case.dimension
    if len(items) != n:
        raise InputError(f"{at.key}: expected {n} numbers, one an axis, not {len(items)}.")
    return tuple(documents.number(item, at.key, at.case.parameters) for item in items)


def points(value: Any, at: Place) -> tuple[tuple[float, ...], ...]:
    """A lone point may be given bare."""
    is_flat = isinstance(value, list) and not any(isinstance(item, list) for item in value)
    return ListOf(vector)([value] if is_flat and len(value) == at.case.dimension else value, at)


def number_or(*words: str) -> Reader:
    """One of the words, or a number in terms of the parameters and the mesh's `n`."""

    def read(value: Any, at: Place) -> float | str:
        if documents.canonical(value) in words:
            return documents.canonical(value)
        return documents.number(value, at.key, at.case.mesh.names | at.case.parameters)

    return read


def expression(value: Any, at: Place) -> str:
    """A function of the coordinates, kept as text."""
    parse(value, at.case.dimension, at.key, at.case.parameters)
    return str(value)


def forms(value: Any, at: Place) -> Any:
    """Data that the equation reads, as only it knows their names and degrees."""
    try:
        json.dumps(value)
    except TypeError:
        raise InputError(f"{at.key}: a case holds numbers and text only.") from None
    return value


def word_or_forms(value: Any, at: Place) -> Any:
    return documents.canonical(value) if isinstance(value, str) else forms(value, at)


def file(value: Any, at: Place) -> Path:
    return at.locate(Path(str(value).strip()).expanduser(), at.key)


def surface_file(value: Any, at: Place) -> Path:
    if (n := at.case.dimension) != 3:
        raise InputError(f"{at.key}: a surface needs a 3D mesh, and this one is {n}D.")
    return file(value, at)
