"""Read by mypy, and never run: the public names have their real types, and are not `Any`."""

from typing import assert_type

import cutfeec as cf

spaces = assert_type(cf.discretise(cf.ball(0.5), cf.box_mesh([[-1, 1]], 8)), cf.Discretisation)
assert_type(cf.solve_hodge_laplace(spaces, 0, source="x")["eta"], cf.Field)
assert_type(cf.spectrum(spaces, 0), cf.Spectrum)
cf.solve_stokes(spaces, viscocity=1)  # type: ignore[call-arg]
