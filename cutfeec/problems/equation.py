"""What an equation declares, and how any equation is then solved."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar

from cutfeec.errors import InputError, require_choice, warn_all
from cutfeec.forms.data import GivenForm
from cutfeec.forms.field import Field
from cutfeec.forms.norms import Span
from cutfeec.linalg.condition import Condition, estimate_condition
from cutfeec.linalg.splitting import Splitting
from cutfeec.linalg.systems import Blocks, System, Vector
from cutfeec.problems.data import Data
from cutfeec.problems.discretisation import Discretisation
from cutfeec.problems.distortion import solution_warnings
from cutfeec.problems.solution import Solution
from cutfeec.problems.solvers import with_solver
from cutfeec.problems.terms import Terms, Unknown
from cutfeec.runtime import Stopwatch

_REPEATED_SOLVES_DIRECT_LIMIT = 150_000  # many solves repay a factorisation for longer than one


@dataclass(frozen=True, eq=False)
class Solved:
    """A checked solution, with its right-hand side and the harmonic forms by degree."""

    loads: Vector
    unknowns: Vector
    harmonic: dict[int, Span]


@dataclass(frozen=True, eq=False)
class Results:
    """The members of `Solution` that an equation works out itself."""

    fields: dict[str, Field]
    norms: dict[str, float]
    errors: dict[str, float]
    warnings: list[str] = field(default_factory=list)
    component_errors: dict[str, list[float]] = field(default_factory=dict)


class Equation(ABC):
    """A scheme with its data, apart from any mesh.

    `name` is the case file's `problem`. `options` are its own case keys, each with its choices,
    the default first. `main_field` is the one that pictures show.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    main_field: ClassVar[str]
    fixed_form_degree: ClassVar[int | None] = None
    options: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    source: GivenForm | None
    boundary: dict[str, GivenForm]

    def __init__(
        self, dimension: int, form_degree: int, data: Data | None = None, **options: str
    ) -> None:
        if not 0 <= form_degree <= dimension:
            raise InputError(
                f"form_degree: must be from 0 to the dimension, {dimension}, not {form_degree}."
            )
        self.dimension, self.form_degree = dimension, form_degree
        self.chosen = {key: choices[0] for key, choices in self.options.items()} | options
        for key, value in self.chosen.items():
            require_choice(key, value, self.options[key])
        self.read(data or Data())

    @abstractmethod
    def read(self, data: Data) -> None:
        """Set `source` and `boundary`, and keep what else the equation needs of its data."""

    @abstractmethod
    def unknowns(self) -> dict[str, Unknown]: ...

    @abstractmethod
    def blocks(self, terms: Terms) -> Blocks:
        """The system's matrix: one of each mirrored pair of blocks."""

    @abstractmethod
    def loads(self, spaces: Discretisation) -> Vector:
        """The right-hand side, without its zero parts."""

    @abstractmethod
    def sweep(self, splitting: Splitting, loads: Vector, tolerance: float) -> Vector:
        """One pass of the Hodge splitting: the solution, were every inner solve exact."""

    @abstractmethod
    def results(self, spaces: Discretisation, solved: Solved) -> Results:
        """The fields of a solved system, with their norms and errors."""

    def system(self, splitting: Splitting) -> System:
        terms = Terms(splitting.complex, lambda k: splitting.harmonic(k)[1])
        weights = {name: terms.row_weights(unknown) for name, unknown in self.unknowns().items()}
        advice = "" if splitting.complex.is_stabilised else "The cut cells are not all stabilised."
        sweep = partial(self.sweep, splitting)
        return System(self.blocks(terms), weights, sweep, splitting.direct, advice)

    def require_data(self) -> None:
        if self.source is None and not self.boundary:
            raise InputError("source: give a source, an exact solution or boundary data.")

    def assemble(self, spaces: Discretisation) -> Vector:
        """Build the matrices, and return the loads."""
        spaces.build_matrices(self.form_degree)
        return self.loads(spaces)

    def solve(
        self, spaces: Discretisation, loads: Vector, solver: str, clock: Stopwatch
    ) -> Solution:
        def work(direct: bool) -> tuple[System, Vector, float]:
            spaces.splitting(direct).iterations = {}
            system = self.system(spaces.splitting(direct))
            return system, *system.solve(loads)

        with clock.stage("solve"):
            system, values, residual = with_solver(spaces, self.form_degree, solver, work)
        splitting, unknowns = spaces.splitting(system.direct), self.unknowns()
        degrees = [unknown.degree for unknown in unknowns.values() if unknown.is_harmonic]
        with clock.stage("errors"):
            harmonic = {k: spaces.span(k, splitting.harmonic(k)[0]) for k in degrees}
            results = self.results(spaces, Solved(system.completed(loads), values, harmonic))
        warnings = results.warnings + _round_off_warnings(system)
        if not results.errors:  # with an exact solution, they already show what the penalty costs
            warnings += solution_warnings(spaces, results.fields, results.norms)
        return Solution(
            discretisation=spaces,
            fields=results.fields,
            norms=results.norms,
            errors=results.errors,
            residual=residual,
            unknowns=sum(len(values[name]) for name, u in unknowns.items() if not u.is_harmonic),
            harmonic_forms=len(harmonic[self.form_degree]),
            solver="direct" if system.direct else "iterative",
            iterations=dict(splitting.iterations),
            warnings=warnings,
            component_errors=results.component_errors,
        )

    def solve_on(self, spaces: Discretisation, solver: str) -> Solution:
        self.require_data()
        solution = self.solve(spaces, self.assemble(spaces), solver, Stopwatch())
        warn_all(solution.warnings)
        return solution

    def condition(self, spaces: Discretisation, solver: str = "auto") -> Condition:
        """The condition number of the whole matrix."""
        k = self.form_degree
        if solver == "auto" and spaces.size(k) <= _REPEATED_SOLVES_DIRECT_LIMIT:
            solver = "direct"
        return with_solver(
            spaces,
            k,
            solver,
            lambda direct: estimate_condition(self.system(spaces.splitting(direct))),
        )


def _round_off_warnings(system: System) -> list[str]:
    if system.round_off <= 1e-6:
        return []
    return [
        f"The system is ill-conditioned: round-off limits the solution to a relative accuracy "
        f"of about {system.round_off:.0e}. Lower the order or change the stabilisation."
    ]
