"""A problem's data as users give them, and the forms that they spell."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from cutfeec.errors import InputError, suggestion
from cutfeec.forms.data import FormLike, GivenForm, given_form

Boundary: TypeAlias = str | Mapping[str, FormLike]


@dataclass(frozen=True, eq=False)
class Data:
    """The case keys of the same names."""

    source: FormLike | None = None
    exact: Mapping[str, FormLike] | None = None
    boundary: Boundary = "homogeneous"
    parameters: Mapping[str, float] | None = None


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
