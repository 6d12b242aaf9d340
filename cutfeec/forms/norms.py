"""L2 norms and errors over the physical domain, several in one sweep of the quadrature."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from cutfeec.arrays import Floats
from cutfeec.forms.data import GivenForm, evaluate_together
from cutfeec.geometry.domain import CutDomain
from cutfeec.geometry.quadrature import Batch, map_batches, volume_batches

if TYPE_CHECKING:
    from cutfeec.forms.field import Field


@dataclass(frozen=True, eq=False)
class Measurement:
    """A field, what it should be, and the fields whose span is disregarded in the error."""

    field: Field
    exact: GivenForm | None = None
    modulo: Sequence[Field] = ()


@dataclass(frozen=True, eq=False)
class Measured:
    """`gram` holds the L2 products of the `modulo` fields, and `offset` the error's part in them.

    `by_component` is the error in each lexicographic component, with nothing disregarded.
    """

    norm: float
    error: float
    gram: Floats
    offset: Floats
    by_component: Floats


def measure(domain: CutDomain, measurements: Sequence[Measurement]) -> list[Measured]:
    results = _sweep(domain, measurements)
    for i, (item, result) in enumerate(zip(measurements, results, strict=True)):
        if result.offset @ result.gram @ result.offset > 1e4 * result.error**2:
            # The subtraction lost digits: move the field by the offset, and measure what is left.
            moves = zip(result.offset, item.modulo, strict=True)
            moved = item.field.coefficients + sum(c * field.coefficients for c, field in moves)
            again = replace(item, field=replace(item.field, coefficients=moved))
            results[i] = replace(result, error=_sweep(domain, [again])[0].error)
    return results


def _sweep(domain: CutDomain, measurements: Sequence[Measurement]) -> list[Measured]:
    exact_values = evaluate_together([item.exact for item in measurements if item.exact])

    def integrate(batch: Batch) -> list[tuple[float, Floats, Floats]]:
        exact, sums = iter(exact_values(batch.points)), []
        for item in measurements:
            own = item.field.values(batch.cells, batch.barycentric)
            rows = [next(exact) - own] if item.exact else []
            rows += [field.values(batch.cells, batch.barycentric) for field in item.modulo]
            weighted = [row * batch.weights for row in rows]
            products = np.array([[np.vdot(a, b) for a in rows] for b in weighted])
            squares = np.einsum("cmq,cmq->c", rows[0], weighted[0]) if item.exact else np.empty(0)
            sums.append((np.vdot(own, own * batch.weights), products, squares))
        return sums

    order = max(max(m.field.forms.degree, m.field.space.element.order) for m in measurements)
    parts = list(map_batches(integrate, volume_batches(domain, 2 * order + 2, 1)))
    return [
        _finish(item, *(np.sum(terms, axis=0) for terms in zip(*own, strict=True)))
        for item, own in zip(measurements, zip(*parts, strict=True), strict=True)
    ]


def _finish(item: Measurement, square: float, products: Floats, squares: Floats) -> Measured:
    # Curved slivers have signed weights, so a zero can come out as minus round-off.
    norm, count = float(np.sqrt(abs(square))), len(item.modulo)
    size = count + bool(item.exact)
    matrix = np.reshape(products, (size, size))
    gram = matrix[size - count :, size - count :]
    if not item.exact:
        return Measured(norm, np.nan, gram, np.zeros(count), squares)
    offset = np.linalg.solve(gram, matrix[0, 1:])
    error = float(np.sqrt(abs(matrix[0, 0] - offset @ matrix[0, 1:])))
    return Measured(norm, error, gram, offset, np.sqrt(np.abs(squares)))
