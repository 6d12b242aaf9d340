"""Conjugate gradients for semi-definite systems."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import daxpy

from cutfeec.arrays import Floats, Sparse

MAX_ITERATIONS = 2000


def conjugate_gradients(
    matrix: Sparse, right_side: Floats, precondition: Callable[[Floats], Floats], tolerance: float
) -> tuple[Floats, int]:
    """The iterate with the least residual, once that is below `tolerance`, and the steps taken.

    Round-off leaves a singular system slightly inconsistent, and below that level the iteration
    diverges. SciPy's would return the diverged iterate; this one stops. Callers check the result.
    """
    solution, residual = np.zeros_like(right_side), right_side.copy()
    best, least, best_step = solution.copy(), np.linalg.norm(residual), 0
    direction, previous, step = np.zeros_like(right_side), 1.0, 0
    while least > tolerance and step < min(MAX_ITERATIONS, 2 * best_step + 100):
        step += 1
        smoothed = precondition(residual)
        current = float(residual @ smoothed)
        direction = daxpy(direction, smoothed, a=current / previous)
        image = matrix @ direction
        curvature = direction @ image
        if not (curvature > 0 and current > 0):
            break
        solution = daxpy(direction, solution, a=current / curvature)
        residual = daxpy(image, residual, a=-current / curvature)
        previous, size = current, np.linalg.norm(residual)
        if size < least:
            best[:], least, best_step = solution, size, step
        elif size > 1e4 * least:
            break
    return best, step
