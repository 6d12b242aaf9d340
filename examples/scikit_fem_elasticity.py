"""Linear elasticity: a ring, clamped inside by Nitsche's method, and twisted outside."""

from typing import Any

import numpy as np
import skfem
from skfem.helpers import ddot, dot, eye, grad, jump, mul, sym_grad, trace

import cutfeec as cf

SHEAR, LAME = 1.0, 2.0
spaces = cf.discretise(cf.ball(0.9) - cf.ball(0.4), cf.box_mesh([[-1, 1], [-1, 1]], 64))
bases = cf.skfem_bases(
    spaces,
    skfem.ElementVector(skfem.ElementTriP1()),
    conditions=[{"name": "hub", "where": cf.ball(0.5)}, {"name": "rim"}],
)


def stress(u: Any) -> Any:
    return 2 * SHEAR * sym_grad(u) + LAME * eye(trace(sym_grad(u)), 2)


@skfem.BilinearForm
def stiffness(u: Any, v: Any, _: Any) -> Any:
    return ddot(stress(u), sym_grad(v))


@skfem.BilinearForm
def clamp(u: Any, v: Any, w: Any) -> Any:
    return 100 / w.h * dot(u, v) - dot(mul(stress(u), w.n), v) - dot(mul(stress(v), w.n), u)


@skfem.BilinearForm
def ghost_penalty(u: Any, v: Any, w: Any) -> Any:
    return w.h * dot(*jump(w, mul(grad(u), w.n), mul(grad(v), w.n)))


@skfem.LinearForm
def along_the_rim(v: Any, w: Any) -> Any:
    return w.n[0] * v[1] - w.n[1] * v[0]


matrix = stiffness.assemble(bases.cells) + clamp.assemble(bases.parts["hub"])
matrix += skfem.asm(ghost_penalty, bases.facets, bases.facets)
traction = along_the_rim.assemble(bases.parts["rim"])
u = skfem.solve(matrix, traction)
twist = traction @ u / (2 * np.pi * 0.9**2)
print("The rim turns by", twist)
