"""The dense work on one front.

A symmetric front is kept by its upper triangle, in two arrays: `panel` (pivots, rows) has the rows
to be eliminated, and `update` the square that is left. To Fortran these are lower triangles.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from cutfeec.arrays import Floats, Indices, Mask
from cutfeec.compiled import kernel
from cutfeec.linalg.multifrontal.blas import for_python

# A pivot that would put larger entries in the factor waits for the parent front. Round-off grows
# with their square, so the limit goes by the bytes of a number.
_GROWTH = {4: 1e2, 8: 1e3}
_STRIP = 192

_potrf, _trsm, _syrk, _gemm = map(for_python, ("potrf", "trsm", "syrk", "gemm"))


@dataclass(frozen=True, eq=False)
class Eliminated:
    """`panel` (pivots, rows) is now L', and `update` is the Schur complement on the other `rows`.

    `inverse` (2, pivots) is the diagonal and superdiagonal of D^-1; None for the identity.
    """

    rows: Indices
    panel: Floats
    update: Floats
    inverse: Floats | None = None


def eliminate(rows: Indices, panel: Floats, update: Floats, definite: bool) -> Eliminated:
    """Cholesky where that works. Else pivot within the front, and put off what is unstable."""
    count, size = panel.shape
    if definite:
        square, status = panel[:, :count].copy(), np.zeros(1, dtype=np.intc)
        _potrf(b"L", count, panel, size, status)
        if not status[0]:
            if size > count:
                side, rest = panel[:, count:], size - count
                _trsm(b"R", b"L", b"T", b"N", rest, count, 1.0, panel, size, side, size)
                _syrk(b"L", b"N", rest, count, -1.0, side, size, 1.0, update, rest)
            return Eliminated(rows, panel, update)
        panel[:, :count] = square
    while len(panel):
        order, factor, inverse, unscaled = _pivoted(panel)
        count = len(panel)
        unstable = ~np.isfinite(inverse).all(axis=0)
        if not definite and size > count:
            side = factor[:, count:]
            unstable |= ~(
                np.maximum(side.max(axis=1), -side.min(axis=1)) <= _GROWTH[panel.itemsize]
            )
        if not unstable.any():
            _subtract_product(update, factor[:, count:], unscaled)
            return Eliminated(np.concatenate([rows[order], rows[count:]]), factor, update, inverse)
        if size == count:
            raise np.linalg.LinAlgError("the matrix is singular")
        rows, panel, update = _put_off(
            rows, panel, update, np.isin(np.arange(count), order[unstable])
        )
    return Eliminated(rows, panel, update)


def _pivoted(panel: Floats) -> tuple[Indices, Floats, Floats, Floats]:
    """By Bunch and Kaufman: the order of the pivots, L', D^-1, and the side part of D L'."""
    count, size = panel.shape
    factorise, convert = lapack.get_lapack_funcs(("sytrf", "syconv"), dtype=panel.dtype)
    packed, swaps, _ = factorise(panel[:, :count].T, lower=1, lwork=64 * count)
    lower, coupling, _ = convert(packed, swaps, lower=1, overwrite_a=1)
    order, inverse = np.arange(count), np.zeros((2, count), panel.dtype)
    _unpack(swaps, lower.diagonal().copy(), coupling, order, inverse)
    factor, unscaled = np.empty_like(panel), panel[order, count:]
    factor[:, :count] = lower.T
    np.fill_diagonal(factor[:, :count], 1)
    if size > count:
        rest = size - count
        _trsm(b"R", b"L", b"T", b"N", rest, count, 1.0, factor, size, unscaled, rest)
        pairs = np.flatnonzero(inverse[1, :-1])
        with np.errstate(all="ignore"):
            np.multiply(unscaled, inverse[0, :, None], out=factor[:, count:])
            factor[pairs, count:] += inverse[1, pairs, None] * unscaled[pairs + 1]
            factor[pairs + 1, count:] += inverse[1, pairs, None] * unscaled[pairs]
    return order, factor, inverse, unscaled


@kernel
def _unpack(
    swaps: Indices, diagonal: Floats, coupling: Floats, order: Indices, inverse: Floats
) -> None:
    """Apply LAPACK's swaps to `order`, and invert the blocks of size one and two."""
    i = 0
    while i < len(order):
        last = i if swaps[i] > 0 else i + 1
        other = abs(swaps[i]) - 1
        order[last], order[other] = order[other], order[last]
        if last == i:
            inverse[0, i] = 1 / diagonal[i]
        else:
            determinant = diagonal[i] * diagonal[last] - coupling[i] ** 2
            inverse[0, i], inverse[0, last] = (
                diagonal[last] / determinant,
                diagonal[i] / determinant,
            )
            inverse[1, i] = -coupling[i] / determinant
        i = last + 1


def _subtract_product(update: Floats, left: Floats, right: Floats) -> None:
    """update -= left' right, in strips that cover little more than the upper triangle."""
    size, count = len(update), len(left)
    for start in range(0, size, _STRIP):
        height, corner = min(_STRIP, size - start), update[start:, start:]
        _gemm(
            b"N", b"T", size - start, height, count, -1.0,
            left[:, start:], count + size, right[:, start:], size, 1.0, corner, size,
        )  # fmt: skip


def _put_off(
    rows: Indices, panel: Floats, update: Floats, late: Mask
) -> tuple[Indices, Floats, Floats]:
    """The same front, with the `late` pivots moved to the head of the update."""
    count, size = panel.shape
    kept = count - late.sum()
    order = np.concatenate([np.argsort(late, kind="stable"), np.arange(count, size)])
    square = np.triu(panel[:, :count])
    panel[:, :count] = square + np.triu(square, 1).T
    moved = np.take(panel[order[:count]], order, axis=1)
    larger = np.zeros((size - kept, size - kept), panel.dtype)
    larger[: count - kept], larger[count - kept :, count - kept :] = moved[kept:, kept:], update
    return rows[order], moved[:kept], larger
