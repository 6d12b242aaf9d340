"""The peer: the torus problem for 1-forms in NGSolve + ngsxfem with MKL PARDISO, on one thread.

Order 1 is our scheme with `facets: all` and `length: 2/n`. Order 2 has first-kind Nedelec
elements, isoparametric geometry and a patch penalty. Prints one JSON record.
"""

import argparse
import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import netgen.meshing
import ngsolve as ng
import numpy as np
import xfem as xf
from ngsolve import CF, curl, grad, x, y, z
from xfem.lsetcurv import LevelSetMeshAdaptation

TETRAHEDRA = [(1, 3, 2, 5), (1, 2, 4, 5), (0, 1, 2, 4), (6, 3, 5, 2), (6, 2, 5, 4), (7, 3, 5, 6)]
# The quickest settings found: no scaling (10), 1x1 pivots (20), two-level factorisation (23) and
# no matrix check (26).
PARDISO = {"symmetric": True, "ordering": "metis", "refinement": 0,
           "iparm10": 0, "iparm20": 0, "iparm23": 1, "iparm26": 0}  # fmt: skip
RHO = ng.sqrt(x * x + y * y)
SIGMA, ETA = y / RHO**3, CF((-x * y, x * x, 0)) / RHO**3
SOURCE = CF((-3 * x * y, x * x - 2 * y * y, 0)) / RHO**5
D_THETA = CF((-y, x, 0)) / RHO**2
SECONDS: dict[str, float] = {}


