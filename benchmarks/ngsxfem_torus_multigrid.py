"""The second peer: the torus at order 1 by the Hodge splitting, on NGSolve's algebraic multigrids.

The scheme is that of ngsxfem_torus.py. Prints one JSON record.
"""

import argparse
import json
import os
from types import SimpleNamespace
from typing import Any

import ngsolve as ng
import xfem as xf
from ngsolve import curl, grad

from ngsxfem_torus import D_THETA, SECONDS, SOURCE, Cut, background_mesh, errors_of, jump, stage


class Cycle(ng.BaseMatrix):
    """Gauss-Seidel on the cut matrix, around a multigrid for the uncut one.

    NGSolve's multigrids see element matrices only, so they cannot take the penalty.
    """

    def __init__(self, matrix: Any, free: Any, space: Any, derivative: Any, kind: str) -> None:
        super().__init__()
        u, v = space.TnT()
        self.uncut = ng.BilinearForm(space, check_unused=False)
        self.uncut += (derivative(u) * derivative(v) + u * v) * ng.dx
        self.multigrid = ng.Preconditioner(self.uncut, kind)
        self.uncut.Assemble()
        self.matrix, self.smoother = matrix, matrix.CreateSmoother(free)
        self.active = ng.Projector(free, True)
        self.residual, self.correction = matrix.CreateColVector(), matrix.CreateColVector()

    def Height(self) -> int:
        return self.matrix.height

    Width = Height

    def Mult(self, right_side: Any, solution: Any) -> None:
        solution[:] = 0
        self.smoother.Smooth(solution, right_side)
        self.residual.data = right_side - self.matrix * solution
        self.multigrid.Mult(self.residual, self.correction)
        solution.data += self.active * self.correction
        self.smoother.SmoothBack(solution, right_side)

    def solve(self, right_side: Any, tolerance: float) -> Any:
        solver = ng.krylovspace.CGSolver(self.matrix, self, tol=tolerance, maxiter=2000)
        return (solver * right_side.Evaluate()).Evaluate()


def assemble(cut: Cut, h: float) -> SimpleNamespace:
    """Mass and stiffness matrices by degree, the gradient and the load."""
    spaces = ng.H1(cut.mesh, order=1, dgjumps=True), ng.HCurl(cut.mesh, order=0, dgjumps=True)
    (sigma, tau), (eta, zeta) = (space.TnT() for space in spaces)

    def ghost_product(k: int, physical: Any, penalty: Any, lowered: int = -1) -> Any:
        form = xf.RestrictedBilinearForm(
            spaces[k], element_restriction=cut.active, facet_restriction=cut.facets,
            check_unused=False,
        )  # fmt: skip
        form += physical
        form += penalty * ng.dx(skeleton=True, definedonelements=cut.facets, bonus_intorder=lowered)
        return form.Assemble().mat

    slopes, curls = jump(sigma, grad) * jump(tau, grad), jump(eta, curl) * jump(zeta, curl)
    return SimpleNamespace(
        spaces=spaces,
        free=[xf.GetDofsOfElements(space, cut.active) for space in spaces],
        stiffness=[
            ghost_product(0, grad(sigma) * grad(tau) * cut.dx(-2), h * slopes),
            ghost_product(1, curl(eta) * curl(zeta) * cut.dx(-2), h * curls),
        ],
        mass=[
            ghost_product(0, sigma * tau * cut.dx(0), h**3 * slopes),
            ghost_product(1, eta * zeta * cut.dx(0), h * jump(eta) * jump(zeta), lowered=0),
        ],
        gradient=spaces[1].CreateGradient()[0],
        load=ng.LinearForm(SOURCE.Compile() * zeta * cut.dx(2)).Assemble().vec,
    )


def solve(cut: Cut, system: SimpleNamespace) -> tuple[Any, float]:
    """The solution, and the relative residual of eta's equation."""
    mesh, mass, gradient, load = cut.mesh, system.mass, system.gradient, system.load
    nodal = Cycle(system.stiffness[0], system.free[0], ng.H1(mesh, order=1), grad, "h1amg")
    edges = Cycle(system.stiffness[1], system.free[1], ng.HCurl(mesh, order=0), curl, "hcurlamg")
    sigma, one, eta, harmonic = (ng.GridFunction(system.spaces[k]) for k in (0, 0, 1, 1))
    harmonic.Set(D_THETA, dual=True, definedonelements=cut.active, bonus_intorder=2)
    harmonic.vec.data -= gradient * nodal.solve(gradient.T * (mass[1] * harmonic.vec), 1e-10)
    one.vec[:] = 1

    def orthogonalise(k: int, field: Any, against: Any) -> None:
        weighted = (mass[k] * against.vec).Evaluate()
        amount = weighted.InnerProduct(field.vec) / weighted.InnerProduct(against.vec)
        field.vec.data -= amount * against.vec

    sigma.vec.data = nodal.solve(gradient.T * load, 1e-10)
    orthogonalise(0, sigma, one)
    border = (mass[1] * harmonic.vec).Evaluate()
    multiplier = load.InnerProduct(harmonic.vec) / border.InnerProduct(harmonic.vec)
    rest = (load - mass[1] * (gradient * sigma.vec) - multiplier * border).Evaluate()
    eta.vec.data = edges.solve(1 * rest, 1e-6)
    missing = mass[0] * sigma.vec - gradient.T * (mass[1] * eta.vec)
    eta.vec.data += gradient * nodal.solve(missing, 1e-8)
    orthogonalise(1, eta, harmonic)
    residual = (rest - system.stiffness[1] * eta.vec).Evaluate().Norm() / load.Norm()
    return SimpleNamespace(components=(sigma, eta)), residual


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=13, help="cubes a side of [-1, 1]^3")
    parser.add_argument("--order", type=int, default=1, choices=[1])
    cells = parser.parse_args().cells
    report = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # the libraries' messages go to standard error
    ng.SetNumThreads(1)
    with stage("mesh"):
        mesh = background_mesh(cells)
    with stage("cut"):
        cut = Cut(mesh, 1)
    with stage("assemble"):
        system = assemble(cut, 2 / cells)
    with stage("solve"):
        solution, residual = solve(cut, system)
    with stage("errors"):
        errors = errors_of(cut, solution)
    unknowns = sum(free.NumSet() for free in system.free)
    record = {"unknowns": unknowns, "errors": errors, "residual": residual, "seconds": SECONDS}
    print(json.dumps(record), file=report, flush=True)


if __name__ == "__main__":
    main()
