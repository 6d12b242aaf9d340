"""What an equation declares. `posing` then solves any equation on any domain."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

from cutfeec.errors import InputError, require_choice
from cutfeec.forms.data import GivenForm
from cutfeec.forms.field import Field
from cutfeec.forms.norms import Span
from cutfeec.linalg.splitting import Splitting
from cutfeec.linalg.systems import Blocks, System, Vector
from cutfeec.problems.answers import PartReadings
from cutfeec.problems.conditions import ConditionType, Part, read_conditions
from cutfeec.problems.data import Data, Reader
from cutfeec.problems.discretisation import Discretisation
from cutfeec.problems.media import Forms, Weights, read_media
from cutfeec.problems.terms import Terms, Unknown

# Under given conditions, a harmonic part above this share of the source is worth a warning.
UNBALANCED = 0.05


@dataclass(frozen=True, eq=False)
class Solved:
    """A checked solution, with the harmonic forms by degree."""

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
    the default first. `main_field` is the one that pictures show. `exact_names` are the keys of
    `exact`, and `coefficient_names` those of `coefficients`.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    main_field: ClassVar[str]
    exact_names: ClassVar[tuple[str, ...]]
    coefficient_names: ClassVar[tuple[str, ...]] = ()
    takes_materials: ClassVar[bool] = True
    fixed_form_degree: ClassVar[int | None] = None
    options: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    def __init__(
        self, dimension: int, form_degree: int, data: Data | None = None, **options: str
    ) -> None:
        if not 0 <= form_degree <= dimension:
            raise InputError(
                f"form_degree: must be from 0 to the dimension, {dimension}, not {form_degree}."
            )
        self.dimension, self.form_degree, data = dimension, form_degree, data or Data()
        self.chosen = {key: choices[0] for key, choices in self.options.items()} | options
        for key, value in self.chosen.items():
            require_choice(key, value, self.options[key])
        reader = Reader(dimension, data.parameters)
        self.warnings: list[str] = []
        self.materials, self.medium = read_media(self, data, reader)
        self.conditions = read_conditions(self, data, reader)
        self.probes = reader.points("probes", data.probes)

    @abstractmethod
    def field_degrees(self) -> dict[str, int]:
        """The fields that data may be given for."""

    @abstractmethod
    def condition_types(self) -> dict[str, ConditionType]:
        """By the case file's `type`. That of `boundary` is "natural"."""

    def weights(self, coefficients: Forms) -> Weights:
        """The factor on the ghost product of each degree that has one."""
        return {}

    @abstractmethod
    def with_derived(self, exact: Forms, weights: Weights) -> Forms:
        """The given exact fields, and those that follow from them."""

    @abstractmethod
    def source_of(self, exact: Forms, weights: Weights) -> GivenForm: ...

    @abstractmethod
    def unknowns(self) -> dict[str, Unknown]: ...

    @abstractmethod
    def blocks(self, terms: Terms) -> Blocks:
        """The matrix under natural conditions: one of each mirrored pair of blocks."""

    @abstractmethod
    def loads(self, spaces: Discretisation) -> Vector:
        """The source's part of the right-hand side."""

    @abstractmethod
    def sweep(self, splitting: Splitting, loads: Vector, tolerance: float) -> Vector:
        """One pass of the Hodge splitting: the solution, were every inner solve exact."""

    @abstractmethod
    def results(self, spaces: Discretisation, solved: Solved) -> Results:
        """The fields of a solved system, with their norms and errors."""

    def answers(self, part: PartReadings) -> dict[str, Any]:
        """What the record says of a named part of the boundary, besides its measure."""
        return {}

    def check_balance(self, spaces: Discretisation, loads: Vector, parts: list[Part]) -> list[str]:
        """Before the solve: refuse data that no solution can balance, or return warnings."""
        return []

    def fields(self) -> dict[str, Unknown]:
        """The unknowns that are forms."""
        return {name: u for name, u in self.unknowns().items() if not u.is_harmonic}

    def borders(self) -> dict[str, str]:
        """For each harmonic unknown, the field of its degree."""
        by_degree = {unknown.degree: name for name, unknown in self.fields().items()}
        return {name: by_degree[u.degree] for name, u in self.unknowns().items() if u.is_harmonic}

    def system(self, splitting: Splitting) -> System:
        """Under natural conditions."""
        terms = Terms(splitting.complex, lambda k: splitting.harmonic(k)[1])
        weights = {name: terms.row_weights(unknown) for name, unknown in self.unknowns().items()}
        sweep = partial(self.sweep, splitting)
        return System(self.blocks(terms), weights, sweep, splitting.direct, terms.advice)

    def require_data(self) -> None:
        if self.medium.source is None and not any(c.data for c in self.conditions):
            raise InputError(
                "source: give a source, an exact solution or boundary data. For modes, which need "
                "none, use `spectrum`."
            )
