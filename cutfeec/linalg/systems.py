"""The two saddle-point systems, solved by splitting and checked as a whole."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.linalg import norm
from scipy import sparse

from cutfeec.arrays import Floats, Sparse
from cutfeec.errors import SolveError
from cutfeec.linalg.splitting import TOLERANCE, Splitting

ACCEPTED_RESIDUAL = 1e-7
Blocks = list[Floats]


def _sum(first: Blocks, second: Blocks) -> Blocks:
    return [a + b for a, b in zip(first, second, strict=True)]


class System(ABC):
    """A block system on the spaces of a complex."""

    def __init__(self, splitting: Splitting) -> None:
        self.splitting, self.complex = splitting, splitting.complex
        self.round_off = 0.0  # the last direct solve's estimated relative error

    @abstractmethod
    def apply(self, unknowns: Blocks) -> Blocks:
        """The product with the system's matrix."""

    @abstractmethod
    def matrix(self) -> Sparse:
        """The whole matrix, which is symmetric. Solving never needs it."""

    @abstractmethod
    def sweep(self, right_side: Blocks, tolerance: float) -> Blocks:
        """One pass of the splitting: the solution, were every inner solve exact."""

    @property
    @abstractmethod
    def row_weights(self) -> Blocks:
        """Factors that give all rows one physical unit, so the residual is scale-invariant."""

    def solve(self, right_side: Blocks) -> tuple[Blocks, float]:
        """The solution and its relative residual in the original system; else a SolveError."""
        if self.splitting.direct:
            unknowns = self._polished(right_side)
            residual = self._size(self._defect(right_side, unknowns)) / (
                self._size(right_side) or 1
            )
        else:
            unknowns, residual = self.refined(right_side, 5 * TOLERANCE)
        if not residual <= ACCEPTED_RESIDUAL:
            advice = "" if self.complex.is_stabilised else " The cut cells are not all stabilised."
            raise SolveError(
                f"The {'direct' if self.splitting.direct else 'iterative'} solver failed: its "
                f"relative residual is {residual:.2e}, above {ACCEPTED_RESIDUAL:g}.{advice}"
            )
        return unknowns, residual

    def refined(self, right_side: Blocks, enough: float) -> tuple[Blocks, float]:
        """Sweep until the residual is `enough` or stalls. The verdict on it is the caller's."""
        scale = self._size(right_side) or 1.0
        unknowns = self.sweep(right_side, TOLERANCE)
        defect = self._defect(right_side, unknowns)
        for _ in range(5):
            if not self._size(defect) > scale * enough:
                break
            better = _sum(unknowns, self.sweep(defect, 1e-3))
            remaining = self._defect(right_side, better)
            if not self._size(remaining) < 0.5 * self._size(defect):
                break
            unknowns, defect = better, remaining
        return unknowns, self._size(defect) / scale

    def _polished(self, right_side: Blocks) -> Blocks:
        """Refine for as long as the corrections shrink; the last one measures the round-off."""
        unknowns, previous = self.sweep(right_side, TOLERANCE), np.inf
        for _ in range(12):
            correction = self.sweep(self._defect(right_side, unknowns), TOLERANCE)
            self.round_off = self._magnitude(correction) / (self._magnitude(unknowns) or 1)
            if not self.round_off < 0.8 * previous:
                break
            unknowns, previous = _sum(unknowns, correction), self.round_off
            if self.round_off < 1e-11:
                break
        return unknowns

    def _magnitude(self, unknowns: Blocks) -> float:
        """In the units dual to the rows'."""
        return float(norm([norm(x / w) for w, x in zip(self.row_weights, unknowns, strict=True)]))

    def _defect(self, right_side: Blocks, unknowns: Blocks) -> Blocks:
        return [b - ax for b, ax in zip(right_side, self.apply(unknowns), strict=True)]

    def _size(self, rows: Blocks) -> float:
        return float(norm([norm(w * r) for w, r in zip(self.row_weights, rows, strict=True)]))

    def _dual_weights(self, k: int) -> Floats:
        """Turn a functional on k-forms into roughly its L2 norm."""
        diagonal = np.abs(self.complex.mass(k).diagonal())
        floor = 0 if self.complex.is_stabilised else 1e-6 * np.median(diagonal)
        return (diagonal + floor) ** -0.5


