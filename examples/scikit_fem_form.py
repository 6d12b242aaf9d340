"""A weak form of your own: -laplace(u) + u = f on a disc, with natural conditions."""

from typing import Any

import numpy as np
import skfem
from skfem.helpers import dot, grad, jump

import cutfeec as cf

ticks = np.linspace(-1.3, 1.3, 41)
spaces = cf.discretise(cf.ball(1.0), skfem.MeshTri.init_tensor(ticks, ticks))
bases = cf.skfem_bases(spaces, skfem.ElementTriP1(), degree=4)


def exact(x: Any) -> Any:
    return (1 - dot(x, x)) ** 2


@skfem.BilinearForm
def physical(u: Any, v: Any, _: Any) -> Any:
    return dot(grad(u), grad(v)) + u * v


@skfem.BilinearForm
def ghost_penalty(u: Any, v: Any, w: Any) -> Any:
    jump_u, jump_v = jump(w, dot(grad(u), w.n), dot(grad(v), w.n))
    return 0.1 * w.h * jump_u * jump_v


@skfem.LinearForm
def load(v: Any, w: Any) -> Any:
    return (8 - 16 * dot(w.x, w.x) + exact(w.x)) * v


matrix = physical.assemble(bases.cells) + skfem.asm(ghost_penalty, bases.facets, bases.facets)
u = skfem.solve(matrix, load.assemble(bases.cells))
squared = skfem.Functional(lambda w: (w.u - exact(w.x)) ** 2)
error = squared.assemble(bases.cells, u=bases.cells.interpolate(u)) ** 0.5
print("L2 error:", error)
