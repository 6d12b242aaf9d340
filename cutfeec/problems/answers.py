"""What a solution says on a part of the boundary, and at points."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from cutfeec.arrays import Floats, Indices
from cutfeec.errors import InputError, format_point
from cutfeec.forms.complex import GhostComplex
from cutfeec.forms.data import GivenForm
from cutfeec.forms.field import Field
from cutfeec.forms.loads import normal_trace
from cutfeec.geometry.domain import CutDomain
from cutfeec.geometry.owners import depths, owners
from cutfeec.geometry.quadrature import Batch, boundary_batches
from cutfeec.linalg.systems import Vector
from cutfeec.problems.conditions import Part
from cutfeec.problems.constraints import Constraint, on_boundary

_PROBE_SLACK = 0.25  # of a cell: a point on the true boundary may lie beyond the discrete one


@dataclass(frozen=True, eq=False)
class PartReadings:
    spaces: GhostComplex
    part: Part
    fields: Mapping[str, Field]
    constraints: Mapping[str, Constraint]
    unknowns: Vector

    def integral(self, integrand: Callable[[Batch], Floats]) -> float:
        """Of values (m, Q) over the part."""
        batches = boundary_batches(
            self.spaces.domain, max(self.spaces.orders) + 2, self.part.patches
        )
        return float(sum((integrand(b) * b.weights).sum() for b in (make() for make in batches)))

    def reaction(self, unknown: str, datum: str, test: GivenForm) -> float:
        """The boundary term of an unknown's row: the normal trace of `datum`, against `test`.

        Where the unknown is held, its multiplier stands for that trace. So the parts' values
        balance the source exactly, and converge faster than the derivative of a field does.
        """
        condition, domain = self.part.condition, self.spaces.domain
        if unknown in condition.type.tangential:
            multipliers = self.constraints[on_boundary(unknown)].multipliers
            return -float(
                multipliers.load(test, self.part.patches) @ self.unknowns[on_boundary(unknown)]
            )
        if datum not in condition.data:
            return 0.0
        form = condition.data[datum]
        if weight := self.spaces.weights.get(form.degree):
            form = form.weighted(weight.form)

        def integrand(batch: Batch) -> Floats:
            values = form(batch.points, domain.material_of(batch.cells))
            return (normal_trace(form.degree, values, batch) * test(batch.points)).sum(axis=0)

        return self.integral(integrand)


def probe_cells(domain: CutDomain, points: Floats) -> Indices:
    """The cell of each point (N, n). One outside the domain is refused."""
    cells = owners(domain, points, _PROBE_SLACK)
    outside = (cells < 0) | (depths(domain, points, np.maximum(cells, 0)) < -_PROBE_SLACK)
    if outside.any():
        raise InputError(
            f"probes: the point {format_point(points[outside][0])} is outside the domain."
        )
    return cells


def probe_values(fields: Mapping[str, Field], points: Floats, cells: Indices) -> dict[str, list]:
    """By field, the components at each point."""
    mesh = next(iter(fields.values())).space.domain.mesh
    barycentric = np.swapaxes(mesh.barycentric(cells, points[:, None]), 1, 2)
    return {
        name: field.proxies(cells, barycentric)[:, 0].tolist() for name, field in fields.items()
    }
