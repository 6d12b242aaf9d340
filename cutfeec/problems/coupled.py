"""The system of an equation together with its constraints, and GMRES on it.

The multipliers break the Hodge splitting, so it becomes part of a preconditioner: an exact solve
on the layer around the constraints, a sweep on the forms that satisfy them, and the layer again.
A direct solve is the case in which the layer is everything.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from cutfeec.arrays import Floats, Indices, Mask, Sparse, distinct
from cutfeec.forms.complex import GhostComplex
from cutfeec.forms.relative import RelativeComplex
from cutfeec.linalg.direct import Factorisation
from cutfeec.linalg.gmres import gmres
from cutfeec.linalg.operators import Operator
from cutfeec.linalg.splitting import Splitting
from cutfeec.linalg.systems import System, Vector
from cutfeec.problems.constraints import Constraint
from cutfeec.problems.equation import Equation
from cutfeec.problems.terms import Terms
from cutfeec.runtime import log

_SHIFT = 1e-7  # of the lowest eigenvalue: it keeps the factorised matrix from being singular
_INNER_TOLERANCE = 1e-2
_RINGS = 1


class Coupled:
    """`harmonic[k]` is (H, M H), and `iterations` lists the GMRES steps of each solve.

    `relative` has the forms that satisfy the constraints exactly. Those of its harmonic forms that
    `kept[k]` marks are near null vectors of the system, and start the search for the true ones.
    """

    def __init__(
        self,
        equation: Equation,
        spaces: GhostComplex,
        constraints: dict[str, Constraint],
        relative: RelativeComplex,
        kept: dict[int, Mask],
        direct: bool,
    ) -> None:
        self.equation, self.spaces, self.constraints = equation, spaces, constraints
        self.direct, self._kept, self._relative = direct, kept, relative
        self._splitting = Splitting(relative, direct)
        self._borders = {name: u for name, u in equation.unknowns().items() if u.is_harmonic}
        self._fields = {name: u for name, u in equation.unknowns().items() if not u.is_harmonic}
        self.iterations: list[int] = []
        self.harmonic = {k: self._orthonormal(k, self._first_guess(k)) for k in kept}
        self._improve_harmonic_forms()
        self.iterations = []

    def system(self) -> System:
        terms = Terms(self.spaces, lambda k: self.harmonic[k][1])
        blocks = self.equation.blocks(terms)
        weights = {name: terms.row_weights(u) for name, u in (self._fields | self._borders).items()}
        for name, constraint in self.constraints.items():
            blocks[name, constraint.unknown] = Operator.of(constraint.pairing)
            blocks[name, name] = Operator.of(
                constraint.sign * (constraint.penalty + constraint.mass)
            )
            weights[name] = constraint.row_weights
        system = System(
            blocks,
            weights,
            lambda loads, tolerance: self._solve(system, precondition, loads, tolerance),
            self.direct,
            terms.advice,
            list(self.constraints),
        )
        precondition = self._by_factors(system) if self.direct else self._by_splitting(system)
        return system

    def _solve(
        self,
        system: System,
        precondition: Callable[[Vector], Vector],
        loads: Vector,
        tolerance: float,
    ) -> Vector:
        weights = system.joined(system.row_weights)
        right_side = system.joined(loads) * weights
        if self.direct:  # one step gains this much, and the caller refines
            tolerance = max(tolerance, 100 * _SHIFT)
        values, steps = gmres(
            lambda x: system.joined(system.apply(system.parted(x))) * weights,
            right_side,
            lambda r: system.joined(precondition(system.parted(r / weights))),
            tolerance * float(np.linalg.norm(right_side)),
        )
        if not self.direct:
            log.info("solved for %d unknowns with multipliers in %d iterations", len(values), steps)
            self.iterations.append(steps)
        return system.parted(values)

    def _by_factors(self, system: System) -> Callable[[Vector], Vector]:
        """The border is eliminated by hand, as its dense columns would fill the factors."""
        places = [
            (field, name, place)
            for (field, name) in system.blocks
            if name in self._borders
            for place in range(len(system.row_weights[name]))
        ]
        columns = [
            system.completed({field: self.harmonic[self._borders[name].degree][1][:, place]})
            for field, name, place in places
        ]
        border = (
            np.array([system.joined(column) for column in columns]).reshape(len(places), -1)
            if places
            else None
        )
        images = np.array([system.joined(self._on_layer(system, column)) for column in columns])

        def precondition(loads: Vector) -> Vector:
            result = self._on_layer(system, loads)
            if border is not None:
                values, wanted = system.joined(result), [loads[name][i] for _, name, i in places]
                amounts = np.linalg.solve(border @ images.T, border @ values - wanted)
                result = system.parted(values - amounts @ images)
                for amount, (_, name, place) in zip(amounts, places, strict=True):
                    result[name][place] = amount
            return result

        return precondition

    def _by_splitting(self, system: System) -> Callable[[Vector], Vector]:
        def precondition(loads: Vector) -> Vector:
            result = self._on_layer(system, loads)
            for step in (self._by_sweep, self._on_layer):
                image = system.apply(result)
                change = step(system, {name: loads[name] - image[name] for name in loads})
                result = {name: result[name] + change[name] for name in loads}
            return result

        return precondition

    def _by_sweep(self, system: System, defect: Vector) -> Vector:
        into = {name: self._relative.injection(u.degree) for name, u in self._fields.items()}
        loads = {name: injection.T @ defect[name] for name, injection in into.items()}
        for name, unknown in self._borders.items():
            loads[name] = np.zeros(len(self._kept[unknown.degree]))
            loads[name][self._kept[unknown.degree]] = defect[name]
        found = self.equation.sweep(self._splitting, loads, _INNER_TOLERANCE)
        result = {name: injection @ found[name] for name, injection in into.items()}
        for name, unknown in self._borders.items():
            kept = self._kept[unknown.degree]
            result[name] = found[name][kept]
            if not kept.all():  # a wall resists these forms, about as the lowest mode is resisted
                field = next(n for n, u in self._fields.items() if u.degree == unknown.degree)
                forms = self._splitting.harmonic(unknown.degree)[0][:, ~kept]
                result[field] += (
                    into[field] @ (forms @ found[name][~kept]) * self._compliance(unknown.degree)
                )
        return system.completed(result)

    def _compliance(self, k: int) -> float:
        factors = self.spaces.factors(k + 1)
        return (self.spaces.length / 10) ** 2 / (1.0 if factors is None else float(factors.mean()))

    def _on_layer(self, system: System, defect: Vector) -> Vector:
        if "_factors" not in vars(self):
            self._factors = self._factorised(system)
        values = self._factors.solve(
            np.concatenate([defect[name][dofs] for name, dofs in self._layer.items()])
        )
        result, start = system.completed({}), 0
        for name, dofs in self._layer.items():
            result[name][dofs], start = values[start : start + len(dofs)], start + len(dofs)
        return result

    @cached_property
    def _layer(self) -> dict[str, Indices]:
        """By name, the unknowns that the exact solve takes."""
        corners = self.spaces.domain.mesh.cells
        cells = np.arange(len(corners))
        if not self.direct:
            cells = np.concatenate([constraint.cells for constraint in self.constraints.values()])
            for _ in range(_RINGS):
                near = np.zeros(corners.max() + 1, dtype=bool)
                near[corners[cells]] = True
                cells = np.flatnonzero(near[corners.T].any(axis=0))
        spaces = {name: self.spaces.space(u.degree) for name, u in self._fields.items()}
        fields = {
            name: distinct(space.cell_to_dofs[cells], space.size) for name, space in spaces.items()
        }
        return fields | {
            name: np.arange(len(c.row_weights)) for name, c in self.constraints.items()
        }

    def _factorised(self, system: System) -> Factorisation:
        layer = self._layer
        blocks = {
            (row, column): block.submatrix(layer[row], layer[column])
            for (row, column), block in system.blocks.items()
            if row in layer and column in layer
        }
        for name, unknown in self._fields.items():
            shift = sparse.diags_array(
                (-_SHIFT if unknown.is_potential else _SHIFT)
                * system.row_weights[name][layer[name]] ** -2
            )
            blocks[name, name] = blocks[name, name] + shift if (name, name) in blocks else shift
        blocks = {(column, row): block.T for (row, column), block in blocks.items()} | blocks
        matrix: Sparse = sparse.block_array(
            [[blocks.get((i, j)) for j in layer] for i in layer], format="csr"
        )
        log.info("factorising %d unknowns with multipliers", matrix.shape[0])
        return Factorisation(matrix, definite=False)

    def _first_guess(self, k: int) -> Floats:
        if not self._kept[k].any():
            return np.empty((self.spaces.size(k), 0))
        return self._relative.injection(k) @ self._splitting.harmonic(k)[0][:, self._kept[k]]

    def _orthonormal(self, k: int, basis: Floats) -> tuple[Floats, Floats]:
        if not basis.shape[1]:
            return basis, basis
        factor = np.linalg.cholesky(basis.T @ self.spaces.mass_times(k, basis))
        basis = linalg.solve_triangular(factor, basis.T, lower=True).T
        return basis, self.spaces.mass_times(k, basis)

    def _improve_harmonic_forms(self) -> None:
        """Inverse iteration. With no load but on the border, the solution is the next iterate."""
        for name, unknown in self._borders.items():
            k, count = unknown.degree, self.harmonic[unknown.degree][0].shape[1]
            field = next(n for n, u in self._fields.items() if u.degree == k)
            for _ in range(8 if count else 0):
                system = self.system()
                solved = [system.solve({name: unit})[0] for unit in np.eye(count)]
                forms = np.column_stack([unknowns[field] for unknowns in solved])
                moves = forms - self.harmonic[k][0]
                change = np.sqrt(abs((moves * self.spaces.mass_times(k, moves)).sum(axis=0)).max())
                # The border's multipliers are the eigenvalues, which set the rate of convergence.
                rate = max(
                    abs(unknowns[name] / system.row_weights[name] ** 2).max() for unknowns in solved
                )
                self.harmonic[k] = self._orthonormal(k, forms)
                if change * min(rate, 1) < 1e-8:
                    break
