"""The lowest eigenvalues and eigenforms of the Hodge Laplacian."""

from dataclasses import dataclass

import numpy as np

from cutfeec.arrays import Floats, Mask
from cutfeec.errors import InputError, require_choice, warn_all
from cutfeec.forms.field import Field
from cutfeec.limits import MAX_EIGENVALUES
from cutfeec.linalg.eigen import lowest_eigenpairs
from cutfeec.problems.discretisation import Discretisation
from cutfeec.problems.equations.hodge_laplace import HodgeLaplace

SPURIOUS_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Ascending `eigenvalues`, zeros included, with `eigenforms` orthonormal in the ghost product.

    `penalty_share` is the share of each mode's squared norm that lies in the penalty: that of
    the form, or of its potential sigma if greater. A true mode is smooth, and has next to none.
    """

    eigenvalues: Floats
    eigenforms: list[Field]
    penalty_share: Floats
    residual: float

    @property
    def spurious(self) -> Mask:
        return self.penalty_share > SPURIOUS_SHARE

    @property
    def warnings(self) -> list[str]:
        if not self.spurious.any():
            return []
        return [
            f"{self.spurious.sum()} of the eigenvalues, the first at "
            f"{self.eigenvalues[self.spurious][0]:.6g}, are probably spurious: their forms lie "
            "largely in the ghost penalty. A finer mesh, a smaller mu or "
            "`facets: all` moves them up the spectrum."
        ]


def compute_spectrum(spaces: Discretisation, k: int, count: int, solver: str) -> Spectrum:
    most = min(MAX_EIGENVALUES, spaces.size(k))
    if not 1 <= count <= most:
        raise InputError(f"count: must be from 1 to the limit of {most}, not {count}.")
    require_choice("solver", solver, ("auto", "direct", "iterative"))
    direct = solver == "direct" or (solver == "auto" and spaces.size(k) <= 400_000)
    system = HodgeLaplace(spaces.dimension, k).system(spaces.splitting(direct))
    vectors = spaces.splitting(direct).harmonic(k)[0][:, :count]
    values = np.zeros(vectors.shape[1])
    if count > len(values):
        positive, more = lowest_eigenpairs(
            lambda load: system.refined({"eta": load}, enough=1e-9)[0]["eta"],
            spaces.mass(k),
            count - len(values),
        )
        values, vectors = np.concatenate([values, positive]), np.hstack([vectors, more])
    shares = np.einsum("ij,ij->j", vectors, spaces.penalty(k) @ vectors).clip(min=0)
    below, residual = spaces.penalty(k - 1) if k else None, 0.0
    for i, value in enumerate(values):
        unknowns, own = system.solve({"eta": spaces.mass(k) @ vectors[:, i]})
        residual = max(residual, own)
        if below is not None:  # for an exact mode, this sigma has squared norm 1 / value
            shares[i] = max(shares[i], value * unknowns["sigma"] @ (below @ unknowns["sigma"]))
    return Spectrum(values, [spaces.field(k, column) for column in vectors.T], shares, residual)


def spectrum(
    spaces: Discretisation, form_degree: int, count: int = 10, *, solver: str = "auto"
) -> Spectrum:
    """The `count` lowest eigenpairs for forms of this degree, with natural boundary conditions."""
    result = compute_spectrum(spaces, form_degree, count, solver)
    warn_all(result.warnings)
    return result
