"""Many bracketed roots at once, by Chandrupatla's method.

SciPy's `find_root` is the same method, but spends most of its time keeping books.
"""

from collections.abc import Callable

import numpy as np

from cutfeec.arrays import Floats, Indices

_TOLERANCE = 1e-14
_MAX_STEPS = 200


def unit_roots(function: Callable[[Floats, Indices], Floats], rows: Indices) -> Floats:
    """t in [0, 1] with function(t, rows) = 0; NaN where the ends have one sign, or it is NaN."""
    roots, place = np.full(len(rows), np.nan), np.arange(len(rows))
    # The root lies between the newest point and the other; the point before them was dropped.
    new, other = np.zeros(len(rows)), np.ones(len(rows))
    with np.errstate(all="ignore"):
        at_new, at_other = function(new, rows), function(other, rows)
        share = np.full(len(rows), 0.5)
        for _ in range(_MAX_STEPS):
            width, signs = np.abs(other - new), np.sign(at_new) * np.sign(at_other)
            if not (going := (signs < 0) & (width >= _TOLERANCE)).all():
                done = np.flatnonzero(~going & (signs <= 0))
                nearer = np.abs(at_new[done]) < np.abs(at_other[done])
                roots[place[done]] = np.where(nearer, new[done], other[done])
                state: tuple[Floats, ...] = (place, new, other, at_new, at_other, share, width)
                place, new, other, at_new, at_other, share, width = (a[going] for a in state)
            if not len(place):
                break
            margin = 0.5 * _TOLERANCE / width
            point = new + np.clip(share, margin, 1 - margin) * (other - new)
            value = function(point, rows[place])
            crossed = (value < 0) != (at_new < 0)
            dropped, at_dropped = np.where(crossed, other, new), np.where(crossed, at_other, at_new)
            other, at_other = np.where(crossed, new, other), np.where(crossed, at_new, at_other)
            new, at_new = point, value
            share = _next_share((new - other) / (dropped - other), at_new, at_other, at_dropped)
    return roots


def _next_share(position: Floats, new: Floats, other: Floats, dropped: Floats) -> Floats:
    """Inverse quadratic interpolation of the three values where it is monotone, else a half."""
    span = dropped - other
    height = (new - other) / span
    monotone = (height**2 < position) & ((1 - height) ** 2 < 1 - position)
    terms = dropped / (new - other) + (1 - 1 / position) * other / (dropped - new)
    return np.where(monotone, terms * new / span, 0.5)
