"""The two ways in which cutfeec refuses to give a result, and its warning."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The problem as given cannot be solved; the message names the cause."""


class EmptyShapeError(InputError):
    """The mesh finds no part of a shape."""


class SolveError(RuntimeError):
    """A solver failed its residual check, so there is no result."""


class CutfeecWarning(UserWarning):
    """A result was computed, but may not be the one that was meant."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the choice nearest to `word`, or lists them all."""
    options = list(choices)
    nearest = get_close_matches(word, options, n=1, cutoff=0.6)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(options)}."


def require_choice(key: str, value: str, choices: Iterable[str]) -> None:
    if value not in choices:
        raise InputError(f"{key}: '{value}' is not known. {suggestion(str(value), choices)}")


def warn_all(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, CutfeecWarning, stacklevel=3)


def format_point(point: Iterable[float]) -> str:
    return "(" + ", ".join(f"{coordinate:.6g}" for coordinate in point) + ")"


def format_bounds(bounds: Iterable[Iterable[float]]) -> str:
    return "[" + ", ".join(f"[{low:.6g}, {high:.6g}]" for low, high in bounds) + "]"
