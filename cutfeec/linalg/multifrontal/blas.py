"""SciPy's BLAS and LAPACK by address, which work in place on submatrices and release the GIL."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address, register_jitable


def _address(library: str, name: str) -> int:
    return get_cython_function_address(f"scipy.linalg.cython_{library}", name)


def for_kernels(name: str, arguments: int) -> Any:
    """A BLAS routine for compiled code, which passes the bytes of a number, 4 or 8, and then the
    address of every argument."""
    signature = types.void(*[types.intp] * arguments)
    for precision in "sd":
        binding.add_symbol(f"cutfeec_{precision}{name}", _address("blas", precision + name))
    single, double = (types.ExternalFunction(f"cutfeec_{p}{name}", signature) for p in "sd")

    @register_jitable
    def call(item: int, *addresses: int) -> None:
        if item == 4:
            single(*addresses)
        else:
            double(*addresses)

    return call


def for_python(library: str, name: str) -> Callable[..., None]:
    """A routine that takes letters as bytes, numbers, and arrays, of which it sees the start."""
    routine = ctypes.CFUNCTYPE(None)(_address(library, name))

    def call(*arguments: Any) -> None:
        routine(*[_REFERENCES[type(argument)](argument) for argument in arguments])

    return call


_REFERENCES: dict[type, Callable[[Any], Any]] = {
    bytes: lambda letter: letter,
    int: lambda number: ctypes.byref(ctypes.c_int(number)),
    float: lambda number: ctypes.byref(ctypes.c_double(number)),
    np.ndarray: lambda array: ctypes.c_void_p(array.ctypes.data),
}