class HodgeSystem(System):
    """In (sigma, eta, lambda), with the first equation negated for symmetry:

    [ -M[k-1]   D' M       .  ]
    [  M D      D' M D    M H ]
    [   .       H' M       .  ]
    """

    def __init__(self, splitting: Splitting, k: int) -> None:
        super().__init__(splitting)
        self.k = k

    def right_side(self, load: Floats) -> Blocks:
        """The blocks for a load on k-forms and homogeneous boundary conditions."""
        first = np.zeros(self.complex.size(self.k - 1) if self.k else 0)
        return [first, load, np.zeros(self.complex.domain.betti[self.k])]

    def apply(self, unknowns: Blocks) -> Blocks:
        (sigma, eta, amounts), c, k = unknowns, self.complex, self.k
        weighted = self.splitting.harmonic(k)[1]
        first, second = sigma, c.stiffness_times(k, eta) + weighted @ amounts
        if k:
            first = c.derivative(k - 1).T @ c.mass_times(k, eta) - c.mass_times(k - 1, sigma)
            second += c.mass_times(k, c.derivative(k - 1) @ sigma)
        return [first, second, weighted.T @ eta]

    def matrix(self) -> Sparse:
        c, k = self.complex, self.k
        border = sparse.csr_array(self.splitting.harmonic(k)[1])
        if k == 0:
            return sparse.block_array([[c.stiffness(0), border], [border.T, None]], format="csr")
        coupling = c.mass(k) @ c.derivative(k - 1)
        rows = [
            [-c.mass(k - 1), coupling.T, None],
            [coupling, c.stiffness(k), border],
            [None, border.T, None],
        ]
        return sparse.block_array(rows, format="csr")

    def sweep(self, right_side: Blocks, tolerance: float) -> Blocks:
        (first, load, harmonic_part), s, c, k = right_side, self.splitting, self.complex, self.k
        sigma, amounts, rest = s.split(k, load, tolerance)
        eta = s.potential(k, rest, s.goal(load, rest, tolerance))
        if k:
            # So far sigma is known up to closed forms, and eta up to exact ones.
            known = first + c.mass_times(k - 1, sigma)
            below, closed, wanted = s.split(k - 1, known, tolerance)
            sigma -= s.harmonic(k - 1)[0] @ closed
            if k > 1:
                sigma -= c.derivative(k - 2) @ below
            scale = tolerance * max(norm(known), 0.01 * norm(c.mass(k) @ eta))
            eta = s.with_codifferential(k, eta, wanted, float(scale))
        return [sigma, s.with_harmonic_part(k, eta, harmonic_part), amounts]

    @cached_property
    def row_weights(self) -> Blocks:
        length, count = self.complex.length, self.splitting.harmonic(self.k)[0].shape[1]
        first = self._dual_weights(self.k - 1) if self.k else np.empty(0)
        return [first, length * self._dual_weights(self.k), np.full(count, 1 / length)]


class StokesSystem(System):
    """In (u, p, lambda, m), where H1 and H0 are the harmonic 1-forms and the local constants:

    [ D' M D   M D     M H1    .   ]
    [ D' M      .       .     M H0 ]
    [ H1' M     .       .      .   ]
    [  .       H0' M    .      .   ]
    """

    def apply(self, unknowns: Blocks) -> Blocks:
        (u, p, amounts, sources), c = unknowns, self.complex
        fields, constants = self.splitting.harmonic(1)[1], self.splitting.harmonic(0)[1]
        return [
            c.stiffness_times(1, u) + c.mass_times(1, c.derivative(0) @ p) + fields @ amounts,
            c.derivative(0).T @ c.mass_times(1, u) + constants @ sources,
            fields.T @ u,
            constants.T @ p,
        ]

    def matrix(self) -> Sparse:
        fields, constants = (sparse.csr_array(self.splitting.harmonic(k)[1]) for k in (1, 0))
        coupling = self.complex.mass(1) @ self.complex.derivative(0)
        rows = [
            [self.complex.stiffness(1), coupling, fields, None],
            [coupling.T, None, None, constants],
            [fields.T, None, None, None],
            [None, constants.T, None, None],
        ]
        return sparse.block_array(rows, format="csr")

    def sweep(self, right_side: Blocks, tolerance: float) -> Blocks:
        (load, flux, harmonic_part, means), s = right_side, self.splitting
        p, amounts, rest = s.split(1, load, tolerance)
        u = s.potential(1, rest, s.goal(load, rest, tolerance))
        _, sources, wanted = s.split(0, flux, tolerance)
        scale = tolerance * max(norm(flux), 0.01 * norm(self.complex.mass(1) @ u))
        u = s.with_harmonic_part(
            1, s.with_codifferential(1, u, wanted, float(scale)), harmonic_part
        )
        return [u, s.with_harmonic_part(0, p, means), amounts, sources]

    @cached_property
    def row_weights(self) -> Blocks:
        length, betti = self.complex.length, self.complex.domain.betti
        momentum = length * self._dual_weights(1)
        return [momentum, self._dual_weights(0), np.full(betti[1], 1 / length), np.ones(betti[0])]
