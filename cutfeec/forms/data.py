"""Forms given by the user, as expressions or functions, and their exact derivatives."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import comb
from typing import Any, TypeAlias

import numpy as np

from cutfeec.arrays import Floats
from cutfeec.errors import InputError, format_point
from cutfeec.expressions.callables import on_points
from cutfeec.expressions.derivatives import ZERO, differentiate
from cutfeec.expressions.graph import Evaluator, Expression, constant
from cutfeec.expressions.parser import parse
from cutfeec.forms.exterior import proxy_matrix, wedge_signs


@dataclass(frozen=True, eq=False)
class GivenForm:
    """A k-form in lexicographic components. `key` names it in error messages."""

    dimension: int
    degree: int
    key: str
    function: Callable[[Floats], Floats]
    expressions: Sequence[Expression] | None = None

    def __call__(self, points: Floats) -> Floats:
        """Components (C, ...) at points (n, ...), checked to be finite."""
        return self.checked(self.function(points), points)

    def checked(self, values: Floats, points: Floats) -> Floats:
        if not np.isfinite(values).all():
            where = points[:, ~np.isfinite(values).all(axis=0)][:, 0]
            raise InputError(f"{self.key}: it is NaN or infinite at {format_point(where)}.")
        return values

    def d(self) -> GivenForm:
        """The exterior derivative."""
        return self._first_order(wedge_signs(self.dimension, self.degree), self.degree + 1)

    def delta(self) -> GivenForm:
        """The codifferential, the formal adjoint of d: minus the divergence of a 1-form."""
        signs = -wedge_signs(self.dimension, self.degree - 1).transpose(0, 2, 1)
        return self._first_order(signs, self.degree - 1)

    def __add__(self, other: GivenForm) -> GivenForm:
        sums = [a + b for a, b in zip(self._symbolic(), other._symbolic(), strict=True)]
        return symbolic_form(sums, self.dimension, self.degree, self.key)

    def _symbolic(self) -> Sequence[Expression]:
        if self.expressions is None:
            raise InputError(f"{self.key}: give expressions, not a function: it is differentiated.")
        return self.expressions

    def _first_order(self, signs: Floats, degree: int) -> GivenForm:
        result = [ZERO] * signs.shape[2]
        for axis, source, target in zip(*np.nonzero(signs), strict=True):
            slope = differentiate(self._symbolic()[source], axis)
            result[target] += slope if signs[axis, source, target] > 0 else -slope
        key = self.key.removesuffix(" (differentiated)") + " (differentiated)"
        return symbolic_form(result, self.dimension, degree, key)


Component: TypeAlias = str | float
FormLike: TypeAlias = Component | Sequence[Component] | Callable[..., Any]


def symbolic_form(components: Sequence[Expression], n: int, degree: int, key: str) -> GivenForm:
    return GivenForm(n, degree, key, Evaluator(components), components)


def given_form(
    data: FormLike, n: int, degree: int, key: str, parameters: Mapping[str, float] | None = None
) -> GivenForm:
    """Read a form in the components that users see: vector proxies in 3D, else lexicographic."""
    if isinstance(data, GivenForm):
        return data
    count, proxy = comb(n, degree), proxy_matrix(n, degree)
    if callable(data):
        function = on_points(data, n, count, key)
        return GivenForm(n, degree, key, lambda x: np.tensordot(proxy, function(x), axes=1))
    texts: list[Any] = list(data) if isinstance(data, list | tuple | np.ndarray) else [data]
    if len(texts) != count:
        raise InputError(
            f"{key}: a {degree}-form in {n}D has {count} component(s), not {len(texts)}. "
            "Give a list, and write any decimal comma as a point."
        )
    parsed = [
        parse(t.item() if isinstance(t, np.generic) else t, n, key, parameters) for t in texts
    ]
    sources = np.abs(proxy).argmax(axis=1)
    components = [constant(proxy[i, j]) * parsed[j] for i, j in enumerate(sources)]
    return symbolic_form(components, n, degree, key)


def evaluate_together(forms: Sequence[GivenForm]) -> Callable[[Floats], list[Floats]]:
    """Evaluates several forms at once, so that their common sub-formulas are shared."""
    if not forms or any(form.expressions is None for form in forms):
        return lambda points: [form(points) for form in forms]
    evaluator = Evaluator([component for form in forms for component in form.expressions or ()])
    ends = np.cumsum([comb(form.dimension, form.degree) for form in forms])[:-1]

    def evaluate(points: Floats) -> list[Floats]:
        blocks = np.split(evaluator(points), ends)
        return [form.checked(block, points) for form, block in zip(forms, blocks, strict=True)]

    return evaluate
