"""What every problem offers, and what every solve returns."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from cutfeec.arrays import Floats
from cutfeec.errors import InputError, suggestion
from cutfeec.forms.data import FormLike, GivenForm, given_form
from cutfeec.forms.field import Field
from cutfeec.linalg.splitting import Splitting
from cutfeec.linalg.systems import System
from cutfeec.problems.discretisation import Discretisation, warn_all
from cutfeec.runtime import Stopwatch

Boundary: TypeAlias = str | Mapping[str, FormLike]


@dataclass(frozen=True, eq=False)
class Solution:
    """`solution["eta"]` is a field. `norms` and `errors` are L2 over the physical domain."""

    discretisation: Discretisation
    fields: dict[str, Field]
    norms: dict[str, float]
    errors: dict[str, float]
    residual: float
    unknowns: int
    harmonic_forms: int
    solver: str
    iterations: dict[int, list[int]]
    warnings: list[str]
    component_errors: dict[str, list[float]] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Field:
        return self.fields[name]


@dataclass(frozen=True, eq=False)
class Solved:
    """A system with its right-hand side and checked solution."""

    system: System
    loads: list[Floats]
    unknowns: list[Floats]
    residual: float


class Problem(ABC):
    """The data of a problem, apart from any mesh."""

    form_degree: int
    source: GivenForm | None
    boundary: dict[str, GivenForm]

    @abstractmethod
    def system(self, splitting: Splitting) -> System: ...

    @abstractmethod
    def loads(self, spaces: Discretisation) -> list[Floats]:
        """The right-hand side, block by block."""

    @abstractmethod
    def measured(self, spaces: Discretisation, solved: Solved) -> Solution:
        """The fields of a solved system, with their norms and errors."""

    def require_data(self) -> None:
        if self.source is None and not self.boundary:
            raise InputError("source: give a source, an exact solution or boundary data.")

    def assemble(self, spaces: Discretisation) -> list[Floats]:
        """Build the matrices, and return the loads."""
        spaces.build_matrices(self.form_degree)
        return self.loads(spaces)

    def solve(
        self, spaces: Discretisation, loads: list[Floats], solver: str, clock: Stopwatch
    ) -> Solution:
        def work(splitting: Splitting) -> Solved:
            splitting.iterations = {}
            system = self.system(splitting)
            return Solved(system, loads, *system.solve(loads))

        with clock.stage("solve"):
            solved = spaces.with_solver(self.form_degree, solver, work)
        with clock.stage("errors"):
            return self.measured(spaces, solved)

    def solve_on(self, spaces: Discretisation, solver: str) -> Solution:
        self.require_data()
        solution = self.solve(spaces, self.assemble(spaces), solver, Stopwatch())
        warn_all(solution.warnings)
        return solution


def solution_of(
    spaces: Discretisation,
    solved: Solved,
    fields: dict[str, Field],
    norms: dict[str, float],
    errors: dict[str, float],
    warnings: list[str],
) -> Solution:
    """Both systems have two blocks of unknowns, and then the harmonic multiplier."""
    first, second, amounts = solved.unknowns[:3]
    splitting = solved.system.splitting
    if solved.system.round_off > 1e-6:
        warnings = [
            *warnings,
            f"The system is ill-conditioned: round-off limits the solution to a relative accuracy "
            f"of about {solved.system.round_off:.0e}. Lower the order or change the stabilisation.",
        ]
    return Solution(
        spaces, fields, norms, errors, solved.residual, len(first) + len(second), len(amounts),
        "direct" if splitting.direct else "iterative", dict(splitting.iterations), warnings,
    )  # fmt: skip


def named_forms(
    key: str,
    given: Mapping[str, FormLike],
    degrees: Mapping[str, int],
    dimension: int,
    parameters: Mapping[str, float] | None,
) -> dict[str, GivenForm]:
    """Read a mapping such as `exact`; `degrees` has the names that it may hold."""
    if not isinstance(given, Mapping):
        raise InputError(f"{key}: expected a mapping with the keys {', '.join(degrees)}.")
    for name in given:
        if name not in degrees:
            raise InputError(f"{key}.{name}: no such key here. {suggestion(name, degrees)}")
    return {
        name: given_form(form, dimension, degrees[name], f"{key}.{name}", parameters)
        for name, form in given.items()
    }


def boundary_forms(
    boundary: Boundary,
    exact: Mapping[str, GivenForm],
    degrees: Mapping[str, int],
    dimension: int,
    parameters: Mapping[str, float] | None,
) -> dict[str, GivenForm]:
    """The forms, named as in `degrees`, whose normal traces are the boundary data."""
    if boundary == "homogeneous":
        return {}
    if boundary == "exact":
        if next(iter(degrees)) not in exact:
            raise InputError(f"boundary: 'exact' needs exact.{next(iter(degrees))}.")
        return {name: exact[name] for name in degrees if name in exact}
    if isinstance(boundary, str):
        hint = suggestion(boundary, ["homogeneous", "exact"])
        raise InputError(f"boundary: '{boundary}' is not known. {hint}")
    return named_forms("boundary", boundary, degrees, dimension, parameters)