@contextmanager
def stage(name: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    SECONDS[name] = round(time.perf_counter() - start, 3)


def torus(x: Any, y: Any, z: Any, sqrt: Any = np.sqrt) -> Any:
    return sqrt((sqrt(x * x + y * y) - 0.5) ** 2 + z * z) - 0.25


def background_mesh(n: int) -> Any:
    """Only the cubes that meet the torus, which saves the peer time and memory."""
    ticks, m = np.linspace(-1, 1, n + 1), n + 1
    points = np.stack(np.meshgrid(ticks, ticks, ticks, indexing="ij")[::-1], -1).reshape(-1, 3)
    origins = np.arange(m**3).reshape(m, m, m)[:n, :n, :n].reshape(-1, 1)
    cubes = origins + [i + m * j + m * m * k for k in (0, 1) for j in (0, 1) for i in (0, 1)]
    cubes = cubes[(torus(*points.T) < 1e-12)[cubes].any(axis=1)]
    used, index = np.unique(cubes, return_inverse=True)
    cells = index.reshape(-1, 8)[:, TETRAHEDRA].reshape(-1, 4)
    mesh = netgen.meshing.Mesh(dim=3)
    mesh.AddPoints(points[used])
    region = mesh.AddRegion("box", dim=3)
    mesh.AddElements(dim=3, index=region, data=np.ascontiguousarray(cells, np.int32), base=0)
    return ng.Mesh(mesh)


class Cut:
    def __init__(self, mesh: Any, order: int) -> None:
        self.mesh, self.order, self.deformation = mesh, order, None
        if order == 1:
            self.level_set = ng.GridFunction(ng.H1(mesh, order=1))
            values = torus(*mesh.ngmesh.Coordinates().T)
            self.level_set.vec.FV().NumPy()[:] = np.where(abs(values) < 1e-14, 1e-14, values)
        else:
            adaptation = LevelSetMeshAdaptation(mesh, order=order, discontinuous_qn=True)
            self.deformation = adaptation.CalcDeformation(torus(x, y, z, ng.sqrt))
            self.level_set = adaptation.lset_p1
        info = xf.CutInfo(mesh, self.level_set)
        self.active = info.GetElementsOfType(xf.HASNEG)
        self.facets = xf.GetFacetsWithNeighborTypes(
            mesh, a=self.active, b=info.GetElementsOfType(xf.IF), bnd_val_a=False, bnd_val_b=False
        )

    def dx(self, extra_degree: int) -> Any:
        return xf.dCut(
            self.level_set, xf.NEG, order=2 * self.order + extra_degree,
            definedonelements=self.active, deformation=self.deformation,
        )  # fmt: skip


def jump(v: Any, operator: Any = lambda v: v) -> Any:
    return operator(v) - operator(v.Other())


def assemble(cut: Cut, h: float) -> tuple[Any, Any, Any, Any]:
    """The space, the symmetric matrix, the load, and the column of the harmonic form."""
    mesh, order = cut.mesh, cut.order
    edges = ng.HCurl(mesh, order=0) if order == 1 else ng.HCurl(mesh, order=order, type1=True)
    parts = [ng.Compress(V, xf.GetDofsOfElements(V, cut.active))
             for V in (ng.H1(mesh, order=order), edges)]  # fmt: skip
    space = ng.FESpace(parts, dgjumps=True)
    (sigma, eta), (tau, zeta) = space.TnT()
    form = xf.RestrictedBilinearForm(
        space, element_restriction=cut.active, facet_restriction=cut.facets, check_unused=False
    )
    physical = -sigma * tau + eta * grad(tau) + grad(sigma) * zeta + curl(eta) * curl(zeta)
    form += physical * cut.dx(0)
    d_sigma, d_tau = jump(sigma, grad), jump(tau, grad)
    terms = [jump(eta) * d_tau, d_sigma * jump(zeta), jump(eta, curl) * jump(zeta, curl)]
    if order == 1:
        ghost = ng.dx(skeleton=True, definedonelements=cut.facets, bonus_intorder=-1)
        terms = [h * term for term in (-(h**2) * d_sigma * d_tau, *terms)]
    else:
        ghost = xf.dFacetPatch(definedonelements=cut.facets, deformation=cut.deformation)
        terms = [-jump(sigma) * jump(tau) + terms[0] + terms[1] + terms[2]]
    for term in terms:  # on facets, an integrator a term is three times faster than one in all
        form += term * ghost
    form.Assemble()
    load = ng.LinearForm(SOURCE.Compile() * zeta * cut.dx(2)).Assemble().vec
    harmonic = ng.GridFunction(space).components[1]
    harmonic.Set(D_THETA, dual=True, definedonelements=cut.active, bonus_intorder=2)
    return space, form.mat, load, ng.LinearForm(harmonic * zeta * cut.dx(0)).Assemble().vec


def solve(space: Any, matrix: Any, load: Any, column: Any) -> tuple[Any, float]:
    """Factorise with a raised diagonal, as the curl-curl block is singular, and then refine."""
    values, columns, starts = (part.NumPy() for part in matrix.CSR())
    rows = np.repeat(np.arange(space.ndof, dtype=np.int32), np.diff(starts).astype(int))
    diagonal = np.flatnonzero(columns == rows)
    del rows
    saved = values[diagonal]
    values[diagonal] *= 1 + 1e-10
    inverse = matrix.Inverse(inverse="pardiso", flags=PARDISO)
    values[diagonal] = saved
    solution, multiplier = ng.GridFunction(space), 0.0
    defect, border = (1 * load).Evaluate(), (inverse * column).Evaluate()
    for _ in range(10):
        solution.vec.data += inverse * defect
        step = column.InnerProduct(solution.vec) / column.InnerProduct(border)
        solution.vec.data -= step * border
        multiplier += step
        defect.data = load - matrix * solution.vec - multiplier * column
        if (residual := defect.Norm() / load.Norm()) < 1e-9:
            break
    return solution, residual


def errors_of(cut: Cut, solution: Any) -> dict[str, float]:
    sigma, eta = solution.components
    differences = {
        "sigma": sigma - SIGMA, "d_sigma": grad(sigma) - SOURCE, "eta": eta - ETA,
        "d_eta": curl(eta),
    }  # fmt: skip
    measure = cut.dx(4 if cut.order == 1 else 2)
    return {
        name: ng.Integrate(ng.InnerProduct(d, d).Compile() * measure, cut.mesh) ** 0.5
        for name, d in differences.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=13, help="cubes a side of [-1, 1]^3")
    parser.add_argument("--order", type=int, default=1, choices=[1, 2])
    arguments = parser.parse_args()
    report = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # the libraries' messages go to standard error
    ng.SetNumThreads(1)
    with stage("mesh"):
        mesh = background_mesh(arguments.cells)
    with stage("cut"):
        cut = Cut(mesh, arguments.order)
    with stage("assemble"):
        space, *system = assemble(cut, 2 / arguments.cells)
    with stage("solve"):
        solution, residual = solve(space, *system)
    with stage("errors"):
        errors = errors_of(cut, solution)
    record = {"unknowns": space.ndof, "errors": errors, "residual": residual, "seconds": SECONDS}
    print(json.dumps(record), file=report, flush=True)


if __name__ == "__main__":
    main()
