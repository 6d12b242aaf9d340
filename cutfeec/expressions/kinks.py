"""Where `min`, `max` and `abs` join the smooth pieces of an expression."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from cutfeec.expressions.graph import Expression, apply, in_order

_MAX_PIECES = 2000
_INCREASING = ("exp", "sinh", "tanh", "atan")
_INCREASING_IF_POSITIVE = ("sqrt", "log")


@dataclass(frozen=True, eq=False)
class Extreme:
    """The least of its operands, or else the greatest."""

    is_least: bool
    operands: tuple[Split, ...]
    pieces: int


Split: TypeAlias = "Expression | Extreme"


def split(expression: Expression) -> Split:
    """The same function, with every min, max and abs that can be moved to the outside there."""
    done: dict[Expression, Split] = {}
    for node in in_order([expression]):
        result = _lifted(node, [done[argument] for argument in node.arguments])
        done[node] = node if result is None or _pieces(result) > _MAX_PIECES else result
    return done[expression]


def creases(expression: Expression) -> list[Expression]:
    """Functions on whose zero sets the expression has its kinks, the innermost first."""
    kinked = [node for node in in_order([expression]) if node.operation in ("min", "max", "abs")]
    return list(dict.fromkeys(_switch(*node.arguments) for node in kinked))


def _switch(first: Expression, second: Expression | None = None) -> Expression:
    return first if second is None else first - second


def _lifted(node: Expression, parts: list[Split]) -> Split | None:
    if node.operation in ("min", "max"):
        return _extreme(node.operation == "min", parts)
    if node.operation == "abs":
        return _extreme(False, [parts[0], _mapped(parts[0], Expression.__neg__, flips=True)])
    places = [place for place, part in enumerate(parts) if isinstance(part, Extreme)]
    if len(places) != 1 or not (slope := _direction(node, places[0], parts[places[0]])):
        return None

    def with_piece(piece: Expression) -> Expression:
        arguments = list(node.arguments)
        arguments[places[0]] = piece
        return apply(node.operation, *arguments)

    return _mapped(parts[places[0]], with_piece, flips=slope < 0)


def _direction(node: Expression, place: int, argument: Split) -> float:
    """Positive if the node rises with this argument, negative if it falls, else zero."""
    operation, other = node.operation, node.arguments[place - 1]
    if operation == "add" or operation in _INCREASING:
        return 1
    if operation in ("subtract", "negate"):
        return 1 if (operation, place) == ("subtract", 0) else -1
    if other.is_constant and (operation == "multiply" or (operation, place) == ("divide", 0)):
        return other.value
    is_root = (operation, place) == ("power", 0) and other.equals(0.5)
    # If the least of some pieces is in the function's domain, so are the others.
    return (is_root or operation in _INCREASING_IF_POSITIVE) and _is_least_throughout(argument)


def _is_least_throughout(part: Split) -> bool:
    if not isinstance(part, Extreme):
        return True
    return part.is_least and all(map(_is_least_throughout, part.operands))


def _extreme(is_least: bool, parts: list[Split]) -> Extreme:
    operands: list[Split] = []
    for part in parts:
        alike = isinstance(part, Extreme) and part.is_least == is_least
        operands += part.operands if isinstance(part, Extreme) and alike else [part]
    return Extreme(is_least, tuple(operands), sum(map(_pieces, operands)))


def _pieces(part: Split) -> int:
    return part.pieces if isinstance(part, Extreme) else 1


def _mapped(part: Split, function: Callable[[Expression], Expression], flips: bool) -> Split:
    if not isinstance(part, Extreme):
        return function(part)
    operands = tuple(_mapped(operand, function, flips) for operand in part.operands)
    return Extreme(part.is_least != flips, operands, part.pieces)
