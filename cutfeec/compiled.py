"""Loops compiled by Numba. Its import takes a third of a second, so small jobs never come here."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile at the first call, to code that releases the GIL and is kept on disk if possible.

    The function must make no arrays. It then needs no reference counts, which would cost more than
    a short row of a matrix does.
    """
    return _compiled(function, _nrt=False, forceinline=True)


def allocating_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `kernel`, for a function that makes arrays."""
    return _compiled(function)


def _compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    # With more of `fastmath`, short sums are vectorised, which slows them.
    options |= {
        "no_cfunc_wrapper": True,
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract"},
    }
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return numba.njit(**options)(function)
