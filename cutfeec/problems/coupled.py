"""The system of an equation together with its constraints, and its harmonic forms."""

from functools import cache

import numpy as np

from cutfeec.arrays import Floats
from cutfeec.forms.complex import GhostComplex
from cutfeec.linalg.gmres import Gmres
from cutfeec.linalg.operators import Operator
from cutfeec.linalg.splitting import Splitting, orthonormal
from cutfeec.linalg.systems import System, Vector
from cutfeec.problems.constraints import Constraint
from cutfeec.problems.equation import Equation
from cutfeec.problems.preconditioners import (
    SHIFT,
    ExactPart,
    Preconditioner,
    bordered,
    near_constraints,
    sweep_then_layer,
)
from cutfeec.problems.terms import Terms
from cutfeec.problems.topology import Topology
from cutfeec.runtime import log

_INVERSE_ITERATIONS = 8


class Coupled:
    """`harmonic[k]` is (H, M H), and `iterations` lists the GMRES steps of each solve."""

    def __init__(
        self,
        equation: Equation,
        spaces: GhostComplex,
        constraints: dict[str, Constraint],
        topology: Topology,
        direct: bool,
    ) -> None:
        self.equation, self.spaces, self.constraints = equation, spaces, constraints
        self.direct, self._topology = direct, topology
        self._splitting = Splitting(topology.relative, direct, inner=True)
        self._exact: ExactPart | None = None
        # That halves the largest use of memory. At higher orders it is too coarse.
        self._single = not direct and spaces.dimension > 2 and max(spaces.orders) == 1
        self.iterations: list[int] = []
        self.harmonic = {k: orthonormal(spaces, k, self._first_guess(k)) for k in topology.kept}
        for name, field in equation.borders().items():
            self._improve_harmonic_forms(name, field)
        self.iterations = []

    def system(self) -> System:
        terms = Terms(self.spaces, lambda k: self.harmonic[k][1])
        blocks = self.equation.blocks(terms)
        weights = {name: terms.row_weights(u) for name, u in self.equation.unknowns().items()}
        for name, constraint in self.constraints.items():
            own = constraint.sign * (constraint.penalty + constraint.mass)
            blocks[name, constraint.unknown] = Operator.of(constraint.pairing)
            blocks[name, name], weights[name] = Operator.of(own), constraint.row_weights

        @cache
        def solver() -> Gmres:
            return self._gmres(system)

        def sweep(loads: Vector, tolerance: float) -> Vector:
            values, converged = self._solved(system, solver(), loads, tolerance)
            if converged or not self._single:
                return values
            log.info("GMRES has stalled, so the layer is factorised in double precision")
            solver.cache_clear()
            self._exact, self._single = None, False
            return sweep(loads, tolerance)

        system = System(blocks, weights, sweep, self.direct, terms.advice, list(self.constraints))
        return system

    def _preconditioner(self, system: System) -> Preconditioner:
        if self._exact is None:  # it does not depend on the harmonic forms
            cells = None if self.direct else near_constraints(self.spaces, self.constraints)
            self._exact = ExactPart(
                system, self.equation, self.spaces, self.constraints, cells, self._single
            )
        if self.direct:
            return bordered(system, self._exact, self.equation.borders())
        return sweep_then_layer(system, self._exact, self.equation, self._splitting, self._topology)

    def _gmres(self, system: System) -> Gmres:
        """For the system scaled on both sides by its row weights, which leaves it no unit."""
        weights, precondition = system.joined(system.row_weights), self._preconditioner(system)
        return Gmres(
            lambda x: system.joined(system.apply(system.parted(x * weights))) * weights,
            lambda r: system.joined(precondition(system.parted(r / weights))) / weights,
            len(weights),
            np.float32 if self._single else float,
        )

    def _solved(
        self, system: System, solver: Gmres, loads: Vector, tolerance: float
    ) -> tuple[Vector, bool]:
        if self.direct:  # one step gains this much, and the caller refines
            tolerance = max(tolerance, 100 * SHIFT)
        weights = system.joined(system.row_weights)
        right_side = system.joined(loads) * weights
        values, steps, converged = solver.solve(
            right_side, tolerance * float(np.linalg.norm(right_side))
        )
        if not self.direct:
            log.info("solved for %d unknowns with multipliers in %d iterations", len(values), steps)
            self.iterations.append(steps)
        return system.parted(values * weights), converged

    def _first_guess(self, k: int) -> Floats:
        """The harmonic forms among those that satisfy the constraints exactly."""
        kept = self._topology.kept[k]
        if not kept.any():
            return np.empty((self.spaces.size(k), 0))
        return self._topology.relative.injection(k) @ self._splitting.harmonic(k)[0][:, kept]

    def _improve_harmonic_forms(self, border: str, field: str) -> None:
        """They are null vectors only up to the discretisation error, so use inverse iteration.
        With no load but on the border, the solution is the next iterate."""
        k = self.equation.unknowns()[field].degree
        count = self.harmonic[k][0].shape[1]
        for _ in range(_INVERSE_ITERATIONS if count else 0):
            system = self.system()
            starts = [system.completed({field: form}) for form in self.harmonic[k][0].T]
            solved = [
                system.solve({border: unit}, start)[0]
                for unit, start in zip(np.eye(count), starts, strict=True)
            ]
            forms = np.column_stack([unknowns[field] for unknowns in solved])
            moves = forms - self.harmonic[k][0]
            change = np.sqrt(abs((moves * self.spaces.mass_times(k, moves)).sum(axis=0)).max())
            # The border's own unknowns are the eigenvalues, which set the rate of convergence.
            eigenvalues = np.array([unknowns[border] for unknowns in solved])
            rate = np.abs(eigenvalues / system.row_weights[border] ** 2).max()
            self.harmonic[k] = orthonormal(self.spaces, k, forms)
            if change * min(rate, 1) < 1e-8:
                break
