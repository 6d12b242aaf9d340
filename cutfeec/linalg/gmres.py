"""Flexible GMRES, whose preconditioner may itself iterate."""

from collections.abc import Callable

import numpy as np
from numpy.linalg import norm

from cutfeec.arrays import Floats
from cutfeec.linalg.operators import Map
from cutfeec.runtime import progress_bar

MAX_STEPS = 400
_RESTART = 80
_PATIENCE = 25  # steps in which the residual must halve


def gmres(
    times: Map, right_side: Floats, precondition: Map, tolerance: float
) -> tuple[Floats, int, bool]:
    """The last iterate, the steps taken, and whether its residual is near `tolerance`."""
    solution, residual, steps = np.zeros_like(right_side), right_side, 0
    initial = float(norm(right_side))
    with progress_bar(f"solving for {len(residual):,} unknowns") as show:

        def report(size: float) -> None:
            done = np.log(initial / max(size, tolerance)) / np.log(initial / tolerance)
            show(float(done), f"residual {size / initial:.0e}")

        while norm(residual) > tolerance and steps < MAX_STEPS:
            correction, taken = _cycle(times, residual, precondition, tolerance, report)
            remaining, steps = right_side - times(solution + correction), steps + taken
            gain = norm(residual) / max(float(norm(remaining)), 1e-300)
            if gain > 1:
                solution, residual = solution + correction, remaining
            if not gain > 2:
                break
    return solution, steps, bool(norm(residual) <= 10 * tolerance)


def _cycle(
    times: Map,
    residual: Floats,
    precondition: Map,
    tolerance: float,
    report: Callable[[float], None],
) -> tuple[Floats, int]:
    # Rows cost no memory until they are written.
    basis, directions = np.empty((2, _RESTART + 1, len(residual)))
    hessenberg, target = np.zeros((_RESTART + 1, _RESTART)), np.zeros(_RESTART + 1)
    target[0] = norm(residual)
    basis[0], sizes = residual / target[0], [target[0]]
    for step in range(1, _RESTART + 1):
        directions[step - 1] = precondition(basis[step - 1])
        image = times(directions[step - 1])
        for _ in range(2):
            before, overlaps = norm(image), basis[:step] @ image
            image -= overlaps @ basis[:step]
            hessenberg[:step, step - 1] += overlaps
            if norm(image) > 1e-3 * before:  # else too much has cancelled, so do it again
                break
        hessenberg[step, step - 1] = length = norm(image)
        if not np.isfinite(length):
            return np.zeros_like(residual), step
        orthogonal, triangle = np.linalg.qr(hessenberg[: step + 1, :step], mode="complete")
        sizes.append(abs(orthogonal[0, -1]) * target[0])
        report(sizes[-1])
        stalled = step > _PATIENCE and sizes[-1] > sizes[-_PATIENCE] / 2
        if sizes[-1] <= tolerance or stalled or not length:
            break
        basis[step] = image / length
    amounts = np.linalg.lstsq(triangle[:step], target[0] * orthogonal[0, :step], rcond=1e-15)[0]
    return amounts @ directions[:step], step
