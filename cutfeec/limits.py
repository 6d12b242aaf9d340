"""The stated limits of size, and the memory check that comes before large allocations."""

import os

from cutfeec.errors import InputError

MAX_DIMENSION = 4
MAX_ORDER = {1: 8, 2: 8, 3: 5, 4: 3}
MAX_GEOMETRY_ORDER = {1: 9, 2: 9, 3: 6, 4: 1}
MAX_EXPRESSION_LENGTH = 20_000
MAX_EXPRESSION_DEPTH = 100
MAX_CASE_BYTES = 1_000_000
MAX_EIGENVALUES = 500
MAX_GMSH_CELLS = 20_000_000


def require_memory(bytes_needed: float, what: str) -> None:
    """Refuse work that cannot fit in this computer's memory."""
    available = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if bytes_needed > available:
        raise InputError(
            f"{what} would need about {bytes_needed / 1e9:.3g} GB of memory, and this computer has "
            f"{available / 1e9:.3g} GB. Use a coarser mesh or a lower order."
        )


def check_orders(dimension: int, order: int, geometry_order: int) -> None:
    for key, value, limit in (
        ("order", order, MAX_ORDER[dimension]),
        ("geometry_order", geometry_order, MAX_GEOMETRY_ORDER[dimension]),
    ):
        if value != int(value) or not 1 <= value <= limit:
            raise InputError(
                f"{key}: {value} is outside the limit in {dimension}D, "
                f"a whole number from 1 to {limit}."
            )
