"""Domains as level sets, negative inside: named shapes, their combinations and motions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cutfeec.arrays import Floats
from cutfeec.errors import InputError
from cutfeec.expressions.callables import on_points
from cutfeec.expressions.graph import Evaluator
from cutfeec.expressions.parser import parse
from cutfeec.geometry.trees import Face, Tree
from cutfeec.mesh.simplices import PointFunction

LEVEL_SET_KEY = "domain.level_set"


class Shape:
    """The set where an expression or a function is negative.

    `a | b` is the union, `a & b` the intersection, `a - b` the difference, `~a` the complement.
    """

    def __init__(
        self, level_set: str | Callable[..., Any], parameters: Mapping[str, float] | None = None
    ) -> None:
        if not isinstance(level_set, str) and not callable(level_set):
            raise InputError(f"{LEVEL_SET_KEY}: give an expression, a function or a shape.")
        self._definition, self._parameters = level_set, parameters
        self._by_dimension: dict[int, PointFunction] = {}
        self._tree: Tree | None = None

    @classmethod
    def _of_tree(cls, solid: Any) -> Shape:
        shape = _of_points(solid.signed_distance)
        shape._tree = solid
        return shape

    def tree(self, dimension: int) -> Tree:
        return self._tree or Face(self)

    def __call__(self, points: Floats) -> Floats:
        """The level set (...) at points (n, ...)."""
        dimension, definition = len(points), self._definition
        if dimension not in self._by_dimension:
            self._by_dimension[dimension] = (
                Evaluator([parse(definition, dimension, LEVEL_SET_KEY, self._parameters)])
                if isinstance(definition, str)
                else on_points(definition, dimension, 1, LEVEL_SET_KEY)
            )
        return self._by_dimension[dimension](np.asarray(points, dtype=float))[0]

    def __or__(self, other: LevelSet) -> Shape:
        second = as_shape(other)
        return _of_points(lambda x: np.minimum(self(x), second(x)))

    def __and__(self, other: LevelSet) -> Shape:
        second = as_shape(other)
        return _of_points(lambda x: np.maximum(self(x), second(x)))

    def __sub__(self, other: LevelSet) -> Shape:
        return self & ~as_shape(other)

    def __invert__(self) -> Shape:
        return _of_points(lambda x: -self(x))

    def translated(self, offset: ArrayLike) -> Shape:
        return _of_points(lambda x: self(x - _column(offset, x, "offset")))

    def rotated(
        self, angle: float, axis: ArrayLike = (0, 0, 1), centre: ArrayLike | None = None
    ) -> Shape:
        """Turned anticlockwise by `angle` radians about `axis` (3D) through `centre`."""
        from scipy.spatial.transform import Rotation

        direction = _unit(axis, "axis")
        backwards = Rotation.from_rotvec(-angle * direction).as_matrix()

        def level_set(x: Floats) -> Floats:
            n, origin = len(x), _column(centre, x, "centre")
            if n != 3 and (n != 2 or direction[:2].any()):
                raise InputError("Shapes rotate about any axis in 3D, and about z in 2D.")
            return self(backwards[:n, :n] @ (x - origin) + origin)

        return _of_points(level_set)


LevelSet: TypeAlias = str | Callable[..., Any]


def as_shape(level_set: LevelSet) -> Shape:
    return level_set if isinstance(level_set, Shape) else Shape(level_set)


def ball(radius: float, centre: ArrayLike | None = None) -> Shape:
    """A ball in any dimension."""
    _require_positive(radius=radius)
    return _of_points(lambda x: _length(x - _column(centre, x, "centre")) - radius)


def box(low: ArrayLike, high: ArrayLike) -> Shape:
    """The box between two corners, in any dimension."""
    return _of_points(
        lambda x: np.maximum(_column(low, x, "low") - x, x - _column(high, x, "high")).max(axis=0)
    )


def torus(major_radius: float, minor_radius: float) -> Shape:
    """A solid torus around the z axis."""
    _require_positive(major_radius=major_radius, minor_radius=minor_radius)

    def level_set(x: Floats) -> Floats:
        if len(x) != 3:
            raise InputError(f"A torus needs a 3D mesh, and this one is {len(x)}D.")
        return np.hypot(_length(x[:2]) - major_radius, x[2]) - minor_radius

    return _of_points(level_set)


def cylinder(radius: float, height: float = np.inf, axis: ArrayLike = (0, 0, 1)) -> Shape:
    """A solid cylinder centred at the origin."""
    _require_positive(radius=radius, height=height)
    direction = _unit(axis, "axis")

    def level_set(x: Floats) -> Floats:
        along = _column(direction, x, "axis")
        position = (along * x).sum(axis=0)
        return np.maximum(_length(x - along * position) - radius, np.abs(position) - height / 2)

    return _of_points(level_set)


def half_space(normal: ArrayLike, offset: float = 0.0) -> Shape:
    """The points with x . normal / |normal| < offset."""
    direction = _unit(normal, "normal")
    return _of_points(lambda x: (_column(direction, x, "normal") * x).sum(axis=0) - offset)


def _of_points(function: PointFunction) -> Shape:
    return Shape(lambda *coordinates: function(np.array(coordinates)))


def _length(vectors: Floats) -> Floats:
    return np.sqrt(np.square(vectors).sum(axis=0))


def _column(vector: ArrayLike | None, points: Floats, name: str) -> Floats:
    values = np.zeros(len(points)) if vector is None else np.asarray(vector, dtype=float)
    if values.shape != (len(points),):
        raise InputError(f"{name}: expected {len(points)} coordinates, one an axis of the mesh.")
    return values[:, None]


def _unit(vector: ArrayLike, name: str) -> Floats:
    values = np.asarray(vector, dtype=float)
    if not values.any():
        raise InputError(f"{name}: the zero vector has no direction.")
    return values / np.linalg.norm(values)


def _require_positive(**sizes: float) -> None:
    for name, size in sizes.items():
        if not size > 0:
            raise InputError(f"{name}: must be positive, not {size}.")
